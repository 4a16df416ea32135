"""Users' own suites of Great Expectations, and ours exported."""

import hashlib
import json

import pytest

from expectations import engine
from freehold.errors import FreeholdError
from tests.support import HEADLINE, small_sales

SECTION = '[suites.own]\nfile = "own.json"\ntable = "{table}"\nseverity = "{severity}"\n'


def between(column, most, **more):
    return {"type": "expect_column_values_to_be_between", "kwargs": {"column": column, "max_value": most}, **more}


def attach(project, expectations, table="clean_sales", severity="block"):
    (project.folder / "own.json").write_text(json.dumps({"name": "own", "expectations": expectations}))
    project.configure(HEADLINE + SECTION.format(table=table, severity=severity))


def result_of(release, stage):
    return next(check for check in release.manifest["stages"][stage]["checks"] if check["name"] == "suite_own")


def test_a_suite_sees_every_row_and_records_counts_but_no_values(project):
    prices = small_sales()["price"]
    highest = {"expectation_type": "expect_column_max_to_be_between", "kwargs": {"column": "price", "max_value": 1}}
    kinds = {
        "type": "expect_column_values_to_be_in_set",
        "kwargs": {"column": "kind", "value_set": ["terraced", "detached"]},
    }
    attach(project, [between("price", 398765), highest, kinds], severity="warn")
    release = project.build()
    result = result_of(release, "clean_sales")
    assert result["outcome"] == "warn"
    assert result["counts"]["suite_sha256"] == hashlib.sha256((project.folder / "own.json").read_bytes()).hexdigest()
    assert [(own["met"], own.get("failed")) for own in result["counts"]["expectations"]] == [
        (False, (prices > 398765).sum()),
        (False, None),
        (True, 0),
    ]
    text = json.dumps(result) + " ".join(release.warnings)
    assert not [price for price in [398765, *prices.nlargest(50).astype(int)] if str(price) in text]
    assert "reproduces" in project.succeed("reproduce")


@pytest.mark.slow
def test_a_suite_blocks_unless_the_expectation_only_warns(project):
    attach(project, [between("value", 110)], "indices")
    assert "check suite_own failed on indices" in project.refusal()
    attach(project, [between("value", 110, severity="warning"), between("value", 200)], "indices")
    assert result_of(project.build(), "indices")["outcome"] == "warn"


@pytest.mark.parametrize(
    ("expectations", "table", "message"),
    [
        ([], "sales", "could never fail"),
        ([{"type": "expect_nothing", "kwargs": {}}], "sales", "expectation 1 is not valid"),
        (["price"], "sales", "it is no suite"),
        ([between("cost", 1)], "sales", "lacks cost"),
        ([between("kind", 1)], "sales", "cannot be evaluated"),
        ([between("land", 1)], "valuations", "would never run"),
    ],
)
def test_a_suite_that_cannot_judge_does_not_pass(project, expectations, table, message):
    attach(project, expectations, table)
    with pytest.raises(FreeholdError, match=message):
        project.build()


def test_our_exported_suites_hold_of_the_published_table_and_not_of_a_spoilt_one(published, tmp_path):
    published.succeed("suites", tmp_path)
    suite = json.loads((tmp_path / "indices_structure.json").read_text())
    written, table = [(own["type"], own["kwargs"]) for own in suite["expectations"]], published.export("indices")
    assert not [
        (own, result) for own, result in zip(written, engine.results(table, written), strict=True) if not result["met"]
    ]
    found = engine.results(table.assign(value=-1.0, period="2020-01"), written)
    assert [
        own["description"] for own, result in zip(suite["expectations"], found, strict=True) if not result["met"]
    ] == [
        "(series, component, region, period) is unique",
        "value is finite and in range",
    ]
    limits = json.loads((tmp_path / "limits.json").read_text())["expectations"]
    assert [own["kwargs"]["max_value"] for own in limits if own["kwargs"]["column"] == "jump"] == [0.1, 0.2]
