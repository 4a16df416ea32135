from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from freehold import FreeholdError, common_breaks, structural_breaks

MONTHS = pd.period_range("2000-01", periods=120, freq="M")


def simulated(seed, shift=0.0, units=12, length=80, serial=0.4):
    """Fixed effects that go with x, errors with a persistent common part, and a slope that breaks at 30."""
    random = np.random.default_rng(seed)
    errors = random.normal(size=(length, units)) + 0.7 * random.normal(size=(length, 1))
    for t in range(1, length):
        errors[t] += serial * errors[t - 1]
    t, i = np.indices(errors.shape).reshape(2, -1)
    effects = random.normal(0, 2, units)[i]
    x, w = random.normal(size=(2, len(t))) + 0.3 * effects
    y = effects + (1 + shift * (t >= 30)) * x + 0.5 * w + errors.ravel()
    return pd.DataFrame({"id": i, "t": t, "y": y, "x": x, "w": w}).sample(frac=0.85, random_state=seed)


@pytest.mark.parametrize(
    "labels",
    [
        MONTHS,
        MONTHS.to_timestamp(),
        MONTHS.astype(str),
        MONTHS.to_timestamp().date,
        MONTHS.strftime("%Y%m").astype(int),
        range(1900, 2020),
        MONTHS.strftime("%b %Y"),
        MONTHS.strftime("%YMM%m"),
        MONTHS.strftime("01/%m/%Y"),
        [f"{month.year}m{month.month}" for month in MONTHS],
        [f"{year}/{(year + 1) % 100:02}" for year in range(1900, 2020)],
        pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month]),
        pd.MultiIndex.from_product([["north"], MONTHS]),
    ],
)
def test_dated_rows_are_put_in_order_and_a_repeated_date_is_refused(labels):
    random = np.random.default_rng(0)
    x = pd.Series(random.normal(size=120), labels, name="x")
    y = x + random.normal(np.repeat([0, 5], [50, 70]))
    expected = structural_breaks(y, x).dates(1)
    assert expected["date"].tolist() == [y.index[50]]
    order = random.permutation(120)
    for rows in (x, x.iloc[order], x.to_numpy()[order]):
        pd.testing.assert_frame_equal(structural_breaks(y.iloc[order], rows).dates(1), expected)
    with pytest.raises(FreeholdError, match=r"several rows for.*common_breaks"):
        structural_breaks(pd.concat([y, y]))


def test_shuffled_row_numbers_get_a_warning():
    with pytest.warns(UserWarning, match="taken as they come"):
        structural_breaks(pd.Series(np.random.default_rng(0).normal(size=60))[::-1])


def test_dates_and_coefficients_are_those_of_least_squares_with_dummies():
    frame = simulated(0, 1.0, units=5, length=40)

    def fit(dates):
        rows = frame.assign(regime=np.searchsorted(dates, frame["t"], side="right"))
        return smf.ols("y ~ C(id) + C(regime) + C(regime):x + w", rows).fit()

    found = common_breaks(frame, x="x", stable="w", max_breaks=2, trim=0.25, errors="white")
    best = min((pair for pair in combinations(range(10, 31), 2) if pair[1] - pair[0] >= 10), key=lambda d: fit(d).ssr)
    assert found.fits["dates"][2] == list(best)
    assert found.fits["ssr"][2] == pytest.approx(fit(best).ssr)
    expected = fit(best).get_robustcov_results("cluster", groups=frame["t"], use_correction=False)
    slopes = found.regimes(2).query("term != 'constant'")
    np.testing.assert_allclose(slopes["estimate"], expected.params[-4:])
    np.testing.assert_allclose(slopes["standard_error"], expected.bse[-4:])


def test_a_balanced_panel_breaks_where_its_mean_does():
    frame = simulated(1).pivot(index="t", columns="id", values="y").fillna(0).add(np.arange(80) > 44, axis=0)
    found, alone = common_breaks(frame.stack().reset_index(name="y")), structural_breaks(frame.mean(axis=1))
    assert found.fits["dates"].tolist() == alone.fits["dates"].tolist()
    pd.testing.assert_frame_equal(found.dates(2), alone.dates(2))


@pytest.mark.parametrize("factor", [1e-9, 1e12])
def test_a_regressors_unit_changes_no_test(factor):
    frame = simulated(0, 0.8)
    one = frame[frame["id"] == 0].sort_values("t").reset_index()
    for find in (
        lambda f: common_breaks(frame.assign(x=frame["x"] * f), x="x"),
        lambda f: structural_breaks(one["y"], one["x"] * f, errors="white"),
    ):
        first, second = find(1), find(factor)
        pd.testing.assert_frame_equal(first.tests, second.tests)
        pd.testing.assert_frame_equal(first.dates(1), second.dates(1))


def test_units_that_come_and_go_are_no_break():
    def alarm(seed):
        frame = simulated(seed, units=20, length=60, serial=0)
        frame = frame[(frame["t"] - 3 * frame["id"]).abs() < 12]
        return common_breaks(frame, stable=["x", "w"], max_breaks=1).count

    assert np.mean([alarm(seed) for seed in range(40)]) <= 0.1


@pytest.mark.slow
def test_false_alarms_and_catches_under_dependent_errors():
    options = {"x": "x", "stable": "w", "max_breaks": 2, "trim": 0.25}
    alarms = [common_breaks(simulated(seed, length=120), **options).count > 0 for seed in range(60)]
    assert np.mean(alarms) <= 0.15
    found = [common_breaks(simulated(seed, 0.8), **options) for seed in range(20)]
    assert all(breaks.count for breaks in found)
    dates = pd.concat(breaks.dates(1) for breaks in found)
    assert ((dates["lower"] <= 30) & (dates["upper"] >= 30)).mean() >= 0.85
    assert (dates["upper"] - dates["lower"]).mean() < 12


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f.assign(x=f["id"]), {}, "'x' is constant within units"),
        (lambda f: pd.concat([f, f.head(1)]), {}, "has several rows"),
        (lambda f: f[f["id"] == 0], {}, "need two units"),
        (lambda f: f.assign(t="t" + f["t"].astype(str)), {}, "so that they have an order"),
        (lambda f: f, {"choose": "bic"}, "sequential"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(FreeholdError, match=message):
        common_breaks(change(simulated(0)), x="x", **options)
