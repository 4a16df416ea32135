"""Stage two of the default model: a filter for the log price levels of the two scores.

The states (l_t, s_t) are random walks in logs, so both components stay positive. Each period's sales are
linearised around that period's own price level, which reduces them to the moments that the filter takes.
Unlike equation (13) the prediction step keeps the covariance of land and structure: it is what remembers
how little one month of sales says about the split.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from freehold.errors import FreeholdError, concerning
from freehold.estimation.method import Market
from freehold.land.features import Features
from freehold.land.kalman import Filtered, Moments, run_filter
from freehold.land.scores import Scores, fit_scores
from freehold.land.split import Split, Vintage, level_variances, vintages
from freehold.regression.nonlinear import huber_weights

# Candidate covariances of a year's change in log land and structure prices. As in the paper, the two are
# uncorrelated and land moves more.
_GRID = np.array(
    [np.diag([a, b]) ** 2 for a in (0.02, 0.04, 0.07, 0.11, 0.17, 0.26, 0.4) for b in (0.01, 0.02, 0.04, 0.08) if b < a]
)
FEWEST_HOUSES = 100
# More houses than this in a window would slow the fit and not improve it.
_MOST_HOUSES = 40_000


@dataclass(frozen=True)
class DefaultModel:
    market: Market
    vacant: np.ndarray
    location: Sequence[str]
    quality: Sequence[str]
    log_cost: np.ndarray | None
    discount: tuple[float, float] | None

    def split(self, startup_years: int, window_years: int, cost_uncertainty: float) -> Split:
        calendar = self.market.calendar
        variances, spread = np.zeros((len(calendar), 3)), np.zeros(len(calendar))
        priced: dict[int, tuple[dict[int, np.ndarray], dict[int, np.ndarray]]] = {}
        history: list[dict[str, Any]] = []
        for vintage in vintages(calendar, int(self.market.period.min()), startup_years, window_years):
            with concerning(f"the sales up to {calendar.labels[vintage.fitted.stop - 1]}"):
                scores = self._scores(vintage.fitted)
            span = range(vintage.fitted.start, vintage.applied.stop)
            logs = self._score_periods(scores, span)
            states, covariances, walks = self._levels(scores, logs, vintage, smooth=not history)
            # Only the last sales before the vintage are needed, for the link to it.
            linked = max((t for t in span if t < vintage.applied[0] and logs[t].size), default=span[0])
            model = {t: np.exp(logs[t]) for t in span if t >= linked}, dict(zip(span, np.exp(states), strict=True))
            for t in vintage.applied:
                priced[t], spread[t] = model, scores.share_spread
                totals = model[0][t].sum(axis=1) * model[1][t]
                gradients = np.vstack([np.eye(2), totals / max(totals.sum(), 1e-300)])
                variances[t] = level_variances(gradients, covariances[t - span[0]])[0]
                if self.log_cost is not None:
                    # A higher cost takes from land what it gives to the structure.
                    spread[t] = np.hypot(spread[t], cost_uncertainty / max(gradients[2, 0], 0.01))
            history.append(
                {
                    "from": calendar.labels[vintage.applied[0]],
                    "lot_elasticity": float(scores.land[0]),
                    "floor_elasticity": float(scores.structure[0]),
                    "depreciation": scores.depreciation,
                    "yearly_sd": walks.tolist(),
                    "residual_sd": scores.sd,
                }
            )

        def values(sold: int, at: int, known: int) -> np.ndarray:
            units, prices = priced[known]
            return (
                units[sold] * prices[at][:, None] if sold in units else np.zeros((2, len(self.market.by_period[sold])))
            )

        facts = {"model": "default", "location": [*self.location], "quality": [*self.quality], "estimations": history}
        return Split(values, variances, spread, facts, shares_price=True)

    def _scores(self, window: slice) -> Scores:
        sales, rows = self.market.sales, np.concatenate(self.market.by_period[window])
        houses = rows[~self.vacant[rows]]
        if len(houses) < FEWEST_HOUSES:
            raise FreeholdError(
                f"{len(houses)} houses are too few to split; it takes {FEWEST_HOUSES}. "
                "Raise `startup_years` or `window_years`."
            )
        if len(houses) > _MOST_HOUSES:
            # Chosen by content, so that the order of the rows does not matter.
            draw = pd.util.hash_pandas_object(sales[["date", "floor_area", "lot_area"]].iloc[houses], index=False)
            houses = houses[draw.to_numpy() / 2.0**64 < _MOST_HOUSES / len(houses)]
        rows = np.concatenate([houses, rows[self.vacant[rows]]])
        return fit_scores(
            sales.iloc[rows],
            self.vacant[rows],
            self.market.period[rows] - window.start,
            window.stop - window.start,
            self.market.calendar.per_year,
            Features.learn(sales.iloc[houses], self.location, self.quality),
            None if self.log_cost is None else self.log_cost[window],
        )

    def _score_periods(self, scores: Scores, span: range) -> dict[int, np.ndarray]:
        groups = self.market.by_period[span.start : span.stop]
        rows = np.concatenate(groups)
        logs = scores.of(self.market.sales.iloc[rows], self.vacant[rows])
        return dict(zip(span, np.split(logs, np.cumsum([len(group) for group in groups])[:-1], axis=1), strict=True))

    def _levels(
        self, scores: Scores, logs: dict[int, np.ndarray], vintage: Vintage, *, smooth: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The states and their covariances over the span, and the yearly standard deviations chosen."""
        known, per_year = len(scores.levels), self.market.calendar.per_year
        # The filter works on departures from this path, which holds the cost index where there is one.
        origin = np.tile(scores.levels[0], (len(logs), 1))
        if self.log_cost is not None:
            origin[:, 1] += self.log_cost[list(logs)] - self.log_cost[vintage.fitted.start]
        guesses = origin + (scores.levels - origin[:known])[np.minimum(range(len(logs)), known - 1)]
        moments = Moments.of(
            self._linearised(t, logs[t], guess, centre, scores.sd)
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
        self, t: int, logs: np.ndarray, guess: np.ndarray, origin: np.ndarray, sd: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Z and y, scaled to unit variance, such that y ≈ Z (state − origin)."""
        log_price, point = np.log(self.market.price[self.market.by_period[t]]), guess.copy()
        for final in (False, False, False, True):
            land, structure = logs + point[:, None]
            share, errors = expit(land - structure), log_price - np.logaddexp(land, structure)
            weights = huber_weights(errors, sd) / sd**2
            if not final:
                # Damped, so that a period with a sale or two cannot throw the point far.
                point[0] += np.clip(weights * share @ errors / (weights @ share**2 + 10), -0.5, 0.5)
        slopes = np.column_stack([share, 1 - share])
        return np.sqrt(weights)[:, None] * slopes, np.sqrt(weights) * (errors + slopes @ (point - origin))
