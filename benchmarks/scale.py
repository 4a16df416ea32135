"""A national market of 350 regions and 360 months of simulated sales, beside a small one."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from benchmarks import national
from benchmarks.measuring import Figure, in_new_process, timed
from tests.support import Project


def _read_csv(folder):
    return timed(lambda: pd.concat(map(pd.read_csv, sorted(folder.glob("deliveries/*.csv")))))[0]


def _empty(project):
    for folder in (project.config.store_path, project.config.work_path):
        shutil.rmtree(folder, ignore_errors=True)
    os.sync()


def figures(project):
    return project.store.release().read("indices")["value"]


def added_month(project):
    """The first build, and then the run that takes the last delivery."""
    _empty(project)
    last = list(project.folder.glob(f"*/{national.LAST_FILE}"))
    waiting = [path.rename(path.with_suffix(".part")) for path in last]
    first = national.run(project)
    for path, name in zip(waiting, last, strict=True):
        path.rename(name)
    os.sync()
    added = national.run(project)
    assert f"Reading deliveries/{national.LAST_FILE}" in added.printed
    return first, added


def _small(project):
    """Each round times the baseline too, since a machine's speed wanders."""
    command, rounds = [sys.executable, "-c", "import great_expectations"], []
    for _ in range(3):
        baseline = timed(lambda: subprocess.run(command, check=True), 1)[0]
        first, added = added_month(project)
        again = national.run(project)
        assert "Nothing changed" in again.printed
        rounds.append([baseline, first.seconds, added.seconds, again.seconds])
    return [median(times) for times in zip(*rounds, strict=True)]


def _hierarchical(small, large, default):
    for project in (small, large):
        project.path.write_text(project.path.read_text() + national.HIERARCHICAL)
    small_month = median(added_month(small)[1].seconds for _ in range(3))
    first, added = added_month(large)
    yield Figure("`hierarchical` with five segments: full build", first.seconds, "s")
    yield Figure("… against `real_time` without segments", first.seconds / default.seconds, "×", at_most=1.5)
    yield Figure("… peak memory", first.gigabytes, "GB", at_most=2.5)
    yield Figure("… adding a month", added.seconds, "s")
    yield Figure("… against the same in the small market", added.seconds / small_month, "×", at_most=1.5)
    large.path.write_text(large.path.read_text().replace('"hierarchical"', '"real_time"'))
    _empty(large)
    stratified = national.run(large)
    yield Figure(
        "… full build, against `real_time` with the segments", first.seconds / stratified.seconds, "×", at_most=1.5
    )


def run():
    with tempfile.TemporaryDirectory() as name:
        small, large = Project(Path(name, "small")), Project(Path(name, "large"))
        few = national.write_monthly(small.folder, national.SMALL)
        baseline, first, small_month, again = _small(small)
        yield Figure("Importing Great Expectations", baseline, "s")
        yield Figure(
            f"A monthly run on {few:,} simulated sales, against that", small_month / baseline, "×", at_most=1.5
        )
        yield Figure("… the first run, on 59 files and with no store", first / baseline, "×", at_most=1.5)
        yield Figure("… a run with nothing new", again / baseline, "×", at_most=0.4)

        sales, _ = in_new_process(national.write_monthly, large.folder, national.NATIONAL)
        os.sync()
        baseline, _ = in_new_process(_read_csv, large.folder)
        full = national.run(large)
        from_nothing = figures(large)
        yield Figure(f"Full build of {sales / 1e6:.1f} million simulated sales", full.seconds, "s")
        yield Figure("… against `pandas.read_csv`", full.seconds / baseline, "×", at_most=4)
        yield Figure("… peak memory", full.gigabytes, "GB", at_most=2)
        yield Figure("… its report", large.store.release().report.stat().st_size / 1e6, "MB", at_most=10)

        _, added = added_month(large)
        open_ = large.store.release().read("indices")["status"].str.startswith("provisional")
        np.testing.assert_allclose(figures(large)[open_], from_nothing[open_], rtol=1e-9)
        yield Figure("Adding a month, with late sales for the three before", added.seconds, "s")
        yield Figure("… against the same in the small market", added.seconds / small_month, "×", at_most=1.5)
        yield from _hierarchical(small, large, full)
        shutil.rmtree(large.folder)

        many, _ = in_new_process(national.write_one_file, large.folder, national.NATIONAL, 3)
        size = sum(path.stat().st_size for path in large.folder.glob("deliveries/*"))
        os.sync()
        one = national.run(large)
        np.testing.assert_allclose(figures(large)[:360], from_nothing[:360], rtol=1e-3)
        yield Figure(
            f"{many / 1e6:.0f} million in one file of {size / 1e9:.1f} GB: peak memory", one.gigabytes, "GB", at_most=3
        )
        yield Figure(
            "… time per sale, against the full build", one.seconds / many / (full.seconds / sales), "×", at_most=1.3
        )
