"""Simulated sales, and a project folder driven through the command line."""

import hashlib
import io
import shutil
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

from assets.graph import required_checks, stages
from freehold.config import load_config
from freehold.store.catalog import Store
from pipeline.cli import cli
from storage.build import Build, Request
from storage.publish import publish

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "pipeline"]

SALES_CONFIG = """\
name = "test"
{top}
[sales]
files = ["deliveries/*"]
[sales.columns]
sale_id = "id"
price = "price"
date = "date"
region = "region"
floor_area = "floor_area"
kind = "kind"
"""
HEADLINE = """\
[index.headline]
method = "time_dummy"
formula = "log(floor_area) + kind + C(region)"
"""


def small_sales(first="2019-01", months=24, per_month=60, seed=0):
    """Simulated sales whose true index grows 1% a month in logs."""
    random = np.random.default_rng(seed)
    month = np.repeat(np.arange(months), per_month)
    size = len(month)
    floor_area = np.round(np.exp(random.normal(4.7, 0.25, size)))
    region, kind = random.integers(0, 3, size), random.integers(0, 2, size)
    log_price = 8.5 + 0.01 * month + 0.8 * np.log(floor_area) + 0.1 * region + 0.15 * kind
    days = (np.datetime64(first) + month).astype("datetime64[D]") + random.integers(0, 28, size)
    return pd.DataFrame(
        {
            "id": [f"{first}-{i}" for i in range(size)],
            "date": pd.to_datetime(days),
            "price": np.round(np.exp(log_price + random.normal(0, 0.08, size))),
            "region": np.array(["north", "east", "west"])[region],
            "floor_area": floor_area,
            "kind": np.array(["terraced", "detached"])[kind],
        }
    )


def freehold_command(*arguments):
    return CliRunner().invoke(cli, [str(argument) for argument in arguments], catch_exceptions=False)


class Project:
    def __init__(self, folder):
        self.folder, self.path = folder, folder / "freehold.toml"

    @classmethod
    def example(cls, name, folder, shared):
        """One of our examples, with links to the shared files in its data folder."""
        shutil.copy(ROOT / "examples" / name / "freehold.toml", folder)
        (folder / "data").mkdir()
        for path in [
            *shared.glob(f"data/sales/{name}/*"),
            *shared.glob("data/macro/fred/*"),
            *shared.glob("data/official/*"),
            *shared.glob("data/long_run/*"),
        ]:
            (folder / "data" / path.name).symlink_to(path)
        return cls(folder)

    @classmethod
    def unpack(cls, name, folder):
        """One of the projects in tests/stores, which earlier releases of Freehold made."""
        with tarfile.open(ROOT / "tests/stores" / name) as archive:
            archive.extractall(folder, filter="tar")
        return cls(folder)

    def configure(self, sections=HEADLINE, top=""):
        self.path.write_text(SALES_CONFIG.format(top=top) + sections)

    def deliver(self, name, sales):
        (self.folder / "deliveries").mkdir(exist_ok=True)
        sales.to_csv(self.folder / "deliveries" / name, index=False)

    @property
    def config(self):
        return load_config(self.path)

    @property
    def store(self):
        return Store.of(self.config)

    def command(self, name, *arguments):
        return freehold_command(name, self.path, *arguments)

    def succeed(self, name, *arguments):
        result = self.command(name, *arguments)
        assert result.exit_code == 0, result.stderr
        return result.output

    def run(self, *arguments):
        result = self.command("run", *arguments)
        assert result.exit_code == 0, result.stderr
        return result.stderr

    def build(self, month="2020-12", restate=None, periods=None, **request):
        """Run the stages and publish without Dagster, for tests that are not about it."""
        build = Build(self.config, month, Request(restate=restate, periods=periods, **request))
        for stage in stages(build.config):
            stage.run(build)
        return publish(build, required_checks(build.config), "test")[0]

    def refusal(self, *arguments, command="run"):
        """The one message of a command that must fail and leave the store as it was."""
        before = self.fingerprint()
        result = self.command(command, *arguments)
        assert result.exit_code != 0
        assert self.fingerprint() == before
        assert result.stderr.count("Error: ") == 1
        assert "unexpected fault" not in result.stderr
        return result.stderr.partition("Error: ")[2]

    def export(self, table, *arguments):
        result = self.command("export", table, *arguments)
        assert result.exit_code == 0, result.stderr
        return pd.read_csv(io.BytesIO(result.stdout_bytes), dtype={"region": str, "period": str})

    def fingerprint(self):
        paths = (self.folder / "store").rglob("*")
        return {path: path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}


def series(table, name="headline", region="ALL", component="property"):
    chosen = (table["series"] == name) & (table["region"] == region) & (table["component"] == component)
    return table[chosen].set_index("period")
