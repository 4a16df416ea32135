import numpy as np
import pytest

from freehold.estimation.method import Market, Surroundings
from freehold.hierarchical import filtering
from freehold.hierarchical.layout import Layout
from freehold.hierarchical.periods import Described
from freehold.hierarchical.startup import Pass
from freehold.hierarchical.terms import Terms
from freehold.hierarchical.tuning import Tuning
from freehold.hierarchical.volatility import Variances
from freehold.periods import Calendar
from freehold.regression.formula import parse_formula
from freehold.sales.selection import segment_labels
from tests.hierarchical import literal
from tests.hierarchical.markets import simulated

PARENTS = {"A": "west", "B": "west", "E": "east"}
TUNING = Tuning.first(12, np.array([True]), literal.NOISE**0.5)


def market(growing):
    """With an empty month and thin cells. If `growing`, a region, an area, a segment and a label come later."""
    random = np.random.default_rng(0)
    expected = np.outer([9, 6, 1, 5, 7], np.arange(14) != 5)
    expected[:, 0] = 12
    sales = simulated(0, expected, random.normal(0, 0.02, expected.shape).cumsum(axis=1))
    sales = sales.assign(
        kind=random.choice(["flat", "house", "villa"], len(sales)), label=random.choice([*"pqr"], len(sales))
    )
    for column, value, month in [("region", "E", 6), ("kind", "villa", 8), ("label", "r", 10)] if growing else ():
        sales = sales[(sales[column] != value) | (sales["month"] >= month)]
    return sales.assign(x=np.log(sales["floor_area"] / 100), y=np.log(sales["price"]) - 12)


def described(sales):
    calendar = Calendar.covering(sales["date"], "month")
    whole = Market(sales, calendar, sales["month"].to_numpy(), np.zeros(1, int), Surroundings(parents=PARENTS))
    terms = Terms([], np.array([[-9], [9]]), np.zeros(1), np.eye(1), [True], [True], 12)
    design = parse_formula("x + label").design(sales)
    return Described(whole, terms, design, segment_labels(sales, ["kind"]), None, None, None)


def gaussian(layout):
    variances = {}
    for family, states in layout.trends.items():
        own = literal.STEP[family.rstrip("s")], literal.DRIFT[family.rstrip("s")], 0, literal.PASSING
        variances[family] = Variances(*(np.full(states.shape, value) for value in own))
    return filtering.Filter(TUNING, variances, robust=False, first_period=0)


def filtered(sales, draws=0):
    """By month and cell: the mean, the variance, and that of the simulated errors."""
    state, found = filtering.State.first(0, Layout.first(1), TUNING, draws), {}
    for layout, own in described(sales).one_by_one(state.layout, sorted(set(sales["month"]))):
        state = gaussian(layout).advance(state, layout, own).state
        rows, belief = layout.by_cell(layout.effects.whole.toarray()), state.belief
        found[own.period] = {
            (region, kind): (row @ belief.mean, row @ belief.covariance.times(row[:, None])[:, 0])
            for region, of_region in zip(layout.regions, rows, strict=True)
            for kind, row in zip(layout.segments, of_region, strict=True)
        }
    return found


def side_by_side(ours, theirs):
    assert {month: set(cells) for month, cells in ours.items()} == {m: set(cells) for m, cells in theirs.items()}
    pairs = [(ours[month][cell], own) for month, cells in theirs.items() for cell, own in cells.items()]
    return np.array([[(means[0], variance), own] for (means, variance), own in pairs]).transpose(1, 2, 0)


@pytest.mark.parametrize("growing", [False, True])
def test_it_equals_a_dense_kalman_filter(monkeypatch, growing):
    sales = market(growing)
    theirs, cut = literal.run(sales, PARENTS), filtered(sales)
    monkeypatch.setattr(filtering, "TIES", 60)
    np.testing.assert_allclose(*side_by_side(filtered(sales), theirs), rtol=0, atol=1e-8)
    # Cutting the faintest ties moves no figure by a hundredth of a per cent.
    np.testing.assert_allclose(*side_by_side(cut, theirs), rtol=0, atol=1e-4)


def test_the_smoother_equals_a_dense_one(monkeypatch):
    monkeypatch.setattr(filtering, "TIES", 60)
    sales = market(growing=False)
    whole, theirs = described(sales), literal.run(sales, PARENTS, smooth=True)
    layout = whole.grow(Layout.first(1), np.arange(len(sales)))
    periods = [whole.sales(layout, month) for month in theirs]
    done = Pass.of(gaussian(layout), layout, periods, [own.log_price for own in periods], 0)
    ours = [layout.by_cell(layout.effects.whole @ mean)[..., 0] for mean in done.means]
    expected = [[[cells[r, s][0] for s in layout.segments] for r in layout.regions] for cells in theirs.values()]
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-8)


def test_the_simulated_errors_have_the_filters_variance():
    ratios = [
        np.mean(means[1:] ** 2) / variance
        for cells in filtered(market(growing=True), 4000).values()
        for means, variance in cells.values()
    ]
    # The standard error of one ratio is 0.022.
    np.testing.assert_allclose(ratios, 1, atol=0.08)
