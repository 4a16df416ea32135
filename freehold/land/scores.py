"""Stage one of the default model: a positive land score and structure score for any property.

    log price = log(exp(l_t + lot + place) + exp(s_t + building + κ place + u_region)) + e

is fitted to a window of sales by robust non-linear least squares. Lot, place and building are linear in their terms.
κ and u let better places have better buildings in ways that no attribute records.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from freehold.land.features import AGE_BANDS, Features
from freehold.regression.design import Design, Dummies
from freehold.regression.nonlinear import least_squares

# Weak priors, as standard deviations in logs. They matter only where the window has few sales.
_ATTRIBUTE_SD, _BEND_SD, _SPILL_SD, _REGIONAL_BUILDING_SD, _KNOT_SD = 0.5, 0.1, 0.3, 0.05, 3.0
_YEARLY_LAND_SD, _YEARLY_STRUCTURE_SD = 0.3, 0.03
# The sales' mean place and mean u are zero, to within this.
_CENTRED_SD = 1e-3
_WEAR = slice(1, len(AGE_BANDS))
FASTEST_DEPRECIATION = 0.04
MOST_SPILL = 0.5
# Vacant lots are few, but only they show land alone. Together they may weigh this much beside the houses.
_VACANT_WEIGHT, _MOST_WEIGHT_PER_LOT = 0.25, 20
# Splits whose residual variance is within this share of the best count as fitting equally well.
_INDIFFERENCE = 0.01


@dataclass(frozen=True)
class Sample:
    """A window of sales. `period` counts from its start."""

    sales: pd.DataFrame
    vacant: np.ndarray
    period: np.ndarray
    size: int
    per_year: int
    log_cost: np.ndarray | None
    """By period, the log cost of a unit of new floor area: in money if `cost_known`, and otherwise as an index."""
    cost_known: bool

    def take(self, rows: np.ndarray) -> "Sample":
        return replace(self, sales=self.sales.iloc[rows], vacant=self.vacant[rows], period=self.period[rows])


@dataclass(frozen=True)
class Form:
    """The choices that sales alone can hardly settle."""

    features: Features
    spills: bool
    """Whether κ and u are estimated, or zero."""
    depreciation: float | None = None
    """A yearly rate for all ages, in place of estimated ones."""


class Parameters(NamedTuple):
    """In the order of the Jacobian's columns."""

    lot: np.ndarray
    building: np.ndarray
    spill: np.ndarray
    place: np.ndarray
    regional: np.ndarray
    land_levels: np.ndarray
    structure_levels: np.ndarray


@dataclass(frozen=True)
class Scores:
    features: Features
    parameters: Parameters
    levels: np.ndarray
    """Periods × 2: l_t and s_t over the window."""
    sd: float
    share_spread: float
    """Half the range of the land share's log odds that fits about equally well."""
    regional_sd: dict[str, float]
    """The standard error of each region's log odds against the market's."""
    covariance: np.ndarray
    positions: Parameters
    """Of the parameters in it."""

    def of(self, sales: pd.DataFrame, vacant: np.ndarray) -> np.ndarray:
        """The two log scores, as 2 × sales. A vacant lot's structure score is −∞."""
        return _Terms(self.features, sales, vacant).scores(self.parameters)

    @property
    def depreciation(self) -> dict[str, float]:
        bands = zip(AGE_BANDS, AGE_BANDS[1:], self.parameters.building[_WEAR], strict=False)
        return {f"{young}-{old}": round(float(rate), 5) for young, old, rate in bands}


def fit_scores(sample: Sample, form: Form) -> Scores:
    problem, vacant = _Problem(sample, form), sample.vacant
    centre, precision = problem.prior()
    weights = np.where(
        vacant, np.clip(_VACANT_WEIGHT * (~vacant).sum() / max(vacant.sum(), 1), 1, _MOST_WEIGHT_PER_LOT), 1
    )
    solution = least_squares(
        problem.residuals, problem.jacobian, centre, (centre, precision), problem.bounds(), weights
    )
    found, odds = problem.unpack(solution.parameters), problem.odds_gradients(solution.parameters)
    variances = pd.Series(((odds.to_numpy() @ solution.covariance) * odds.to_numpy()).sum(axis=1), odds.index)
    spread = np.sqrt(variances.iloc[0] * max(1.96**2, _INDIFFERENCE * len(vacant)))
    regional = np.sqrt(variances.iloc[1:].clip(lower=0) + problem.unestimated(found)).to_dict()
    return Scores(
        form.features,
        found,
        problem.levels(found),
        solution.sd,
        float(spread),
        regional,
        solution.covariance,
        problem.at,
    )


class _Terms:
    def __init__(self, features: Features, sales: pd.DataFrame, vacant: np.ndarray) -> None:
        self.lot, self.place, self.vacant = features.lot(sales), features.location(sales), vacant
        self.building = features.structure(sales, vacant)
        self.regions = Design(np.empty((len(sales), 0)), [], [b for b in self.place.dummies if b.term == "region"])

    def scores(self, p: Parameters) -> np.ndarray:
        place = self.place.dot(p.place)
        structure = self.building.dot(p.building) + p.spill * place + self.regions.dot(p.regional)
        return np.array([self.lot @ p.lot + place, np.where(self.vacant, -np.inf, structure)])


class _Problem:
    def __init__(self, sample: Sample, form: Form) -> None:
        self.sample, self.form, self.terms = sample, form, _Terms(form.features, sample.sales, sample.vacant)
        self.log_price, self.houses = np.log(sample.sales["price"].to_numpy(float)), ~sample.vacant
        self.mean_floor_area = sample.sales["floor_area"][self.houses].mean()
        self.periods = Dummies("period", sample.period.astype(np.intp), [""] * sample.size)
        # A cost index leaves the structure a single level.
        self.costs = self.periods if sample.log_cost is None else Dummies("cost", 0 * self.periods.codes, [""])
        terms = self.terms
        counts = [2, len(terms.building.terms), 1, len(terms.place.terms), len(terms.regions.terms)]
        counts += [sample.size, len(self.costs.levels)]
        self.size = sum(counts)
        self.at = self.unpack(np.arange(self.size), counts)
        """The position of each parameter."""

    def unpack(self, vector: np.ndarray, counts: list[int] | None = None) -> Parameters:
        return Parameters(*np.split(vector, np.cumsum(counts or [len(part) for part in self.at])[:-1]))

    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        at, sample, surface = self.at, self.sample, self.form.features.surface
        centre, sd = np.zeros(self.size), np.full(self.size, _ATTRIBUTE_SD)
        centre[at.lot], sd[at.lot] = (0.4, 0), (0.3, _BEND_SD)
        centre[at.building[0]], sd[at.building[0]] = 1.0, 0.3
        centre[at.building[_WEAR]], sd[at.building[_WEAR]] = 0.005, 0.01
        sd[at.spill], sd[at.regional] = _SPILL_SD, _REGIONAL_BUILDING_SD
        half = np.median(self.log_price[self.houses]) - np.log(2)
        centre[at.land_levels] = centre[at.structure_levels] = half
        if sample.log_cost is not None:
            centre[at.structure_levels] -= sample.log_cost[sample.period].mean()
        knots = at.place[np.array(self.terms.place.terms, str) == "surface"]
        sd[knots] = _KNOT_SD
        precision = np.diag(sd**-2.0)
        if surface:
            precision[np.ix_(knots, knots)] += surface.roughness()
        for own, yearly in ((at.land_levels, _YEARLY_LAND_SD), (at.structure_levels, _YEARLY_STRUCTURE_SD)):
            steps = np.diff(np.eye(len(own)), axis=0)
            precision[np.ix_(own, own)] = sample.per_year * steps.T @ steps / yearly**2 + np.eye(len(own)) / len(own)
        for own, design in ((at.place, self.terms.place), (at.regional, self.terms.regions)):
            means = design.transposed_dot(self.houses / self.houses.sum()) / _CENTRED_SD
            precision[np.ix_(own, own)] += np.outer(means, means)
        return centre, precision

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        at, form = self.at, self.form
        ends = np.tile([-np.inf, np.inf], (self.size, 1))
        ends[at.lot[0]], ends[at.building[0]] = (0, 1), (0.5, 1.5)
        ends[at.building[_WEAR]] = (0, FASTEST_DEPRECIATION) if form.depreciation is None else form.depreciation
        ends[at.spill] = 0, MOST_SPILL
        if not form.spills:
            ends[at.spill] = ends[at.regional] = 0
        if self.sample.cost_known:
            ends[at.structure_levels] = 0
        return ends[:, 0], ends[:, 1]

    def levels(self, p: Parameters) -> np.ndarray:
        structure = p.structure_levels if self.sample.log_cost is None else p.structure_levels + self.sample.log_cost
        if self.sample.cost_known:
            # Were the window's houses all new, they would be worth the cost of their floor area.
            structure = structure + np.log(self.mean_floor_area * self.houses.sum() / self._as_new(p).sum())
        return np.column_stack([p.land_levels, structure])

    def _as_new(self, p: Parameters) -> np.ndarray:
        unworn = p.building.copy()
        unworn[_WEAR] = 0
        return np.exp(self.terms.building.dot(unworn)) * self.houses

    def _logs(self, p: Parameters) -> np.ndarray:
        return self.terms.scores(p) + self.levels(p)[self.periods.codes].T

    def residuals(self, vector: np.ndarray) -> np.ndarray:
        return self.log_price - np.logaddexp(*self._logs(self.unpack(vector)))

    def jacobian(self, vector: np.ndarray) -> Design:
        p = self.unpack(vector)
        share = expit(np.subtract(*self._logs(p)))
        return self._combined(p, share, 1 - share)

    def odds_gradients(self, vector: np.ndarray) -> pd.DataFrame:
        """The gradient of the houses' mean log(land / structure), and then of each region's less that."""
        design = self._combined(self.unpack(vector), 1.0 * self.houses, -1.0 * self.houses)
        whole = design.transposed_dot(np.ones(len(design))) / self.houses.sum()
        regions = [
            pd.DataFrame(design.sums_by(block) / block.sums(1.0 * self.houses).clip(1)[:, None] - whole, block.levels)
            for block in self.terms.regions.dummies
        ]
        return pd.concat([pd.DataFrame([whole], [""]), *regions])

    def unestimated(self, p: Parameters) -> np.ndarray:
        """The variance of each region's log odds that comes of holding κ and u at zero."""
        place = self.terms.place.dot(p.place)
        means = np.concatenate([[], *(b.sums(place) / b.sums(None).clip(1) for b in self.terms.regions.dummies)])
        # What the structure gains the land loses, which about doubles the effect on the odds.
        return (not self.form.spills) * 4 * ((_SPILL_SD * means) ** 2 + _REGIONAL_BUILDING_SD**2)

    def _combined(self, p: Parameters, of_land: np.ndarray, of_structure: np.ndarray) -> Design:
        terms, building = self.terms, self.terms.building.numbers
        if self.sample.cost_known:
            # The anchor takes away each column's mean over new value, wear excepted.
            new = self._as_new(p)
            means = new @ building / new.sum()
            means[_WEAR] = 0
            building = building - means
        place = terms.place.scaled(of_land + p.spill * of_structure)
        numbers = np.vstack(
            [terms.lot.T * of_land, building.T * of_structure, terms.place.dot(p.place) * of_structure, place.numbers.T]
        )
        paths = [replace(self.periods, values=of_land), replace(self.costs, values=of_structure)]
        return Design(
            numbers.T, [""] * len(numbers), [*place.dummies, *terms.regions.scaled(of_structure).dummies, *paths]
        )
