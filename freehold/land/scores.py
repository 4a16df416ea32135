"""Stage one of the default model: a positive land score and structure score for any property.

    log price = log(exp(l_t + x_L'b_L) + exp(s_t + x_S'b_S)) + e

is fitted to a window of sales by robust non-linear least squares. The scores are x_L'b_L and x_S'b_S.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import expit

from freehold.land.features import AGE_BANDS, Features
from freehold.regression.design import Design, Dummies
from freehold.regression.nonlinear import least_squares

# Weak priors, as standard deviations in logs. They matter only where the window has few sales.
_ATTRIBUTE_SD = 0.5
_YEARLY_LAND_SD, _YEARLY_STRUCTURE_SD = 0.3, 0.03
_WEAR = slice(1, len(AGE_BANDS))
_FASTEST_DEPRECIATION = 0.04
# Vacant lots are few, but only they show land alone. Together they may weigh this much beside the houses.
_VACANT_WEIGHT, _MOST_WEIGHT_PER_LOT = 0.25, 20
# Splits whose residual variance is within this share of the best count as fitting equally well.
_INDIFFERENCE = 0.01


@dataclass(frozen=True)
class Scores:
    features: Features
    land: np.ndarray
    structure: np.ndarray
    levels: np.ndarray
    """Periods × 2: l_t and s_t over the window."""
    sd: float
    share_spread: float
    """Half the range of the land share's log odds that fits about equally well."""

    def of(self, sales: pd.DataFrame, vacant: np.ndarray) -> np.ndarray:
        """The two log scores, as 2 × sales. A vacant lot's structure score is −∞."""
        structure = self.features.structure(sales, vacant).dot(self.structure)
        return np.array([self.features.land(sales).dot(self.land), np.where(vacant, -np.inf, structure)])

    @property
    def depreciation(self) -> dict[str, float]:
        bands = zip(AGE_BANDS, AGE_BANDS[1:], self.structure[_WEAR], strict=False)
        return {f"{young}-{old}": round(float(rate), 5) for young, old, rate in bands}


def fit_scores(
    sales: pd.DataFrame,
    vacant: np.ndarray,
    period: np.ndarray,
    size: int,
    per_year: int,
    features: Features,
    log_cost: np.ndarray | None,
) -> Scores:
    """`period` counts from the window's start. `log_cost` is, by period, the cost of a unit of new floor area."""
    problem = _Problem(sales, vacant, period, size, features, log_cost)
    centre, precision = problem.prior(per_year)
    weights = np.where(
        vacant, np.clip(_VACANT_WEIGHT * (~vacant).sum() / max(vacant.sum(), 1), 1, _MOST_WEIGHT_PER_LOT), 1
    )
    solution = least_squares(
        problem.residuals, problem.jacobian, centre, (centre, precision), problem.bounds(), weights
    )
    land, structure, levels = problem.unpack(solution.parameters)
    odds = problem.odds_gradient(solution.parameters)
    spread = np.sqrt(odds @ solution.covariance @ odds * max(1.96**2, _INDIFFERENCE * len(sales)))
    return Scores(features, land, structure, levels, solution.sd, float(spread))


class _Problem:
    """The parameters are in the order of the Jacobian's columns: numbers first, then categories, then periods."""

    def __init__(
        self,
        sales: pd.DataFrame,
        vacant: np.ndarray,
        period: np.ndarray,
        size: int,
        features: Features,
        log_cost: np.ndarray | None,
    ) -> None:
        self.land, self.structure = features.land(sales), features.structure(sales, vacant)
        self.vacant, self.log_cost, self.log_price = vacant, log_cost, np.log(sales["price"].to_numpy(float))
        self.periods = Dummies("period", period.astype(np.intp), [""] * size)
        self.mean_floor_area = sales["floor_area"][~vacant].mean()
        numbers = len(self.land.number_terms)
        counts = [numbers, len(self.structure.terms), len(self.land.terms) - numbers, size, size]
        kinds = np.repeat([0, 1, 0, 2, 3], counts)
        self.of_land, self.of_structure, self.of_l, self.of_s = (np.flatnonzero(kinds == kind) for kind in range(4))
        self.size = len(kinds)

    def prior(self, per_year: int) -> tuple[np.ndarray, np.ndarray]:
        centre, sd = np.zeros(self.size), np.full(self.size, _ATTRIBUTE_SD)
        centre[self.of_land[0]], sd[self.of_land[0]] = 0.4, 0.3
        centre[self.of_structure[0]], sd[self.of_structure[0]] = 1.0, 0.3
        centre[self.of_structure[_WEAR]], sd[self.of_structure[_WEAR]] = 0.005, 0.01
        half = np.median(self.log_price[~self.vacant]) - np.log(2)
        centre[self.of_l], centre[self.of_s] = half, half if self.log_cost is None else 0
        steps = np.diff(np.eye(len(self.of_l)), axis=0)
        walk, level = per_year * steps.T @ steps, np.eye(len(self.of_l)) / len(self.of_l)
        paths = [walk / yearly**2 + level for yearly in (_YEARLY_LAND_SD, _YEARLY_STRUCTURE_SD)]
        return centre, block_diag(np.diag(sd[: self.of_l[0]] ** -2.0), *paths)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        lower[self.of_land[0]], upper[self.of_land[0]] = 0, 1
        lower[self.of_structure[0]], upper[self.of_structure[0]] = 0.5, 1.5
        lower[self.of_structure[_WEAR]], upper[self.of_structure[_WEAR]] = 0, _FASTEST_DEPRECIATION
        if self.log_cost is not None:
            lower[self.of_s] = upper[self.of_s] = 0
        return lower, upper

    def unpack(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        structure, s = parameters[self.of_structure], parameters[self.of_s]
        if self.log_cost is not None:
            # Were the window's houses all new, they would be worth the cost of their floor area.
            s = self.log_cost + np.log(self.mean_floor_area * (~self.vacant).sum() / self._as_new(structure).sum())
        return parameters[self.of_land], structure, np.column_stack([parameters[self.of_l], s])

    def _as_new(self, structure: np.ndarray) -> np.ndarray:
        unworn = structure.copy()
        unworn[_WEAR] = 0
        return np.exp(self.structure.dot(unworn)) * ~self.vacant

    def _logs(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        land, structure, levels = self.unpack(parameters)
        building = levels[self.periods.codes, 1] + self.structure.dot(structure)
        return levels[self.periods.codes, 0] + self.land.dot(land), np.where(self.vacant, -np.inf, building)

    def residuals(self, parameters: np.ndarray) -> np.ndarray:
        return self.log_price - np.logaddexp(*self._logs(parameters))

    def jacobian(self, parameters: np.ndarray) -> Design:
        share = expit(np.subtract(*self._logs(parameters)))
        return self._combined(parameters, share, 1 - share)

    def odds_gradient(self, parameters: np.ndarray) -> np.ndarray:
        """The gradient of the houses' mean log(land / structure)."""
        houses = ~self.vacant / (~self.vacant).sum()
        return self._combined(parameters, houses, -houses).transposed_dot(np.ones(len(houses)))

    def _combined(self, parameters: np.ndarray, of_land: np.ndarray, of_structure: np.ndarray) -> Design:
        structure = self.structure
        if self.log_cost is not None:
            structure = self._under_anchor(parameters)
        parts = self.land.scaled(of_land), structure.scaled(of_structure)
        paths = [replace(self.periods, values=values) for values in (of_land, of_structure)]
        return Design(
            np.vstack([part.numbers.T for part in parts]).T,
            parts[0].number_terms + parts[1].number_terms,
            [*parts[0].dummies, *paths],
        )

    def _under_anchor(self, parameters: np.ndarray) -> Design:
        """The anchor takes away each column's mean over new value, wear excepted."""
        new = self._as_new(parameters[self.of_structure])
        means = self.structure.transposed_dot(new / new.sum())
        means[_WEAR] = 0
        return replace(self.structure, numbers=self.structure.numbers - means)
