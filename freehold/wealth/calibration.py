"""Calibration to target moments (appendix C), and how much its result depends on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from scipy.special import expit, logit

from freehold.errors import FreeholdError, listing, suggestion
from freehold.wealth.parameters import Parameters
from freehold.wealth.transition import TIME, Transition, solve_transition

# Each moment, the parameter that the paper sets by it, and its value for the United States in Table C.3.
MOMENTS = {
    "wealth_to_income": ("time_preference", 3.6),
    "income_growth": ("technology_growth", 6.0),
    "housing_wealth_to_income": ("initial_capital", 1.2),
    "land_share": ("structure_elasticity", 0.118),
    "construction_labour_share": ("materials_elasticity", 0.025),
    "rent_growth": ("construction_growth", 1.7),
    "residential_investment": ("initial_structures", 0.056),
    "land_income_share": ("capital_elasticity", 0.10),
    "land_half_life": ("adjustment_cost", 22.6),
    "density_growth": ("initial_land", 1.9),
}
US_TARGETS = {name: target for name, (_, target) in MOMENTS.items()}
_RATES = ("time_preference", "technology_growth", "construction_growth")
_MISS = 1e-4
_MOST_STEPS = 80


@dataclass(frozen=True)
class Calibration:
    transition: Transition
    targets: dict[str, float]
    sensitivity: pd.DataFrame
    """By moment: the change in each free parameter, and in housing wealth's growth, if its target were 1% higher."""

    @property
    def parameters(self) -> Parameters:
        return self.transition.parameters


def moments(transition: Transition) -> pd.Series:
    """Levels are of the first year, except construction's long-run labour share. Growth is a factor."""
    mesh, growth = transition.mesh, transition.growth_factors
    gap = np.abs(mesh["land"] - mesh["land"].iloc[-1]).to_numpy()
    closed = int(np.argmax(gap <= gap[0] / 2))
    special = {
        "income_growth": growth["income"],
        "rent_growth": growth["rent"],
        "construction_labour_share": mesh["construction_labour_share"].iloc[-1],
        "land_half_life": np.interp(gap[0] / 2, gap[[closed, closed - 1]], TIME[[closed, closed - 1]])
        if closed
        else np.nan,
        "density_growth": growth["structures"] / growth["land"],
    }
    return pd.Series({name: special[name] if name in special else mesh[name].iloc[0] for name in MOMENTS})


def calibrate(start: Parameters, targets: Mapping[str, float], free: Sequence[str] | None = None) -> Calibration:
    """Match the targets by moving the `free` parameters, by default the one that the paper sets by each."""
    for name, value in targets.items():
        if name not in MOMENTS or not value > 0:
            raise FreeholdError(f"'{name}' is not a moment with a positive target. {suggestion(name, MOMENTS)}")
    free = [MOMENTS[name][0] for name in targets] if free is None else list(free)
    movable = [name for name, value in start if isinstance(value, float)]
    if not 0 < len(set(free) & set(movable)) == len(free) <= len(targets):
        raise FreeholdError(f"`free` needs at most one parameter per target, from: {listing(movable, 20)}.")
    wanted, nearest = np.array(list(targets.values())), solve_transition(start)

    def solved(point: np.ndarray) -> Transition:
        return solve_transition(start.changed(**dict(zip(free, map(_natural, free, point), strict=True))), nearest)

    def outcomes(point: np.ndarray) -> np.ndarray:
        """The relative misses, and then the growth of housing wealth to income."""
        try:
            transition = solved(point)
        except FreeholdError:
            return np.full(len(wanted) + 1, np.nan)
        return np.append(
            moments(transition)[list(targets)] / wanted - 1, transition.growth_factors["housing_wealth_to_income"]
        )

    def slopes(point: np.ndarray) -> np.ndarray:
        nonlocal nearest
        nearest, here = solved(point), outcomes(point)
        return np.nan_to_num([(outcomes(point + 1e-5 * unit) - here) / 1e-5 for unit in np.eye(len(point))]).T

    origin = np.array([_scaled(name, getattr(start, name)) for name in free])
    if not np.isfinite(outcomes(origin)).all():
        raise FreeholdError("a target has no value at the starting parameters. Start with initial_land away from 1.")
    fit = scipy.optimize.least_squares(
        lambda move: outcomes(origin + move)[:-1],
        np.zeros(len(free)),
        lambda move: slopes(origin + move)[:-1],
        max_nfev=_MOST_STEPS,
    )
    if not fit.success or (len(free) == len(targets) and np.abs(fit.fun).max() > _MISS):
        worst = int(np.argmax(np.abs(fit.fun)))
        raise FreeholdError(
            f"the calibration did not converge: {list(targets)[worst]} is still {fit.fun[worst]:+.1%} off its target. "
            "Start from nearer parameters, or drop that target."
        )
    point = origin + fit.x
    final = slopes(point)
    moves = 0.01 * np.linalg.pinv(final[:-1])
    scales = [
        (_natural(name, value + 1e-6) - _natural(name, value)) / 1e-6 for name, value in zip(free, point, strict=True)
    ]
    sensitivity = pd.DataFrame(moves.T * scales, list(targets), free).assign(housing_wealth_growth=final[-1] @ moves)
    return Calibration(nearest, dict(targets), sensitivity.rename_axis("moment"))


def _scaled(name: str, value: float) -> float:
    """Parameters on scales where any value is allowed and a step of 1 is large."""
    if name in _RATES:
        return 30 * value
    return float(logit(value) if name.endswith(("elasticity", "share")) else np.log(value))


def _natural(name: str, value: float) -> float:
    if name in _RATES:
        return float(value / 30)
    return float(expit(value) if name.endswith(("elasticity", "share")) else np.exp(min(value, 50)))
