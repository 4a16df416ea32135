"""A national market: 350 regions and 360 months of simulated sales, in a CSV file a month."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.csv

from benchmarks.measuring import Figure, in_new_process, timed
from freehold import simulate_market
from freehold.sales.selection import groups
from freehold.simulation.deliveries import HEADERS
from tests.support import Project

SETTINGS = """
[cleaning]
required = ["floor_area"]
keep = { dwelling_type = ["tussenwoning", "hoekwoning", "twee-onder-een-kap", "vrijstaand", "appartement"] }
range = { price = [11000, 10000000], floor_area = [28, 540] }
outliers = { threshold = 4.5 }

[index.headline]
formula = "log(floor_area) + log1p(lot_area) + age + rooms + upkeep + dwelling_type + C(region)"
"""


def write_market(folder, millions):
    sales = simulate_market(regions=350, first="1991-01", last="2020-12", volume=74.8 * millions / 10).sales
    table = pa.Table.from_pandas(sales[list(HEADERS)].rename(columns=HEADERS), preserve_index=False)
    table = table.set_column(2, HEADERS["date"], table[HEADERS["date"]].cast(pa.date32()))
    codes, months = pd.factorize(sales["date"].to_numpy().astype("datetime64[M]"))
    (folder / "deliveries").mkdir(parents=True)
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    for month, rows in zip(months, groups(codes, len(months)), strict=True):
        pyarrow.csv.write_csv(table.take(rows), folder / f"deliveries/simulated-{str(month)[:7]}.csv", options)
    columns = "".join(f'{name} = "{header}"\n' for name, header in HEADERS.items() if name != "appraisal")
    heading = 'name = "simulated"\n[sales]\nfiles = ["deliveries/*.csv"]\n[sales.columns]\n'
    (folder / "freehold.toml").write_text(heading + columns + SETTINGS)
    return len(sales)


def _read_csv(folder):
    return timed(lambda: pd.concat(map(pd.read_csv, sorted(folder.glob("deliveries/*.csv")))))[0]


def _run(project, *options):
    """The time of a run, the peak memory of all its processes in GB, and what it printed."""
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
        return seconds, peak / 1e9, log.read()


def run():
    with tempfile.TemporaryDirectory() as name:
        small, large = Project(Path(name, "small")), Project(Path(name, "large"))
        in_new_process(write_market, small.folder, 1)
        sales, _ = in_new_process(write_market, large.folder, 10)
        os.sync()
        baseline, _ = in_new_process(_read_csv, large.folder)
        seconds, memory, _ = _run(large)
        from_scratch = large.store.release().read("indices")["value"]
        yield Figure(f"Full build of {sales / 1e6:.1f} million simulated sales", seconds, "s")
        yield Figure("… against `pandas.read_csv`", seconds / baseline, "× as long", at_most=6)
        yield Figure("… peak memory", memory, "GB", at_most=4)
        yield Figure("… its report", large.store.release().report.stat().st_size / 1e6, "MB", at_most=10)
        yield Figure("… against 1 million sales", seconds / _run(small)[0], "× as long", at_most=12)

        for folder in (large.config.store_path, large.config.work_path):
            shutil.rmtree(folder)
        last = max(large.folder.glob("deliveries/*"))
        waiting = last.rename(large.folder / last.name)
        _run(large)
        waiting.rename(last)
        seconds, _, printed = _run(large)
        assert printed.count("Reading ") == 1
        np.testing.assert_allclose(large.store.release().read("indices")["value"], from_scratch, rtol=1e-9)
        yield Figure("Adding one month, against `pandas.read_csv`", seconds / baseline, "× as long", at_most=1.5)
