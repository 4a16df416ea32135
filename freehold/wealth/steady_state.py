"""The steady state in closed form, and section 4.1's reading of its growth rates."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import expit

from freehold.calls import public
from freehold.errors import FreeholdError
from freehold.wealth.parameters import Parameters
from freehold.wealth.system import construction_productivity, housing, reported


def steady_unknowns(p: Parameters) -> np.ndarray:
    """The system's unknowns at rest. Under CES the structures' share of rent needs one scalar root."""
    if p.substitution == 1:
        return _given_share(p, p.structure_elasticity)

    def excess(odds: float) -> float:
        unknowns = _given_share(p, expit(odds))
        return float(housing(p, np.exp(unknowns[2]), p.land_supply * expit(unknowns[1]))[1] - expit(odds))

    if excess(-20) * excess(20) >= 0:
        raise FreeholdError("there is no steady state in which both land and structures are used. Lower substitution.")
    return _given_share(p, expit(scipy.optimize.brentq(excess, -20, 20, xtol=1e-14)))


def _given_share(p: Parameters, share: float) -> np.ndarray:
    """Every value is first found per unit of rent paid, and rent per unit of output from the resource constraint."""
    alpha, beta, eta, theta = p.capital_elasticity, p.labour_elasticity, p.materials_elasticity, p.housing_share
    r, growth, land_elasticity = p.interest_rate, p.growth, 1 - alpha - beta
    structure_value = share / (r - growth["structure_price"] + p.structure_depreciation)
    building = (p.structure_depreciation + growth["structures"]) * structure_value
    capital = alpha / (r + p.capital_depreciation)
    rents = (1 - (growth["income"] + p.capital_depreciation) * capital) / ((1 - theta) / theta + eta * building)
    l_y = p.final_population / (1 + (1 - eta) * building * rents / beta)
    land_odds = (1 - share) * rents / land_elasticity
    other_land = p.land_supply / (1 + land_odds)
    y = (capital**alpha * (p.technology * l_y) ** beta * other_land**land_elasticity) ** (1 / (1 - alpha))
    p_x = (beta * y / l_y) ** (1 - eta) / construction_productivity(p)
    p_n = land_elasticity * y / other_land / (r - growth["income"])
    return np.log(
        [capital * y, land_odds, structure_value * rents * y / p_x, (1 - theta) / theta * rents * y, p_n, p_n, p_x]
    )


@dataclass(frozen=True)
class SteadyState:
    values: dict[str, float]
    """Detrended levels and ratios."""
    growth: dict[str, float]
    """Yearly growth rates."""
    channels: dict[str, float]
    """The parts of the growth of house prices, by cause."""
    conditions: dict[str, bool]
    """Which of the stylised facts hold in the steady state: corollary 2.1."""


@public
def steady_state(p: Parameters) -> SteadyState:
    """The balanced growth path of the housing wealth model, at the parameters from `wealth_parameters`."""
    growth, eta, gamma = p.growth, p.materials_elasticity, p.structure_elasticity
    values = reported(p, np.zeros(1), steady_unknowns(p)[:, None], np.array([p.final_population]))
    other = (1 - p.capital_elasticity - p.labour_elasticity) / (1 - p.capital_elasticity)
    construction = (growth["structures"] - eta * growth["income"]) / (1 - eta)
    conditions = {
        "land_price_outgrows_house_price_outgrows_structure_price": (
            growth["land_price"] > growth["house_price"] > growth["structure_price"] > 0
        ),
        "structures_outgrow_land": growth["structures"] > 0,
        "rent_grows": growth["house_price"] > 0,
    }
    channels = price_channels(other, other * eta * gamma + 1 - gamma, eta, p.technology_growth, construction)
    return SteadyState({name: float(value[0]) for name, value in values.items()}, growth, channels, conditions)


def price_channels(
    other_land_elasticity: float,
    housing_land_elasticity: float,
    materials_elasticity: float,
    technology_growth: float,
    construction_growth: float,
) -> dict[str, float]:
    """Proposition 2, and house price growth split in the paper's order: first equal elasticities, then technology."""
    psi, eta = other_land_elasticity, materials_elasticity

    def price_growth(housing_psi: float) -> float:
        demand = (1 - eta + eta * (housing_psi - psi)) * (1 - psi) * technology_growth
        return (demand - (1 - eta) * (1 - housing_psi) * construction_growth) / (1 - eta * psi)

    return {
        "other_land_elasticity": psi,
        "housing_land_elasticity": housing_land_elasticity,
        "house_price_growth": price_growth(housing_land_elasticity),
        "from_land_intensity": price_growth(housing_land_elasticity) - price_growth(psi),
        "from_technology": price_growth(psi),
    }


@public
def house_price_channels(
    income_growth: float,
    house_price_growth: float,
    structure_price_growth: float,
    *,
    materials_elasticity: float = 0.556,
    other_land_elasticity: float = 0.15,
) -> dict[str, float]:
    """Section 4.1's calculation: why house prices grow, if these yearly real growth rates are a steady state's."""
    eta, psi = materials_elasticity, other_land_elasticity
    if not (0 <= eta < 1 and 0 <= psi < 1):
        raise FreeholdError("materials_elasticity and other_land_elasticity must be from 0 to under 1. Change them.")
    rates = [structure_price_growth, house_price_growth, income_growth]
    if not -0.2 < rates[0] <= rates[1] <= rates[2] < 0.2 or rates[0] == rates[2]:
        raise FreeholdError(
            "in a steady state income grows faster than structure prices, and house prices lie between them. Give "
            "such rates, real and as fractions a year: 0.028, 0.01, 0.003."
        )
    gamma = (income_growth - house_price_growth) / (income_growth - structure_price_growth)
    technology, construction = income_growth / (1 - psi), income_growth - structure_price_growth / (1 - eta)
    channels = price_channels(psi, psi * eta * gamma + 1 - gamma, eta, technology, construction)
    return {"technology_growth": technology, "construction_growth": construction, **channels}
