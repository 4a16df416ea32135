"""A lasting change that nobody foresaw, in a chosen year. Until then all is as in the baseline."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from freehold.calls import public
from freehold.charts.kinds import Figure
from freehold.charts.wealth import scenario_chart
from freehold.effects import Effect
from freehold.errors import FreeholdError
from freehold.settings import Finite, Positive, Settings
from freehold.wealth.parameters import Parameters
from freehold.wealth.stocks import STOCKS, starting_from
from freehold.wealth.system import reported
from freehold.wealth.transition import Transition, solve_transition

_FACTORS = ("land_supply", "technology", "construction_technology")


class Change(Settings, effect=Effect.FIGURES_REVISED):
    """An [wealth.experiments.NAME] section. The first four are factors, and the others new values."""

    year: int
    land_supply: Positive = 1.0
    population: Positive = 1.0
    technology: Positive = 1.0
    construction_technology: Positive = 1.0
    housing_share: float | None = Field(None, gt=0, lt=1)
    population_limit: Positive | None = None
    population_speed: float | None = Field(None, ge=0, le=1)
    technology_growth: Finite | None = None
    construction_growth: Finite | None = None
    time_preference: Finite | None = None
    adjustment_cost: Positive | None = None


@dataclass(frozen=True)
class Experiment:
    baseline: Transition
    """The transition without the change."""
    after: Transition
    """From the year of the change, in units of that year's trends."""

    @cached_property
    def paths(self) -> pd.DataFrame:
        """Every variable by year. In the year of the change, prices have jumped and stocks have not."""
        year = self.after.parameters.start
        later = self.after.paths * _trends(self.baseline, year)
        return pd.concat([self.baseline.paths.loc[: year - 1], later])

    @property
    def growth_factors(self) -> pd.Series:
        """Each variable's last value over its first."""
        first, last = self.paths.iloc[0], self.paths.iloc[-1]
        return last / first.where(first > 0)

    @property
    def budget_error(self) -> float:
        """The worst yearly error of the household's budget, as a share of wealth."""
        return self.after.budget_error

    def plot(self, variable: str = "housing_wealth_to_income") -> Figure:
        """One variable, with and without the change."""
        if variable not in self.paths:
            raise FreeholdError(f"the model has no variable '{variable}'. See the columns of `paths`.")
        both = {"baseline": self.baseline.paths[variable], "experiment": self.paths[variable]}
        rows = pd.concat(both, names=["scenario"]).reset_index(name="value")
        return scenario_chart(variable.replace("_", " ").capitalize(), "In the model", rows).drawn()


@public
def wealth_experiment(baseline: Transition | Parameters, year: int, **changes: Any) -> Experiment:
    """Change the model from `year` on, keeping the stocks that it has by then.

    `land_supply`, `population`, `technology` and `construction_technology` take a factor. `housing_share`,
    `population_limit`, `population_speed`, `technology_growth`, `construction_growth`, `time_preference` and
    `adjustment_cost` take a new value.
    """
    if not isinstance(baseline, Transition | Parameters):
        raise FreeholdError("an experiment starts from parameters or a transition. Give all its changes at once.")
    baseline = solve_transition(baseline) if isinstance(baseline, Parameters) else baseline
    return run_experiment(baseline, Change.checked({"year": year, **changes}))


def run_experiment(baseline: Transition, change: Change) -> Experiment:
    p = baseline.parameters
    if not p.start <= change.year < p.end:
        raise FreeholdError(f"the `year` must be from {p.start} to {p.end - 1}, not {change.year}. Or move `end`.")
    then = baseline.paths.loc[change.year] / _trends(baseline, change.year)
    if change.land_supply * p.land_supply <= then["land"]:
        raise FreeholdError(f"`land_supply` leaves less land than is built on in {change.year}. Raise it.")
    carried = {
        "start": change.year,
        "initial_population": then["population"] * change.population,
        "population_limit": p.population_limit * change.population,
        **{name: getattr(p, name) * getattr(change, name) for name in _FACTORS},
    }
    new = p.changed(**carried | change.model_dump(exclude={"year", "population", *_FACTORS}, exclude_none=True))
    return Experiment(baseline, solve_transition(starting_from(new, then[list(STOCKS)]), baseline))


def _trends(baseline: Transition, year: int) -> pd.Series:
    """By how much the trend has multiplied each variable by then."""
    p, resting = baseline.parameters, baseline.unknowns[:, [-1, -1]]
    both = pd.DataFrame(reported(p, np.array([0, year - p.start]), resting, np.full(2, p.final_population)))
    return (both.iloc[1] / both.iloc[0]).fillna(1)
