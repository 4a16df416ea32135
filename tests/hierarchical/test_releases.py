"""The model in a store, beside a quarterly series."""

import io
import shutil

import numpy as np
import pandas as pd
import pytest

from freehold import price_index
from freehold.hierarchical.filtering import Filter
from tests.support import Project, series, small_sales

pytestmark = pytest.mark.slow
OPTIONS = {"formula": "log(floor_area) + C(region)", "aggregate": {"segments": ["kind"]}}
SECTIONS = """
[index.headline]
method = "hierarchical"
formula = "log(floor_area) + C(region)"
aggregate = { segments = ["kind"] }
seasonal = { regions = true }
[index.quarterly]
method = "time_dummy"
frequency = "quarter"
formula = "log(floor_area) + kind + C(region)"
smooth = 3
[disclosure]
round_summaries = false
"""


@pytest.fixture(scope="module")
def sales():
    rows = small_sales("2017-01", 48)
    season = 0.04 * np.sin(np.pi * rows["date"].dt.month / 6)
    return rows.assign(price=(rows["price"] * np.exp(season - 0.01 * (rows.index // 60))).round())


@pytest.fixture(scope="module")
def office(tmp_path_factory, sales):
    """Two releases. The second has a new month and late sales. Also the number of periods that it filtered."""
    project, steps, advance = Project(tmp_path_factory.mktemp("office")), [], Filter.advance
    project.configure(SECTIONS, 'base = "2017-02"')
    late = (sales["date"] >= "2020-12") | ((sales["date"] >= "2020-09") & (sales.index % 10 == 0))
    project.deliver("1.csv", sales[~late])
    project.build("2020-11")
    project.deliver("2.csv", sales[late])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Filter, "advance", lambda *given: steps.append(1) or advance(*given))
        project.build("2020-12")
    return project, len(steps)


def test_it_resumes_where_the_late_sales_begin_and_gives_the_librarys_figures(office, sales):
    project, steps = office
    assert steps == 4
    expected, columns = price_index(sales, "hierarchical", base="2017-02", **OPTIONS), ["value", "lower", "year_margin"]
    rows = series(project.store.release().read("indices"), "headline.detached", "east")
    np.testing.assert_allclose(rows[columns], expected.rows("east", segment="detached")[columns], rtol=1e-9)
    np.testing.assert_allclose(rows["typical_price"], expected.prices("east", "detached"), rtol=1e-9)
    assert project.store.release().read("unapplied_revisions").query("series == 'headline'").empty


def test_each_series_has_its_own_frequency_in_every_table(office, sales):
    release = office[0].store.release()
    rows, growth = (series(release.read(name), "quarterly") for name in ("indices", "growth"))
    expected = price_index(sales, "time_dummy", formula="log(floor_area) + kind + C(region)", frequency="quarter")
    np.testing.assert_allclose(rows["value"][-3:], expected.values()[-3:])
    assert rows["status"][-4:].tolist() == ["final", *["provisional"] * 3]
    assert growth["on_year"].iloc[-1] == pytest.approx(100 * (rows["value"]["2020-Q4"] / rows["value"]["2019-Q4"] - 1))
    assert series(release.read("index_means"), "quarterly").index.tolist() == ["2017", "2018", "2019", "2020"]
    sdmx = pd.read_csv(io.BytesIO(office[0].command("export", "indices", "--format", "sdmx").stdout_bytes))
    assert sdmx.groupby("SERIES")["FREQ"].first()[["headline", "quarterly_smoothed"]].tolist() == ["M", "Q"]
    traced = office[0].command("trace", "--series", "quarterly.smoothed").stdout
    assert "ALL 2020-Q4" in traced
    assert "Sales: 180 in this period" in traced


def test_regions_are_seasonally_adjusted_and_the_report_says_what_is_chance(office):
    release = office[0].store.release()
    adjusted = release.read("seasonally_adjusted")
    assert set(adjusted["region"]) == {"ALL", "north", "east", "west"}
    assert adjusted.query("period == '2019-03'")["factor"].between(1.02, 1.05).all()
    page = release.report.read_text()
    assert "That change cannot be told from none." in page
    assert "so their ranking may be chance" in page


def test_a_corrected_month_takes_its_quarter_along_and_a_new_frequency_is_refused(office, sales, tmp_path):
    project = Project(shutil.copytree(office[0].folder, tmp_path / "copy"))
    before = project.store.release().read("indices")
    project.deliver("3.csv", sales[sales["date"].dt.strftime("%Y-%m") == "2019-08"].eval("price = price * 1.01"))
    after = project.build("2020-12", "corrected prices", "2019-08").read("indices")
    for name, period in {"headline": "2019-08", "quarterly": "2019-Q3"}.items():
        old, new = (series(table, name).query("status == 'final'")["value"] for table in (before, after))
        assert old.index[old != new].tolist() == [period]
    project.configure(SECTIONS.replace('"quarter"', '"year"'), 'base = "2017-02"')
    assert "index.quarterly.frequency was 'quarter'" in project.refusal()
