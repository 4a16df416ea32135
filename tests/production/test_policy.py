"""The revision policy over many releases, without the stages."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from freehold import price_index
from freehold.compilation import territory
from freehold.compilation.links import Factors
from freehold.compilation.overlap import Overlap
from freehold.compilation.real import deflate
from freehold.compilation.revisions import KEY, is_final, splice, with_latest
from tests.support import small_sales

PERIODS = pd.period_range("2000-01", periods=96, freq="M").astype(str)


def estimates(values):
    """One index with these values."""
    values = np.asarray(values, float)
    names = {"series": "s", "component": "property", "region": "ALL", "period": PERIODS[: len(values)]}
    status = np.where(np.isnan(values), "no_sales", "provisional")
    return pd.DataFrame(
        names | dict.fromkeys(["value", "lower", "upper"], values) | {"sales": 9, "status": status, "note": ""}
    )


def overlap_of(published, new):
    finals = with_latest(published.indices, published.unapplied)
    return Overlap(finals.assign(value=finals["latest"]), new)


def test_figures_that_always_go_final_too_low_do_not_drift():
    truth, published = 100 * 1.003 ** np.arange(96), estimates([])
    for length in range(24, 97, 2):
        still_missing = np.clip(1 - np.arange(length)[::-1] / 9, 0, 1)
        today = estimates(truth[:length] * (1 - 0.01 * still_missing))
        published = splice(today, published, PERIODS[length - 3 : length]).indices
    error = (published["value"] / truth - 1)[24:93]
    assert error.between(-0.007, -0.005).all()


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_a_final_figure_never_moves_and_any_other_is_todays_estimate(seed):
    random, published = np.random.default_rng(seed), estimates([])
    for length in (3, 5, 6):
        today = estimates(np.where(random.random(length) < 0.2, np.nan, random.uniform(50, 150, length)))
        before, published = published, splice(today, published, PERIODS[length - 2 : length]).indices
        frozen = before.index[is_final(before)]
        expected = today["value"].mask(today.index.isin(frozen), before["value"])
        pd.testing.assert_series_equal(published["value"], expected)
        assert is_final(published).tolist() == (expected.notna() & (today.index < length - 2)).tolist()


def test_a_link_takes_out_the_change_of_method_and_builds_in_no_known_error():
    truth = 100 * 1.003 ** np.arange(40)
    first = splice(estimates(truth * 0.99), estimates([]), PERIODS[37:40])
    second = splice(estimates(truth), first.indices, PERIODS[37:40])
    new_method = truth * 1.2
    new_method[30] /= 1.06
    overlap = overlap_of(second, estimates(new_method))
    assert overlap.factors(12, trim=True) == {("s", "property", "ALL"): pytest.approx(1 / 1.2)}
    assert overlap.last_year(12, trim=True)["period"].tolist() == [
        period for period in PERIODS[25:37] if period != PERIODS[30]
    ]


def test_an_index_without_overlap_is_not_carried_on():
    old = splice(estimates([100, 101, np.nan]), estimates([]), [])
    new = estimates([np.nan, np.nan, 70])
    linked = Factors().updated(overlap_of(old, new).factors(12, trim=True)).apply(new)
    assert (linked["status"].iloc[-1], linked["value"].count()) == ("not_estimable", 0)


def test_a_region_that_is_suppressed_in_the_base_has_real_figures():
    sales = small_sales()
    sales = sales.drop(sales.index[(sales["region"] == "east") & (sales["date"] < "2019-02")][1:])
    table = price_index(sales, "median", borrow=False).table.assign(series="s")
    cpi = pd.Series(120 * 1.002 ** np.arange(24), table["period"].unique())
    real = deflate(table, cpi, ["2019-01"]).set_index(KEY)["value"]
    np.testing.assert_allclose(real, table["value"] / table["period"].map(cpi / 120))


@pytest.mark.parametrize(
    ("successors", "parents", "expected"),
    [
        ({}, {"a": "P", "b": "P", "c": "Q", "new": "Q"}, {}),
        ({"a": "b"}, {"b": "P", "c": "Q"}, {"a": "merged into b", "b": "merged with a"}),
        (
            {"b": "n", "c": "n"},
            {"a": "P", "n": "Q"},
            {"P": "its territory lost b", "Q": "its territory gained b", "n": "merged from b, c"}
            | dict.fromkeys("bc", "merged into n"),
        ),
    ],
)
def test_changes_of_territory(successors, parents, expected):
    before = territory.territory_of("abc", {}, {"a": "P", "b": "P", "c": "Q"})
    assert territory.changes(before, territory.territory_of(parents, successors, parents)) == expected
