"""A link measures the change of method alone, whatever else arrives with it."""

import re
import shutil

import numpy as np
import pytest

from freehold import price_index
from freehold.config import parse_config
from freehold.indices.registry import METHODS
from freehold.indices.time_dummy import TimeDummy
from freehold.method_changes import find_changes_of_method
from tests.support import HEADLINE, SALES_CONFIG, Project, series, small_sales

NEW_METHOD = HEADLINE.replace(" + C(region)", "")
LENIENT = '[checks]\nrevision_gap = "warn"\nfinal_revision = "warn"\nvanished_sales = "warn"\n'


def headline_record(release):
    return release.manifest.series["headline"]


def factor(release):
    return headline_record(release).factors["headline"]["property"]["ALL"]


def with_false_sales(sales):
    """Every fourth sale of 2020 is there twice, the second time under another id and 15% too cheap."""
    false = sales[sales["date"] >= "2020"].iloc[::4]
    return false.assign(id="x" + false["id"], price=(0.85 * false["price"]).round())


def copy_of(project, folder):
    return Project(shutil.copytree(project.folder, folder))


def test_deletions_without_a_date_stay_out_of_the_factor(project, tmp_path_factory):
    sales = small_sales().assign(status="A")
    deletions = 'status = "status"\n[sales.deleted]\nstatus = "D"\n'
    project.configure(deletions + HEADLINE)
    project.deliver("sales.csv", sales)
    project.deliver("sales_2.csv", with_false_sales(sales))
    project.build("2020-11")
    project.configure(deletions + NEW_METHOD + LENIENT)
    alone = copy_of(project, tmp_path_factory.mktemp("alone") / "project").build()

    records = with_false_sales(sales)[["id"]].reindex(columns=sales.columns).assign(status="D")
    project.deliver("sales_3.csv", records)
    release = project.build()
    assert factor(release) == pytest.approx(factor(alone), rel=1e-9)
    without_false_sales = price_index(sales, method="time_dummy", formula="log(floor_area) + kind").values()
    newest = series(release.read("indices"))["value"].iloc[-1]
    assert newest == pytest.approx(factor(alone) * without_false_sales.iloc[-1], rel=1e-6)


@pytest.mark.slow
def test_a_corrected_joined_table_stays_out_of_the_factor(project, tmp_path_factory):
    sales = small_sales()
    homes = sales[["id", "floor_area"]]
    join = (
        '[sales.join.homes]\nfiles = "homes.csv"\non = "sale_id"\ncolumns = { sale_id = "id", size = "floor_area" }\n'
    )
    old, new = (join + method.replace("floor_area", "size") for method in (HEADLINE, NEW_METHOD))
    too_large = homes["floor_area"].mask(sales["date"] >= "2020", 1.1 * homes["floor_area"])
    homes.assign(floor_area=too_large).to_csv(project.folder / "homes.csv", index=False)
    project.configure(old)
    project.build("2020-11")
    project.configure(new + LENIENT)
    alone = copy_of(project, tmp_path_factory.mktemp("alone") / "project").build()

    homes.to_csv(project.folder / "homes.csv", index=False)
    assert factor(project.build()) == pytest.approx(factor(alone), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("upgrades", [0, 1])
def test_if_the_old_files_lack_a_column_the_old_method_is_run_on_the_new_files(project, monkeypatch, upgrades):
    sales = small_sales()
    project.deliver(
        "sales.csv", sales.assign(price=sales["price"].mask(sales["date"] >= "2020", 0.95 * sales["price"]))
    )
    project.build("2020-11")
    monkeypatch.setattr(TimeDummy, "version", TimeDummy.version + upgrades)
    project.deliver("sales.csv", sales.assign(rooms=np.random.default_rng(1).integers(2, 6, len(sales))))
    project.configure('rooms = "rooms"\n' + HEADLINE.replace("+ kind", "+ kind + rooms") + LENIENT)
    release = project.build()
    assert headline_record(release).links[-1]["on_the_same_sales"]
    assert factor(release) == pytest.approx(1, abs=0.003)


@pytest.mark.slow
def test_if_neither_method_can_read_the_others_files_the_warning_gives_the_cause(project):
    project.build("2020-11")
    sales = small_sales()
    project.deliver("sales.csv", sales.assign(volume=3 * sales.pop("floor_area")))
    project.configure(HEADLINE + LENIENT)
    project.path.write_text(project.path.read_text().replace("floor_area", "volume"))
    release = project.build()
    assert not headline_record(release).links[-1]["on_the_same_sales"]
    assert re.search(r"includes any correction since then \(.*sales\.csv.*volume", " ".join(release.warnings))


@pytest.mark.slow
def test_a_protected_series_is_linked_on_the_same_sales_with_the_same_ones_withheld(project):
    sales, mean = small_sales(), '[index.headline]\nmethod = "mean"\n'
    project.configure(mean)
    project.build("2020-10")
    project.deliver("late.csv", small_sales(first="2020-08", months=1, per_month=1).assign(price=900_000))
    assert "1 sale left out of headline" in " ".join(project.build("2020-11").warnings)

    project.deliver(
        "sales.csv", sales.assign(price=sales["price"].mask(sales["date"] >= "2020", 1.03 * sales["price"]))
    )
    project.configure(mean + '[cleaning]\nrequired = "kind"\n' + LENIENT)
    release = project.build()
    assert headline_record(release).links[-1]["on_the_same_sales"]
    assert factor(release) == pytest.approx(1, abs=1e-9)


@pytest.mark.slow
def test_a_renamed_header_with_corrected_prices_moves_no_factor(project):
    sales = small_sales()
    project.deliver(
        "sales.csv", sales.assign(price=sales["price"].mask(sales["date"] >= "2020", 0.95 * sales["price"]))
    )
    project.build("2020-11")
    project.deliver("sales.csv", sales.rename(columns={"price": "amount"}))
    project.configure(HEADLINE + LENIENT)
    project.path.write_text(project.path.read_text().replace('price = "price"', 'price = "amount"'))
    assert factor(project.build()) == pytest.approx(1, abs=1e-9)


@pytest.mark.slow
def test_settings_that_only_follow_replaced_files_move_no_factor_unless_that_is_overruled(project, tmp_path_factory):
    sales = small_sales()
    with_tax = sales["price"].mask(sales["date"] >= "2020", 1.06 * sales["price"])
    project.deliver("sales.csv", sales.assign(price=with_tax, tax=with_tax - sales["price"]))
    project.configure('tax = "tax"\n[sales.derive]\nprice = "price - tax"\n' + HEADLINE)
    project.build("2020-11")
    project.deliver("sales.csv", sales)
    project.configure(HEADLINE)
    overruled = copy_of(project, tmp_path_factory.mktemp("overruled") / "project")

    release = project.build()
    assert factor(release) == pytest.approx(1, abs=1e-3)
    assert "taken to follow a new layout" in " ".join(release.warnings)
    overruled.configure(HEADLINE + LENIENT + '[revisions]\nlink_on = "same_sales"')
    assert factor(overruled.build()) == pytest.approx(1 / 1.06, abs=0.003)


@pytest.mark.slow
def test_earlier_history_moves_the_scale_and_a_correction_stays_a_revision(project):
    sales = small_sales(first="2018-01", months=36)
    recent = sales[sales["date"] >= "2019"]
    too_low = recent["price"].mask(recent["date"] >= "2020", 0.95 * recent["price"])
    project.deliver("sales.csv", recent.assign(price=too_low))
    project.build("2020-11")
    project.deliver("sales.csv", sales)
    project.configure(HEADLINE + LENIENT + 'base_moved = "warn"\n')
    figures = series(project.build().read("indices"))["value"]
    assert figures["2019-01"] == 100
    assert figures["2020-12"] == pytest.approx(100 * np.exp(0.23), rel=0.025)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    ['[sales.types]\ngrade = "category"\n', '[index.other]\nmethod = "median"\nkeep = { grade = [1, 2, 3] }\n'],
    ids=["declared", "implied by another series"],
)
def test_a_number_that_becomes_a_category_is_linked(project, change):
    sales = small_sales()
    sales["grade"] = np.random.default_rng(1).integers(1, 4, len(sales))
    sales["price"] *= np.exp(0.3 * (sales["grade"] == 3))
    project.deliver("sales.csv", sales.assign(grade=sales["grade"].astype(str).mask(sales.index % 200 == 7, "other")))
    method = HEADLINE.replace("+ kind", "+ kind + grade")
    project.configure('grade = "grade"\n' + method)
    project.build("2020-11")
    project.configure('grade = "grade"\n' + method + change)
    assert headline_record(project.build()).links[-1]["reasons"] == ["sales.types.grade"]


@pytest.mark.slow
def test_a_series_goes_on_after_its_own_method_is_no_longer_registered(project, monkeypatch):
    monkeypatch.setitem(METHODS, "mine", type("Mine", (TimeDummy,), {}))
    project.configure(HEADLINE.replace("time_dummy", "mine"))
    project.build("2020-11")
    monkeypatch.delitem(METHODS, "mine")
    project.configure(HEADLINE)
    release = project.build()
    assert "method" in headline_record(release).links[-1]["reasons"]
    assert factor(release) == pytest.approx(1)


JOIN = '[sales.join.homes]\nfiles = "{}"\non = "sale_id"\ncolumns = {{ sale_id = "id", size = "{}", label = "{}" }}\n'
USES_SIZE = HEADLINE.replace("floor_area", "size")


@pytest.mark.parametrize(
    ("old", "new", "reasons"),
    [
        (HEADLINE, NEW_METHOD, ["formula"]),
        (HEADLINE, HEADLINE + 'cluster = "region"\nseasonal = true\n', []),
        (HEADLINE, HEADLINE + '[index.other]\nmethod = "mean"\n[report]\ntitle = "Prices"\n', []),
        (HEADLINE, HEADLINE + '[cleaning]\nstart = "2019-06"\n', ["cleaning.start"]),
        (HEADLINE, '[sales.derive]\nkind = "upper(kind)"\nunused = "price / 2"\n' + HEADLINE, ["sales.derive.kind"]),
        (JOIN.format("a", "m2", "x") + USES_SIZE, JOIN.format("b", "m2", "y") + USES_SIZE, []),
        (
            JOIN.format("a", "m2", "x") + USES_SIZE,
            JOIN.format("a", "ft2", "x") + USES_SIZE,
            ["sales.join.homes.columns.size"],
        ),
        (JOIN.format("a", "m2", "x") + HEADLINE, JOIN.format("a", "ft2", "x") + HEADLINE, []),
    ],
)
def test_only_a_change_that_bears_on_the_series_calls_for_a_link(old, new, reasons):
    configs = [parse_config(SALES_CONFIG.format(top="") + sections) for sections in (old, new)]
    assert find_changes_of_method("headline", *configs) == reasons
