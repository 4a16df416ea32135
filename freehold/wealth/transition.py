"""The path from given stocks to the steady state.

The trapezoid rule on a fixed mesh makes this one banded system, solved by Newton's method with continuation
from the steady state. Unlike an adaptive solver it is smooth in the parameters and starts from a nearby
solution, which is what calibration needs. Far out the jump variables are pinned to their steady state.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import solve_banded
from scipy.special import expit, logit

from freehold.calls import public
from freehold.charts.kinds import Figure, stacked
from freehold.charts.wealth import beside_data, transition_chart
from freehold.errors import FreeholdError
from freehold.tables.showing import Part, Shown
from freehold.wealth.parameters import Parameters
from freehold.wealth.steady_state import steady_unknowns
from freehold.wealth.system import STATES, UNKNOWNS, economy, reported

# Steps per year and the year up to which they are taken. Every whole year up to 200 is a node.
_MESH = ((128, 0.5), (32, 3), (8, 20), (4, 70), (1, 200), (1 / 4, 400), (1 / 20, 1200))
TIME = np.concatenate(
    [
        *(np.arange(a, b, 1 / steps) for a, (steps, b) in zip([0, *(end for _, end in _MESH)], _MESH, strict=False)),
        [1200],
    ]
)
_TOLERANCE = 1e-10
_SMALLEST_STEP = 2**-10
_BUDGET_TOLERANCE = 5e-3


@dataclass(frozen=True, repr=False)
class Transition(Shown):
    parameters: Parameters
    """Those that it was solved for."""
    unknowns: np.ndarray
    """The solver's own variables at every node."""

    def _shown(self) -> tuple[str, list[tuple[str, Part]]]:
        return "Transition of the housing wealth model", [("", self.paths.iloc[[0, -1]].T.rename_axis(columns=None))]

    @cached_property
    def mesh(self) -> pd.DataFrame:
        """Every variable at every node, by years since the start."""
        return pd.DataFrame(reported(self.parameters, TIME, self.unknowns, self.parameters.population(TIME)), TIME)

    @property
    def paths(self) -> pd.DataFrame:
        """Every variable by year."""
        p = self.parameters
        return self.mesh.loc[np.arange(p.end - p.start + 1.0)].set_axis(pd.RangeIndex(p.start, p.end + 1, name="year"))

    def plot(self, data: pd.DataFrame | None = None) -> Figure:
        """Prices or, given one unit's `stylised_facts`, each variable that they share with the model."""
        if data is None:
            return transition_chart(self.paths).drawn()
        if data["unit"].nunique() > 1 or not (charts := beside_data(self.paths, data)):
            raise FreeholdError("give the stylised facts of one unit, with real prices or ratios in the model's years.")
        return stacked(charts)

    @property
    def growth_factors(self) -> pd.Series:
        """Each variable's last value over its first."""
        first, last = self.paths.iloc[0], self.paths.iloc[-1]
        return last / first.where(first > 0)

    @property
    def budget_error(self) -> float:
        """The worst yearly error of the household's budget (4), as a share of wealth. The solver never uses it."""
        v = self.mesh.loc[: self.parameters.end - self.parameters.start]
        earnings = v["wage"] * v["population"] * (1 + v["development_labour_share"])
        flow = (v["interest_rate"] * v["wealth"] + earnings - v["consumption"] - v["rent"] * v["housing"]).to_numpy()
        errors = np.diff(v["wealth"]) - np.diff(v.index) * (flow[1:] + flow[:-1]) / 2
        return float(pd.Series(errors / v["wealth"].to_numpy()[1:]).groupby(v.index[:-1] // 1).sum().abs().max())


@public
def solve_transition(p: Parameters, near: Transition | None = None) -> Transition:
    """Solve the model. A transition at `near`by parameters is a quicker start."""
    steady = steady_unknowns(p)
    land = p.initial_land * expit(steady[1])
    if land >= 1:
        raise FreeholdError(f"there is no equilibrium: initial_land asks for {land:.2f} times all land. Lower it.")
    start = np.array([steady[0] + np.log(p.initial_capital), logit(land), steady[2] + np.log(p.initial_structures)])
    with np.errstate(all="ignore"):
        path = (
            None
            if near is None
            else _newton(p, near.unknowns + (steady - near.unknowns[:, -1])[:, None], start, steady)
        )
        solved = Transition(p, _continued(p, start, steady) if path is None else path)
        gap = np.abs(solved.unknowns[:STATES, -1] - steady[:STATES]).max()
        if gap > 0.02 or not solved.budget_error < _BUDGET_TOLERANCE or not np.isfinite(solved.paths).all(axis=None):
            raise FreeholdError(
                f"the transition did not converge: it ends {gap:.1%} from the steady state, and the household's budget "
                f"is off by {solved.budget_error:.2%}. Check adjustment_cost, population_speed and the initial stocks."
            )
    return solved


def _continued(p: Parameters, start: np.ndarray, steady: np.ndarray) -> np.ndarray:
    """Move the initial stocks and population from the steady state to their values, in steps that Newton can take."""
    path, change = np.tile(steady[:, None], len(TIME)), np.zeros((UNKNOWNS, len(TIME)))
    done, step = 0.0, 0.25
    while done < 1:
        step = min(step, 1 - done)
        share = done + step
        found = _newton(p, path + step * change, steady[:STATES] + share * (start - steady[:STATES]), steady, share)
        if found is not None:
            path, change, done, step = found, (found - path) / step, share, 1.5 * step
        elif (step := step / 2) < _SMALLEST_STEP:
            raise FreeholdError(
                f"the transition did not converge: it was found only {done:.0%} of the way from the steady state to "
                "the initial stocks. Move initial_capital, initial_land or initial_structures towards 1."
            )
    return path


def _newton(
    p: Parameters, path: np.ndarray, start: np.ndarray, steady: np.ndarray, share: float = 1
) -> np.ndarray | None:
    half, size = np.diff(TIME) / 2, UNKNOWNS
    labour = p.final_population * (p.population(TIME) / p.final_population) ** share
    births = share * p.population_speed * (1 - p.population(TIME) / p.population_limit)

    def motion(unknowns: np.ndarray) -> np.ndarray:
        return economy(p, unknowns, labour, births)["motion"]

    def residuals(unknowns: np.ndarray) -> np.ndarray:
        rates = motion(unknowns)
        steps = np.diff(unknowns) - half * (rates[:, 1:] + rates[:, :-1])
        return np.concatenate([unknowns[:STATES, 0] - start, steps.T.ravel(), unknowns[STATES:, -1] - steady[STATES:]])

    errors, below, above = residuals(path), size + STATES - 1, 2 * size - STATES - 1
    for _ in range(20):
        if np.abs(errors).max() < _TOLERANCE:
            return path
        rates = motion(path[:, None] + 1e-7 * np.eye(size, size + 1)[:, :, None])
        slopes = (rates[:, :-1] - rates[:, -1:]) / 1e-7
        if not (np.isfinite(slopes).all() and np.isfinite(errors).all()):
            return None
        bands = np.zeros((below + above + 1, path.size))
        bands[above, :STATES] = bands[above, STATES - size :] = 1
        for i, j in np.ndindex(size, size):
            bands[above + STATES + i - j, j:-size:size] = -(i == j) - half * slopes[i, j, :-1]
            bands[above + STATES + i - j - size, size + j :: size] = (i == j) - half * slopes[i, j, 1:]
        try:
            move = solve_banded((below, above), bands, errors, check_finite=False).reshape(-1, size).T
        except np.linalg.LinAlgError:
            return None
        for damping in 0.5 ** np.arange(6):
            if np.linalg.norm(trial := residuals(path - damping * move)) < np.linalg.norm(errors):
                path, errors = path - damping * move, trial
                break
        else:
            return None
    return None
