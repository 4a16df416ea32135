"""The paper's model, y = X_L α_L + X_S α_S + ε, and its estimation (section 3.2).

Under a diffuse start the states do not depend on σ². The paper's three steps then come to this: choose the
discount factors by R², and take σ² from the likelihood in closed form. The third step would repeat the first.
"""

from typing import Any, Literal

import numpy as np
import pandas as pd

from freehold import limits
from freehold.errors import FreeholdError
from freehold.estimation.findings import Regression
from freehold.estimation.method import Market
from freehold.land.kalman import Filtered, Moments, discounted, run_filter
from freehold.land.split import ENOUGH_VACANT_SALES, Split, level_variances, vintages
from freehold.regression.coefficients import Names, against_references
from freehold.regression.formula import parse_formula
from freehold.regression.solver import invert

Criterion = Literal["in_sample", "one_step"]
GRID = np.array([(a, b) for a in (0.7, 0.75, 0.8, 0.85, 0.9, 0.95) for b in (0.8, 0.85, 0.9, 0.95, 0.99) if a < b])
# The diffuse prior, as a number of sales. It is kept up so that a category that never sells stays solvable.
_DIFFUSE = 1e-10


class PaperModel:
    def __init__(self, market: Market, vacant: np.ndarray, land: str, structure: str) -> None:
        self.market, self.vacant = market, vacant
        land_z, land_names = _columns(land, market.sales, np.ones(len(vacant), bool))
        structure_z, structure_names = _columns(structure, market.sales, ~vacant)
        self.names, self.land_terms = land_names + structure_names, len(land_names)
        z = np.hstack([land_z, structure_z])
        for j in invert(z.T @ z).redundant:
            raise FreeholdError(
                f"{self.names[j]} in `structure` is collinear with `land`, so the two cannot be told apart. "
                "Give each component terms of its own, and multiply categories by an area."
            )
        self.z = [z[rows] for rows in market.by_period]
        self.moments = Moments.of(zip(self.z, (market.price[rows] for rows in market.by_period), strict=True))
        self.first = int(market.period.min())
        # Scaled by each column's first appearance, so that later sales cannot change it.
        squares = np.einsum("tkk->tk", self.moments.zz) / np.maximum(self.moments.count, 1)[:, None]
        self._diffuse = _DIFFUSE * np.diag(squares[np.argmax(squares > 0, axis=0), range(len(self.names))])
        self.identified = int(np.argmax(np.cumsum(self.moments.count) >= len(self.names))) + 1
        """The first period that counts in the likelihood, once the diffuse start is used up."""

    def filter(self, discounts: np.ndarray) -> Filtered:
        """`discounts` is periods × filters × 2, or filters × 2."""
        discounts = np.broadcast_to(discounts, (len(self.z), *discounts.shape[-2:]))
        return run_filter(
            self.moments,
            lambda precision, t: discounted(precision, discounts[t], self.land_terms) + self._diffuse,
            np.zeros((discounts.shape[1], len(self.names))),
            np.tile(self._diffuse, (discounts.shape[1], 1, 1)),
        )

    def split(self, discount: tuple[float, float] | None, criterion: Criterion, startup_years: int) -> Split:
        schedule = vintages(self.market.calendar, self.first, startup_years)
        discounts, variance = np.ones((len(self.z), 1, 2)), np.ones(len(self.z))
        candidates = GRID if discount is None else np.array([discount])
        trials, lots, history = self.filter(candidates), self._vacant_moments(), []
        anchored = np.zeros(len(self.z), bool)
        states = trials.states if criterion == "in_sample" else np.roll(trials.states, 1, axis=0)
        for vintage in schedule:
            seen = np.arange(self.identified if criterion == "one_step" else 0, vintage.fitted.stop)
            judge = lots if lots.count[seen].sum() >= ENOUGH_VACANT_SALES else self.moments
            if judge.count[seen].sum() <= len(self.names):
                raise FreeholdError("the start-up window has too few sales. Raise `startup_years`, or use fewer terms.")
            fit = judge.squared_correlation(states, seen)
            best, counted = int(np.argmax(fit)), slice(self.identified, vintage.fitted.stop)
            discounts[vintage.applied], variance[vintage.applied] = candidates[best], trials.variance(counted)[best]
            anchored[vintage.applied] = judge is lots
            history.append(
                {
                    "from": self.market.calendar.labels[vintage.applied[0]],
                    "discount": candidates[best].tolist(),
                    "r2": float(fit[best]),
                    "judged_on": "vacant land" if judge is lots else "all sales",
                    "variance": float(variance[vintage.applied[0]]),
                    "initial_variance": self._time_dummy_variance(vintage.fitted),
                    "r2_all": float(self.moments.squared_correlation(states[:, [best]], seen)[0]),
                    "log_likelihood": float(trials.log_likelihood(counted)[best]),
                }
            )
        final = self.filter(discounts)
        assert final.covariances is not None
        is_land = np.arange(len(self.names)) < self.land_terms
        parts = final.states * np.array([is_land, ~is_land])
        variances, spread = np.zeros((len(self.z), 3)), np.zeros(len(self.z))
        for t in np.flatnonzero(self.moments.count):
            baskets = self.moments.z[t] * np.array([is_land, ~is_land, is_land | ~is_land])
            totals = np.maximum(np.abs(baskets @ final.states[t, 0]), 1e-9 * self.moments.y[t])
            variances[t], odds = level_variances(baskets / totals[:, None], variance[t] * final.covariances[t, 0])
            spread[t] = 1.96 * np.sqrt(odds)
        facts = {"model": "paper", "terms": self.names, "estimations": history}
        errors = np.sqrt(variance[:, None] * np.einsum("tkk->tk", final.covariances[:, 0]).clip(0))
        tables = {"shadow_prices": self._shadow_prices(final.states[:, 0], errors), "land_estimates": _table_1(history)}

        def values(sold: int, priced: int, known: int) -> np.ndarray:
            return parts[priced] @ self.z[sold].T

        path = [self._regression(t, final.states[t, 0], errors[t]) for t in (own.applied[-1] for own in schedule)]
        reach = np.column_stack([spread, spread])
        return Split(values, variances, reach, anchored, facts, tables=tables, regressions=path)

    def _regression(self, t: int, state: np.ndarray, errors: np.ndarray) -> Regression:
        """Each column is named as a category of one level, since it may be an area times a dummy."""
        parts = ["land"] * self.land_terms + ["structure"] * (len(self.names) - self.land_terms)
        names = Names([], [(f"{part}: {name}", [""]) for part, name in zip(parts, self.names, strict=True)])
        m, sales = self.moments, int(self.moments.count[: t + 1].sum())
        totals = np.array([m.z[: t + 1].sum(axis=0), np.einsum("tkk->k", m.zz[: t + 1])])
        found = against_references(names, state, np.diag(errors), np.zeros((len(state), 0)), totals, sales)
        return Regression(self.first, t, sales, sales, found)

    def _time_dummy_variance(self, window: slice) -> float:
        """The paper's initial σ²: that of least squares with fixed coefficients and a dummy for each period."""
        m, sold = self.moments, window.start + np.flatnonzero(self.moments.count[window])
        z, y = m.z[sold] / np.sqrt(m.count[sold, None]), m.y[sold] / np.sqrt(m.count[sold])
        inverse = invert(m.zz[sold].sum(axis=0) - z.T @ z, np.einsum("tkk->k", m.zz[sold]))
        cross = m.zy[sold].sum(axis=0) - y @ z
        squares = m.yy[sold].sum() - y @ y - cross @ inverse.solve(cross)
        return float(max(squares, 0) / max(m.count[sold].sum() - len(sold) - inverse.rank, 1))

    def _shadow_prices(self, states: np.ndarray, errors: np.ndarray) -> pd.DataFrame:
        """α_t, from the period in which the diffuse start is used up and the term has been seen."""
        seen = np.einsum("tkk->tk", self.moments.zz).cumsum(axis=0) > 0
        seen[: self.identified - 1] = False
        term, t = np.nonzero(seen.T)
        estimate, margin = states[t, term], 1.96 * errors[t, term]
        keys = {
            "component": np.where(term < self.land_terms, "land", "structure"),
            "term": np.array(self.names)[term],
            "period": np.array(self.market.calendar.labels)[t],
        }
        return pd.DataFrame(keys | {"estimate": estimate, "lower": estimate - margin, "upper": estimate + margin})

    def _vacant_moments(self) -> Moments:
        lots = [self.vacant[rows] for rows in self.market.by_period]
        prices = (self.market.price[rows[lot]] for rows, lot in zip(self.market.by_period, lots, strict=True))
        return Moments.of(zip((z[lot] for z, lot in zip(self.z, lots, strict=True)), prices, strict=True))


def _table_1(history: list[dict[str, Any]]) -> pd.DataFrame:
    found = pd.DataFrame(history).rename(columns={"from": "period"})
    found[["land_discount", "structure_discount"]] = found["discount"].tolist()
    found["r2_land"] = found["r2"].where(found["judged_on"] == "vacant land")
    return found[["period", "initial_variance", "variance", "land_discount", "structure_discount", "r2_land", "r2_all"]]


def _columns(formula: str, sales: pd.DataFrame, rows: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """A component's regressors, without an intercept, and zero outside `rows`."""
    design = parse_formula(formula).design(sales if rows.all() else sales[rows])
    redundant = invert(design.gram()).redundant
    for j in redundant[redundant < len(design.number_terms)]:
        raise FreeholdError(f"{design.names[j]} is zero or collinear with other terms of '{formula}'. Remove it.")
    kept = np.setdiff1d(np.arange(len(design.names)), redundant)
    if not 0 < len(kept) <= limits.FILTER_TERMS:
        raise FreeholdError(f"'{formula}' has {len(kept):,} columns. Give it from 1 to {limits.FILTER_TERMS}.")
    z = np.zeros((len(sales), len(kept)))
    z[slice(None) if rows.all() else rows] = design.dense(kept)
    return z, [design.names[j] for j in kept]
