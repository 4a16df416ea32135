"""One asset per configured series, and their evaluation."""

from functools import partial

import pandas as pd

from assets.macro import macro_values
from assets.stage import Outcome, Stage, required, stage_name
from expectations import indices as suites
from expectations.check import Structure
from freehold import periods
from freehold.compilation.evaluation import evaluate_series
from freehold.compilation.quality import adjustment_of, weaknesses
from freehold.compilation.result import PriceIndex
from freehold.compilation.weights import merged_weights, read_weights
from freehold.config import Config
from freehold.errors import concerning, listing
from freehold.estimation.method import Surroundings
from freehold.regression.formula import parse_formula
from freehold.sales.regions import hierarchy, read_hierarchy
from storage.build import Build
from storage.history import last_published
from storage.ledger import measures
from storage.ledger.series import columns_for, estimate


def calendar_of(build: Build, series: str) -> periods.Calendar:
    return required(build.config.index.get(series)).calendar_like(build.sales.calendar)


def base_period(build: Build, span: periods.Calendar) -> str:
    """A quarterly series in a monthly config has the quarter of its base month."""
    return periods.containing(build.config.base, span.frequency) if build.config.base else span.labels[0]


def region_parents(build: Build, regions: pd.Index) -> dict[str, str]:
    links = [(region, parent) for parent, own in build.config.regions.groups.items() for region in own]
    for name, path in build.paths("regions.hierarchy").items():
        with concerning(name):
            links += read_hierarchy(path)
    with concerning("regions"):
        return hierarchy(links, regions) if links else {}


def surroundings(build: Build, series: str) -> Surroundings:
    method, weights = required(build.config.index.get(series)), None
    if method.aggregate and method.aggregate.weights:
        name, path = build.only_path(f"index.{series}")
        with concerning(name):
            weights = merged_weights(read_weights(path), build.rows.mergers)
    return Surroundings(
        {name: macro_values(build, name, calendar_of(build, series)) for name in method.macro},
        region_parents(build, build.sales.regions),
        weights,
    )


def estimates_table(index: PriceIndex, series: str) -> pd.DataFrame:
    segment = index.table["segment"]
    return index.table.assign(
        series=(f"{series}." + segment).mask(segment == "", series), typical_price=index.typical_prices
    )


def _estimate(series: str, build: Build) -> Outcome:
    around, method = surroundings(build, series), build.config.index[series]
    with concerning(f"index.{series}"):
        index = estimate(
            build.sales, build.parts, series, method, base_period(build, calendar_of(build, series)), around
        )
    tables = {
        name: table.assign(series=series) for name, table in {"exclusions": index.exclusions, **index.tables}.items()
    }
    if method.aggregate:
        # These are today's. The published ones keep those of final figures.
        tables["stratum_contributions"] = tables.pop("contributions")
    estimates = estimates_table(index, series)
    latest = index.values().dropna()
    summary = f"{latest.iloc[-1]:.1f} in {latest.index[-1]}" if len(latest) else "every figure is suppressed"
    published = last_published("indices", build.history.predecessors([series]))
    evidence = {"published": published, "excluded": index.exclusions, "weaknesses": _weaknesses(series, build)}
    return Outcome(summary, {"estimates": estimates, **tables}, evidence, index.facts, index.notes)


def _weaknesses(series: str, build: Build) -> pd.DataFrame:
    config, method = build.config, build.config.index[series]
    formula = adjustment_of(method, series == next(iter(config.index)))
    if formula is None:
        return pd.DataFrame(columns=["check", "value", "finding"])
    sources = required(config.sales).sources(parse_formula(formula or "1").columns)
    return weaknesses(measures.sample_of(build.described), method, formula, config.frequency, sources)


def _evaluate(build: Build) -> Outcome:
    settings, found = required(build.config.evaluation), {}
    for series in settings.series or build.config.index:
        span = calendar_of(build, series)
        outside = pd.Series(macro_values(build, settings.outside, span), span.labels) if settings.outside else None
        with concerning(f"evaluation of {series}"):
            method, around = build.config.index[series], surroundings(build, series)
            sales = build.sales.kept.whole({"property_id", *columns_for(method, build.sales)})
            found[series] = evaluate_series(sales, method, span, around, settings, outside)
    table = pd.concat(found, names=["series"]).reset_index()
    return Outcome(listing(found), {"evaluation": table}, facts={"seed": settings.seed})


def stages(config: Config) -> list[Stage]:
    found = [
        Stage(
            stage_name("index", name),
            "indices",
            f"{method.title} index.",
            ("clean_sales", "panel", *(stage_name("macro", macro) for macro in sorted(method.macro))),
            partial(_estimate, name),
            suites.estimation([*method.tables, *(["stratum_contributions", "weights"] if method.aggregate else [])]),
        )
        for name, method in config.index.items()
    ]
    if config.evaluation:
        outside = [stage_name("macro", config.evaluation.outside)] if config.evaluation.outside else []
        needs, description = (*(stage.name for stage in found), *outside), "Resale errors, volatility and revision."
        found.append(Stage("evaluation", "indices", description, needs, _evaluate, (Structure("evaluation"),)))
    return found
