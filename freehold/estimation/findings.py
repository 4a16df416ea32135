"""What a method's regressions found: their coefficients, and sums of their residuals that add up over periods."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from freehold.arrays import ratio
from freehold.regression.coefficients import Coefficients

SUMS = ("sales", "spent", "y", "y2", "within", "e", "e2", "e3", "e4", "far", "f2", "e2f")
"""With the outcome y, the residual e, and the fitted value f less its period's mean. `spent` is the degrees of freedom
that the fit takes, `within` the outcome's sum of squares about its period's mean, and `far` a count of outliers."""
FAR = 3


@dataclass(frozen=True)
class Regression:
    """On the sales from the `first` to the `last` period, by position."""

    first: int
    last: int
    sales: int
    spare: float
    coefficients: Coefficients


@dataclass(frozen=True)
class Findings:
    main: Regression
    path: Sequence[Regression]
    residuals: np.ndarray
    """Periods × `SUMS`."""
    totals: dict[str, float] | None = None
    """The `sales`, `spare`, `e2`, `within` and `total` squares, where only some periods' residuals were examined."""

    @classmethod
    def of_path(cls, path: Sequence[Regression], residuals: np.ndarray) -> "Findings":
        """The latest regression that has errors is the main one."""
        return cls(next((own for own in path[::-1] if own.spare >= 3), path[-1]), path, residuals)


def residual_sums(
    outcome: np.ndarray, residuals: np.ndarray, period: np.ndarray, size: int, spent: np.ndarray | float
) -> np.ndarray:
    def total(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(period, values, size)

    def centred(values: np.ndarray) -> np.ndarray:
        return values - ratio(total(values), counts)[period]

    counts, squares = total(None), residuals**2
    fitted, about_mean = centred(outcome - residuals), centred(residuals) ** 2
    far = about_mean > FAR**2 * ratio(total(about_mean), counts)[period]
    of_residuals = (residuals, squares, squares * residuals, squares**2, far, fitted**2, squares * fitted)
    sums = map(total, (outcome, outcome**2, centred(outcome) ** 2, *of_residuals))
    return np.column_stack([counts, np.minimum(spent, counts), *sums])


def sums_of_a_period(outcome: np.ndarray, residuals: np.ndarray, spent: float) -> np.ndarray:
    return residual_sums(outcome, residuals, np.zeros(len(outcome), np.intp), 1, spent)[0]


def on_calendar(sums: dict[int, np.ndarray], size: int) -> np.ndarray:
    table = np.zeros((size, len(SUMS)))
    table[list(sums)] = list(sums.values())
    return table


def diagnostics(sums: pd.DataFrame) -> pd.DataFrame:
    """From rows of `SUMS`. The shape is measured by moments, so a normal distribution has a kurtosis of 3."""
    n = sums["sales"]
    mean, second, third, fourth = (sums[name] / n for name in ("e", "e2", "e3", "e4"))
    variance = (second - mean**2).where(second - mean**2 > 1e-20)
    spread = (sums["f2"] * n * (fourth - second**2)).where(lambda product: product > 1e-20) ** 0.5
    squares = {"total": sums["y2"] - sums["y"] ** 2 / n, "spare": n - sums["spent"]}
    return fit_of(sums.assign(**squares)).assign(
        examined=n.astype(int),
        mean_residual=mean.round(12),
        skewness=(third - 3 * mean * second + 2 * mean**3) / variance**1.5,
        kurtosis=(fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4) / variance**2,
        outlier_share=sums["far"] / n,
        heteroskedasticity=sums["e2f"] / spread,
    )


def fit_of(totals: pd.DataFrame) -> pd.DataFrame:
    has_spare = totals["spare"] >= 1
    left = {name: totals["e2"] / totals[name].where(has_spare & (totals[name] > 1e-9)) for name in ("total", "within")}
    return pd.DataFrame(
        {
            "sales": totals["sales"].astype(int),
            "r2": 1 - left["total"],
            "r2_within": 1 - left["within"],
            "residual_sd": np.sqrt(totals["e2"] / totals["spare"].where(has_spare)),
        }
    )
