"""The builder's model of Diewert, de Haan and Hendriks (2015):

    price = α_t ω_region f(lot area) + γ c_t (1 − δ age) floor area + e

f is a linear spline and c_t a construction cost index, which is what identifies the split. Unlike theirs, f
keeps its shape between re-estimations, and each period's α_t follows from that period's sales alone.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from freehold.errors import FreeholdError, concerning
from freehold.estimation.findings import Regression
from freehold.estimation.method import Market
from freehold.land.split import Era, Split, depreciation_note, level_variances, link_start, vintages
from freehold.regression.coefficients import Coefficients, Names, against_references, root_of, shifts_of
from freehold.regression.design import Design, Dummies
from freehold.regression.nonlinear import huber_weights, least_squares

# A building in use is never written off, however old.
_RESIDUAL_VALUE = 0.1
_FEWEST_SALES = 50
_TERMS = (
    "land: price of a lot's second part, as a share of its first",
    "land: price of its third part",
    "structure: cost of a unit of floor area",
    "structure: depreciation",
)


@dataclass(frozen=True)
class _Shape:
    knots: np.ndarray
    slopes: np.ndarray
    log_locations: np.ndarray
    cost: float
    depreciation: float
    sd: float
    cost_variance: float
    known: np.ndarray
    """By region, whether the window had it."""
    coefficients: Coefficients


class BuildersModel:
    def __init__(self, market: Market, vacant: np.ndarray, cost_index: np.ndarray, cost: float | None) -> None:
        self.market, self.cost_index, self.cost = market, cost_index, cost
        self.lot = market.sales["lot_area"].to_numpy(float)
        self.floor = np.where(vacant, 0, market.sales["floor_area"].to_numpy(float, na_value=np.nan))
        self.age = np.nan_to_num(market.sales["age"].to_numpy(float, na_value=np.nan)).clip(0)
        self.region = market.regions.codes.astype(np.intp) + 1

    def split(self, startup_years: int, window_years: int) -> Split:
        calendar, by_period = self.market.calendar, self.market.by_period
        shapes, history, eras, unplaced = {}, [], [], np.zeros(len(self.lot), bool)
        regressions = []
        variances, spread = np.zeros((len(calendar), 3)), np.zeros(len(calendar))
        for vintage in vintages(calendar, int(self.market.period.min()), startup_years, window_years):
            with concerning(f"the sales up to {calendar.labels[vintage.fitted.stop - 1]}"):
                shape = self._fit(rows := np.concatenate(by_period[vintage.fitted]))
            window = vintage.fitted
            regressions.append(Regression(window.start, window.stop - 1, len(rows), len(rows), shape.coefficients))
            for t in vintage.applied:
                shapes[t], unplaced[by_period[t]] = shape, ~shape.known[self.region[by_period[t]]]
                if len(by_period[t]):
                    level, variance = self._land_price(t, shape)
                    land, structure = self._units(by_period[t], shape).sum(axis=1) * [level, self.cost_index[t]]
                    gradients = np.array([[1], [0], [land / (land + structure)]])
                    variances[t] = level_variances(gradients, np.array([[variance / level**2]]))[0]
                    # A higher cost takes from land what it gives to the structure.
                    spread[t] = 1.96 * np.sqrt(variances[t, 0] + shape.cost_variance * (1 + structure / land) ** 2)
            found: dict[str, Any] = {
                "cost": shape.cost,
                "depreciation": shape.depreciation,
                "knots": shape.knots.tolist(),
            }
            history.append({"from": calendar.labels[vintage.applied[0]], **found})
            linked = link_start(vintage, self.market.counts(), calendar.per_year)
            eras.append(Era(vintage.applied, partial(self._own_values, shape), linked))

        def values(sold: int, priced: int, known: int) -> np.ndarray:
            return self._values(shapes[known], sold, priced)

        facts, anchored = {"model": "builder", "estimations": history}, np.ones(len(calendar), bool)
        notes = depreciation_note([{"0-150": entry["depreciation"]} for entry in history], np.inf)
        return Split(
            values,
            variances,
            np.column_stack([spread, spread]),
            anchored,
            facts,
            notes,
            eras=eras,
            unplaced=unplaced,
            regressions=regressions,
        )

    def _values(self, shape: _Shape, sold: int, priced: int) -> np.ndarray:
        prices = [self._land_price(priced, shape)[0], self.cost_index[priced]]
        return self._units(self.market.by_period[sold], shape) * np.array(prices)[:, None]

    def _own_values(self, shape: _Shape, t: int) -> np.ndarray:
        return self._values(shape, t, t)

    def _segments(self, rows: np.ndarray, knots: np.ndarray) -> np.ndarray:
        return np.diff(np.minimum(self.lot[rows, None], [0, *knots, np.inf]), axis=1) / knots[0]

    def _units(self, rows: np.ndarray, shape: _Shape) -> np.ndarray:
        land = self._segments(rows, shape.knots) @ shape.slopes * np.exp(shape.log_locations[self.region[rows]])
        wear = np.maximum(1 - shape.depreciation * self.age[rows], _RESIDUAL_VALUE)
        return np.array([land, shape.cost * wear * self.floor[rows]])

    def _land_price(self, t: int, shape: _Shape) -> tuple[float, float]:
        """α_t by robust least squares, and its variance."""
        rows = self.market.by_period[t]
        known = shape.known[self.region[rows]]
        rows = rows[known] if known.any() else rows
        land, structure = self._units(rows, shape)
        rest, weights = self.market.price[rows] - structure * self.cost_index[t], np.ones(len(rows))
        for _ in range(10):
            level = weights * land @ rest / (weights @ land**2)
            weights = huber_weights(rest - level * land, shape.sd)
        return level, shape.sd**2 / (weights @ land**2)

    def _fit(self, rows: np.ndarray) -> _Shape:
        built = self.floor[rows] > 0
        if built.sum() < _FEWEST_SALES:
            raise FreeholdError(f"{built.sum()} houses are too few. Raise `startup_years` or `window_years`.")
        # Prices are in units of their median, so that the start and the weak priors suit any currency.
        unit, knots = np.median(self.market.price[rows]), np.quantile(self.lot[rows], [1 / 3, 2 / 3])
        segments, price, age = self._segments(rows, knots), self.market.price[rows] / unit, self.age[rows]
        size = self.floor[rows] * self.cost_index[self.market.period[rows]]
        typical = np.median(size[built])
        places, region = np.unique(self.region[rows], return_inverse=True)
        times, period = np.unique(self.market.period[rows], return_inverse=True)
        locations, levels = slice(4, 4 + len(places)), slice(4 + len(places), None)

        def parts(p: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            factor, wear = np.exp(p[locations][region] + p[levels][period]), 1 - p[3] * age
            return factor, factor * (segments @ [1, p[0], p[1]]), np.maximum(wear, _RESIDUAL_VALUE) * size / typical

        def residuals(p: np.ndarray) -> np.ndarray:
            _, land, worn = parts(p)
            return price - land - p[2] * worn

        def jacobian(p: np.ndarray) -> Design:
            factor, land, worn = parts(p)
            ageing = -p[2] * age * size / typical * (1 - p[3] * age > _RESIDUAL_VALUE)
            numbers = np.array([factor * segments[:, 1], factor * segments[:, 2], worn, ageing]).T
            dummies = [
                Dummies("region", region, [""] * len(places), land),
                Dummies("period", period, [""] * len(times), land),
            ]
            return Design(numbers, ["slope 2", "slope 3", "cost", "depreciation"], dummies)

        start = np.concatenate([[0.5, 0.2, 0.5, 0.005], np.zeros(len(places)), np.full(len(times), -1.0)])
        sd = np.concatenate([[3, 3, 3, 0.1], np.ones(len(places)), np.full(len(times), 3.0)])
        lower, upper = np.full(len(start), -np.inf), np.full(len(start), np.inf)
        lower[:4] = 0, 0, 0.01, 0
        if self.cost:
            lower[2] = upper[2] = self.cost * typical / unit
        fit = least_squares(residuals, jacobian, start, (start, np.diag(sd**-2.0)), (lower, upper), np.ones(len(rows)))
        p, log_locations = fit.parameters, np.zeros(len(self.market.regions.categories) + 1)
        log_locations[places] = p[locations]
        slopes = unit * np.array([1, p[0], p[1]])
        # As in the default model, a split that fits within 1% of the best is as good.
        doubt = fit.covariance[2, 2] / p[2] ** 2 * max(1, 0.01 * len(rows) / 1.96**2)
        known = np.isin(np.arange(len(log_locations)), places)
        known[0] = np.mean(self.region[rows] == 0) > 0.5
        units = np.append([1, 1, unit / typical, 1], np.ones(len(places)))
        shown = self._coefficients(
            p[: len(units)] * units, fit.covariance[: len(units), : len(units)] * np.outer(units, units), rows
        )
        return _Shape(knots, slopes, log_locations, p[2] * unit / typical, p[3], unit * fit.sd, doubt, known, shown)

    def _coefficients(self, estimates: np.ndarray, covariance: np.ndarray, rows: np.ndarray) -> Coefficients:
        places, counts = np.unique(self.region[rows], return_counts=True)
        names = Names(_TERMS, [("land: region", np.array(["none", *self.market.regions.categories])[places].tolist())])
        # The first terms rest on all the sales.
        totals = np.hstack([np.tile([[0.0], [1.0]], len(_TERMS)), [counts, counts]])
        return against_references(names, estimates, root_of(covariance), shifts_of(names, [0]), totals, len(rows))
