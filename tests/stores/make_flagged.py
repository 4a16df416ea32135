"""A history of simulated sales whose releases have every flag of the table `indices`.

flagged-format-3.tar.xz holds it as commit d3771a8 made it, when the flags were only notes. To make that again, run this
with a checkout of that commit first on PYTHONPATH. The reports lack the chart library, to keep the file small.
"""

import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

import storage.report
from tests.support import HEADLINE, Project, small_sales

# No split has a land share within these limits, so it always fails its check.
OTHER_SECTIONS = """\
lot_area = "lot_area"
[index.quarters]
method = "median"
frequency = "quarter"
[index.split]
method = "land_structure"
land = "lot_area"
structure = "floor_area"
[checks]
land_split = "warn"
land = { share = [0.98, 0.99] }
"""
MEDIAN = '[index.headline]\nmethod = "median"\n'
MERGERS = '[regions]\nmergers = "mergers.csv"\n'


def deliver_sales(project):
    """The homes that sell grow, so that a median runs well ahead of a hedonic index."""
    sales = small_sales(per_month=80)
    growth = 1.01 ** (sales.index // 80)
    lot_area = np.random.default_rng(1).integers(100, 400, len(sales))
    sales = sales.assign(
        floor_area=(sales["floor_area"] * growth).round(),
        lot_area=lot_area,
        price=(sales["price"] * growth + 400 * lot_area).round(),
        region=sales["region"].mask(sales.index % 4 == 0, "south"),
    )
    project.deliver("sales.csv", sales)


def make_history(project):
    """A change of method with one merger, a second merger in mid-quarter, and then a month out of order."""
    deliver_sales(project)
    project.configure(OTHER_SECTIONS + MEDIAN)
    project.build("2020-06")
    project.configure(OTHER_SECTIONS + HEADLINE + MERGERS)
    (project.folder / "mergers.csv").write_text("old,new\neast,north\n")
    project.build("2020-09")
    (project.folder / "mergers.csv").write_text("old,new\neast,north\nsouth,north\n")
    project.build("2020-11")
    project.configure(OTHER_SECTIONS + MEDIAN)
    project.build("2020-07")


if __name__ == "__main__":
    storage.report.chart_library = lambda: ""
    with tempfile.TemporaryDirectory() as name:
        project = Project(Path(name))
        make_history(project)
        with tarfile.open(sys.argv[1], "w:xz") as archive:
            for part in ("freehold.toml", "mergers.csv", "deliveries", "store"):
                archive.add(project.folder / part, part)
