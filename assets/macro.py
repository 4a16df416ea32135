"""One asset per macro series."""

from functools import partial

import numpy as np

from assets.stage import Outcome, Stage
from expectations.macro import MACRO
from freehold import periods
from freehold.config import Config
from freehold.errors import concerning
from freehold.macro.series import on_calendar, prepare
from freehold.store.manifest import stage_name
from storage.build import Build


def macro_values(build: Build, name: str, span: periods.Calendar | None = None) -> np.ndarray:
    """A series' value in each period of the sales, or of another span."""
    with concerning(f"macro.{name}"):
        return on_calendar(build.read(stage_name("macro", name), "macro"), span or build.sales.calendar)


def _prepare(name: str, build: Build) -> Outcome:
    settings, section = build.config.macro[name], f"macro.{name}"
    with concerning(section):
        paths = {part: build.paths(part) for part, _ in settings.chain(section)}
        series = prepare(settings, section, paths, periods.parse_month(build.month))
    evidence = {"panel": build.read("panel", "panel")} if build.config.sales else {}
    if last := build.history.last_with(stage_name("macro", name)):
        evidence["published"] = last.read("macro", name)
    return Outcome(
        f"{series.table['period'].iloc[0]} to {series.table['period'].iloc[-1]}",
        {"macro": series.table.assign(series=name)},
        evidence,
        series.facts,
        series.notes,
    )


def stages(config: Config) -> list[Stage]:
    needs = ("snapshots", "panel") if config.sales else ("snapshots",)
    return [
        Stage(stage_name("macro", name), "macro", f"The macro series {name}.", needs, partial(_prepare, name), MACRO)
        for name in config.macro
    ]
