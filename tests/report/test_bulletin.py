"""The map, the folded sections and the list of releases, in a browser."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from freehold.charts.kinds import lines
from freehold.report.contents import Edition
from freehold.report.page import _by_name
from freehold.simulation.boundaries import simulate_boundaries
from freehold.store.manifest import CheckRecord, StageRecord
from tests.browsing import opened
from tests.report.test_page import charts_of
from tests.support import HEADLINE, Project, series, small_sales

CODES = {"north": "GM0001", "east": "GM0002", "west": "GM0003"}
SALES = small_sales().replace({"region": CODES})


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    """Three months with late sales. Two regions have one name, and the second month was withdrawn."""
    project, shapes = Project(tmp_path_factory.mktemp("bulletin")), simulate_boundaries(list(CODES.values()))
    for feature, name in zip(shapes["features"], ["Bergen", "Bergen", "<i>Zee"], strict=True):
        feature["properties"] |= {"name": name, "province": "Noord"}
    (project.folder / "map.json").write_text(json.dumps(shapes))
    project.configure(HEADLINE + '[report]\nboundaries = "map.json"\nname_property = "name"\n')
    project.deliver("1.csv", SALES[SALES.index % 8 > 0])
    project.build("2020-10")
    project.build("2020-11")
    project.succeed("withdraw", "2020-11.1", "--reason", "a <b>wrong file")
    project.deliver("2.csv", SALES[SALES.index % 8 == 0])
    project.build("2020-12")
    return project


@pytest.mark.parametrize("width", [1200, 360])
def test_from_the_list_to_a_region_on_the_map(office, browser, width):
    change = series(office.export("growth"), region="GM0003")["on_year"].iloc[-1]
    with opened(browser, office.store.release().report, width) as page:
        page.get_by_role("link", name="All releases").click()
        rows = page.locator("tbody tr").all_inner_texts()
        assert [row.split()[0] for row in rows] == ["2020-12.1", "2020-11.1", "2020-10.1"]
        assert f"{series(office.export('indices'))['value'].iloc[-1]:.1f} in 2020-12" in rows[0]
        assert "Withdrawn" in rows[1] and "a <b>wrong file" in rows[1] and "100" not in rows[1]
        assert page.evaluate("document.documentElement.scrollWidth") == width
        page.get_by_role("link", name="release 2020-12.1").click()
        page.locator("body[data-drawn]").wait_for()

        assert page.locator("#region option").all_inner_texts() == ["<i>Zee", "Bergen (GM0001)", "Bergen (GM0002)"]
        for name, code in {"Bergen (GM0002)": "GM0002", "<i>Zee": "GM0003"}.items():
            page.locator(f"figure:has(.picked) path[aria-label*='{name}']").click()
            page.locator(f"figure:has(#region) [aria-label*='{name}']").first.wait_for(state="attached")
            assert page.locator("#region").input_value() == code
        assert page.locator(".picked").inner_text().startswith(f"<i>Zee: {change:+.1f}% on the year")

        fit = page.locator("#shadow-prices-and-fit figure").first
        assert not fit.is_visible()
        page.get_by_role("heading", name="Shadow prices and fit").click()
        assert fit.locator("svg").first.bounding_box()["width"] > 250
        assert page.evaluate("document.documentElement.scrollWidth") == width and not page.locator("i").count()


def test_the_charts_hold_the_tables_figures(office):
    charts, now, then = (
        charts_of(office.store.release()),
        *(series(office.export("indices", "--release", m))["value"] for m in ("2020-12", "2020-10")),
    )
    assert charts["Sales volumes"]["sales"].tolist() == [60] * 24
    assert set(charts["The index as each release gave it"]["release"]) == {"2020-10", "2020-12.1"}
    np.testing.assert_allclose(charts["Revisions"]["revision"], (now - then).dropna()[-24:], rtol=1e-4, atol=1e-9)
    assert (charts["Revisions"]["revision"] != 0).sum() == 3
    growth = office.export("growth").query("period == '2020-12' and region != 'ALL'").set_index("region")["on_year"]
    mapped = charts["Annual change by region, 2020-12"].set_index("region")["on_year"]
    np.testing.assert_allclose(mapped, growth[mapped.index], rtol=1e-4)
    assert charts["log(floor_area)"]["estimate"].between(0.75, 0.85).tolist() == [True, True]


def test_the_list_gives_each_standing_releases_own_annual_change(office):
    changes = [series(office.export("growth", "--release", m))["on_year"].iloc[-1] for m in ("2020-12", "2020-10")]
    table = (office.folder / "store/index.html").read_text().partition("<tbody>")[2]
    assert "incomplete" not in table
    assert re.findall(r"[+−]\d+\.\d%", table) == [f"{change:+.1f}%" for change in changes]


def test_the_list_marks_a_period_that_is_not_over(project):
    project.configure(top='frequency = "quarter"')
    project.build("2020-11")
    assert "2020-Q4</span> (incomplete)" in (project.folder / "store/index.html").read_text()


def test_a_list_that_is_altered_or_lost_is_noticed_and_written_again(office, tmp_path):
    copy = Project(shutil.copytree(office.folder, tmp_path / "copy"))
    page = copy.folder / "store/index.html"
    content = page.read_bytes()
    page.write_bytes(content.replace(b"Withdrawn", b"Published"))
    assert "altered: index.html" in copy.command("verify").output
    page.unlink()
    copy.succeed("verify")
    assert copy.succeed("report", "--all").strip() == str(page) and page.read_bytes() == content
    copy.succeed("withdraw", "2020-12.1", "--reason", "too")
    page.write_bytes(content)
    assert "out of date: index.html" in copy.command("verify").output


def test_lines_by_region_keep_their_colours_under_their_names():
    rows = pd.DataFrame({"region": ["b", "a"], "period": "2020", "value": 1.0})
    colour = _by_name(lines(rows, "period", "value", by="region"), {"a": "Aa", "b": "Bb"})["layer"][0]["encoding"][
        "color"
    ]
    assert (colour["field"], colour["scale"]["domain"]) == ("name", ["Bb", "Aa"])


def test_a_caution_has_the_whole_finding_and_none_of_the_advice(published):
    finding = "in land_shares, the share is 2 (St. Ives), where at most 1 is believable"
    check = CheckRecord(
        name="land_shares_plausible", outcome="warn", message=f"{finding}. Fix it.", finding=finding, tables_sha256=""
    )
    release = published.store.release()
    manifest = release.manifest.model_copy(update={"stages": {"index_split": StageRecord(checks=[check])}})
    assert Edition(manifest, release.read).doubts("index_split") == f" Read it with caution: {finding}."
