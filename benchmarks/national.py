"""Simulated markets for the benchmarks of scale, and runs of them with their time and memory."""

import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.csv

from freehold import simulate_market
from freehold.sales.selection import groups
from freehold.simulation.deliveries import HEADERS

SETTINGS = """
[cleaning]
required = ["floor_area"]
keep = { dwelling_type = ["tussenwoning", "hoekwoning", "twee-onder-een-kap", "vrijstaand", "appartement"] }
range = { price = [11000, 10000000], floor_area = [28, 540] }
outliers = { threshold = 4.5 }

[index.headline]
formula = "log(floor_area) + log1p(lot_area) + age + rooms + upkeep + dwelling_type + C(region)"
"""
HIERARCHICAL = 'method = "hierarchical"\naggregate = { segments = ["dwelling_type"] }\n'
NATIONAL = {"regions": 350, "first": "1991-01", "last": "2020-12", "volume": 74.8}
SMALL = {"regions": 6, "first": "2016-01", "last": "2020-12", "volume": 14.8}
LAST_FILE = "simulated-2020-12.csv"
_LATE_SHARE = 0.1
PLAIN = pyarrow.csv.WriteOptions(quoting_style="none")


def _table(market):
    sales = simulate_market(**market).sales
    table = pa.Table.from_pandas(sales[list(HEADERS)].rename(columns=HEADERS), preserve_index=False)
    return table.set_column(2, HEADERS["date"], table[HEADERS["date"]].cast(pa.date32()))


def _configure(folder):
    (folder / "deliveries").mkdir(parents=True)
    columns = "".join(f'{name} = "{header}"\n' for name, header in HEADERS.items() if name != "appraisal")
    heading = 'name = "simulated"\n[sales]\nfiles = ["deliveries/*.csv"]\n[sales.columns]\n'
    (folder / "freehold.toml").write_text(heading + columns + SETTINGS)


def write_monthly(folder, market):
    """A file a month. The last one also holds a tenth of the sales of the three months before."""
    table = _table(market)
    codes, months = pd.factorize(table[HEADERS["date"]].to_numpy().astype("datetime64[M]"), sort=True)
    codes[(codes >= len(months) - 4) & (np.random.default_rng(0).random(len(codes)) < _LATE_SHARE)] = len(months) - 1
    _configure(folder)
    for month, rows in zip(months, groups(codes, len(months)), strict=True):
        pyarrow.csv.write_csv(table.take(rows), folder / f"deliveries/simulated-{str(month)[:7]}.csv", PLAIN)
    return len(table)


def write_one_file(folder, market, copies):
    """Some copies of a market under new identifiers, in no order of date, with an address that is not mapped."""
    table, random = _table(market), np.random.default_rng(0)
    _configure(folder)
    address = "Flat 12 Simulated Court / 345 Long Simulated Road / Simulated upon Sea / Shire"
    table = table.append_column("address", pa.repeat(address, len(table)).dictionary_encode())
    table = table.set_column(0, table.column_names[0], pa.array(np.arange(len(table))))
    with pyarrow.csv.CSVWriter(folder / "deliveries/simulated.csv", table.schema, write_options=PLAIN) as writer:
        for copy in range(copies):
            rows = table.take(random.permutation(len(table)))
            writer.write(rows.set_column(0, rows.column_names[0], pa.array(rows[0].to_numpy() + copy * len(table))))
    return copies * len(table)


@dataclass(frozen=True)
class Run:
    seconds: float
    gigabytes: float
    """The peak of all its processes together."""
    printed: str


def run(project, *options):
    start, peak, children = time.perf_counter(), 0, []
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen([sys.executable, "-m", "pipeline", "run", project.path, *options], stderr=log)
        while process.poll() is None:
            try:
                children = children or process.children()
                peak = max(peak, sum(p.memory_info().rss for p in [process, *children]))
            except psutil.NoSuchProcess:
                break
            time.sleep(0.05)
        failed, seconds = process.wait(), time.perf_counter() - start
        log.seek(0)
        if failed:
            raise subprocess.SubprocessError(log.read())
        return Run(seconds, peak / 1e9, log.read())
