"""The model's parameters, and the four published calibrations (appendix C)."""

import math
import warnings
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import scipy
from pydantic import Field, model_validator

from freehold.calls import public
from freehold.effects import Effect
from freehold.errors import FreeholdError, suggestion
from freehold.sales.selection import is_category
from freehold.settings import Finite, Positive, Settings
from freehold.sources.frames import plain

_Share = Annotated[float, Field(gt=0, lt=1)]


class Parameters(Settings, effect=Effect.FIGURES_REVISED):
    """The defaults are the United States. Initial stocks are shares of their steady state."""

    start: int = 1950
    end: int = 2015
    time_preference: Finite = 0.040  # ρ
    risk_aversion: Positive = 10 / 3  # σ
    housing_share: _Share = 0.18  # θ
    capital_elasticity: _Share = 0.275  # α
    labour_elasticity: _Share = 0.613  # β
    structure_elasticity: _Share = 0.906  # γ
    materials_elasticity: _Share = 0.556  # η
    substitution: Positive = 1.0  # χ
    capital_depreciation: Positive = math.log(1.056)
    structure_depreciation: Positive = math.log(1.015)
    adjustment_cost: Positive = 759.05  # ξ
    technology_growth: Finite = 0.020  # g^Y
    construction_growth: Finite | None = -0.014  # g^X; None is the knife edge at which structures do not grow
    population_limit: Positive = 3.2
    population_speed: float = Field(0.02, ge=0, le=1)
    initial_capital: Positive = 0.227
    initial_structures: Positive = 0.191
    initial_land: Positive = 0.403
    # The paper sets these levels to 1. Experiments move them, and so does the normalisation of CES.
    initial_population: Positive = 1.0
    land_supply: Positive = 1.0  # Z
    technology: Positive = 1.0  # B^Y at the start
    construction_technology: Positive = 1.0  # B^X at the start
    housing_technology: Positive = 1.0
    reference_density: Positive = 1.0  # the X / D at which CES is tangent to Cobb-Douglas

    @model_validator(mode="after")
    def _has_equilibrium(self) -> Self:
        growth = self.growth
        faults = {
            "`end` must be 1 to 200 years after `start`": not 0 < self.end - self.start <= 200,
            "there is no equilibrium: capital_elasticity + labour_elasticity must be below 1, to leave land a share": (
                self.capital_elasticity + self.labour_elasticity >= 1
            ),
            f"there is no equilibrium: the long-run interest rate ({self.interest_rate:.4f}) must exceed income growth "
            f"({growth['income']:.4f}), or wealth is infinite. Raise time_preference": self.interest_rate
            <= growth["income"],
            "there is no steady state with construction: structures or capital would shrink faster than they "
            "depreciate. Raise construction_growth or technology_growth": (
                min(growth["structures"] + self.structure_depreciation, growth["income"] + self.capital_depreciation)
                <= 0
            ),
            "there is no steady state unless substitution is 1 or structures do not grow. Set construction_growth "
            'to "knife_edge"': self.substitution != 1 and abs(growth["structures"]) > 1e-12,
        }
        for message, broken in faults.items():
            if broken:
                raise ValueError(message + ".")
        return self

    def changed(self, **changes: Any) -> "Parameters":
        if changes.get("construction_growth") == "knife_edge":
            changes["construction_growth"] = None
        return Parameters.checked(self.model_dump() | changes)

    @property
    def growth(self) -> dict[str, float]:
        """Table 2: growth rates in the steady state."""
        eta, gamma = self.materials_elasticity, self.structure_elasticity
        income = self.labour_elasticity / (1 - self.capital_elasticity) * self.technology_growth
        structures = 0.0 if self.construction_growth is None else eta * income + (1 - eta) * self.construction_growth
        return {
            "income": income,
            "structures": structures,
            "housing": gamma * structures,
            "land_price": income,
            "structure_price": income - structures,
            "house_price": income - gamma * structures,
        }

    @property
    def interest_rate(self) -> float:
        """In the steady state, from the Keynes-Ramsey rule."""
        theta, sigma, growth = self.housing_share, self.risk_aversion, self.growth
        return (
            self.time_preference
            + ((1 - theta) * sigma + theta) * growth["income"]
            + theta * (sigma - 1) * growth["housing"]
        )

    def population(self, time: np.ndarray) -> np.ndarray:
        """Equation (27), from `initial_population` at the start."""
        room = self.population_limit / self.initial_population - 1
        return self.population_limit / (1 + room * np.exp(-self.population_speed * time))

    @property
    def final_population(self) -> float:
        return self.population_limit if self.population_speed else self.initial_population


_COUNTRY_FIELDS = (
    "start", "end", "housing_share", "population_limit", "population_speed", "time_preference", "technology_growth",
    "structure_elasticity", "construction_growth", "initial_capital", "initial_structures", "initial_land",
)  # fmt: skip
_COUNTRIES = {
    "UK": (1950, 2012, 0.17, 1.9, 0.01, 0.011, 0.026, 0.743, -0.035, 0.337, 0.212, 0.740),
    "FR": (1960, 2012, 0.22, 1.8, 0.02, 0.037, 0.015, 0.920, -0.049, 0.147, 0.141, 6.562),
    "DE": (1962, 2012, 0.27, 1.2, 0.04, 0.053, 0.021, 0.671, 0.013, 0.287, 0.972, 0.127),
}
PUBLISHED = {"US": Parameters()} | {
    name: Parameters.checked(dict(zip(_COUNTRY_FIELDS, values, strict=True))) for name, values in _COUNTRIES.items()
}


def published(calibration: str) -> Parameters:
    if calibration not in PUBLISHED:
        raise FreeholdError(f"there is no published calibration '{calibration}'. {suggestion(calibration, PUBLISHED)}")
    return PUBLISHED[calibration]


@public
def wealth_parameters(calibration: str = "US", *, hold_stocks: bool | None = None, **changes: Any) -> Parameters:
    """A published calibration (US, UK, FR or DE), with any changes.

    The initial stocks are shares of the steady state, so a change that moves it moves them too, with a warning.
    `hold_stocks=True` keeps them at the calibration's levels, and `False` moves them without the warning.
    """
    from freehold.wealth.stocks import varied

    parameters, notes = varied(published(calibration), changes, hold_stocks)
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return parameters


@public
def fit_population(population: pd.Series) -> dict[str, float]:
    """The logistic curve nearest to a population by year, as two parameters. Its first year is the start."""
    population = plain(population)
    if is_category(population) or is_category(plain(population.index.to_series())):
        raise FreeholdError("`population` must hold numbers, and have years such as 1950 as its index.")
    known = population.dropna().sort_index()
    if len(known) < 3 or (known <= 0).any():
        raise FreeholdError("fitting a population needs positive figures for three years or more. Add some.")
    time, size = np.asarray(known.index - known.index[0], float), known.to_numpy() / known.iloc[0]
    fit = scipy.optimize.least_squares(
        lambda p: p[0] / (1 + (p[0] - 1) * np.exp(-p[1] * time)) - size,
        [size[-1] ** 2, 0.02],
        bounds=([0.01, 0], [1e3, 1]),
    )
    if not fit.success or fit.x[0] > 100:
        raise FreeholdError(
            "the population shows no sign of levelling off. Give population_limit and its speed yourself."
        )
    return {"population_limit": float(fit.x[0]), "population_speed": float(fit.x[1])}
