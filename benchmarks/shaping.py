"""What a derived column and a join add to the national build, and to the run that adds a month."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from benchmarks import national
from benchmarks.measuring import Figure, in_new_process
from benchmarks.scale import added_month, figures
from freehold.simulation.deliveries import HEADERS
from tests.support import Project

SHAPING = f"""
[sales.derive]
region = "extract(place, '[0-9]+')"

[sales.join.sizes]
files = ["sizes/*.csv"]
on = ["property_id"]
as_of = "measured"
[sales.join.sizes.columns]
property_id = "{HEADERS["property_id"]}"
measured = "{HEADERS["date"]}"
floor_area = "{HEADERS["floor_area"]}"
"""


def _write_sizes(folder):
    """A row for every sale, in a file for each delivery."""
    (folder / "sizes").mkdir()
    names = [HEADERS[name] for name in ("property_id", "date", "floor_area")]
    options = pyarrow.csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, pa.string()))
    for path in folder.glob("deliveries/*.csv"):
        table = pyarrow.csv.read_csv(path, convert_options=options)
        pyarrow.csv.write_csv(
            table.take(pc.sort_indices(table[names[0]])), folder / "sizes" / path.name, national.PLAIN
        )


def run():
    with tempfile.TemporaryDirectory() as name:
        project = Project(Path(name))
        in_new_process(national.write_monthly, project.folder, national.NATIONAL)
        plain_build, plain_month = added_month(project)
        plain = figures(project)[:360]

        in_new_process(_write_sizes, project.folder)
        text = project.path.read_text().replace(f'floor_area = "{HEADERS["floor_area"]}"\n', "")
        project.path.write_text(text.replace("\nregion = ", "\nplace = ") + SHAPING)
        build, month = added_month(project)
        np.testing.assert_allclose(figures(project)[:360], plain, rtol=1e-4)
        yield Figure("Full build with a derived region and a table of 10 million sizes", build.seconds, "s")
        yield Figure("… against the same without them", build.seconds / plain_build.seconds, "×", at_most=1.3)
        yield Figure("… peak memory", build.gigabytes, "GB", at_most=2)
        yield Figure(
            "Adding a month to both, against the same without them",
            month.seconds / plain_month.seconds,
            "×",
            at_most=1.3,
        )
