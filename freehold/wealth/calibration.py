"""Calibration to target moments (appendix C), and how much its result depends on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy.special import expit, logit

from freehold.calls import public
from freehold.effects import Effect
from freehold.errors import FreeholdError, listing, suggestion
from freehold.settings import Positive, Settings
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
# On the scale of the search, where 1 is a large step.
_FAR = 2


class DatedTarget(Settings, effect=Effect.FIGURES_REVISED):
    """A level in that year, or the growth up to it."""

    value: Positive
    year: int


Target = float | DatedTarget


def as_target(given: Any) -> Any:
    """A dated target may come as a mapping, or as a value and a year."""
    if isinstance(given, tuple | list) and len(given) == 2:
        given = {"value": given[0], "year": given[1]}
    return DatedTarget.checked(given) if isinstance(given, Mapping) else given


def values_of(targets: Mapping[str, Target]) -> pd.Series:
    return pd.Series({n: t.value if isinstance(t, DatedTarget) else t for n, t in targets.items()}, dtype=float)


@dataclass(frozen=True)
class Calibration:
    transition: Transition
    """The model at the fitted parameters."""
    targets: dict[str, float]
    """The moments that it was to match."""
    sensitivity: pd.DataFrame
    """By moment: the change in each free parameter, and in housing wealth's growth, if its target were 1% higher."""

    @property
    def parameters(self) -> Parameters:
        """The fitted parameters."""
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


def matched(transition: Transition, targets: Mapping[str, Target]) -> pd.Series:
    """The moment that each target is of."""
    found = moments(transition)[list(targets)]
    for name, target in targets.items():
        if isinstance(target, DatedTarget):
            paths = transition.paths.assign(density=lambda v: v["structures"] / v["land"])
            path = paths[name.removesuffix("_growth")]
            found[name] = path[target.year] / (path.iloc[0] if name.endswith("_growth") else 1)
    return found


@public
def calibrate(start: Parameters, targets: Mapping[str, Any], free: Sequence[str] | None = None) -> Calibration:
    """Match the targets by moving the `free` parameters, by default the one that the paper sets by each.

    A target is a number or, to date it, a mapping such as {"value": 0.05, "year": 1962}.
    """
    targets = {name: as_target(target) for name, target in targets.items()}
    _check(start, targets)
    free = [MOMENTS[name][0] for name in targets] if free is None else list(free)
    movable = [name for name, value in start if isinstance(value, float)]
    if not 0 < len(set(free) & set(movable)) == len(free) <= len(targets):
        raise FreeholdError(f"`free` needs at most one parameter per target, from: {listing(movable, 20)}.")
    wanted, nearest = values_of(targets).to_numpy(), solve_transition(start)

    def solved(point: np.ndarray) -> Transition:
        return solve_transition(start.changed(**dict(zip(free, map(_natural, free, point), strict=True))), nearest)

    def outcomes(point: np.ndarray) -> np.ndarray:
        """The relative misses, and then the growth of housing wealth to income."""
        try:
            transition = solved(point)
        except FreeholdError:
            return np.full(len(wanted) + 1, np.nan)
        return np.append(
            matched(transition, targets) / wanted - 1, transition.growth_factors["housing_wealth_to_income"]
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
        raise FreeholdError(_why_not(targets, fit.fun, fit.jac, start, nearest, free))
    point = origin + fit.x
    final = slopes(point)
    moves = 0.01 * np.linalg.pinv(final[:-1])
    scales = [
        (_natural(name, value + 1e-6) - _natural(name, value)) / 1e-6 for name, value in zip(free, point, strict=True)
    ]
    sensitivity = pd.DataFrame(moves.T * scales, list(targets), free).assign(housing_wealth_growth=final[-1] @ moves)
    return Calibration(nearest, values_of(targets).to_dict(), sensitivity.rename_axis("moment"))


def _check(start: Parameters, targets: Mapping[str, Any]) -> None:
    for name, target in targets.items():
        if name not in MOMENTS or not (
            isinstance(target, DatedTarget) or (isinstance(target, Real) and float(target) > 0)
        ):
            raise FreeholdError(f"'{name}' is not a moment with a positive target. {suggestion(name, MOMENTS)}")
        first = start.start + name.endswith("_growth")
        if isinstance(target, DatedTarget) and (name == "land_half_life" or not first <= target.year <= start.end):
            raise FreeholdError(
                f"{name} cannot be dated {target.year}. Levels and growth can, from {first} to {start.end}."
            )


def _why_not(
    targets: Mapping[str, Target],
    misses: np.ndarray,
    slopes: np.ndarray,
    start: Parameters,
    end: Transition,
    free: Sequence[str],
) -> str:
    """At the closest fit, the misses lie along a combination of moments that no free parameter moves."""
    order, names = np.argsort(-np.abs(misses)), list(targets)
    others = [f"{names[i]} ({misses[i]:+.1%})" for i in order[1:] if abs(misses[i]) > 0.2 * abs(misses[order[0]])]
    causes = [f"From this start it comes no nearer without taking {listing(others)} further off."] if others else []
    moved = {name: _scaled(name, getattr(end.parameters, name)) - _scaled(name, getattr(start, name)) for name in free}
    if far := [f"{name} to {getattr(end.parameters, name):.3g}" for name in free if abs(moved[name]) > _FAR]:
        causes.append(f"The search drove {listing(far)}, where the model no longer responds or has no solution.")
    elif np.abs(slopes[order[0]]).max() < 1e-6:
        causes.append("No free parameter moves it there.")
    if len(idle := end.paths.index[end.paths["construction_labour_share"] <= 0]):
        causes.append(f"At the closest fit nothing is built from {idle[0]} to {idle[-1]}.")
    return (
        f"the calibration did not converge: {names[order[0]]} is still {misses[order[0]]:+.1%} off its target. "
        + " ".join([*causes, "Date any target that is of a later year, drop one, or free other parameters."])
    )


def _scaled(name: str, value: float) -> float:
    """Parameters on scales where any value is allowed and a step of 1 is large."""
    if name in _RATES:
        return 30 * value
    return float(logit(value) if name.endswith(("elasticity", "share")) else np.log(value))


def _natural(name: str, value: float) -> float:
    if name in _RATES:
        return float(value / 30)
    return float(expit(value) if name.endswith(("elasticity", "share")) else np.exp(min(value, 50)))
