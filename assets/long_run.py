"""Long-run prices across countries, and the land price behind one of our own indices."""

import pandas as pd

from assets.macro import macro_values
from assets.stage import Outcome, Stage, required
from assets.surroundings import calendar_of
from expectations.long_run import INDEX_LAND, LONG_RUN
from freehold.compilation.real import DEFLATOR
from freehold.config import Config
from freehold.errors import concerning, counted
from freehold.long_run.countries import merge_countries
from freehold.long_run.own_index import decompose_index
from freehold.long_run.study import run_study
from freehold.sales.selection import market_rows
from freehold.store.manifest import stage_name
from storage.build import Build


def _countries(build: Build) -> Outcome:
    settings = required(build.config.long_run)
    with concerning("long_run"):
        panel = merge_countries(build.paths("long_run"), settings.columns, settings.country, settings.format)
        study = run_study(panel, settings)
    prices = study.tables["country_prices"]
    summary = f"{prices['country'].nunique()} countries, {counted(len(study.tables['breaks']), 'break date')}"
    evidence = {"seams": pd.DataFrame(panel.attrs["seams"], columns=["finding", "step"])}
    return Outcome(summary, study.tables, evidence, {"columns": list(panel.dropna(axis=1, how="all"))}, study.notes)


def _own_index(build: Build) -> Outcome:
    settings = required(build.config.index_land)
    span = calendar_of(build, settings.index)
    labels, rows = span.labels, build.read("indices", "indices")
    real = DEFLATOR in build.config.macro
    cpi = macro_values(build, DEFLATOR, span) if real else 1.0
    house = market_rows(rows, settings.index).set_index("period")["value"].reindex(labels) / cpi
    with concerning("index_land"):
        table = decompose_index(
            house, pd.Series(macro_values(build, settings.cost, span), labels) / cpi, settings.alpha
        )
    notes = [] if real else ["there is no [macro.cpi], so the shares are of nominal growth."]
    return Outcome(f"land at {table['land'].iloc[-1]:.1f}", {"index_land": table}, notes=notes)


def stages(config: Config) -> list[Stage]:
    found = []
    if config.long_run:
        description = "Real prices, imputed land and breaks, after Knoll et al. (2017)."
        found.append(Stage("long_run", "analysis", description, ("snapshots",), _countries, LONG_RUN))
    if config.index_land:
        needs = ("indices", stage_name("macro", config.index_land.cost))
        description = "The land price that an index and construction costs imply."
        found.append(Stage("implied_land", "analysis", description, needs, _own_index, INDEX_LAND))
    return found
