"""The findings of a series' regressions as the tables `regression_coefficients` and `regression_fit`."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from freehold.estimation.findings import SUMS, Findings, diagnostics, fit_of
from freehold.estimation.levels import CONFIDENCE
from freehold.regression.solver import one_blas_thread
from freehold.sales.panel import MOST_LEVELS_SHARED

_SPAN = ["first_period", "last_period"]


def regression_tables(findings: Mapping[str, Callable[[], Findings]], labels: list[str]) -> dict[str, pd.DataFrame]:
    with one_blas_thread():
        found = {segment: find() for segment, find in findings.items()}
    makers = {"regression_coefficients": _coefficients, "regression_fit": _fit}
    return {
        name: pd.concat({segment: make(own, np.array(labels)) for segment, own in found.items()}, names=["segment"])
        .droplevel(-1)
        .reset_index()
        for name, make in (makers if found else {}).items()
    }


def _coefficients(found: Findings, labels: np.ndarray) -> pd.DataFrame:
    main = found.main
    regressions = [*(own for own in found.path if (own.first, own.last) != (main.first, main.last)), main]
    sizes = [len(own.coefficients.term) for own in regressions]

    def joined(name: str) -> np.ndarray:
        return np.concatenate([np.asarray(getattr(own.coefficients, name), object) for own in regressions])

    def each(name: str) -> np.ndarray:
        return np.repeat([getattr(own, name) for own in regressions], sizes)

    estimate, error = joined("estimate").astype(float), joined("error").astype(float)
    error = np.where(error > 0, error, np.nan)
    margin = np.repeat(stdtrit([own.spare for own in regressions], 0.5 + CONFIDENCE / 2), sizes) * error
    table = pd.DataFrame(
        {name: pd.array(joined(name), "str") for name in ("term", "level", "reference")}
        | {"first_period": labels[each("first")], "last_period": labels[each("last")]}
        | {"main": np.repeat([own is main for own in regressions], sizes), "sales": each("sales")}
        | {"estimate": estimate, "std_error": error, "lower": estimate - margin, "upper": estimate + margin}
        | {"degrees_of_freedom": each("spare").clip(0, each("sales")).astype(int), "thin": joined("thin").astype(bool)}
    )
    is_wide = table.groupby("term")["level"].transform("nunique") > MOST_LEVELS_SHARED
    return table[table["main"] | (~is_wide & table["std_error"].notna())]


def _fit(found: Findings, labels: np.ndarray) -> pd.DataFrame:
    """A row for each period that was examined, and a last one for all sales."""
    sums = pd.DataFrame(found.residuals, columns=SUMS).query("sales > 0")
    table = diagnostics(sums).assign(**dict.fromkeys(_SPAN, labels[sums.index]), main=False)
    whole, span = diagnostics(sums.sum().to_frame().T), table["last_period"].tolist()
    if found.totals:
        whole = whole.assign(**fit_of(pd.DataFrame([found.totals])))
    if found.totals or not span:
        span = [labels[found.main.first], labels[found.main.last]]
    whole = whole.assign(first_period=span[0], last_period=span[-1], main=True)
    table = pd.concat([table, whole], ignore_index=True)
    return table[[*_SPAN, "main", *table.columns.drop([*_SPAN, "main"])]]
