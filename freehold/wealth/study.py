"""The [wealth] section: calibrations, their counterfactuals, and the tables they make."""

from collections.abc import Mapping
from pathlib import Path
from typing import Self

import pandas as pd
from pydantic import model_validator

from freehold.errors import FreeholdError, concerning
from freehold.settings import Names, Positive, Settings
from freehold.sources.columns import read_columns
from freehold.sources.raw import FileFormat
from freehold.tables import TABLES
from freehold.wealth.calibration import calibrate, moments
from freehold.wealth.parameters import Parameters, fit_population, wealth_parameters
from freehold.wealth.steady_state import steady_state
from freehold.wealth.transition import Transition, solve_transition

COUNTERFACTUALS = {
    "capital_at_steady_state": "initial_capital",
    "land_at_steady_state": "initial_land",
    "structures_at_steady_state": "initial_structures",
}


class OwnCalibration(Settings):
    based_on: str = "US"
    parameters: dict[str, int | float | str] = {}
    population: str | None = None
    targets: dict[str, Positive] = {}
    free: Names | None = None

    @model_validator(mode="after")
    def _has_equilibrium(self) -> Self:
        self.start()
        return self

    def start(self) -> Parameters:
        return wealth_parameters(self.based_on, **self.parameters)


class WealthData(Settings):
    file: str
    columns: dict[str, str] = {}
    format: FileFormat = FileFormat()


class WealthSettings(Settings):
    calibrations: Names = ()
    own: dict[str, OwnCalibration] = {}
    counterfactuals: bool = True
    ces: Positive | None = None
    data: WealthData | None = None

    @model_validator(mode="after")
    def _something_to_do(self) -> Self:
        if not (self.models or self.data):
            raise ValueError('name some `calibrations`, such as ["US"], or add [wealth.own.NAME] or [wealth.data].')
        return self

    @property
    def models(self) -> dict[str, OwnCalibration]:
        published = {
            name: OwnCalibration.checked({"based_on": name}) for name in self.calibrations if name not in self.own
        }
        return published | self.own


def scenarios(baseline: Transition, *, counterfactuals: bool, ces: float | None) -> dict[str, Transition]:
    """The baseline, Table 3's counterfactuals, and section 6.2's two alternatives."""
    p, found = baseline.parameters, {"baseline": baseline}
    for name, stock in COUNTERFACTUALS.items() if counterfactuals else ():
        with concerning(f"{name} (counterfactuals = false skips it)"):
            found[name] = solve_transition(p.changed(**{stock: 1.0}), baseline)
    if ces:
        with concerning("ces"):
            targets = moments(baseline).drop("rent_growth").to_dict()
            edge = calibrate(p.changed(construction_growth="knife_edge", substitution=1.0), targets)
            found |= {"knife_edge": edge.transition, "ces": solve_transition(edge.parameters.changed(substitution=ces))}
    return found


def run_study(
    settings: WealthSettings, populations: Mapping[str, Path]
) -> tuple[dict[str, pd.DataFrame], dict[str, float]]:
    """The tables, and each calibration's worst error in the household's budget."""
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in table_names(settings)}
    errors = {}
    for name, own in settings.models.items():
        with concerning(name):
            start = own.start().changed(**fit_population(_population(populations[name], own)) if own.population else {})
            fit = calibrate(start, own.targets, own.free) if own.targets else None
            baseline = fit.transition if fit else solve_transition(start)
            paths = scenarios(baseline, counterfactuals=settings.counterfactuals, ces=settings.ces)
        errors[name] = max(transition.budget_error for transition in paths.values())
        stacked = pd.concat(
            {key: path.paths.stack() for key, path in paths.items()}, names=["scenario", "year", "variable"]
        )
        tables = {
            "wealth_paths": stacked.rename("value"),
            "wealth_summary": _summary(baseline.parameters),
            "wealth_moments": pd.DataFrame({"model": moments(baseline)})
            .assign(target=pd.Series(own.targets, dtype=float))
            .rename_axis("moment"),
        }
        if fit:
            tables["wealth_sensitivity"] = fit.sensitivity.rename_axis(columns="variable").stack().rename("change")
        for table, rows in tables.items():
            parts[table].append(rows.reset_index().assign(calibration=name)[TABLES[table].names])
    return {name: pd.concat(rows, ignore_index=True) for name, rows in parts.items()}, errors


def table_names(settings: WealthSettings) -> list[str]:
    calibrated = any(own.targets for own in settings.own.values())
    return ["wealth_paths", "wealth_summary", "wealth_moments", *(["wealth_sensitivity"] if calibrated else [])]


def _summary(p: Parameters) -> pd.Series:
    steady = steady_state(p)
    groups = {
        "parameters": p.model_dump(),
        "steady_state": steady.values,
        "growth": steady.growth,
        "channels": steady.channels,
        "conditions": steady.conditions,
    }
    values = {name: pd.Series(group, dtype=float).dropna() for name, group in groups.items()}
    return pd.concat(values, names=["group", "variable"]).rename("value")


def _population(path: Path, own: OwnCalibration) -> pd.Series:
    with concerning(str(own.population)):
        table = read_columns(path, {"year": (), "population": ("pop",)}, {}, (), FileFormat()).dropna()
        start = own.start().start
        if len(table.columns) < 2 or table["year"].duplicated().any() or start not in table["year"].to_numpy():
            raise FreeholdError(f"it needs the columns year and population, with one row a year from {start}.")
    return table.set_index("year")["population"].sort_index().loc[start:]
