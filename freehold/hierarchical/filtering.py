"""A period's sales go through the filter: they are weighed, their places are allowed for, and leaps are looked for."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from freehold.hierarchical.draws import signs, signs_of
from freehold.hierarchical.kalman import Belief, Evidence
from freehold.hierarchical.layout import FAMILIES, PASSING, Layout, padded
from freehold.hierarchical.leaps import Watch
from freehold.hierarchical.noise import less_shared_moves, robust_variances, sudden_spread
from freehold.hierarchical.periods import Sales
from freehold.hierarchical.places import Met, Places
from freehold.hierarchical.tuning import REGION_LEVEL, Tuning
from freehold.hierarchical.updating import Update
from freehold.hierarchical.volatility import Variances, persistence

# The columns of the covariance's factor that only tie regions to one another. See `Covariance.compressed`.
TIES = 12
_WELL_KNOWN = 0.2
_LEAPING = FAMILIES[:-1]


@dataclass(frozen=True)
class State:
    period: int
    layout: Layout
    belief: Belief
    watches: dict[str, Watch]
    places: Places
    seen: np.ndarray
    """The precision of all sales so far, by cell."""
    seen_labels: np.ndarray

    @classmethod
    def first(cls, period: int, layout: Layout, tuning: Tuning, draws: int) -> "State":
        watches = dict.fromkeys(_LEAPING, Watch.empty(tuning.per_year))
        places = Places.none(1 + draws, tuning.places)
        return cls(period, layout, Belief.none(layout, draws), watches, places, np.zeros((0, 0)), np.zeros(0))


@dataclass(frozen=True)
class Step:
    """A period that has been filtered."""

    sales: Sales
    state: State
    before: np.ndarray
    """The mean of the period before, in this one's layout."""
    evidence: Evidence
    place: np.ndarray | None
    """The position of each sale's place."""
    passing: np.ndarray
    leapt: dict[str, np.ndarray]
    fitted: np.ndarray
    """The degrees of freedom that the trends and places take from each cell's sales."""
    disbelieved: list[int]
    """The regions of which most sales, or most of a segment's, are too far from the forecast to be believed."""
    doubt: np.ndarray
    """By cell, the variance that comes from steps which are suspected but not established."""

    def residuals(self, mean: np.ndarray, places: Places) -> np.ndarray:
        residuals = self.sales.log_price - self.sales.design @ (self.state.layout.effects.whole @ mean)
        return residuals if self.place is None else residuals - places.effects(self.place, 1)[0][:, 0]

    def taught(
        self, tuning: Tuning, before: np.ndarray, now: np.ndarray, residuals: np.ndarray, fitted: np.ndarray
    ) -> Tuning:
        """The variances with what this period says of them, given the states' means `before` it and `now`."""
        layout = self.state.layout
        noise = tuning.noise.after(self.sales.cell(layout), residuals, fitted, tuning.per_year)
        return replace(tuning.after(layout, (before, now), self.evidence, self.passing, self.leapt), noise=noise)


@dataclass(frozen=True)
class Filter:
    tuning: Tuning
    variances: dict[str, Variances]
    robust: bool
    """Without it the model is Gaussian: all sales count in full, and no trend leaps."""
    first_period: int
    """Its number, by which each period's draws are seeded."""

    def advance(self, state: State, layout: Layout, sales: Sales, residuals: np.ndarray | None = None) -> Step:
        """The weights come from the forecast's errors, or from `residuals` where no forecast can be made yet."""
        random = np.random.default_rng([self.first_period + sales.period, 1])
        before, forecast = self._forecast(state, layout, sales.period - state.period, random)
        state = replace(state, layout=layout, seen=padded(state.seen, layout.cells))
        state = replace(state, seen_labels=padded(state.seen_labels, (len(layout.labels),)))
        met = None if sales.places is None else state.places.meeting(sales.places)

        doubt = np.zeros(len(sales))
        if residuals is None:
            residuals = sales.log_price - sales.design @ (layout.effects.whole @ forecast.mean[:, 0])
            doubt = _doubt(state, sales)
            if met:
                residuals, doubt = residuals - met.means[met.code, 0], doubt + met.variances[met.code]
        precision, residuals, disbelieved = self._weighed(layout, sales, residuals, doubt)
        prices = _with_noise(sales, precision, residuals, forecast.mean.shape[1] - 1, random)
        evidence = _evidence(sales, precision, prices, met)

        by_cell, own = layout.by_cell(evidence.precision), self.variances["regions"]
        in_region, shocks = by_cell.sum(axis=1, keepdims=True), np.zeros(layout.size)
        passing = (own.passing + own.excess / in_region.clip(1e-300)) * (in_region > 0)
        shocks[layout.own[:, [PASSING]]] = passing
        leaps = Update(
            layout, evidence, sales.by_cell(layout), state.watches, self.tuning.per_year if self.robust else None
        )
        belief = leaps.update(forecast.shocked(shocks, random), random)

        places, fitted = state.places, (1 - leaps.left("regions", in_region)) * by_cell / in_region.clip(1e-300)
        if met:
            places = met.after(sales.region, precision, prices - sales.design @ (layout.effects.whole @ belief.mean))
            fitted += sales.by_cell(layout, precision * places.effects(met.positions, 1)[1][met.code])
        watches = leaps.closed(by_cell, passing)
        labels = np.bincount(sales.labels.ravel(), precision.repeat(sales.labels.shape[1]), len(layout.labels))
        seen = state.seen + sales.by_cell(layout, precision), state.seen_labels + labels
        state = State(sales.period, layout, belief.compressed(TIES), watches, places, *seen)
        place = met.positions[met.code] if met else None
        suspected = leaps.doubt(watches)
        return Step(sales, state, before, evidence, place, passing, leaps.leapt, fitted, disbelieved, suspected)

    def _weighed(
        self, layout: Layout, sales: Sales, residuals: np.ndarray, doubt: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, list[int]]:
        """Each sale's precision, its residual less what it shares with others, and the regions that are disbelieved."""
        variance = self.tuning.noise.variances(layout.cells).ravel()[sales.cell(layout)]
        groupings = [*([sales.segment] if len(layout.segments) > 1 else []), sales.region]
        residuals, faulty = less_shared_moves(residuals, variance + doubt, groupings)
        if not self.robust:
            return 1 / variance, residuals, []
        variance += (sudden_spread(residuals, variance + doubt, groupings) - 1) * (variance + doubt)
        disbelieved = np.unique(sales.region[faulty & (doubt < _WELL_KNOWN**2)]).tolist()
        return 1 / robust_variances(residuals, variance, doubt), residuals, disbelieved

    def _forecast(
        self, state: State, layout: Layout, gap: int, random: np.random.Generator
    ) -> tuple[np.ndarray, Belief]:
        belief = state.belief
        if layout is not state.layout or not len(belief.mean):
            known = layout.positions_of(state.layout)[: len(belief.mean)]
            priors = self.tuning.priors(layout, self.variances)
            priors[known] = 0
            belief = belief.widened(layout, known).shocked(priors, random)
        before, transition = belief.mean, layout.transition(persistence(self.tuning.per_year))
        for _ in range(gap):
            belief = belief.moved(transition).shocked(self.tuning.steps(layout, self.variances), random)
        return before, belief


def _doubt(state: State, sales: Sales) -> np.ndarray:
    """Roughly the variance of each sale's forecast, from how much its region, segment and labels have sold."""

    def after(precision: np.ndarray) -> np.ndarray:
        return 1 / (REGION_LEVEL**-2 + precision)

    of_cell = after(state.seen.sum(axis=1))[sales.region] + after(state.seen.sum(axis=0))[sales.segment]
    return of_cell + after(state.seen_labels)[sales.labels].sum(axis=1)


def _with_noise(
    sales: Sales, precision: np.ndarray, residuals: np.ndarray, draws: int, random: np.random.Generator
) -> np.ndarray:
    """The log prices, and simulated noise. Sales of one cluster keep their residuals, and share their signs."""
    prices = np.empty((len(sales), 1 + draws))
    prices[:, 0] = sales.log_price
    if sales.clusters is None:
        np.multiply(signs(random, len(sales), draws), precision[:, None] ** -0.5, out=prices[:, 1:])
    else:
        np.multiply(signs_of(sales.clusters, draws), residuals[:, None], out=prices[:, 1:])
    return prices


def _evidence(sales: Sales, precision: np.ndarray, prices: np.ndarray, met: Met | None) -> Evidence:
    """Sales of one place share what is unknown of its effect, which Woodbury's identity takes out of W."""
    weighted = (sparse.diags_array(precision) @ sales.design).T
    if met is None:
        return Evidence((weighted @ sales.design).tocsr(), weighted @ prices)
    prices = prices - met.means[met.code]
    by_place = weighted @ met.members.T
    shared = by_place @ sparse.diags_array(1 / (1 / met.variances + met.members @ precision))
    information = weighted @ sales.design - shared @ by_place.T
    return Evidence(information.tocsr(), weighted @ prices - shared @ (met.members @ (precision[:, None] * prices)))
