"""One asset per configured series, and the table that gathers them."""

from functools import partial

import pandas as pd

from assets.macro import macro_values
from assets.sales import calendar, clean_sales
from assets.stage import Outcome, Stage, required, stage_name
from expectations import indices as suites
from expectations.land import LandSplit
from freehold.config import Config
from freehold.errors import concerning
from freehold.indices.real import DEFLATOR, deflate
from freehold.indices.series import estimate_series
from storage.build import Build


def _base(build: Build) -> str:
    return build.config.base or calendar(build).labels[0]


def _estimate(series: str, build: Build) -> Outcome:
    method = required(build.config.index.get(series))
    macro = {name: macro_values(build, name) for name in method.macro}
    with concerning(f"index.{series}"):
        index = estimate_series(clean_sales(build), method, calendar(build), _base(build), macro)
    latest, tables = index.values().dropna(), {"estimates": index.table, "exclusions": index.exclusions, **index.tables}
    return Outcome(
        f"{latest.iloc[-1]:.1f} in {latest.index[-1]}",
        {name: table.assign(series=series) for name, table in tables.items()},
        facts=index.facts,
        notes=index.notes,
    )


def _estimates(build: Build, series: str) -> pd.DataFrame:
    """A split that failed its check and is published all the same says so on every row."""
    stage = stage_name("index", series)
    table = build.read(stage, "estimates")
    if any(check["name"] == LandSplit.name and check["outcome"] == "warn" for check in build.record(stage)["checks"]):
        table["note"] = (table["note"] + f"; flagged: failed the {LandSplit.name} check").str.removeprefix("; ")
    return table


def _compile(build: Build) -> Outcome:
    estimates = [_estimates(build, series) for series in build.config.index]
    table = pd.concat(estimates, ignore_index=True).assign(release=build.month)
    if DEFLATOR in build.config.macro:
        span = calendar(build)
        base = [span.labels[i] for i in span.span(_base(build))]
        cpi = pd.Series(macro_values(build, DEFLATOR), span.labels)
        with concerning(f"macro.{DEFLATOR}"):
            table = pd.concat([table, deflate(table, cpi, base)], ignore_index=True)
    statuses = {str(status): int(count) for status, count in table["status"].value_counts().items()}
    return Outcome(f"{table['value'].count():,} figures", {"indices": table}, facts={"statuses": statuses})


def stages(config: Config) -> list[Stage]:
    series = [
        Stage(
            stage_name("index", name),
            "indices",
            f"{method.title} index.",
            ("clean_sales", "panel", *(stage_name("macro", macro) for macro in sorted(method.macro))),
            partial(_estimate, name),
            suites.estimation(method.tables),
        )
        for name, method in config.index.items()
    ]
    needs = tuple(stage.name for stage in series)
    needs += (stage_name("macro", DEFLATOR),) if DEFLATOR in config.macro else ()
    gathered = Stage("indices", "indices", "All series, as published.", needs, _compile, suites.COMPILATION)
    return [*series, gathered] if series else []
