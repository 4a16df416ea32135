"""A store that commit b86e2b3 made. tests/stores/make_0_1.py says what is in it."""

import json

import numpy as np
import pandas as pd
import pytest

from freehold import open_store, price_index
from freehold.compilation.revisions import KEY, is_final
from tests.support import Project, series, small_sales


@pytest.fixture
def old(tmp_path):
    return Project.unpack("freehold-0.1.tar.xz", tmp_path)


def test_it_verifies_and_takes_a_release_that_moves_no_final_figure_and_keeps_the_level(old):
    assert "Intact: 2 releases" in old.command("verify").stdout
    before = old.store.release().read("indices")
    assert (before["status"].eq("final") & before["value"].isna()).any()
    release = old.build("2020-11")
    after = release.read("indices")
    finals = before[is_final(before)].drop(columns="release").set_index(KEY)
    pd.testing.assert_frame_equal(after.set_index(KEY).loc[finals.index, finals.columns], finals)
    assert "the estimator of headline has changed since 2020-10.1" in " ".join(release.warnings)

    factor = release.facts("indices")["series"]["headline"]["factors"]["headline"]["property"]["ALL"]
    assert factor == pytest.approx(1.06, abs=0.005)
    for name in ("headline", "headline_real", "strata"):
        open_then = series(before, name)["value"][-3:]
        np.testing.assert_allclose(series(after, name)["value"][open_then.index], open_then, rtol=0.005)
    sales = small_sales()
    sales = sales.drop(sales.index[(sales["region"] == "east") & (sales["date"] < "2019-02")][1:])
    fresh = price_index(sales, formula="log(floor_area) + kind + C(region)").values()
    later = old.build("2020-12")
    assert series(later.read("indices"))["value"].iloc[-1] == pytest.approx(factor * fresh.iloc[-1])
    assert not [warning for warning in later.warnings if "has changed" in warning]
    assert "Intact: 4 releases" in old.command("verify").stdout
    assert "Fixed in release 2019-09.1" in old.command("trace", "--period", "2019-03").stdout
    assert "0 final figures changed" in old.command("diff", "2020-10", "2020-12").stdout


@pytest.mark.slow
def test_its_last_release_can_be_withdrawn_and_followed_by_an_approved_draft(old):
    files = {path: sha256 for path, sha256 in old.fingerprint().items() if path.name != "catalog.json"}
    old.succeed("withdraw", "2020-10.1", "--reason", "wrong")
    assert old.store.release().id == "2019-09.1"
    old.path.write_text(old.path.read_text().replace("[sales]", "[sales]\nkeep_archived = true"))
    assert "would repeat 2020-10.1" in old.refusal("--release", "2020-10")
    old.build("2020-10", draft=True)
    old.succeed("approve")
    assert "the latest release is 2020-10.2" in old.succeed("status")
    assert "Intact: 3 releases" in old.succeed("verify")
    assert files.items() <= old.fingerprint().items()


def test_it_opens_in_python_and_gives_every_export_and_its_list_of_releases(old):
    store, published = open_store(old.folder / "store"), series(old.export("indices"))["value"]
    np.testing.assert_allclose(store.index().values(), published)
    np.testing.assert_allclose(store.vintages()["2020-10.1"], published)
    assert "2019-01 = 100" in repr(store.index("strata")) and "no regression" in str(store.index().summary())
    assert ",2019-01,100.0,A,F,final,IX,2019-01," in old.succeed("export", "indices", "--format", "sdmx")
    assert 'id="east"' in old.succeed("export", "structure")
    events = [json.loads(line) for line in old.command("export", "lineage").stdout.splitlines()]
    assert {e["job"]["name"] for e in events for own in e["inputs"] if own["name"] == "file/deliveries/sales.csv"} == {
        "sales"
    }
    old.succeed("export", "publication", "--output", old.folder / "prices.xlsx")
    old.succeed("report", "--all")
    assert f"{published.iloc[-1]:.1f} in" in (old.folder / "store/index.html").read_text()
    old.succeed("verify")


@pytest.mark.slow
def test_reproduce_says_that_the_estimator_has_changed_and_what_to_install(old):
    message = old.refusal("--release", "2019-09", command="reproduce")
    assert "the estimator of headline, strata has changed" in message
    assert "install Freehold 0.1.0 (commit b86e2b3)" in message
