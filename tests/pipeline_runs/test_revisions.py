import numpy as np
import pandas as pd
import pytest

from freehold import FreeholdError, price_index
from freehold.compilation.revisions import KEY, is_final, splice
from freehold.store import parquet
from freehold.tables import TABLES
from tests.indices.test_references import FULL
from tests.support import HEADLINE, series, small_sales

AGGREGATE = HEADLINE + 'aggregate = { segments = ["kind"] }\n[regions]\ngroups = { inland = ["north", "east"] }\n'


def finals(release):
    table = release.read("indices")
    return table[is_final(table)].set_index(KEY).drop(columns="release")


@pytest.mark.slow
def test_replaying_seattles_last_24_releases_moves_no_final_figure(seattle):
    published, fixed = parquet.read_table(TABLES["estimates"], {}), {}
    for month in pd.period_range("2015-01", "2016-12", freq="M"):
        index = price_index(seattle[seattle["date"] <= month.end_time], "time_dummy", formula=FULL)
        estimates = index.table.assign(series="hedonic").drop(columns="segment")
        published = splice(estimates, published, [str(month - lag) for lag in range(3)]).indices
        now = published[is_final(published)].set_index(KEY)["value"].to_dict()
        assert fixed.items() < now.items()
        fixed = now
    assert series(published, "hedonic")["status"].tolist() == ["final"] * 81 + ["provisional"] * 3
    assert series(published, "hedonic")["value"].iloc[-1] == pytest.approx(index.values().iloc[-1], rel=0.002)


@pytest.mark.slow
def test_late_sales_and_a_new_method_move_only_open_figures_until_restated(project):
    project.configure(AGGREGATE)
    first = project.build("2020-10")
    late = small_sales(seed=5).assign(id=lambda rows: "late" + rows["id"], price=lambda rows: 1.05 * rows["price"])
    project.deliver("z.csv", late[late["date"].between("2019-06-01", "2019-06-30")])
    project.configure(AGGREGATE.replace("log(floor_area)", "floor_area"))
    second = project.build("2020-12")
    pd.testing.assert_frame_equal(finals(second).loc[finals(first).index], finals(first))
    assert any("settings of headline have changed" in warning for warning in second.warnings)
    effect = series(second.read("unapplied_revisions")).loc["2019-06"]
    assert (effect["sales_then"], effect["sales_now"]) == (60, 120)
    assert effect["difference"] > 1
    assert project.build("2020-12") == second

    project.run("--restate", "a simpler size term")
    restated = project.store.release()
    spliced, fresh = (series(release.read("indices"))["value"] for release in (second, restated))
    # The factor rests on the first release's sales, without the late ones.
    sales, overlap = small_sales(), slice("2019-08", "2020-07")
    new_method = project.config.index["headline"].model_dump(exclude_defaults=True)
    parents = {"north": "inland", "east": "inland"}
    on_first_sales = price_index(sales[sales["date"] < "2020-11"], parents=parents, **new_method).values()
    factor = spliced[overlap].mean() / on_first_sales[overlap].mean()
    np.testing.assert_allclose(spliced["2020-08":], factor * fresh["2020-08":])
    assert not restated.facts("indices")["series"]["headline"]["links"]
    assert fresh["2019-06"] == pytest.approx(effect["estimate"])
    assert "2020-12.2" in project.command("releases").stdout.splitlines()[-1]
    assert "restated: a simpler size term" in project.command("releases").stdout
    triangle = series(restated.read("revision_triangle").assign(region="ALL")).loc["2019-06"]
    assert dict(triangle[["release", "value"]].values) == {"2020-10": spliced["2019-06"], "2020-12": fresh["2019-06"]}


@pytest.mark.slow
def test_a_new_base_needs_a_restatement_and_dropping_a_series_frees_nothing(project):
    first = project.build("2020-11")
    project.configure(top='base = "2020-01"')
    assert "--restate REASON" in project.refusal()
    assert "needs a reason" in project.refusal("--restate", " ")
    waiver = '[checks]\ndropped_series = "warn"\n'
    project.configure(waiver + '[index.other]\nmethod = "mean"')
    project.build()
    project.configure(waiver + '[index.headline]\nmethod = "median"')
    pd.testing.assert_frame_equal(finals(project.build()).loc[finals(first).index], finals(first))


@pytest.mark.slow
def test_a_backfilled_month_neither_uses_nor_disturbs_a_later_one(project):
    latest, early = project.build("2020-12"), project.build("2020-06")
    alone = price_index(
        small_sales().query("date < '2020-07'"), "time_dummy", formula="log(floor_area) + kind + region"
    )
    np.testing.assert_allclose(series(early.read("indices"))["value"], alone.values())
    np.testing.assert_allclose(finals(early)["value"], finals(latest)["value"][finals(early).index])
    assert project.store.release() == latest == project.build("2020-12")
    with pytest.raises(FreeholdError, match="2020-06 cannot be restated"):
        project.build("2020-06", restate="why not")


@pytest.mark.slow
def test_a_month_that_was_empty_is_filled_without_moving_its_neighbours(project):
    sales = small_sales()
    missing = sales["date"].dt.strftime("%Y-%m") == "2019-08"
    project.deliver("sales.csv", sales[~missing])
    project.configure(AGGREGATE)
    before = project.build()
    project.deliver("z.csv", sales[missing])
    after = project.build()
    assert series(after.read("indices")).loc["2019-08", "status"] == "final"
    pd.testing.assert_frame_equal(finals(after).loc[finals(before).index], finals(before))


@pytest.mark.slow
def test_a_series_can_stop_estimating_its_regions(project):
    project.build("2020-11")
    project.configure(HEADLINE + 'regions = false\n[checks]\ndropped_series = "warn"')
    north = series(project.build().read("indices"), region="north")
    assert north["status"].iloc[-1] == "discontinued"
