"""The time-varying panel model."""

import pandas as pd

from assets import columns
from assets.macro import macro_values
from assets.stage import Outcome, Stage, required
from expectations.time_varying import suite
from freehold.compilation.real import DEFLATOR
from freehold.config import Config
from freehold.disclosure import summaries
from freehold.errors import concerning
from freehold.store.manifest import stage_name
from freehold.time_varying.regional import build_panel
from freehold.time_varying.study import run_study, table_names
from storage.build import Build


def _estimate(build: Build) -> Outcome:
    settings, span = required(build.config.time_varying), build.sales.calendar
    macro = {name: macro_values(build, name) for name in settings.macro}
    cpi = macro_values(build, DEFLATOR) if DEFLATOR in build.config.macro else None
    outside = pd.Series(macro_values(build, settings.outside), span.labels) if settings.outside else None
    sales = build.sales.kept.whole({"date", "price", *settings.columns})
    with concerning("time_varying"):
        study = run_study(build_panel(sales, span, settings, macro, cpi), settings, outside)
    summary = f"{study.facts['regions']} regions, bandwidth {study.facts['bandwidth']:g}"
    summary += ", terms centred on their means" if settings.centre else ""
    tables = summaries.of_time_varying(study.tables, build.read("panel", "panel"), build.config.disclosure)
    return Outcome(summary, tables, facts=study.facts, notes=study.notes)


def stages(config: Config) -> list[Stage]:
    settings = config.time_varying
    if settings is None:
        return []
    series = [name for name in config.macro if name in (DEFLATOR, settings.outside, *settings.macro)]
    needs = ("clean_sales", "panel", *(stage_name("macro", name) for name in series))
    description = "The trend and coefficient paths of Friedrich et al. (2023)."
    origins = columns.of_model(required(config.sales), "coefficients", settings.columns, needs[2:])
    return [Stage("time_varying", "analysis", description, needs, _estimate, suite(table_names(settings)), origins)]
