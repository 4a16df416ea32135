"""The paper's alternatives to its baseline: sections 5.2 and 6.2."""

import numpy as np
import scipy

from freehold.errors import FreeholdError, concerning
from freehold.messages import Message, Setting
from freehold.wealth.calibration import calibrate, moments
from freehold.wealth.parameters import Parameters
from freehold.wealth.stocks import initial_stocks, starting_from
from freehold.wealth.transition import Transition, solve_transition

COUNTERFACTUALS = {
    "capital_at_steady_state": "initial_capital",
    "land_at_steady_state": "initial_land",
    "structures_at_steady_state": "initial_structures",
}
NO_POPULATION_GROWTH = "no_population_growth"
BUILT_IN = ("baseline", *COUNTERFACTUALS, NO_POPULATION_GROWTH, "knife_edge", "ces")


_HOW_TO_SKIP = Message(" (", Setting("wealth.counterfactuals", False), " skips it)")


def scenarios(baseline: Transition, *, counterfactuals: bool, ces: float | None) -> dict[str, Transition]:
    """The baseline, Table 3's counterfactuals, and section 6.2's two alternatives."""
    p, found = baseline.parameters, {"baseline": baseline}
    for name, stock in COUNTERFACTUALS.items() if counterfactuals else ():
        with concerning(name + _HOW_TO_SKIP):
            found[name] = solve_transition(p.changed(**{stock: 1.0}), baseline)
    if ces:
        with concerning("ces"):
            found |= ces_scenarios(baseline, ces)[0]
    return found


def ces_scenarios(baseline: Transition, substitution: float) -> tuple[dict[str, Transition], list[str]]:
    """Section 6.2's two alternatives, and a note if the first cannot be recalibrated as in the paper."""
    p, notes = baseline.parameters, []
    edge = p.changed(construction_growth="knife_edge", substitution=1.0)
    try:
        edge = _in_units_of(p, calibrate(edge, moments(baseline).drop("rent_growth").to_dict()).parameters)
    except FreeholdError:
        edge = starting_from(edge, initial_stocks(p))
        notes.append("at the knife edge no parameters give the baseline's moments, so it keeps the baseline's.")
    first = _with_housing_of(baseline, solve_transition(edge))
    share = baseline.paths["land_share"].iloc[0]
    return {
        "knife_edge": first,
        "ces": _with_housing_of(baseline, _with_substitution(first, substitution, share)),
    }, notes


def without_population_growth(baseline: Transition) -> Transition:
    """The population starts at its long-run level, with the baseline's stocks."""
    p = baseline.parameters
    with concerning(NO_POPULATION_GROWTH + _HOW_TO_SKIP):
        return solve_transition(p.changed(initial_population=p.final_population), baseline)


def _in_units_of(other: Parameters, p: Parameters) -> Parameters:
    """The same economy, measured so that its initial stocks are the other's. No ratio or growth factor changes."""
    factor = initial_stocks(other) / initial_stocks(p)
    alpha, beta, eta = p.capital_elasticity, p.labour_elasticity, p.materials_elasticity
    technology = (factor["capital"] ** (1 - alpha) / factor["land"] ** (1 - alpha - beta)) ** (1 / beta)
    construction = (factor["structures"] / factor["capital"] ** eta) ** (1 / (1 - eta))
    return p.changed(
        land_supply=p.land_supply * factor["land"],
        adjustment_cost=p.adjustment_cost / factor["land"] ** 2,
        technology=p.technology * technology,
        construction_technology=p.construction_technology * construction,
    )


def _with_housing_of(other: Transition, own: Transition) -> Transition:
    """Housing in units in which it starts as the other's. They affect no choice."""
    factor = other.paths["housing"].iloc[0] / own.paths["housing"].iloc[0]
    return Transition(
        own.parameters.changed(housing_technology=own.parameters.housing_technology * factor), own.unknowns
    )


def _with_substitution(edge: Transition, substitution: float, share: float) -> Transition:
    """CES from the same stocks, normalised so that land's share of housing wealth starts at `share`."""
    p, stocks, nearest = edge.parameters, initial_stocks(edge.parameters), edge
    if substitution == 1:
        return edge

    def gap(log_density: float) -> float:
        nonlocal nearest
        ces = p.changed(substitution=substitution, reference_density=float(np.exp(log_density)))
        nearest = solve_transition(starting_from(ces, stocks), nearest)
        return float(np.log(nearest.paths["land_share"].iloc[0] / share))

    first = np.log(edge.mesh["structures"] / edge.mesh["land"]).loc[[0, 50]].mean()
    root = scipy.optimize.root_scalar(gap, x0=first, x1=first + 0.05, xtol=1e-8)
    if not root.converged or abs(gap(root.root)) > 1e-4:
        raise FreeholdError("no normalisation gives the baseline's initial land share. Choose a value nearer to 1.")
    return nearest
