"""Hierarchies, mergers, weights and joined tables are held against the sales."""

import warnings

import numpy as np
import pandas as pd
import pytest

from freehold import FreeholdError, price_index, read_mergers, read_sales
from freehold.sales.spelling import find_slips
from tests.support import HEADLINE, series, small_sales

HIERARCHY = HEADLINE + '[regions]\nhierarchy = "parents.csv"\n'
WEIGHTS = '[index.headline]\nmethod = "median"\naggregate = { weights = "weights.csv" }\n'
PARENTS = {"north": "inland", "east": "inland", "west": "coast"}


def findings(release, stage="panel"):
    """The messages of the checks that warned, by name."""
    checks = release.manifest.stored["stages"][stage]["checks"]
    return {check["name"]: check["message"] for check in checks if check["outcome"] == "warn"}


def weights_of(**weights):
    return pd.DataFrame({"year": 2019, "region": list(weights), "weight": list(weights.values())})


@pytest.mark.parametrize(
    ("name", "other"),
    [("Bril", "Brill"), ("Cary", "Cray"), ("Aston", "Astun"), ("Fryslan", "Fryslân"), ("St Ives", "St. Ives")],
)
def test_a_slip_is_found(name, other):
    assert find_slips([name], ["Elsewhere", other]) == {name: other}


@pytest.mark.parametrize(
    ("name", "other"),
    [("East", "West"), ("GM0363", "GM0362"), ("Zone A", "Zone B"), ("Region II", "Region III"), ("Ede", "Epe")],
)
def test_neighbouring_names_are_no_slips(name, other):
    assert find_slips([name], [other]) == {}


def test_a_misspelt_region_is_named_in_a_first_release_and_blocks_when_it_is_new(project):
    project.configure(HIERARCHY)
    table = project.folder / "parents.csv"
    table.write_text("region,parent\nnorth,inland\neats,inland\nwest,coast\n")
    warned = findings(project.build("2020-10"))
    assert "'east' (nearest entry: 'eats') has sales, but no parent" in warned["unlisted_regions"]
    assert "'eats' (nearest region: 'east') matches no sales" in warned["unmatched_entries"]
    assert "unlisted_regions" in findings(project.build("2020-11"))

    table.write_text("region,parent\nnorht,inland\neast,inland\nwest,coast\n")
    with pytest.raises(FreeholdError, match=r"unlisted_regions.*'north' \(nearest entry: 'norht'\)"):
        project.build("2020-12")


def test_national_tables_with_regions_that_have_no_sales_only_warn(project):
    project.configure(WEIGHTS + '[regions]\nhierarchy = "parents.csv"\n')
    (project.folder / "parents.csv").write_text("region,parent\nNorth,inland\neast,inland\nwest,ALL\nisles,coast\n")
    weights_of(north=3, east=1, west=0, isles=2).to_csv(project.folder / "weights.csv", index=False)
    release = project.build()
    for stage in ("panel", "index_headline"):
        assert "'isles' matches no sales" in findings(release, stage)["unmatched_entries"]
    assert list(findings(release)) == ["unmatched_entries"]
    north, east, whole = (series(release.read("indices"), region=name)["value"] for name in ("north", "east", "ALL"))
    np.testing.assert_allclose(whole, (3 * north + east) / 4)


def test_a_stratum_without_a_weight_blocks_by_name_and_can_be_waived(project):
    project.configure(WEIGHTS)
    weights_of(north=3, east=1, wets=2).to_csv(project.folder / "weights.csv", index=False)
    with pytest.raises(FreeholdError, match=r"missing_weights.*'west' \(nearest entry: 'wets'\).*no row for 2019"):
        project.build()
    project.configure(WEIGHTS + '[checks]\nmissing_weights = "warn"')
    assert project.build().read("weights").query("region == 'west'")["weight"].tolist() == [0, 0]


def test_mergers_joins_and_parents_are_checked_in_the_pipeline(project):
    join = '[sales.join.coast]\nfiles = "coast.csv"\non = "region"\ncolumns = { region = "place", km = "km" }\n'
    regions = '[regions]\nmergers = "mergers.csv"\ngroups = { inland = ["north", "east"], inlnd = ["west"] }\n'
    project.configure(join + HEADLINE + regions + '[checks]\nunmatched_join = "warn"')
    (project.folder / "coast.csv").write_text("place,km\nNORTH,80\neast,60\nwesst,1\n")
    (project.folder / "mergers.csv").write_text("old,new,date\nesat,north,2020-01-01\nold town,north,1990-01-01\n")
    warned = findings(project.build())
    assert "'west' (nearest entry: 'wesst') has sales, but no row in join.coast" in warned["unlisted_regions"]
    assert "in mergers.csv, 'esat' (nearest region: 'east') matches no sales" in warned["unmatched_entries"]
    assert "'inland' and 'inlnd'" in warned["similar_parents"]


def test_price_index_warns_of_misspelt_parents():
    with pytest.warns(UserWarning, match=r"'east' \(nearest entry: 'eats'\) has sales, but no parent") as caught:
        price_index(small_sales(), "median", parents={"north": "inland", "eats": "inland", "west": "coast"})
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="'inland' and 'inlnad'"):
        price_index(small_sales(), "median", parents=PARENTS | {"east": "inlnad"})


def test_price_index_only_notes_entries_without_sales():
    weights = weights_of(north=3, east=1, west=1, isles=2)
    with warnings.catch_warnings(action="error"):
        index = price_index(
            small_sales(), "median", parents=PARENTS | {"isles": "coast"}, aggregate={}, stratum_weights=weights
        )
    assert sum("'isles' matches no sales" in note for note in index.notes) == 2


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (weights_of(north=3, east=1, wets=2), r"'west' \(nearest entry: 'wets'\) has sales"),
        (pd.concat([weights_of(north=3, east=1, west=2), weights_of(West=1)]), "exactly one row for West"),
    ],
)
def test_price_index_refuses_weights_that_lack_or_repeat_a_stratum(weights, message):
    with pytest.raises(FreeholdError, match=message):
        price_index(small_sales(), "median", aggregate={}, stratum_weights=weights)


@pytest.mark.parametrize(("row", "suspect"), [("esat,north", "'esat'"), ("east,nort", "'nort'")])
def test_applying_mergers_warns_of_a_misspelling(tmp_path, row, suspect):
    (tmp_path / "mergers.csv").write_text(f"old,new\n{row}\nelsewhere,far away\n")
    with pytest.warns(UserWarning, match=rf"mergers, {suspect} \(nearest region: '\w+'\) matches"):
        read_mergers(tmp_path / "mergers.csv").apply(small_sales()["region"])


def test_read_sales_warns_of_a_region_that_a_join_lacks(tmp_path):
    small_sales(months=2).to_csv(tmp_path / "sales.csv", index=False)
    (tmp_path / "coast.csv").write_text("place,km\nnorth,80\neast,60\n")
    join = {"files": [tmp_path / "coast.csv"], "on": ["region"], "columns": {"region": "place", "km": "km"}}
    with pytest.warns(UserWarning, match="'west' has sales, but no row in join.coast"):
        read_sales(tmp_path / "sales.csv", {name: name for name in ("date", "price", "region")}, join={"coast": join})
