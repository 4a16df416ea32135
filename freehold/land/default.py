"""Stage two of the default model: a filter for the log price levels of the two scores.

The states (l_t, s_t) are random walks in logs, so both components stay positive. Each period's sales are
linearised around that period's own price level, which reduces them to the moments that the filter takes.
Unlike equation (13) the prediction step keeps the covariance of land and structure: it is what remembers
how little one month of sales says about the split.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from freehold.errors import FreeholdError, concerning
from freehold.estimation.findings import Regression
from freehold.estimation.method import Market
from freehold.land.coefficients import coefficients_of
from freehold.land.features import Features
from freehold.land.kalman import Filtered, Moments, run_filter
from freehold.land.lots import are_houses, conflict
from freehold.land.ranges import other_odds
from freehold.land.scores import FASTEST_DEPRECIATION, MOST_SPILL, Form, Sample, Scores, fit_scores
from freehold.land.split import (
    ENOUGH_VACANT_SALES,
    Era,
    Split,
    Vintage,
    depreciation_note,
    level_variances,
    link_start,
    vintages,
)
from freehold.regression.nonlinear import huber_weights

# Candidate covariances of a year's change in log land and structure prices. As in the paper, the two are
# uncorrelated and land moves more.
_GRID = np.array(
    [np.diag([a, b]) ** 2 for a in (0.02, 0.04, 0.07, 0.11, 0.17, 0.26, 0.4) for b in (0.01, 0.02, 0.04, 0.08) if b < a]
)
FEWEST_HOUSES = 100
# More houses than this in a window would slow the fit and not improve it.
_MOST_HOUSES, _MOST_HOUSES_REFITTED = 40_000, 8_000
# Where fewer of a window's sales have a known place, an unknown one is nothing out of the ordinary.
_USUALLY = 0.5
_COST_ALONE = "the cost without the vacant lots"


@dataclass(frozen=True)
class DefaultModel:
    market: Market
    vacant: np.ndarray
    location: Sequence[str]
    quality: Sequence[str]
    log_cost: np.ndarray | None
    discount: tuple[float, float] | None
    cost_known: bool
    """Whether `log_cost` is in money, and not just an index."""
    coordinates: Sequence[str]

    def split(self, startup_years: int, window_years: int, cost_uncertainty: float) -> Split:
        calendar = self.market.calendar
        variances, reach = np.zeros((len(calendar), 3)), np.zeros((len(calendar), 2))
        anchored = np.full(len(calendar), self.log_cost is not None)
        priced: dict[int, tuple[dict[int, np.ndarray], dict[int, np.ndarray]]] = {}
        history: list[dict[str, Any]] = []
        eras, regressions, unplaced = [], [], np.zeros(len(self.vacant), bool)

        def values(sold: int, at: int, known: int) -> np.ndarray:
            units, prices = priced[known]
            return (
                units[sold] * prices[at][:, None] if sold in units else np.zeros((2, len(self.market.by_period[sold])))
            )

        for vintage in vintages(calendar, int(self.market.period.min()), startup_years, window_years):
            with concerning(f"the sales up to {calendar.labels[vintage.fitted.stop - 1]}"):
                scores, lots, others = self._scores(vintage.fitted)
            span = range(vintage.fitted.start, vintage.applied.stop)
            logs = self._score_periods(scores, span)
            placed = self._placed(scores, vintage.fitted)
            states, covariances, walks = self._levels(
                scores, logs, vintage, placed & ~(self.vacant & (lots == "houses")), smooth=not history
            )
            unplaced |= ~placed & np.isin(self.market.period, vintage.applied)
            linked = link_start(vintage, self.market.counts(), calendar.per_year)
            model = {t: np.exp(logs[t]) for t in span if t >= linked}, dict(zip(span, np.exp(states), strict=True))
            shifts = np.array([-min([0, *others.values()]), max([0, *others.values()])])
            for t in vintage.applied:
                priced[t], anchored[t] = model, anchored[t] or lots == "anchor"
                totals = model[0][t].sum(axis=1) * model[1][t]
                gradients = np.vstack([np.eye(2), totals / max(totals.sum(), 1e-300)])
                variances[t] = level_variances(gradients, covariances[t - span[0]])[0]
                # A higher cost takes from land what it gives to the structure.
                of_cost = self.cost_known * cost_uncertainty / max(gradients[2, 0], 0.01)
                reach[t] = shifts + np.hypot(scores.share_spread, of_cost)
            own = partial(lambda known, t: values(t, t, known), vintage.applied[0])
            regressions.append(self._regression(scores, vintage.fitted))
            eras.append(Era(vintage.applied, own, linked, scores.regional_sd))
            history.append(
                {
                    "from": calendar.labels[vintage.applied[0]],
                    "lot_elasticity": float(scores.parameters.lot[0]),
                    "floor_elasticity": float(scores.parameters.building[0]),
                    "place_in_buildings": float(scores.parameters.spill[0]),
                    "depreciation": scores.depreciation,
                    "yearly_sd": walks.tolist(),
                    "residual_sd": scores.sd,
                    "vacant_lots": lots,
                    "log_odds_under_other_forms": others,
                }
            )
        chosen = {"location": [*self.location], "quality": [*self.quality], "coordinates": [*self.coordinates]}
        facts = {"model": "default", **chosen, "estimations": history}
        split = Split(values, variances, reach, anchored, facts, _notes(history), True, eras)
        return replace(split, coordinates=self.coordinates, unplaced=unplaced, regressions=regressions)

    def _regression(self, scores: Scores, window: slice) -> Regression:
        sales = self.market.sales.iloc[np.concatenate(self.market.by_period[window])]
        return Regression(window.start, window.stop - 1, len(sales), len(sales), coefficients_of(scores, sales))

    def _placed(self, scores: Scores, window: slice) -> np.ndarray:
        """A sale in an unknown place would pass for an average one, and its region's level for a change in prices."""
        rows, placed = np.concatenate(self.market.by_period[window]), np.ones(len(self.vacant), bool)
        for known in scores.features.places(self.market.sales).values():
            placed &= known | (known[rows].mean() < _USUALLY)
        return placed

    def _scores(self, window: slice) -> tuple[Scores, str, dict[str, float]]:
        """The scores; whether the lots are an `anchor`, too `few` or `houses`; and land's odds under other forms."""
        sales, rows = self.market.sales, np.concatenate(self.market.by_period[window])
        sample = Sample(
            sales.iloc[rows],
            self.vacant[rows],
            self.market.period[rows] - window.start,
            window.stop - window.start,
            self.market.calendar.per_year,
            None if self.log_cost is None else self.log_cost[window],
            self.cost_known,
        )
        if (houses := int((~sample.vacant).sum())) < FEWEST_HOUSES:
            raise FreeholdError(
                f"{houses} houses are too few to split; it takes {FEWEST_HOUSES}. "
                "Raise `startup_years` or `window_years`."
            )
        sample, lots = _thinned(sample, _MOST_HOUSES), "anchor" if sample.vacant.sum() >= ENOUGH_VACANT_SALES else "few"
        if sample.vacant.any() and are_houses(sample):
            sample, lots = sample.take(np.flatnonzero(~sample.vacant)), "houses"
        features = Features.learn(sample.sales[~sample.vacant], self.location, self.quality, self.coordinates)
        # A cost in money says what a building is worth, wherever it stands. Without any anchor κ is hardly identified.
        form = Form(features, spills=not self.cost_known and (lots == "anchor" or self.log_cost is not None))
        scores = fit_scores(sample, form)
        few = partial(_thinned, sample, _MOST_HOUSES_REFITTED)
        if lots == "anchor" and self.log_cost is not None:
            return scores, lots, {_COST_ALONE: gap} if (gap := conflict(few(), form, scores)) else {}
        return scores, lots, {} if lots == "anchor" or self.cost_known else other_odds(few(), form, scores)

    def _score_periods(self, scores: Scores, span: range) -> dict[int, np.ndarray]:
        groups = self.market.by_period[span.start : span.stop]
        rows = np.concatenate(groups)
        logs = scores.of(self.market.sales.iloc[rows], self.vacant[rows])
        return dict(zip(span, np.split(logs, np.cumsum([len(group) for group in groups])[:-1], axis=1), strict=True))

    def _levels(
        self, scores: Scores, logs: dict[int, np.ndarray], vintage: Vintage, heeded: np.ndarray, *, smooth: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The states and their covariances over the span, and the yearly standard deviations chosen."""
        known, per_year = len(scores.levels), self.market.calendar.per_year
        # The filter works on departures from this path, which holds the cost index where there is one.
        origin = np.tile(scores.levels[0], (len(logs), 1))
        if self.log_cost is not None:
            origin[:, 1] += self.log_cost[list(logs)] - self.log_cost[vintage.fitted.start]
        guesses = origin + (scores.levels - origin[:known])[np.minimum(range(len(logs)), known - 1)]
        moments = Moments.of(
            self._linearised(t, logs[t], heeded, guess, centre, scores.sd)
            for t, guess, centre in zip(logs, guesses, origin, strict=True)
        )
        walks = _GRID / per_year
        if self.discount:
            # The random walk whose steady gain is that of the discount factor.
            information = np.einsum("tkk->k", moments.zz[:known]) / known
            walks = np.diag((1 - np.array(self.discount)) ** 2 / self.discount / information)[None]
        free = np.ones((2, 2)) if self.log_cost is None else np.diag([1, 0])
        walks = walks * free
        walk = walks[np.argmax(self._filter(moments, walks).log_likelihood(slice(known)))]
        filtered = self._filter(moments, walk[None])
        assert filtered.covariances is not None
        states, covariances = filtered.states[:, 0], filtered.covariances[:, 0]
        for t in range(known - 2, -1, -1) if smooth else ():
            predicted = covariances[t] + walk
            gain = np.linalg.solve(predicted, covariances[t]).T
            states[t] += gain @ (states[t + 1] - states[t])
            covariances[t] += gain @ (covariances[t + 1] - predicted) @ gain.T
        return origin + states, covariances * free, np.sqrt(np.diag(walk) * per_year)

    def _filter(self, moments: Moments, walks: np.ndarray) -> Filtered:
        # The first stage has settled the split. The filter may move it from there, but not choose it afresh.
        start = np.diag([1.0, 1e4 if self.log_cost is None else 1e14])
        return run_filter(
            moments,
            lambda precision, _: np.linalg.inv(np.linalg.inv(precision) + walks),
            np.zeros((len(walks), 2)),
            np.tile(start, (len(walks), 1, 1)),
        )

    def _linearised(
        self, t: int, logs: np.ndarray, heeded: np.ndarray, guess: np.ndarray, origin: np.ndarray, sd: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Z and y, scaled to unit variance, such that y ≈ Z (state − origin)."""
        rows, point = self.market.by_period[t], guess.copy()
        log_price, logs = np.log(self.market.price[rows][heeded[rows]]), logs[:, heeded[rows]]
        for final in (False, False, False, True):
            land, structure = logs + point[:, None]
            share, errors = expit(land - structure), log_price - np.logaddexp(land, structure)
            weights = huber_weights(errors, sd) / sd**2
            if not final:
                # Damped, so that a period with a sale or two cannot throw the point far.
                point[0] += np.clip(weights * share @ errors / (weights @ share**2 + 10), -0.5, 0.5)
        slopes = np.column_stack([share, 1 - share])
        return np.sqrt(weights)[:, None] * slopes, np.sqrt(weights) * (errors + slopes @ (point - origin))


def _notes(history: list[dict[str, Any]]) -> list[str]:
    remarks = {
        "buildings in dearer places seem as much better as the model allows, in {}. Map more of their quality, or give "
        "a `cost`: land's share by place is in doubt.": [e["place_in_buildings"] == MOST_SPILL for e in history],
        "the vacant lots sell for as much as houses, so they are not used, in {}. Where a floor area of 0 means "
        "unknown, make it blank.": [e["vacant_lots"] == "houses" for e in history],
        "the vacant lots and the cost give different land shares, in {}. The lots prevail, and the range spans both. "
        "If they are unlike built land, set them aside.": [
            _COST_ALONE in e["log_odds_under_other_forms"] for e in history
        ],
    }
    notes = depreciation_note([entry["depreciation"] for entry in history], FASTEST_DEPRECIATION)
    return notes + [
        text.format(f"{sum(hits)} of {len(hits)} estimations") for text, hits in remarks.items() if any(hits)
    ]


def _thinned(sample: Sample, most: int) -> Sample:
    """All vacant lots, and about so many houses. They are chosen by content, so the order of rows does not matter."""
    if (houses := (~sample.vacant).sum()) <= most:
        return sample
    # Column by column, or pandas would turn them all into Python objects.
    ranks = pd.DataFrame({name: sample.sales[name].rank().array for name in ("date", "floor_area", "lot_area")})
    draw = pd.util.hash_pandas_object(ranks, index=False)
    return sample.take(np.flatnonzero(sample.vacant | (draw.to_numpy() / 2.0**64 < most / houses)))
