"""One asset per configured series, and their evaluation."""

from functools import partial

import pandas as pd

from assets import columns, disclosure
from assets.macro import macro_values
from assets.stage import Outcome, Stage, required
from assets.surroundings import base_period, calendar_of, surroundings
from expectations import indices as suites
from expectations.check import Check, Structure
from expectations.side_tables import OF_WEIGHTS, list_findings, tabulate
from freehold.compilation.evaluation import evaluate_series
from freehold.compilation.quality import adjustment_of, weaknesses
from freehold.compilation.result import PriceIndex
from freehold.compilation.typical import year_up_to
from freehold.compilation.weights import Strata
from freehold.config import Config
from freehold.disclosure import summaries
from freehold.disclosure.weights import needs_rounding, round_tables
from freehold.errors import concerning, counted, listing
from freehold.estimation.method import IndexMethod, Surroundings
from freehold.regression.formula import parse_formula
from freehold.store.manifest import stage_name
from freehold.tables import regressions
from storage.build import Build
from storage.history import last_published
from storage.ledger import measures
from storage.ledger.series import columns_for, estimate


def estimates_table(index: PriceIndex, series: str) -> pd.DataFrame:
    segment = index.table["segment"]
    return index.table.assign(
        series=(f"{series}." + segment).mask(segment == "", series), typical_price=index.typical_prices
    )


def estimate_index(
    build: Build, series: str, base: str, protection: disclosure.OfSeries, around: Surroundings
) -> PriceIndex:
    """One series from a build's clean sales, under disclosure control."""
    sales, method = protection.cleared(build.sales), build.config.index[series]
    with concerning(f"index.{series}"):
        return estimate(sales, build.parts, series, method, base, protection.apply_to(around))


def _estimate(series: str, build: Build) -> Outcome:
    method, rules, span = build.config.index[series], build.config.disclosure, calendar_of(build, series)
    protection, base = disclosure.protection_of(build, series), base_period(build, span)
    around = surroundings(build, series)
    index = estimate_index(build, series, base, protection, around)
    own = {"exclusions": protection.among(index.exclusions), **summaries.of_land(index.tables, rules)}
    close_series = disclosure.find_close_series(build, series)
    if method.aggregate:
        own |= round_tables(index.tables, method, span, around, rules, has_close_series=bool(close_series))
    if method.regression:
        own |= summaries.of_regressions(index.tables, rules, series in rules.protected(build.config.index))
    tables = {name: table.assign(series=series) for name, table in own.items()}
    if method.aggregate:
        # These are today's. The published ones keep those of final figures.
        tables["stratum_contributions"] = tables.pop("contributions")
        if rules.decimals is not None:
            tables["stratum_contributions"] = tables["stratum_contributions"].round(rules.decimals)
    year = [span.labels[position] for position in year_up_to(span.span(base)[-1], span)]
    estimates = summaries.of_estimates(protection.marked(estimates_table(index, series), span), year, rules)
    estimates = summaries.with_coarse_margins(estimates) if protection.is_corrected else estimates
    # No level is shown here, since a link or a final figure may put the published one elsewhere.
    summary = f"estimated from {counted(index.facts['sales'], 'sale')}, {span.labels[0]} to {span.labels[-1]}"
    facts = summaries.of_facts(index.facts, rules)
    if method.aggregate and needs_rounding(index.tables["strata"], rules, has_close_series=bool(close_series)):
        facts["rounded_weights"] = True
        summary += "; the public weights are rounded, as `weights` under [disclosure] asks"
        if close_series:
            summary += f", since it differs from {listing(close_series)} by under {rules.min_sales} sales in a stratum"
    published = last_published("indices", build.history.predecessors([series]))
    evidence = {"published": published, "excluded": index.exclusions, "weaknesses": _weaknesses(series, build)}
    if around.weights is not None:
        comparison = Strata.from_table(index.tables["strata"], span).compare(around.weights, span)
        evidence["side_tables"] = tabulate(list_findings(comparison, "missing_weights", may_block=True))
    return Outcome(summary, {"estimates": estimates, **tables}, evidence, facts, index.notes)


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


def _further_tables(method: IndexMethod) -> list[str]:
    of_strata = ["stratum_contributions", "weights", "strata"] if method.aggregate else []
    return [*method.tables, *of_strata, *(table.name for table in regressions.TABLES if method.regression)]


def _checks(method: IndexMethod) -> tuple[Check, ...]:
    of_weights = OF_WEIGHTS if method.aggregate and method.aggregate.weights else ()
    return (*suites.estimation(_further_tables(method)), *of_weights)


def stages(config: Config) -> list[Stage]:
    found = [
        Stage(
            stage_name("index", name),
            "indices",
            f"{method.title} index.",
            (
                "clean_sales",
                "panel",
                *disclosure.needed_by(config, name),
                *(stage_name("macro", macro) for macro in sorted(method.macro)),
            ),
            partial(_estimate, name),
            _checks(method),
            columns.of_model(
                required(config.sales),
                "estimates",
                method.reads(required(config.sales).available),
                [stage_name("macro", macro) for macro in sorted(method.macro)],
            ),
        )
        for name, method in config.index.items()
    ]
    if config.evaluation:
        outside = [stage_name("macro", config.evaluation.outside)] if config.evaluation.outside else []
        needs, description = (*(stage.name for stage in found), *outside), "Resale errors, volatility and revision."
        found.append(Stage("evaluation", "indices", description, needs, _evaluate, (Structure("evaluation"),)))
    return found
