"""The [wealth] section: calibrations, their counterfactuals, and the tables they make."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import field_validator, model_validator

from freehold.effects import Effect
from freehold.errors import FreeholdError, concerning
from freehold.messages import Message
from freehold.settings import Names, Positive, Settings
from freehold.sources.columns import read_columns
from freehold.sources.raw import FileFormat
from freehold.tables import TABLES
from freehold.wealth import evidence
from freehold.wealth.calibration import MOMENTS, DatedTarget, Target, as_target, calibrate, matched, values_of
from freehold.wealth.experiments import Change, Experiment, run_experiment
from freehold.wealth.parameters import PUBLISHED, Parameters, fit_population, published
from freehold.wealth.scenarios import (
    BUILT_IN,
    NO_POPULATION_GROWTH,
    ces_scenarios,
    scenarios,
    without_population_growth,
)
from freehold.wealth.steady_state import house_price_channels, steady_state
from freehold.wealth.stocks import varied
from freehold.wealth.transition import Transition, solve_transition


class OwnCalibration(Settings, effect=Effect.FIGURES_REVISED):
    based_on: str = "US"
    parameters: dict[str, int | float | str] = {}
    hold_stocks: bool | None = None
    unit: str | None = None
    population: str | None = None
    targets: dict[str, Positive | DatedTarget] = {}
    free: Names | None = None

    @field_validator("targets", mode="before")
    @classmethod
    def _dated(cls, given: Any) -> Any:
        return {name: as_target(target) for name, target in given.items()} if isinstance(given, Mapping) else given

    @model_validator(mode="after")
    def _has_equilibrium(self) -> Self:
        self.start()
        return self

    def start(self) -> Parameters:
        return published(self.based_on).changed(**self.parameters)


class WealthData(Settings, effect=Effect.FIGURES_REVISED):
    file: str
    columns: dict[str, str] = {}
    format: FileFormat = FileFormat()


class WealthSettings(Settings, effect=Effect.FIGURES_REVISED):
    calibrations: Names = ()
    own: dict[str, OwnCalibration] = {}
    counterfactuals: bool = True
    ces: Positive | None = None
    experiments: dict[str, Change] = {}
    data: WealthData | None = None

    @model_validator(mode="after")
    def _something_to_do(self) -> Self:
        if not (self.models or self.data):
            raise ValueError('name some `calibrations`, such as ["US"], or add [wealth.own.NAME] or [wealth.data].')
        for name in set(self.experiments) & set(BUILT_IN):
            raise ValueError(f"an experiment is called {name}, as one of the paper's scenarios is. Rename it.")
        if self.experiments and not self.models:
            raise ValueError('`experiments` need a baseline. Name some `calibrations`, such as ["US"].')
        return self

    @property
    def models(self) -> dict[str, OwnCalibration]:
        as_printed = (name for name in self.calibrations if name not in self.own)
        return {name: OwnCalibration.checked({"based_on": name}) for name in as_printed} | self.own


@dataclass(frozen=True)
class WealthStudy:
    tables: dict[str, pd.DataFrame]
    budget_errors: dict[str, float]
    """Each calibration's worst."""
    notes: list[str]


def run_study(settings: WealthSettings, populations: Mapping[str, Path]) -> WealthStudy:
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in table_names(settings)}
    errors, notes = {}, []
    for name, own in settings.models.items():
        with concerning(name):
            fitted = fit_population(_population(populations[name], own)) if own.population else {}
            start, remarks = varied(published(own.based_on), own.parameters | fitted, own.hold_stocks)
            fit = calibrate(start, own.targets, own.free) if own.targets else None
            baseline = fit.transition if fit else solve_transition(start)
            found, lacking = _all_scenarios(baseline, settings)
        notes += [f"{name}: {remark}" for remark in ([] if fit else remarks) + lacking]
        errors[name] = max(scenario.budget_error for scenario in found.values())
        paths, data = {key: scenario.paths.stack() for key, scenario in found.items()}, _data(name, own, start)
        tables = {
            "wealth_paths": pd.concat(paths, names=["scenario", "year", "variable"]).rename("value"),
            "wealth_growth": _growth(found, data),
            "wealth_summary": _summary(baseline.parameters, data),
            "wealth_moments": _moments(baseline, own.targets),
        }
        if fit:
            tables["wealth_sensitivity"] = fit.sensitivity.rename_axis(columns="variable").stack().rename("change")
        for table, rows in tables.items():
            parts[table].append(rows.reset_index().assign(calibration=name)[TABLES[table].names])
    return WealthStudy({name: pd.concat(rows, ignore_index=True) for name, rows in parts.items()}, errors, notes)


def table_names(settings: WealthSettings) -> list[str]:
    calibrated = ["wealth_sensitivity"] if any(own.targets for own in settings.own.values()) else []
    return ["wealth_paths", "wealth_growth", "wealth_summary", "wealth_moments", *calibrated]


def _all_scenarios(
    baseline: Transition, settings: WealthSettings
) -> tuple[dict[str, Transition | Experiment], list[str]]:
    found: dict[str, Transition | Experiment] = {
        **scenarios(baseline, counterfactuals=settings.counterfactuals, ces=None)
    }
    if settings.counterfactuals:
        found[NO_POPULATION_GROWTH] = without_population_growth(baseline)
    notes: list[str] = []
    if settings.ces:
        try:
            alternatives, notes = ces_scenarios(baseline, settings.ces)
            found |= alternatives
        except FreeholdError as error:
            notes = [Message("there are no `ces` scenarios, since ", error.problem)]
    for name, change in settings.experiments.items():
        with concerning(f"experiments.{name}"):
            found[name] = run_experiment(baseline, change)
    return found, notes


def _data(name: str, own: OwnCalibration, p: Parameters) -> pd.Series:
    """The paper's growth factors, if the calibration is of one of its countries over the same years."""
    country = own.unit or name
    if country in PUBLISHED and (p.start, p.end) == (PUBLISHED[country].start, PUBLISHED[country].end):
        return evidence.GROWTH[country]
    return pd.Series(dtype=float)


def _growth(found: Mapping[str, Transition | Experiment], data: pd.Series) -> pd.DataFrame:
    factors = pd.DataFrame({name: scenario.growth_factors for name, scenario in found.items()})
    tables = {
        name: pd.DataFrame({"growth_factor": own, "difference": factors["baseline"] - own}).assign(data=data)
        for name, own in factors.items()
    }
    return pd.concat(tables, names=["scenario", "variable"]).dropna(subset="growth_factor")


def _moments(baseline: Transition, targets: Mapping[str, Target]) -> pd.DataFrame:
    table = pd.DataFrame({"model": matched(baseline, dict.fromkeys(MOMENTS, 1.0) | dict(targets))})
    years = {name: target.year for name, target in targets.items() if isinstance(target, DatedTarget)}
    return table.assign(target=values_of(targets), year=pd.Series(years, dtype="Int64")).rename_axis("moment")


def _summary(p: Parameters, data: pd.Series) -> pd.Series:
    steady = steady_state(p)
    groups: dict[str, Mapping[str, Any]] = {
        "parameters": p.model_dump(),
        "steady_state": steady.values,
        "growth": steady.growth,
        "channels": steady.channels,
        "conditions": steady.conditions,
    }
    # Where house prices outgrew income, as in France, no steady state has such rates.
    with suppress(FreeholdError):
        rates = np.log(data.reindex(["income", "house_price", "structure_price"])) / (p.end - p.start)
        groups["channels_in_data"] = house_price_channels(*rates)
    values = {name: pd.Series(group, dtype=float).dropna() for name, group in groups.items()}
    return pd.concat(values, names=["group", "variable"]).rename("value")


def _population(path: Path, own: OwnCalibration) -> pd.Series:
    with concerning(str(own.population)):
        table = read_columns(path, {"year": (), "population": ("pop",)}, {}, (), FileFormat()).dropna()
        start = own.start().start
        if len(table.columns) < 2 or table["year"].duplicated().any() or start not in table["year"].to_numpy():
            raise FreeholdError(f"it needs the columns year and population, with one row a year from {start}.")
    return table.set_index("year")["population"].sort_index().loc[start:]
