"""Breaks that all units of a panel share, as in Ditzen, Karavias and Westerlund's xtbreak:

    y_it = α_i + w_it'γ + x_it'β_j + e_it,    for t in regime j

α and γ do not break. Given them, this is Bai and Perron's problem with each period's moments summed over the units;
given the dates, they follow by least squares. The two steps alternate, and then each date in turn is moved to its exact
optimum. The tests allow for α and γ being estimated. Summing each period's scores before their long-run covariance is
taken (Driscoll and Kraay) allows any dependence between units.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from freehold.breaks.model import BreakSettings, StructuralBreaks, checked_squares
from freehold.breaks.order import times_of
from freehold.breaks.partition import best_partitions
from freehold.breaks.regimes import Regime, long_run_covariance
from freehold.calls import public
from freehold.errors import FreeholdError
from freehold.regression.solver import invert
from freehold.sales.selection import is_category, require_columns
from freehold.sources.frames import Frame, as_frame

_MOST_ROUNDS = 50


@dataclass(frozen=True)
class _Panel:
    """Rows in the order of their periods."""

    y: np.ndarray
    x: pd.DataFrame
    stable: pd.DataFrame
    unit: np.ndarray
    edges: np.ndarray

    def within(self, values: np.ndarray) -> np.ndarray:
        sums = np.zeros((self.unit.max() + 1, *values.shape[1:]))
        np.add.at(sums, self.unit, values)
        return values - (sums.T / np.bincount(self.unit)).T[self.unit]

    def design(self, partition: list[int]) -> np.ndarray:
        """x in each regime, and then the stable terms."""
        regime = np.searchsorted(self.edges[partition], np.arange(len(self.y)), side="right")
        blocks = [self.x.to_numpy() * (regime == j)[:, None] for j in range(len(partition) + 1)]
        return np.hstack([*blocks, self.stable.to_numpy()])

    def solve(self, partition: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The coefficients, the residuals, and each row's influence. The last regime's constant is zero."""
        z = self.design(partition)
        inside = self.within(z)
        inverse = invert(inside.T @ inside, (z**2).sum(axis=0))
        influence = inverse.solve(inside.T).T
        coefficients = self.y @ influence
        return coefficients, self.within(self.y) - inside @ coefficients, influence

    def net(self, partition: list[int]) -> np.ndarray:
        """y less α and γ's part."""
        coefficients, residuals, _ = self.solve(partition)
        breaking = len(coefficients) - self.stable.shape[1]
        return self.design(partition)[:, :breaking] @ coefficients[:breaking] + residuals

    def squares(self, partition: list[int]) -> float:
        return float((self.solve(partition)[1] ** 2).sum())

    def best_addition(self, partition: list[int], shortest: int) -> int | None:
        """The further break that lowers the sum of squares most, with all else estimated anew."""
        size, (_, residuals, influence) = len(self.edges) - 1, self.solve(partition)
        free = np.abs(np.arange(size)[:, None] - [0, *partition, size]).min(axis=1) >= shortest
        x, inside = (
            self.x.to_numpy() / np.sqrt((self.x.to_numpy() ** 2).mean(axis=0)),
            self.within(self.design(partition)),
        )

        def before(other: np.ndarray) -> np.ndarray:
            """x'other over the rows before each period."""
            sums = np.add.reduceat(x[:, :, None] * other[:, None], self.edges[:-1])
            return sums.cumsum(axis=0) - sums

        by_unit = np.zeros((size + 1, x.shape[1], self.unit.max() + 1))
        by_unit[np.repeat(np.arange(size), np.diff(self.edges)) + 1, :, self.unit] = x
        by_unit = by_unit.cumsum(axis=0)[:-1] / np.sqrt(np.bincount(self.unit))
        left = before(x) - by_unit @ by_unit.transpose(0, 2, 1) - before(influence) @ before(inside).transpose(0, 2, 1)
        scores = before(residuals[:, None])
        gains = scores.transpose(0, 2, 1) @ np.linalg.solve(left + 1e-9 * len(x) * np.eye(x.shape[1]), scores)
        return int(np.argmax(np.where(free, gains.ravel(), -np.inf))) if free.any() else None

    def settled(self, partition: list[int], shortest: int) -> list[int]:
        for _ in range(_MOST_ROUNDS):
            before = partition
            for date in before:
                others = [other for other in partition if other != date]
                partition = sorted([*others, self.best_addition(others, shortest) or date])
            if partition == before:
                break
        return partition


@dataclass(frozen=True, repr=False)
class CommonBreaks(StructuralBreaks):
    _panel: _Panel = field(repr=False)

    @cached_property
    def fits(self) -> pd.DataFrame:
        """By number of breaks: the sum of squares, and the dates."""
        squares = [self._panel.squares(partition) for partition in self._partitions]
        dates = [self.labels[partition].tolist() for partition in self._partitions]
        return pd.DataFrame({"ssr": squares, "dates": dates}).rename_axis("breaks")

    @cached_property
    def _sizes(self) -> np.ndarray:
        return np.sqrt((self._x.to_numpy() ** 2).mean(axis=0))

    def regimes(self, breaks: int | None = None) -> pd.DataFrame:
        """Each regime's coefficients, and then the stable ones. The constant is measured from the last regime's."""
        partition, panel = self._partition(breaks), self._panel
        coefficients, residuals, influence = panel.solve(partition)
        variances = [self._covariance(column[:, None], residuals).item() for column in influence.T]
        rows = [(self.labels[a], self.labels[b - 1], term) for a, b in self._segments(partition) for term in panel.x]
        rows += [(self.labels[0], self.labels[-1], term) for term in panel.stable]
        table = pd.DataFrame(rows, columns=["start", "end", "term"])
        return table.assign(estimate=coefficients, standard_error=np.sqrt(np.maximum(variances, 0)))

    def _covariance(self, influence: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        if self.settings.errors == "classical":
            spare = len(residuals) - self._panel.unit.max() - 1
            return residuals @ residuals / max(spare, 1) * influence.T @ influence
        scores = np.add.reduceat(influence * residuals[:, None], self._edges[:-1])
        return len(scores) * long_run_covariance(scores, self.settings)

    def _regimes(self, partition: list[int], start: int = 0, end: int | None = None) -> list[Regime]:
        return StructuralBreaks._regimes(replace(self, _y=self._panel.net(partition)), partition, start, end)

    def _f(self, start: int, end: int, partition: list[int]) -> float:
        return self._wald(partition, list(range(len(partition))))

    def _next_break(self, partition: list[int]) -> tuple[float, int]:
        if (date := self._panel.best_addition(partition, self.settings.shortest(len(self.labels)))) is None:
            return 0.0, 0
        dates = sorted([*partition, date])
        return self._wald(dates, [dates.index(date)]), date

    def _wald(self, partition: list[int], tested: list[int]) -> float:
        """That nothing changes at some of the breaks, on the scale of Bai and Perron's tables.

        A short regime, or the few periods that link units which come and go, may have small residuals by chance. So
        the statistic is at most that with White's covariance from the residuals without those breaks.
        """
        _, residuals, influence = self._panel.solve(partition)
        size, q, regimes = len(self.labels), self._x.shape[1], len(partition) + 1
        contrasts = np.kron(np.diff(np.eye(regimes), axis=0)[tested], np.diag(self._sizes))
        influence = influence[:, : regimes * q] @ contrasts.T
        shifts, covariances = self._panel.y @ influence, [self._covariance(influence, residuals)]
        if self.settings.errors != "classical":
            unbroken = self._panel.solve([date for i, date in enumerate(partition) if i not in tested])[1]
            scores = np.add.reduceat(influence * unbroken[:, None], self._edges[:-1])
            covariances.append(scores.T @ scores)
        floor = ((1e-10 * np.abs(shifts).max()) ** 2 + 1e-300) * np.eye(len(shifts))
        wald = min(shifts @ np.linalg.solve(covariance + floor, shifts) for covariance in covariances)
        return float(wald) * (size - regimes * q) / (size * len(tested))


@public
def common_breaks(
    frame: Frame,
    y: str = "y",
    x: Sequence[str] = (),
    unit: str = "id",
    time: str = "t",
    *,
    stable: Sequence[str] = (),
    constant: bool = True,
    **options: Any,
) -> CommonBreaks:
    """Find dates at which the level, and the coefficients of `x`, break in all units at once.

    Each unit has a fixed effect, and the `stable` columns have coefficients that do not break. The panel may be
    unbalanced, and rows with a blank are dropped. The options are those of `structural_breaks`.
    """
    settings = BreakSettings.checked(options)
    if settings.choose != "sequential":
        raise FreeholdError("a panel's number of breaks is chosen by the sequential tests. Remove `choose`.")
    x, stable = ([names] if isinstance(names, str) else list(names) for names in (x, stable))
    rows, labels, edges = _ordered(as_frame(frame, "frame"), [y, *x, *stable], unit, time)
    settings = settings.fitting(len(labels))
    regressors = rows[x].astype(float)
    if constant:
        regressors.insert(0, "constant", 1.0, allow_duplicates=True)
    panel = _Panel(rows[y].to_numpy(float), regressors, rows[stable].astype(float), pd.factorize(rows[unit])[0], edges)
    numbers = rows[[*x, *stable]].to_numpy(float)
    for j in (
        invert(panel.within(numbers).T @ panel.within(numbers), (numbers**2).sum(axis=0)).redundant
        if x + stable
        else ()
    ):
        raise FreeholdError(f"'{[*x, *stable][j]}' is constant within units, or collinear with other terms. Remove it.")

    partitions: list[list[int]] = [[]]
    for count in range(1, settings.max_breaks + 1):
        partition = partitions[-1]
        for _ in range(_MOST_ROUNDS):
            squares = checked_squares(panel.net(partition), regressors, edges, settings)
            partition, before = best_partitions(squares, count)[-1], partition
            if partition == before:
                break
        partitions.append(panel.settled(partition, settings.shortest(len(labels))))
    return CommonBreaks(settings, labels, panel.net(partitions[-1]), regressors, squares, partitions, edges, panel)


def _ordered(
    frame: pd.DataFrame, numbers: list[str], unit: str, time: str
) -> tuple[pd.DataFrame, pd.Index, np.ndarray]:
    """The complete rows by period, the periods, and the row at which each begins."""
    require_columns(frame, [*numbers, unit, time])
    if len(set(numbers)) < len(numbers):
        raise FreeholdError("y, x and `stable` must not repeat a column. Name each once.")
    for name in numbers:
        if is_category(frame[name]) or np.isinf(frame[name].to_numpy(float, na_value=np.nan)).any():
            raise FreeholdError(f"'{name}' holds text or an infinite value. Make it finite numbers or blanks.")
    rows = frame.dropna(subset=[*numbers, unit, time])
    if rows[unit].nunique() < 2:
        raise FreeholdError(
            f"common breaks need two units ('{unit}') with complete rows. For one, use structural_breaks."
        )
    labels = pd.Index(rows[time])
    times = labels.to_numpy() if labels.dtype.kind in "iuf" else times_of(labels)
    if times is None:
        raise FreeholdError(f"'{time}' must hold numbers, dates or labels such as 2016-03, so that they have an order.")
    if (repeated := pd.MultiIndex.from_arrays([rows[unit], times]).duplicated()).any():
        first = rows[repeated].astype(object).iloc[0]
        raise FreeholdError(f"{unit} {first[unit]} has several rows at {time} {first[time]}. Aggregate them first.")
    order = np.argsort(times, kind="stable")
    starts = np.unique(times[order], return_index=True)[1]
    return rows.iloc[order], labels[order][starts], np.append(starts, len(rows))
