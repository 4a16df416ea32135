"""How well a formula adjusts for the quality of what is sold, judged by time-dummy fits to a sample of the sales."""

import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from freehold import periods
from freehold.compilation.lacking import newly_lacking
from freehold.errors import FreeholdError
from freehold.estimation.method import IndexMethod
from freehold.estimation.pooled import PooledFit, Sample, fit_pooled
from freehold.regression.formula import parse_formula
from freehold.regression.solver import one_blas_thread
from freehold.sales.selection import groups, is_category, within
from freehold.sales.valuations import is_valuation

SAMPLED_A_MONTH = 120
_MOST_LEVELS = 400
_SPARE_SALES = 30
# Where prices differ less than this, in logs, there is little to adjust for.
_SMALL_SPREAD = 0.15
_ERRORS_ALLOWED = 3
# A column of which the period explains more is a clock, such as a serial number.
_LIKE_A_CLOCK = 0.9
_SIZE = re.compile(
    r"(?i)^(?!.*(lot|land|plot|perceel|terrain)).*(area|size|sq|m2|surf|(^|_)sf|opp|fl(ae|ä)che|living|tla)"
)


@dataclass(frozen=True)
class Shift:
    """How far one index departs from another between two spans of periods, where it does so most."""

    logs: float
    error: float
    first: str
    last: str

    @property
    def beyond_chance(self) -> float:
        return max(abs(self.logs) - _ERRORS_ALLOWED * self.error, 0)


@dataclass(frozen=True)
class Trial:
    """Sales on which formulas are tried."""

    sales: pd.DataFrame
    frequency: periods.Frequency

    def usable(self, formula: str) -> "Trial":
        undefined = parse_formula(formula or "1").undefined(self.sales).values()
        return Trial(self.sales[~np.any([np.zeros(len(self.sales), bool), *undefined], axis=0)], self.frequency)

    def fit(self, terms: Iterable[str]) -> PooledFit:
        design = parse_formula(" + ".join(filter(None, terms)) or "1").design(self.sales)
        period, present = pd.factorize(periods.period_numbers(self.sales["date"], self.frequency), sort=True)
        with one_blas_thread():
            return fit_pooled(Sample(design, np.log(self.sales["price"].to_numpy(float)), period, len(present)))

    def shift(self, without: PooledFit, added: PooledFit) -> Shift:
        """Of the index `without` some terms. A span is a year, or a quarter of the periods if that is less."""
        numbers, counts = np.unique(periods.period_numbers(self.sales["date"], self.frequency)), added.sample.counts
        length = max(1, min(periods.per_year(self.frequency), len(counts) // 4))
        span = (np.arange(len(counts)) + -len(counts) % length) // length
        weights = np.eye(span[-1] + 1)[span].T * counts
        sales = weights.sum(axis=1)
        weights /= sales[:, None]
        gaps, shared = weights @ (without.effects - added.effects), weights @ added.means @ added.inverse.root
        by_mix = np.var(without.residuals - added.residuals) * np.add.outer(1 / sales, 1 / sales)
        inner = shared @ shared.T
        by_slopes = added.variance * (np.add.outer(np.diag(inner), np.diag(inner)) - 2 * inner).clip(0)
        moves, errors = gaps - gaps[:, None], np.sqrt(by_mix + by_slopes)
        surest = np.where(np.triu(np.ones(moves.shape, bool), 1), np.abs(moves) - _ERRORS_ALLOWED * errors, -np.inf)
        pair = np.unravel_index(np.argmax(surest), moves.shape)
        first, last = (
            periods.label(numbers[span == own][end], self.frequency) for own, end in zip(pair, (0, -1), strict=True)
        )
        return Shift(float(moves[pair]), float(errors[pair]), first, last)

    def is_a_clock(self, name: str) -> bool:
        known = self.sales[[name, "date"]].dropna()
        if is_category(known[name]):
            time, by = pd.Series(periods.period_numbers(known["date"], self.frequency), known.index), known[name]
            chance = by.nunique() / max(len(known), 1)
            return bool(time.groupby(by, observed=True).transform("mean").var() > (_LIKE_A_CLOCK + chance) * time.var())
        ranks = known[name].rank()
        means = ranks.groupby(periods.period_numbers(known["date"], self.frequency)).transform("mean")
        return bool(means.var() > _LIKE_A_CLOCK * ranks.var())


def sampled(dates: pd.Series, frequency: periods.Frequency, a_month: int = SAMPLED_A_MONTH) -> np.ndarray:
    """The positions of some sales of each period, evenly spread. They do not depend on other periods."""
    period, present = pd.factorize(periods.period_numbers(dates, frequency), sort=True)
    most = a_month * periods.MONTHS_IN[frequency]
    chosen = (
        own[np.linspace(0, len(own) - 1, min(most, len(own))).astype(int)] for own in groups(period, len(present))
    )
    return np.concatenate([np.empty(0, int), *chosen])


def adjustment_of(method: IndexMethod, is_headline: bool) -> str | None:
    """The terms by which it adjusts for quality. None if it has other means, or is an average beside the headline."""
    if formula := getattr(method, "formula", None):
        return formula.rpartition("~")[2] if method.is_built_in else None
    if is_headline and method.method in ("mean", "median", "stratified_median"):
        return " + ".join(f"C(`{name}`)" for name in getattr(method, "strata", ()))
    return None


def weaknesses(
    sample: pd.DataFrame, method: IndexMethod, formula: str, frequency: periods.Frequency, sources: Collection[str] = ()
) -> pd.DataFrame:
    """By `check`, a `value` and a `finding`. The formula's columns were derived from these `sources`."""
    used = {*parse_formula(formula or "1").columns, *sources}
    sizes = [name for name in used if _SIZE.match(name) and (name not in sample or sample[name].notna().mean() > 0.3)]
    found = [("no_size", float(not sizes), "no size of the home is in the formula")]
    covered = sample[within(sample, method.keep)]
    found += newly_lacking(covered, formula, frequency)
    strata = [f"C(`{name}`)" for name in (*method.segments, *(["region"] if method.aggregate else []))]
    # A formula that is beyond a sample's reach goes unjudged.
    with suppress(FreeholdError):
        trial = Trial(covered, frequency).usable(" + ".join([formula or "1", *strata]))
        if len(trial.sales) > _SPARE_SALES and (fit := trial.fit([formula, *strata])).degrees_of_freedom > _SPARE_SALES:
            left = fit.variance / max(trial.fit([]).variance, 1e-12)
            finding = f"the formula explains {max(1 - left, 0):.0%} of the variance of log prices within a period"
            found.append(("poor_fit", min(left, 1) * (fit.variance > _SMALL_SPREAD**2), finding))
            found += _drifts(trial, fit, [formula, *strata], used | method.columns)
    return pd.DataFrame(found, columns=["check", "value", "finding"])


def _drifts(trial: Trial, fit: PooledFit, terms: Sequence[str], used: set[str]) -> list[tuple[str, float, str]]:
    sales, found = trial.sales, []
    # Age and year built add up to the date.
    skipped = {"date", "price", *used, *({"year_built", "age"} if "age" in used or "year_built" in used else ())}
    skipped |= {"year_built"} if "age" in sales else set()
    for name in (name for name in sales if name not in skipped and "`" not in name):
        column = sales[name]
        if column.nunique(dropna=False) < 2 or (is_category(column) and column.nunique() > _MOST_LEVELS):
            continue
        if is_valuation(column, sales["price"]) or trial.is_a_clock(name):
            continue
        added = trial.fit([*terms, f"or_unknown({term_for(column)})"])
        if added.degrees_of_freedom > _SPARE_SALES and not added.identification.confounded(np.zeros(1, int)).any():
            shift = trial.shift(fit, added)
            finding = (
                f"the mix of {name}, which is not in the formula, moves the index by {np.expm1(shift.logs):+.1%} "
                f"from {shift.first} to {shift.last}"
            )
            found.append(("mix_drift", shift.beyond_chance, finding))
    return found


def term_for(column: pd.Series) -> str:
    """A category, or a number, in logs if it has a long tail."""
    name = str(column.name) if str(column.name).isidentifier() else f"`{column.name}`"
    if is_category(column):
        return f"C({name})"
    if column.min() >= 0 and column.nunique() > 12 and column.skew() > 1:
        return f"log({name})" if column.min() > 0 else f"log1p({name})"
    return name
