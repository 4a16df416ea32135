"""One asset per configured series, and the table that gathers them."""

from functools import partial

import pandas as pd

from assets.sales import calendar, clean_sales
from assets.stage import Outcome, Stage
from expectations import indices as suites
from freehold.config import Config
from freehold.errors import concerning
from freehold.indices.series import estimate_series
from storage.build import Build


def stage_name(series: str) -> str:
    return f"index_{series.replace('-', '_')}"


def _estimate(series: str, build: Build) -> Outcome:
    with concerning(f"index.{series}"):
        index = estimate_series(clean_sales(build), build.config.index[series], calendar(build), build.config.base)
    latest = index.values().dropna()
    return Outcome(
        f"{latest.iloc[-1]:.1f} in {latest.index[-1]}",
        {
            "estimates": index.table.assign(series=series),
            "exclusions": index.exclusions.assign(series=series),
        },
        facts=index.facts,
        notes=index.notes,
    )


def _compile(build: Build) -> Outcome:
    estimates = [build.read(stage_name(series), "estimates") for series in build.config.index]
    table = pd.concat(estimates, ignore_index=True).assign(release=build.month)
    statuses = {str(status): int(count) for status, count in table["status"].value_counts().items()}
    return Outcome(f"{table['value'].count():,} figures", {"indices": table}, facts={"statuses": statuses})


def stages(config: Config) -> list[Stage]:
    series = [
        Stage(
            stage_name(name),
            "indices",
            f"{method.title} index.",
            ("clean_sales", "panel"),
            partial(_estimate, name),
            suites.ESTIMATION,
        )
        for name, method in config.index.items()
    ]
    needs = tuple(stage.name for stage in series)
    gathered = Stage("indices", "indices", "All series, as published.", needs, _compile, suites.COMPILATION)
    return [*series, gathered] if series else []
