"""A search for single prices in what is public, by someone who knows each sale's cell and each base's mean."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from assets import disclosure
from freehold.disclosure.cells import Scope, Series
from freehold.disclosure.editions import Earlier, ledger, telling
from freehold.disclosure.protection import Protection, protect
from freehold.disclosure.rules import DisclosureRules
from freehold.errors import FreeholdError
from freehold.indices.registry import method_from
from freehold.simulation.boundaries import simulate_boundaries
from tests.report.test_page import charts_of
from tests.support import HEADLINE, Project, series, small_sales

FEBRUARY = 2020 * 12 + 1
PARENTS = {"a": "east", "b": "east", "c": "east", "d": "west", "e": "west", "f": "west"}
CONFIG = """\
[regions]
groups = {{ east = ["a", "b", "c"], west = ["d", "e", "f"] }}
[index.mean]
method = "mean"
borrow = false
[revisions]
provisional = 12
[checks]
{waived}
[disclosure]
{rules}
"""
WAIVED = ("jump", "unit_change", "thin_base", "vanished_sales", "missing_regions", "missing_days", "missing_segments")


def homes(random, cells, name, factor=1):
    """Simulated sales, one for each month of 2020 and region given."""
    month, region = np.array(cells, object).T
    days = (np.datetime64("2020-01") + month.astype(int)).astype("datetime64[D]") + random.integers(0, 28, len(month))
    price = np.round(factor * np.exp(random.normal(12.6, 0.15, len(month))))
    ids = [f"{name}-{i}" for i in range(len(month))]
    return pd.DataFrame({"id": ids, "date": days, "price": price, "region": region, "floor_area": 100, "kind": "flat"})


def editions(folder, seed, rules):
    """Thin regions, and then in each edition dear homes that come late, or one sale that goes."""
    random, project = np.random.default_rng(seed), Project(folder)
    project.configure(CONFIG.format(rules=rules, waived="\n".join(f'{name} = "warn"' for name in WAIVED)))
    usual = dict(zip(PARENTS, (25, 6, 2, 12, 3, 1.5), strict=True))
    sizes = {(m, region): random.poisson(n) + 6 * (m == 0) for m in range(8) for region, n in usual.items()}
    sales = homes(random, [cell for cell, size in sizes.items() for _ in range(size)], "first")
    for step in range(5):
        project.deliver("sales.csv", sales)
        yield project.build(f"2020-{6 + step // 2:02}"), sales
        # Most of it happens in a few cells, so that one change meets another.
        cells = [(random.integers(1, 3), random.choice(list("aabde"))) for _ in range(4)]
        late = homes(random, cells, f"dear{step}", 4)
        sales = pd.concat(
            [sales.drop(random.choice(sales.index[sales["date"].dt.month.isin([2, 3])])), late], ignore_index=True
        )


def recovered(history):
    """The sales of which the least-squares guess is within 10%, and is sharper than a mean of three sales."""
    rows, totals, prices = [], [], {}
    for release, sales in history:
        prices |= sales.set_index("id")["price"].to_dict()
        withheld = release.read("exclusions").query("reason == 'disclosure control'")["sale_id"]
        used = sales[~sales["id"].isin(withheld)]
        month = used["date"].dt.strftime("%Y-%m")
        for cell in release.read("indices").dropna(subset="value").itertuples():
            inside = (
                (used["region"] == cell.region) | (used["region"].map(PARENTS) == cell.region) | (cell.region == "ALL")
            )
            members = used[inside & (month == cell.period)]
            total = cell.sales * cell.value / 100 * used["price"][inside & (month == "2020-01")].mean()
            assert total == pytest.approx(members["price"].sum()), "a published figure is the mean of its sales"
            rows.append(dict.fromkeys(members["id"], 1.0))
            totals.append(total)
    sums = pd.DataFrame(rows).fillna(0)
    truth, inverse = pd.Series(prices)[sums.columns], np.linalg.pinv(sums.to_numpy(), 1e-9)
    guess = truth.median() + inverse @ (np.array(totals) - sums.sum(axis=1) * truth.median())
    own_weight = np.einsum("ij,ji->i", inverse, sums)
    return truth.index[(own_weight > 1 / 3 + 1e-6) & (np.abs(guess / truth - 1) < 0.1)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_no_price_follows_from_cells_and_editions(tmp_path, seed):
    history = list(editions(tmp_path, seed, ""))
    assert recovered(history).empty
    figures = history[-1][0].read("indices")
    assert figures["value"].notna().mean() > 0.6
    assert series(figures, "mean")["value"].notna().all()


@pytest.mark.slow
def test_the_search_finds_prices_where_nothing_is_protected(tmp_path):
    assert len(recovered(editions(tmp_path, 0, "series = []"))) > 10


@pytest.mark.slow
def test_a_further_protected_series_does_not_block_the_next_edition(tmp_path):
    list(editions(tmp_path, 0, ""))
    project = Project(tmp_path)
    further = '[index.kinds]\nmethod = "mean"\nfrequency = "quarter"\naggregate = { segments = ["kind"] }\n'
    project.path.write_text(project.path.read_text() + further)
    assert series(project.build("2020-08").read("indices"), "kinds")["value"].notna().any()


def test_the_check_blocks_what_the_protection_lets_through(tmp_path, monkeypatch):
    monkeypatch.setattr(disclosure, "protect", lambda sales, *_: Protection(sales, sales[:0], set()))
    with pytest.raises(FreeholdError, match=r"check disclosure failed.*follows from"):
        next(editions(tmp_path, 0, ""))


@pytest.mark.parametrize(
    ("seed", "with_ids"), [(0, True), *(pytest.param(seed, seed == 1, marks=pytest.mark.slow) for seed in (1, 2, 3))]
)
@pytest.mark.slow
def test_every_batch_stays_safe_whatever_comes_goes_and_moves(seed, with_ids):
    random, rules = np.random.default_rng(seed), DisclosureRules()
    scope = Scope({"mean": Series(method_from({"method": "mean", "borrow": False}), "month", ["2020-01"])}, rules)
    pool = homes(random, [(1, "a"), (1, "b")] * 42, "home").rename(columns={"id": "sale_id"} if with_ids else {})
    pool["date"] = pd.date_range("2020-02-01", periods=84, freq="8h")
    pool["price"] = (pool["price"] * np.exp(random.normal(0, 0.6, 84))).round()
    delivered, earlier, histories = np.arange(84) < 60, None, []
    for step in range(8):
        used = protect(scope.placed(pool[delivered]), scope, earlier, FEBRUARY).used
        assert not earlier or telling(used.sample(frac=1, random_state=0), earlier, scope, FEBRUARY).empty
        earlier = Earlier(ledger(used, earlier, FEBRUARY), set(), ["mean"], FEBRUARY)
        histories.append(pool["region"].where(pool.index.isin(used.index), "").to_numpy())
        delivered[[random.integers(60), *random.integers(60, 84, 3)]] ^= True
        pool.loc[random.choice(pool.index[pool["region"] == "b"], 5 * (step % 3 == 0)), "region"] = "a"
    ever = np.any(np.array(histories) != "", axis=0)
    batches = pool["price"][ever].groupby([own[ever] for own in histories]).agg(["size", "sum", "max"])
    assert len(batches) > 5
    assert ((batches["size"] >= 3) & (batches["max"] <= batches["sum"] / 2)).all()


@pytest.mark.parametrize("columns", [{"id": "sale_id"}, {}])
def test_a_month_with_the_wrong_date_moves_whole_and_hides_no_late_sale(columns):
    scope = Scope({"mean": Series(method_from({"method": "mean"}), "month", ["2020-01"])}, DisclosureRules())
    sales = homes(np.random.default_rng(0), [(1, "a")] * 9 + [(2, "a")] * 10, "home").rename(columns=columns)
    wrong = sales[:-1].assign(date=sales["date"].map(lambda day: day.replace(month=2)))
    earlier = Earlier(ledger(scope.placed(wrong), None, FEBRUARY), set(), ["mean"], FEBRUARY)
    assert list(protect(scope.placed(sales), scope, earlier, FEBRUARY + 1).withheld.index) == [18]


@pytest.mark.slow
def test_a_correction_counts_at_once_but_its_margins_do_not_show_it(project):
    project.configure('[index.mean]\nmethod = "mean"')
    first, sales = series(project.build().read("indices"), "mean").iloc[-1], small_sales()
    sales.loc[1439, "price"] += 40_000
    project.deliver("sales.csv", sales)
    second = series(project.build().read("indices"), "mean").iloc[-1]
    assert second["value"] == pytest.approx(100 * sales["price"][-60:].mean() / sales["price"][:60].mean())
    margins = [np.log(own["upper"] / own["value"]) for own in (first, second)]
    assert margins[1] == pytest.approx(float(f"{margins[0]:.2g}"))


def test_a_lone_sale_does_not_show_in_its_weight(project):
    project.configure('[index.mean]\nmethod = "mean"\naggregate = { segments = ["kind"] }')
    lone = homes(np.random.default_rng(0), [(-6, "south")], "lone").assign(price=871_000, kind="terraced")
    project.deliver("z.csv", lone)
    weight = project.build().read("weights").query("region == 'south' and year == 2020")["weight"].item()
    assert weight / 1000 * small_sales()["price"][:720].sum() < 400_000


@pytest.mark.slow
def test_a_late_sale_shows_neither_on_the_maps_nor_in_any_public_text(project):
    project.configure(HEADLINE + '[report]\nboundaries = "map.json"')
    (project.folder / "map.json").write_text(json.dumps(simulate_boundaries(["north", "east", "west"])))
    first = project.build()
    project.deliver(
        "z.csv", homes(np.random.default_rng(0), [(6, "east")], "late").assign(price=1873219, kind="terraced")
    )
    second = project.build()
    for title in ("Mean price", "Standard deviation of prices"):
        pd.testing.assert_frame_equal(charts_of(first)[title], charts_of(second)[title])
    assert not re.search("1,?873,?219", second.report.read_text() + json.dumps(second.manifest.stored))
