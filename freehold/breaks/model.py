"""Breaks in the mean of a series, or in all the coefficients of a regression."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from freehold import limits
from freehold.breaks.distributions import critical_value, date_interval, p_value
from freehold.breaks.order import times_of
from freehold.breaks.partition import best_partitions, best_split, segment_squares
from freehold.breaks.regimes import Errors, Regime, f_statistic, fit_regimes
from freehold.breaks.simulate import MOST_BREAKS
from freehold.calls import public
from freehold.charts.kinds import Figure
from freehold.charts.plots import break_chart
from freehold.effects import Effect
from freehold.errors import FreeholdError, counted, described, listing
from freehold.regression.solver import invert
from freehold.sales.selection import is_category
from freehold.sources.frames import as_frame, is_foreign_table
from freehold.tables.given import has_table, one_index
from freehold.tables.showing import Part, Shown


class BreakSettings(Errors, effect=Effect.FIGURES_REVISED):
    max_breaks: int = Field(5, ge=1)
    trim: float = Field(0.15, gt=0, le=0.5)
    level: float = Field(0.05, gt=0, lt=1)
    choose: Literal["sequential", "bic", "lwz"] = "sequential"

    def shortest(self, periods: int) -> int:
        return int(self.trim * periods + 1e-9)

    def fitting(self, periods: int) -> "BreakSettings":
        """Unless it was chosen, `max_breaks` is no more than the trimming leaves room for."""
        room = max(periods // max(self.shortest(periods), 1) - 1, 1)
        is_chosen = "max_breaks" in self.model_fields_set
        return self if is_chosen or room >= self.max_breaks else self.model_copy(update={"max_breaks": room})


@dataclass(frozen=True, repr=False)
class StructuralBreaks(Shown):
    """A break's date is the first observation of the new regime."""

    settings: BreakSettings
    """The options that were used."""
    labels: pd.Index
    """Those of the observations, in order."""
    _y: np.ndarray = field(repr=False)
    _x: pd.DataFrame = field(repr=False)
    _squares: np.ndarray = field(repr=False)
    _partitions: list[list[int]] = field(repr=False)
    _edges: np.ndarray = field(repr=False)
    """The row at which each period begins, and then the number of rows."""

    def _shown(self) -> tuple[str, list[tuple[str, Part]]]:
        title = f"{counted(self.count, 'structural break')} from {self.labels[0]} to {self.labels[-1]}"
        dates: list[tuple[str, Part]] = [("Dates", self.dates())] if self.count else []
        return title, [*dates, ("Regimes", self.regimes())]

    @cached_property
    def _sizes(self) -> np.ndarray:
        """A regressor in extreme units is divided by its size. The others stay as other software takes them."""
        sizes = np.sqrt((self._x.to_numpy() ** 2).mean(axis=0))
        return np.where(np.abs(np.log10(sizes)) > 2, sizes, 1)

    def _regimes(self, partition: list[int], start: int = 0, end: int | None = None) -> list[Regime]:
        edges = self._edges[start : None if end is None else end + 1]
        rows, inside = slice(edges[0], edges[-1]), [position - start for position in partition]
        x = self._x.to_numpy()[rows] / self._sizes
        return fit_regimes(self._y[rows], x, inside, self.settings, edges - edges[0])

    @cached_property
    def fits(self) -> pd.DataFrame:
        """By number of breaks: the global minimum of the sum of squares, its dates, BIC and LWZ."""
        size, q = len(self.labels), self._x.shape[1]
        squares = np.array([sum(self._squares[a, b] for a, b in self._segments(p)) for p in self._partitions])
        parameters = (q + 1) * np.arange(len(squares)) + q
        logs = np.log(np.maximum(squares, 1e-14 * squares[0]))
        criteria = {
            "bic": logs - np.log(size) + parameters * np.log(size) / size,
            "lwz": logs - np.log(np.maximum(size - parameters, 1e-9)) + parameters * 0.299 * np.log(size) ** 2.1 / size,
        }
        dates = [self.labels[partition].tolist() for partition in self._partitions]
        return pd.DataFrame({"ssr": squares, "dates": dates, **criteria}).rename_axis("breaks")

    @cached_property
    def tests(self) -> pd.DataFrame:
        """supF(k) against none, UDmax, and supF_next: k breaks against one more."""
        trim, q = self.settings.trim, self._x.shape[1]
        most = min(self.settings.max_breaks, MOST_BREAKS.get(trim, 1))
        sup_f = [self._f(0, len(self.labels), partition) for partition in self._partitions[1 : most + 1]]
        rows = [("supF", k, value) for k, value in enumerate(sup_f, 1)] + [("UDmax", most, max(sup_f))]
        rows += [("supF_next", k, self._next_break(p)[0]) for k, p in enumerate(self._partitions[:-1])]
        table = pd.DataFrame(rows, columns=["test", "breaks", "statistic"])
        return table.assign(
            critical_value=[critical_value(test, trim, q, k, self.settings.level) for test, k, _ in rows],
            p_value=[p_value(value, test, trim, q, k) for test, k, value in rows],
        )

    @cached_property
    def count(self) -> int:
        """The number of breaks. The sequential rule adds one at a time while the next is significant."""
        if self.settings.choose != "sequential":
            return int(self.fits[self.settings.choose].idxmin())
        found: list[int] = []
        while len(found) < self.settings.max_breaks:
            statistic, position = self._next_break(found)
            limit = critical_value("supF_next", self.settings.trim, self._x.shape[1], len(found), self.settings.level)
            if statistic <= limit:
                break
            found = sorted([*found, position])
        return len(found)

    def dates(self, breaks: int | None = None) -> pd.DataFrame:
        """The globally best dates for a number of breaks, by default the chosen one, with their intervals."""
        partition, last, rows = self._partition(breaks), len(self.labels) - 1, []
        regimes = self._regimes(partition)
        for position, (before, after) in zip(partition, pairwise(regimes), strict=True):
            earlier, later = date_interval(before, after, self.settings.level)
            rows.append(self.labels[[position, int(max(position - earlier, 1)), int(min(position + later, last))]])
        return pd.DataFrame([list(row) for row in rows], columns=["date", "lower", "upper"])

    def regimes(self, breaks: int | None = None) -> pd.DataFrame:
        """Each regime's coefficients and standard errors."""
        partition = self._partition(breaks)
        regimes = self._regimes(partition)
        rows = [
            (self.labels[start], self.labels[end - 1], term, value / size, np.sqrt(max(variance, 0)) / size)
            for (start, end), regime in zip(self._segments(partition), regimes, strict=True)
            for term, size, value, variance in zip(
                self._x, self._sizes, regime.coefficients, np.diag(regime.covariance), strict=True
            )
        ]
        return pd.DataFrame(rows, columns=["start", "end", "term", "estimate", "standard_error"])

    def plot(self, breaks: int | None = None) -> Figure:
        """The series, with a line at each break."""
        means = np.add.reduceat(self._y, self._edges[:-1]) / np.diff(self._edges)
        return break_chart(pd.Series(means, self.labels), self.labels[self._partition(breaks)]).drawn()

    def _partition(self, breaks: int | None) -> list[int]:
        if breaks is not None and not 0 <= breaks <= self.settings.max_breaks:
            raise FreeholdError(f"up to {self.settings.max_breaks} breaks were sought. Raise `max_breaks`.")
        return self._partitions[self.count if breaks is None else breaks]

    def _segments(self, partition: list[int]) -> list[tuple[int, int]]:
        return list(pairwise([0, *partition, len(self.labels)]))

    def _f(self, start: int, end: int, partition: list[int]) -> float:
        return f_statistic(self._regimes(partition, start, end))

    def _next_break(self, partition: list[int]) -> tuple[float, int]:
        """The largest supF(1) within any regime, and where it is."""
        splits = [(a, b, best_split(self._squares, a, b)) for a, b in self._segments(partition)]
        return max(((self._f(a, b, [at]), at) for a, b, at in splits if at is not None), default=(0.0, 0))


@public
def structural_breaks(y: Any, x: Any = None, *, constant: bool = True, **options: Any) -> StructuralBreaks:
    """Find breaks in a series, or in its regression on the columns of `x`. Rows with a blank are dropped.

    `y` is a Series, an array or a table of one column. A result stands for its `values()`, and a table of
    `growth_rates` for the whole market's `on_period`, which suits an index that trends. Rows labelled by dates, periods
    or years are put in order.

    - `constant`: whether the level is among the coefficients that break.
    - `max_breaks`: the most to look for (5, or as many as fit).
    - `trim`: the shortest regime, as a share of the series (0.15).
    - `choose`: the number of breaks by "sequential" tests at this `level` (0.05), by "bic" or by "lwz".
    - `errors`: "hac", "white" or "classical". `prewhiten` filters first, and `regime_variances` lets them differ.
    """
    settings, outcome = BreakSettings.checked(options), _outcome(y)
    regressors = pd.DataFrame(index=outcome.index) if x is None else _as_numbers(x, "x")
    if len(regressors) != len(outcome):
        raise FreeholdError(f"y has {len(outcome)} rows and x has {len(regressors)}. Give them the same rows.")
    order = _in_time(outcome.index)
    if all(hasattr(own, "iloc") or has_table(own) for own in (x, y)) and not regressors.index.equals(outcome.index):
        if regressors.index.has_duplicates:
            raise FreeholdError("x repeats a label, and its labels are not y's. Give them the same rows.")
        regressors = regressors.reindex(outcome.index)
    outcome, regressors = outcome.iloc[order], regressors.set_axis(outcome.index).iloc[order]
    if constant:
        regressors.insert(0, "constant", 1.0, allow_duplicates=True)
    known = (outcome.notna() & regressors.notna().all(axis=1)).to_numpy()
    outcome, regressors = outcome[known], regressors[known]
    values, edges = outcome.to_numpy(), np.arange(len(outcome) + 1)
    settings = settings.fitting(len(outcome))
    squares = checked_squares(values, regressors, edges, settings)
    partitions = best_partitions(squares, settings.max_breaks)
    return StructuralBreaks(settings, outcome.index, values, regressors, squares, partitions, edges)


def _outcome(y: Any) -> pd.Series:
    if isinstance(y, dict):
        y = pd.Series(y)
    if (table := _as_numbers(y, "y")).shape[1] != 1:
        raise FreeholdError(f"`y` must be one series, but it has the columns {listing(table)}. Choose one.")
    return table.iloc[:, 0]


def _as_numbers(given: Any, argument: str) -> pd.DataFrame:
    if not (has_table(given) or is_foreign_table(given) or pd.api.types.is_list_like(given)):
        raise FreeholdError(f"`{argument}` must be a series of numbers, but it is {described(given)}.")
    if has_table(given) or is_foreign_table(given):
        table = as_frame(given.table if has_table(given) else given, argument)
    else:
        try:
            table = pd.DataFrame(given)
        except (TypeError, ValueError):
            raise FreeholdError(f"`{argument}` must be a series of numbers, or columns of one length.") from None
        table = as_frame(table, argument)
    if "period" in (*table, *table.index.names) and table.shape[1] > 1 and {"value", "on_period"} & set(table):
        table = one_index(table if "value" in table else table.assign(value=table["on_period"]), argument).to_frame()
    try:
        return table.astype(float)
    except (TypeError, ValueError):
        text = listing(name for name, column in table.items() if is_category(column))
        raise FreeholdError(f"`{argument}` holds text or dates, in column {text}. Give numbers only.") from None


def _in_time(labels: pd.Index) -> np.ndarray:
    if (times := times_of(labels)) is None:
        if labels.has_duplicates or not labels.is_monotonic_increasing:
            warnings.warn(
                "the rows' labels are not in order, nor dates. The rows are taken as they come.", stacklevel=4
            )
        return np.arange(len(labels))
    if (repeated := pd.Index(times).duplicated()).any():
        raise FreeholdError(
            f"the series has several rows for {labels[repeated][0]}. Keep one, or use common_breaks for a panel."
        )
    return np.argsort(times)


def checked_squares(y: np.ndarray, x: pd.DataFrame, edges: np.ndarray, settings: BreakSettings) -> np.ndarray:
    """Every segment's sum of squares, once the data are known to allow the settings."""
    shortest = settings.shortest(len(edges) - 1)
    _check(y, x, len(edges) - 1, shortest, settings)
    squares = segment_squares(y, x.to_numpy(), shortest, edges)
    if squares[0, -1] <= 1e-24 * (y @ y):
        raise FreeholdError("the series is constant or fits its regressors exactly, so it has no break. Check it.")
    return squares


def _check(y: np.ndarray, x: pd.DataFrame, size: int, shortest: int, settings: BreakSettings) -> None:
    q, matrix = x.shape[1], x.to_numpy()
    if not q or not (np.isfinite(y).all() and np.isfinite(matrix).all()):
        raise FreeholdError("breaks need finite values and a regressor or the constant. Check the series.")
    if shortest <= q:
        raise FreeholdError(
            f"the series is too short for the trimming: `trim` {settings.trim:g} of {size} observations leaves regimes "
            f"of {shortest}, and {counted(q, 'coefficient')} need {q + 1}. Raise `trim`, or use a longer series."
        )
    if (settings.max_breaks + 1) * shortest > size:
        raise FreeholdError(
            f"`trim` {settings.trim:g} allows at most {counted(size // shortest - 1, 'break')}, not "
            f"{settings.max_breaks}. Lower `max_breaks` or `trim`."
        )
    if size > limits.BREAK_OBSERVATIONS:
        raise FreeholdError(f"{size:,} observations exceed the limit of {limits.BREAK_OBSERVATIONS:,}. Aggregate them.")
    for j in invert(matrix.T @ matrix).redundant:
        raise FreeholdError(f"'{x.columns[j]}' is collinear with the regressors before it. Remove it.")
