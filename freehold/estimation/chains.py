"""Levels as a chain of links between periods. With mean log price ȳ, mean attributes m and the link's b:

level_t = level_s + (ȳ_t − ȳ_s) − (m_t − m_s)'b,    s the last period that has a level.

A link that b cannot price, as when every label of a category changes at once, is stepped over.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from freehold.estimation.levels import Levels
from freehold.estimation.windows import Step
from freehold.regression.design import Dummies


@dataclass(frozen=True)
class Pricing:
    """The regression that prices a link, and the weight that it gives each period of the window."""

    coefficients: np.ndarray
    solve: Callable[[np.ndarray], np.ndarray]
    """Multiplies by the inverse of its cross-products."""
    weights: dict[int, float]

    @classmethod
    def by_window(cls, step: Step) -> "Pricing":
        return cls(step.fit.coefficients, step.fit.inverse.solve, {moments.period: 1.0 for moments in step.window})


@dataclass(frozen=True)
class Ends:
    """Where some chains stand: each one's last period with a level, and its mean log price and attributes there."""

    period: np.ndarray
    level: np.ndarray
    price: np.ndarray
    means: np.ndarray

    @classmethod
    def none(cls, chains: int, columns: int) -> "Ends":
        unknown = np.full(chains, np.nan)
        return cls(unknown, unknown, unknown, np.zeros((chains, columns)))

    def linked(
        self, step: Step, pricing: Pricing, sold: np.ndarray, totals: np.ndarray, price: np.ndarray, means: np.ndarray
    ) -> "Ends":
        """After a period in which the chains `sold` had sales, with these total weights and means."""
        first, change = np.isnan(self.level[sold]), means - self.means[sold]
        level = np.where(first, 0, self.level[sold] + price - self.price[sold] - change @ pricing.coefficients)
        priced = first | step.fit.can_price(change, totals)
        ends, moved = Ends(self.period.copy(), self.level.copy(), self.price.copy(), self.means.copy()), sold[priced]
        ends.period[moved], ends.level[moved] = step.now.period, level[priced]
        ends.price[moved], ends.means[moved] = price[priced], means[priced]
        return ends

    def levels_in(self, period: int) -> np.ndarray:
        return np.where(self.period == period, self.level, np.nan)


@dataclass(frozen=True)
class Link:
    """The weight that a link's regression gives each period, and e = W⁻¹(m_t − m_s)."""

    period: int
    weights: dict[int, float]
    effect: np.ndarray


@dataclass(frozen=True)
class Point:
    """One period of a chain. Its link covaries with those that end in some earlier periods."""

    period: int
    level: float
    variance: float
    covariances: list[tuple[int, float]]


class Chain:
    """The levels of one set of sales, with the covariance that overlapping windows give their links."""

    def __init__(self, columns: int) -> None:
        self.end, self.links = Ends.none(1, columns), list[Link]()

    def add(self, step: Step, pricing: Pricing) -> Point:
        now, before = step.now, self.end
        self.end = before.linked(
            step, pricing, np.array([0]), np.array([now.total]), np.array([now.mean_price]), now.means[None]
        )
        level, covariances = float(self.end.levels_in(now.period)[0]), []
        self.links = [link for link in self.links if link.period >= step.window[0].period]
        if np.isfinite(level) and np.isfinite(before.level[0]):
            self.links.append(Link(now.period, pricing.weights, pricing.solve(now.means - before.means[0])))
            covariances = self._covariances(step)
        return Point(now.period, level, step.sale_variance / len(step.sales.period), covariances)

    def _covariances(self, step: Step) -> list[tuple[int, float]]:
        """Two links covary by σ² Σ w w' e'G e' over the periods that both regressions use."""
        new, variance = self.links[-1], np.nan_to_num(step.variance)
        shared = np.array([new.weights[moments.period] * moments.gram_times(new.effect) for moments in step.window])
        used = np.array([[link.weights.get(moments.period, 0) for moments in step.window] for link in self.links])
        return [
            (link.period, float(variance * w @ shared @ link.effect)) for link, w in zip(self.links, used, strict=True)
        ]


def chain_levels(points: Sequence[Point], counts: np.ndarray) -> Levels:
    (level, variance), covariance = np.full((2, len(counts)), np.nan), np.zeros((len(counts), len(counts)))
    for point in points:
        level[point.period], variance[point.period] = point.level, point.variance
        for other, shared in point.covariances:
            covariance[other, point.period] = covariance[point.period, other] = shared
    variance = pd.Series(variance * counts).bfill().to_numpy() / np.maximum(counts, 1)
    return Levels.of(level, counts, variance, covariance.cumsum(axis=0).cumsum(axis=1))


def link_regions(ends: Ends, members: sparse.csr_array, codes: np.ndarray, step: Step, pricing: Pricing) -> Ends:
    """All regions' chains at once, priced with the market's coefficients.

    `members` says which of the sales' own regions each is made of. Among the sales' `codes`, -1 stands for none.
    """
    cells = Dummies("region", codes.astype(np.intp) + 1, [""] * (members.shape[1] + 1), step.sales.weights)
    totals = members @ cells.sums(None)[1:]
    sold = np.flatnonzero(totals)
    price = (members @ cells.sums(step.sales.log_price)[1:])[sold] / totals[sold]
    means = (members @ step.sales.design.sums_by(cells)[1:])[sold] / totals[sold, None]
    return ends.linked(step, pricing, sold, totals[sold], price, means)
