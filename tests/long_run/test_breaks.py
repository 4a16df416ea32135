from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest

from freehold import FreeholdError, structural_breaks
from freehold.breaks import simulate
from freehold.breaks.distributions import critical_value, p_value


@pytest.fixture(scope="module")
def reference(shared):
    return lambda name: pd.read_csv(shared / f"reference/breaks/{name}.csv")


@pytest.fixture(scope="module")
def data(reference):
    real = reference("real_rate")["y"]
    return {"real": (real,), "nile": (reference("nile")["y"],), "real_ar1": (real[1:].to_numpy(), real[:-1].to_numpy())}


def test_sums_of_squares_and_dates_match_mbreaks_and_strucchange(reference, data):
    for (name, trim), expected in reference("dates").groupby(["data", "trim"]):
        fits = structural_breaks(*data[name], trim=trim).fits
        np.testing.assert_allclose(fits["ssr"], expected["ssr"], rtol=1e-10)
        assert [" ".join(map(str, dates)) for dates in fits["dates"]] == expected["break_obs"].fillna("").tolist()


def test_statistics_and_counts_match_mbreaks(reference, data):
    for (name, trim, hac, own, prewhiten), rows in reference("tests").groupby(
        ["data", "trim", "robust", "hetvar", "prewhit"]
    ):
        options = {"errors": "hac" if hac else "classical", "regime_variances": bool(own), "prewhiten": bool(prewhiten)}
        found = structural_breaks(*data[name], trim=trim, **options)
        # mbreaks is off by one observation in its regime variances beyond one break.
        sound = ~((own and not hac) & ((rows["test"] == "UDmax") | ((rows["test"] == "supF") & (rows["k"] > 1))))
        np.testing.assert_allclose(
            np.append(found.tests["statistic"], found.count)[sound], rows["value"][sound], atol=1e-7
        )
    for (name, trim), rows in reference("supF_white").groupby(["data", "trim"]):
        found = structural_breaks(*data[name], trim=trim, errors="white")
        np.testing.assert_allclose(found.tests["statistic"][:5], rows["supF_white"], rtol=1e-9)


def test_our_critical_values_are_within_three_percent_of_the_published(reference):
    published = reference("critical_values").query("alpha == 0.05 and test != 'WDmax'")
    breaks = published["k"].fillna(published["trim"].map(simulate.MOST_BREAKS).clip(upper=5)).astype(int)
    ours = [
        critical_value(*key) for key in zip(published["test"], published["trim"], published["q"], breaks, strict=True)
    ]
    # The published values for many further breaks rest on about 50 draws in the far tail.
    far_tail = (published["test"] == "supF_next") & (published["k"] >= 4)
    errors = (ours / published["cv"] - 1).abs()
    assert errors[~far_tail].max() < 0.03
    assert errors[far_tail].max() < 0.055
    assert (errors < 0.03).mean() > 0.975


def test_the_simulation_draws_the_statistic_that_the_library_computes():
    drawn = simulate.sup_f(np.random.default_rng(1), regressors=1)[0.15][0]
    squares = structural_breaks(np.random.default_rng(1).standard_normal(simulate.STEPS)).fits["ssr"]
    np.testing.assert_allclose(drawn, (squares[0] - squares[1:]) / np.arange(1, 6), rtol=1e-3)
    assert p_value(critical_value("supF", 0.15, 2, 3, 0.03), "supF", 0.15, 2, 3) == pytest.approx(0.03)


def test_the_optimum_is_global_even_with_regressors_on_very_different_scales():
    random = np.random.default_rng(0)
    x, y = np.column_stack([np.ones(36), random.normal(size=36)]), random.normal(size=36)

    def squares(dates):
        return sum(np.linalg.lstsq(x[a:b], y[a:b])[1].item() for a, b in pairwise([0, *dates, 36]))

    allowed = [dates for dates in combinations(range(36), 3) if np.diff([0, *dates, 36]).min() >= 5]
    assert structural_breaks(y, 1e9 * x[:, 1] + 1e11, max_breaks=3).fits["dates"][3] == list(min(allowed, key=squares))


def test_date_intervals_cover_with_unequal_variances_and_the_criteria_count_right():
    hits, counts = [], []
    for seed in range(200):
        y = np.random.default_rng(seed).normal(np.repeat([0, 1.0], 100), np.repeat([0.7, 1.6], 100))
        found = structural_breaks(y, errors="white", max_breaks=2)
        hits.append(found.dates(1).eval("lower <= 100 <= upper").item())
        counts.append([found.count, found.fits["bic"].idxmin()])
    assert 0.88 < np.mean(hits) < 0.995
    assert (np.mean(np.equal(counts, 1), axis=0) > 0.85).all()
    assert structural_breaks(np.repeat([1.0, 3, 2], 20), choose="lwz", max_breaks=4).dates().values.tolist() == [
        [20] * 3,
        [40] * 3,
    ]


@pytest.mark.parametrize(
    ("size", "options", "message"),
    [
        (12, {}, "too short for the trimming"),
        (100, {"max_breaks": 6}, "allows at most 5 breaks"),
        (100, {"trim": 0.12}, "critical values cover"),
        (100, {"x": np.ones(100)}, "collinear"),
    ],
)
def test_refusals(size, options, message):
    with pytest.raises(FreeholdError, match=message):
        structural_breaks(np.sin(np.arange(size)), **options).dates()
