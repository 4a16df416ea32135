import numpy as np
import pandas as pd
import pytest

from freehold.errors import FreeholdError
from freehold.simulation.demo import distance_from_truth, write_demo
from tests.browsing import opened
from tests.support import Project, freehold_command, series


def assert_paths_with_bands(project, term):
    paths = project.export("coefficients")
    assert {"trend", "log(floor_area)", term} <= set(paths["term"])
    assert (paths["band_lower"] < paths["band_upper"]).all()
    size = paths[paths["term"] == "log(floor_area)"]
    assert size["estimate"].between(0, 1.5).all()
    assert (size["band_lower"] > 0).mean() > 0.8


@pytest.mark.slow
def test_seattle_reproduces_hpir(shared, tmp_path):
    project = Project.example("seattle", tmp_path, shared)
    project.run()
    indices, reference = project.export("indices"), pd.read_csv(shared / "reference/seattle/indices.csv")
    for name in ("hed_small", "hed_full"):
        np.testing.assert_allclose(series(indices, name)["value"], reference[name], rtol=0, atol=1e-6)
    assert series(indices, "hed_full_real")["value"].iloc[-1] == pytest.approx(
        reference["hed_full"].iloc[-1] * 216.687 / 241.432
    )
    assert_paths_with_bands(project, "unemployment")
    assert series(indices, "split")["value"].iloc[-1] == pytest.approx(reference["hed_full"].iloc[-1], rel=0.05)
    assert indices[indices["series"] == "split"]["value"].between(85, 200).all()


@pytest.mark.slow
def test_singapore_follows_the_official_index(shared, tmp_path):
    project = Project.example("singapore", tmp_path, shared)
    assert "Releasing 2024-09" in project.run()
    official = pd.read_csv(shared / "data/official/singapore-resale-index.csv", index_col=0)["index"][
        "2012-Q2":"2024-Q3"
    ]
    for name, limit in {"pooled": 0.50, "headline": 0.15}.items():
        ours = series(project.export("indices"), name)["value"]
        assert ours.index.equals(official.index)
        assert 100 * np.sqrt(((ours.pct_change() - official.pct_change()) ** 2).mean()) <= limit
    assert_paths_with_bands(project, "age")
    assert project.export("trend_comparison")[["trend", "outside"]].corr().iloc[0, 1] >= 0.9


@pytest.mark.slow
def test_ireland_has_eurostats_three_series(shared, tmp_path):
    project = Project.example("ireland", tmp_path, shared)
    for path in shared.glob("data/sales/ireland/later/*"):
        (tmp_path / "data" / path.name).symlink_to(path)
    # Some counties are thin, so by default the public weights would be rounded.
    project.path.write_text(project.path.read_text() + '\n[disclosure]\nweights = "exact"\n')
    release = project.build("2013-12")
    whole, new, existing = (series(release.read("indices"), f"headline{part}") for part in ("", ".new", ".existing"))
    assert whole["sales"].equals(new["sales"] + existing["sales"])
    weights = release.read("weights").query("series == 'headline' and year == 2013").groupby("segment")["weight"].sum()
    since_link = [own["value"]["2013-Q1":] / own["value"]["2012-Q4"] for own in (whole, new, existing)]
    np.testing.assert_allclose(
        1000 * since_link[0], weights["new"] * since_link[1] + weights["existing"] * since_link[2]
    )


@pytest.mark.slow
def test_the_demo_recovers_its_true_index_and_reports_on_every_subject(tmp_path, request):
    result = freehold_command("demo", tmp_path)
    assert result.exit_code == 0, result.stderr
    release = Project(tmp_path).store.release()
    assert str(release.folder) in result.stdout
    distance = distance_from_truth(release.read("indices"), tmp_path)
    assert distance["headline"] < min(0.5, distance["median"] / 5)
    assert release.read("indices")["region"].nunique() == 61
    assert series(release.read("growth"), "spar.hoekwoning")["on_period"].abs().max() < 5
    lines = sum(len(path.read_bytes().splitlines()) - 1 for path in tmp_path.glob("deliveries/*"))
    assert lines == release.read("deliveries")["kept"].sum() + len(release.read("quarantine"))
    assert str(release.report) in result.stdout
    with opened(request.getfixturevalue("browser"), release.report, width=390) as page:
        assert page.locator("h2").count() == 13
        for summary in page.locator("#further section > details > summary").all():
            summary.click()
        assert page.locator(".chart > svg").count() == page.locator("figure").count() > 25
        assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_the_demo_does_not_take_a_users_file_for_its_own_by_the_name(tmp_path, market):
    Project(tmp_path).deliver("simulated-by-me.csv", market.sales[:10])
    with pytest.raises(FreeholdError, match="not the demo's"):
        write_demo(tmp_path, market=market)


def test_the_demo_leaves_a_users_config_alone(project):
    before = project.path.read_text()
    assert "left alone" in freehold_command("demo", project.folder).stderr
    assert project.path.read_text() == before
