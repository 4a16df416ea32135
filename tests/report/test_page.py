import json
import re

import numpy as np
import pandas as pd
import pytest

from freehold import FreeholdError
from freehold.report.boundaries import names_in_boundaries, read_boundaries
from freehold.simulation.boundaries import simulate_boundaries
from tests.browsing import opened
from tests.support import HEADLINE, series, small_sales


def charts_of(release):
    text = re.search(r'id="charts">(.*?)</script>', release.report.read_text(), re.DOTALL)[1]
    return {
        chart["title"]: pd.DataFrame(
            {n: np.array(c["labels"])[c["values"]] if "labels" in c else c["values"] for n, c in chart["data"].items()}
        )
        for chart in json.loads(text)
    }


def test_the_report_opens_offline_and_its_selector_and_downloads_work(published, browser):
    path = published.command("report").stdout.strip()
    assert path == str(published.store.release().report)
    with opened(browser, published.store.release().report) as page:
        assert page.locator("h2").all_inner_texts() == [
            "Headline",
            "Regions",
            "Sales",
            "Shadow prices and fit",
            "Data quality",
            "Lineage",
        ]
        last = series(published.export("indices")).iloc[-1]
        assert f"{last['value']:.1f}" in page.locator("dd").first.inner_text()
        assert set(page.locator("#region option").all_inner_texts()) == {"north", "=1+1", "../<b>007"}
        assert not page.locator("b").count()
        figure = page.locator("figure:has(#region)")
        page.select_option("#region", "north")
        figure.locator("[aria-label*='Region: north']").first.wait_for(state="attached")
        assert not figure.locator("[aria-label*='Region: =1+1']").count()
        for form, start in {"data": b'"\'=1+1","2019-01",100', "SVG": b"<svg", "PNG": b"\x89PNG"}.items():
            with page.expect_download() as download:
                figure.get_by_role("button", name=form).click()
            assert start in download.value.path().read_bytes()


@pytest.mark.slow
def test_the_report_shows_revisions_and_no_suppressed_value_or_single_sale(project):
    sales = small_sales()
    sales.loc[[5, 6, 7, 1400], "region"] = "</script>"
    sales.loc[1400, "price"] = 432109
    project.deliver("sales.csv", sales[:1360])
    project.configure(HEADLINE + 'borrow = false\n[report]\nboundaries = "map.json"')
    (project.folder / "map.json").write_text(json.dumps(simulate_boundaries(["north", "east", "</script>"])))
    project.build("2020-11")
    project.deliver("sales.csv", sales)
    release = project.build()
    charts, page = charts_of(release), release.report.read_text()
    assert charts["Prices by region"].query("region == '</script>' and period > '2019-01'")["value"].isna().all()
    north = sales.query("region == 'north' and date >= '2020'")["price"]
    # Rounded to 2,000 and to 500: the next steps above what the dearest sale could move them by.
    shown = {
        "Mean price": round(north.mean() / 2000) * 2000,
        "Standard deviation of prices": round(north.std() / 500) * 500,
    }
    for title, expected in shown.items():
        assert set(charts[title]["region"]) == {"north", "east"}
        assert charts[title].set_index("region")["value"]["north"] == pytest.approx(expected, abs=1)
    assert not re.search(r"432,?109|2019-01-1400", page)
    assert "Since release 2020-11.1, 3 figures changed" in page


def test_real_boundaries_are_matched_by_code_or_name(shared):
    path = shared / "data/regions/gemeente_2023.geojson"
    for regions in (["0363", "GM0599"], ["amsterdam", "Rotterdam"]):
        shapes = read_boundaries(path, regions)
        assert set(shapes) == {*regions, ""}
        # Amsterdam is north of Rotterdam.
        assert np.subtract(*(shapes[name]["coordinates"][0][0][0][1] for name in regions)) > 0
    assert names_in_boundaries(path, ["0363", "14"], None)["363"] == "Amsterdam"
    assert names_in_boundaries(path, ["Amsterdam"], None) == {}
    assert names_in_boundaries(path, ["GM0363"], "rubriek")["363"] == "gemeente"
    with pytest.raises(FreeholdError, match="none of its properties"):
        read_boundaries(path, ["Atlantis"])
    with pytest.raises(FreeholdError, match="not a GeoJSON"):
        read_boundaries(shared / "data/regions/gemeententabel.csv", ["0363"])


@pytest.mark.parametrize(
    ("top", "sections", "months"),
    [
        ('frequency = "year"', HEADLINE, 24),
        ('frequency = "quarter"', HEADLINE + 'aggregate = { segments = ["kind"] }\n[evaluation]\nfolds = 0', 24),
        ("", HEADLINE, 1),
        ("", HEADLINE + 'min_sales = 1000\nborrow = false\n[checks]\nmissing_headline = "warn"\nthin_base = "warn"', 3),
        ("", "", 3),
        ("", '[index.headline]\nformula = "1"', 14),
    ],
    ids=["years", "segments", "one month", "all suppressed", "no index", "no terms"],
)
@pytest.mark.slow
def test_sparse_releases_have_a_sound_report(project, browser, top, sections, months):
    project.configure(sections, top)
    with opened(browser, project.build(str(np.datetime64("2019-01") + months - 1)).report) as page:
        for summary in page.locator("#further section > details > summary").all():
            summary.click()
        assert page.locator(".chart > svg").count() == page.locator("figure").count() > 0
        assert not re.search(r"\b(nan|NaN|None|undefined)\b", page.locator("main").inner_text())
