import json

import pandas as pd
import pytest

from assets.graph import required_checks, stages
from expectations.check import Evidence, Structure
from expectations.sales import CLEANING
from freehold import FreeholdError
from storage.build import Build
from storage.publish import publish
from tests.support import HEADLINE, series, small_sales


def next_month(**changes):
    return small_sales("2021-01", months=1, seed=1).assign(**changes)


@pytest.mark.slow
def test_failing_checks_publish_nothing_until_they_are_waived(project):
    project.run()
    project.deliver("z.csv", next_month(price=lambda rows: (rows["price"] * 1.27).head(12)))
    assert "check quarantined_share failed on clean_sales: 48 of 60 rows of deliveries/z.csv" in project.refusal()
    project.deliver("z.csv", next_month().head(5))
    assert "volume_fall failed on panel: 2021-01 has 5 sales" in project.refusal("--release", "2021-01")
    project.deliver("z.csv", next_month(price=lambda rows: rows["price"] * 10))
    message = project.refusal()
    assert "check jump failed on index_headline: headline in region ALL moves +" in message
    assert "Nothing was published" in message

    project.configure(HEADLINE + '[checks]\njump = "warn"')
    assert "Warning: index_headline: jump" in project.run()
    assert "in 2021-01" in project.store.release("2021-01").warnings[0]


@pytest.mark.slow
def test_an_empty_month_warns_and_keeps_its_row_or_blocks_if_so_configured(project):
    sales = small_sales()
    project.deliver("sales.csv", sales[sales["date"].dt.strftime("%Y-%m") != "2020-03"])
    assert "no sales in 1 of 24 periods: 2020-03" in project.run()
    row = series(project.export("indices")).loc["2020-03"]
    assert pd.isna(row["value"])
    assert row["status"] == "no_sales"
    project.configure(HEADLINE + "[checks.limits]\nmissing_periods = { block = 0 }")
    assert "check missing_periods failed" in project.refusal()
    assert "there are no sales in 2020-03" in project.refusal("--release", "2020-03")


def test_bad_input_gets_one_message_and_no_store(project):
    assert "YYYY-MM" in project.refusal("--release", "2020")
    assert "in the future" in project.refusal("--release", "2999-01")
    project.configure(HEADLINE.replace("kind", "I(2 * log(floor_area))"))
    assert "index.headline: the formula cannot be estimated" in project.refusal()
    project.configure()
    project.deliver("z.csv", next_month().drop(columns="kind"))
    assert "deliveries/z.csv: it has no column 'kind'" in project.refusal()
    for path in project.folder.glob("deliveries/*"):
        path.unlink()
    assert "no file matches 'deliveries/*'" in project.refusal()
    assert not project.store.root.exists()


def test_publishing_itself_demands_passing_checks_for_the_very_files(project):
    build = Build(project.config, "2020-12")
    for stage in stages(project.config):
        stage.run(build)
    path = build.folder / "index_headline/record.json"
    sound = path.read_text()

    def refused(change, message):
        record = json.loads(sound)
        change(record)
        path.write_text(json.dumps(record))
        with pytest.raises(FreeholdError, match=message):
            publish(build, required_checks(project.config), "run")

    refused(lambda record: record["checks"][-1].update(outcome="block"), "check regression_fit_structure failed")
    refused(lambda record: record["checks"].pop(), "no result of the checks regression_fit_structure")
    refused(lambda record: record["tables"].pop("exclusions"), "no result of the checks")
    refused(lambda record: record.update(basis="other inputs"), "has not been built")
    next(build.folder.glob("indices/indices/*/*")).write_bytes(b"changed after its checks")
    refused(lambda record: None, "has been altered")
    assert project.store.releases() == []


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.drop(columns="sales"), "has the column sales"),
        (lambda rows: rows.assign(sales="many"), "sales is integer"),
        (lambda rows: rows.assign(value=-1.0), "value is finite and in range"),
        (lambda rows: rows.assign(upper=float("inf")), "upper is finite and in range"),
        (lambda rows: rows.assign(status="fine"), "status has known values"),
        (lambda rows: rows.assign(release=None), "release is never blank"),
        (lambda rows: pd.concat([rows, rows.head(1)]), "is unique"),
    ],
)
def test_structure_checks_can_fail(published, spoil, message):
    table = spoil(published.store.release().read("indices"))
    result = Structure("indices").run(Evidence({"indices": table}, published.config, "2020-12"))
    assert result.outcome == "block"
    assert message in result.message


def test_a_lost_row_fails_the_balance(published):
    files = published.store.release().read("deliveries").assign(kept=lambda rows: rows["kept"] - 1)
    balance = next(check for check in CLEANING if check.name == "rows_balance")
    assert balance.run(Evidence({"deliveries": files}, published.config, "2020-12")).outcome == "block"
