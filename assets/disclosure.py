"""Disclosure control: a stage before the protected series, and the evidence for the check after them."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from assets.stage import Outcome, Stage
from assets.surroundings import base_period, calendar_of, region_parents, surroundings
from expectations.check import Structure, measured
from freehold import periods
from freehold.compilation.weights import Strata
from freehold.config import Config
from freehold.disclosure import audit
from freehold.disclosure.cells import Cell, Scope, Series
from freehold.disclosure.differencing import count_unshared_sales, differ_by_few
from freehold.disclosure.editions import Earlier, has_changed, ledger
from freehold.disclosure.protection import Protection, protect
from freehold.disclosure.tracing import in_todays_parts
from freehold.disclosure.weight_audit import WeightAudit, find_leaks
from freehold.disclosure.weights import value_thin_strata_at_mean
from freehold.errors import concerning, counted, listing
from freehold.estimation.method import IndexMethod, Surroundings, Valuation
from freehold.sales.cleaning import identify
from freehold.sales.selection import WHOLE_MARKET
from freehold.store import parquet
from freehold.store.catalog import Release
from freehold.store.manifest import stage_name
from freehold.tables import TABLES
from storage.build import Build
from storage.disk import log
from storage.ledger.parts import Tables, Work
from storage.ledger.series import columns_for
from storage.ledger.verdicts import CleanSales

STAGE = "protection"
_CELL = ["series", "region", "period"]


def _scope(build: Build) -> Scope:
    config, series = build.config, {}
    for name in config.disclosure.protected(config.index):
        span = calendar_of(build, name)
        with concerning("base"):
            base = periods.labels_in(base_period(build, span), span.frequency)
        series[name] = Series(config.index[name], span.frequency, base)
    return Scope(series, config.disclosure, region_parents(build, build.sales.regions))


def _last(build: Build) -> Release | None:
    """A withdrawn edition has been seen too."""
    return next((own for own in reversed(build.state.releases) if "protected_sales" in own.tables), None)


def _coverage(scope: Scope) -> dict[str, str]:
    return {name: own.method.model_dump_json(include={"keep", "aggregate"}) for name, own in scope.series.items()}


def _sales(build: Build, scope: Scope) -> pd.DataFrame:
    needed = (columns_for(own.method, build.sales) for own in scope.series.values())
    return build.sales.kept.whole({"sale_id"}.union(*needed))


def _earlier(build: Build, scope: Scope) -> Earlier | None:
    if (last := _last(build)) is None:
        return None
    sales, facts = last.read("protected_sales"), last.facts(STAGE)
    sales["region"] = sales["region"].replace(build.rows.mergers)
    if facts["covers"] != _coverage(scope):
        sales = in_todays_parts(sales, scope.placed(_sales(build, scope)))
    hidden = {Cell(series, "", region, period) for series, region, period in last.read("hidden_cells").to_numpy()}
    return Earlier(sales, hidden, list(facts["covers"]), periods.parse_month(facts["up_to"]))


def _tabulate(protection: Protection, whole: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The cells to hide and the sales to withhold. `whole` holds the sales that were judged."""
    is_withheld = whole.index.isin(protection.withheld.index)
    withheld = identify(whole, is_withheld).join(protection.withheld[["region", "part"]])
    withheld["series"] = [list(json.loads(part)) for part in withheld.pop("part")]
    hidden = sorted((cell.series, cell.region, cell.period) for cell in protection.hidden)
    return {"hidden_cells": pd.DataFrame(hidden, columns=_CELL), "withheld_sales": withheld.explode("series")}


def decide_protection(build: Build) -> dict[str, pd.DataFrame]:
    """The tables `hidden_cells` and `withheld_sales`, for a build that publishes nothing."""
    scope = _scope(build)
    whole = _sales(build, scope)
    protection = protect(scope.placed(whole), scope, _earlier(build, scope), periods.parse_month(build.month))
    return _tabulate(protection, whole)


def _protect(build: Build) -> Outcome:
    scope, month = _scope(build), periods.parse_month(build.month)
    whole, earlier = _sales(build, scope), _earlier(build, scope)
    sales = scope.placed(whole)
    found = protect(sales, scope, earlier, month)

    used = ledger(found.used, earlier, month)
    tables = {"protected_sales": used.sort_values(list(used)), **_tabulate(found, whole)}
    facts: dict[str, Any] = {
        "covers": _coverage(scope),
        "up_to": periods.label(max(month, earlier.last_month if earlier else 0)),
    }
    last = _last(build)
    facts["corrected"] = bool(
        last and earlier and (last.facts(STAGE)["corrected"] or has_changed(sales, earlier, month))
    )
    notes = [_on_withheld(found, scope)] if len(found.withheld) else []
    if not earlier and build.history.predecessors(scope.series):
        notes.append(f"the earlier editions of {listing(scope.series)} were not protected. Their final figures stand.")
    summary = f"{counted(len(found.hidden), 'cell')} hidden, {counted(len(found.withheld), 'sale')} withheld"
    return Outcome(summary, tables, facts=facts, notes=notes)


def _on_withheld(found: Protection, scope: Scope) -> str:
    """The note is public. How far they move a mean would tell their prices, so that goes to the log alone."""
    first = next(iter(scope.series.values()))
    used, left = (
        own.assign(period=periods.period_numbers(own["date"], first.frequency)).astype({"region": "str"})
        for own in (found.used, found.withheld)
    )
    means = [own.groupby(["region", "period"])["price"].mean() for own in (used, pd.concat([used, left]))]
    if len(moves := (means[0] / means[1] - 1).dropna()) and moves.any():
        region, number = moves.abs().idxmax()
        cell = f"{region or WHOLE_MARKET} in {periods.label(number, first.frequency)}"
        log.warning(
            "%s: withholding moves mean prices by up to %+.1f%%, in %s.", STAGE, 100 * moves[region, number], cell
        )
    based = left["region"][[periods.label(number, first.frequency) in first.base for number in left["period"]]]
    note = (
        f"{counted(len(left), 'sale')} left out of {listing(scope.series)}, whose figures would give away a price. "
        "They are late, too few or dominant, or hide a sale that was taken out."
    )
    if len(based):
        note += f" Some are of the base, which shifts the level of {listing(sorted({*based} - {''})) or WHOLE_MARKET}."
    return note


@dataclass(frozen=True)
class OfSeries:
    """What the stage decided for one series."""

    hidden: dict[str, list[str]]
    withheld: pd.DataFrame
    valuation: Valuation | None = None
    is_corrected: bool = False

    def apply_to(self, around: Surroundings) -> Surroundings:
        """With its hidden cells, and with its valuation of thin strata unless all strata are rounded already."""
        return replace(around, hidden=self.hidden, valuation=around.valuation or self.valuation)

    def cleared(self, sales: CleanSales) -> CleanSales:
        if self.withheld.empty:
            return sales
        return replace(sales, kept=sales.kept.without(sales.kept.indexed(self.withheld)))

    def among(self, exclusions: pd.DataFrame) -> pd.DataFrame:
        if self.withheld.empty:
            return exclusions
        return pd.concat([exclusions, self.withheld.assign(reason="disclosure control")], ignore_index=True)

    def marked(self, estimates: pd.DataFrame, span: periods.Calendar) -> pd.DataFrame:
        """A cell whose sales are all withheld is suppressed, and not without sales."""
        if self.withheld.empty:
            return estimates
        labels = [span.labels[position] for position in span.positions(self.withheld["date"])]
        cells = [*zip(self.withheld["region"], labels, strict=True), *((WHOLE_MARKET, label) for label in labels)]
        emptied = pd.MultiIndex.from_frame(estimates[_CELL[1:]]).isin(cells) & (estimates["status"] == "no_sales")
        emptied &= estimates["series"] == self.withheld["series"].iloc[0]
        return estimates.assign(status=estimates["status"].mask(emptied, "suppressed"))


def protection_of(build: Build, series: str) -> OfSeries:
    if not needed_by(build.config, series):
        return OfSeries({}, parquet.read_table(TABLES["withheld_sales"], {}))
    hidden, withheld = (build.read(STAGE, name) for name in ("hidden_cells", "withheld_sales"))
    by_region = {region: list(own) for region, own in hidden[hidden["series"] == series].groupby("region")["period"]}
    return OfSeries(
        by_region,
        withheld[withheld["series"] == series],
        partial(value_thin_strata_at_mean, build.config.disclosure.min_sales),
        build.record(STAGE)["facts"]["corrected"],
    )


def find_close_series(build: Build, series: str) -> list[str]:
    """The other aggregates whose exact weights, less those of this one, would give the value of a few sales."""
    config = build.config
    aggregates = [name for name, method in config.index.items() if method.aggregate]
    if config.disclosure.weights != "rounded" or series not in aggregates:
        return []
    return [
        other
        for other in aggregates
        if other != series and differ_by_few(_count_unshared(build, series, other), config.disclosure)
    ]


def _count_unshared(build: Build, series: str, other: str) -> pd.DataFrame:
    """By the longer period of the two series, since only that can be compared."""
    first, second = build.config.index[series], build.config.index[other]
    frequencies = (calendar_of(build, name).frequency for name in (series, other))
    frequency = max(frequencies, key=periods.MONTHS_IN.__getitem__)
    work = Work(
        f"index.{series}/unshared.{other}",
        partial(_tabulate_unshared, first, second, frequency),
        columns_for(first, build.sales) | columns_for(second, build.sales),
        [first.identity, second.identity],
        by=frequency,
        at_once=not (first.row_by_row and second.row_by_row),
    )
    return build.parts.tables(build.sales.kept, work)["unshared"]


def _tabulate_unshared(
    first: IndexMethod, second: IndexMethod, frequency: periods.Frequency, sales: pd.DataFrame
) -> Tables:
    return {"unshared": count_unshared_sales(first, second, frequency, sales)}


def findings(build: Build) -> pd.DataFrame:
    """For the check: what today's figures would give away. Only a protected series can block."""
    estimates = pd.concat([build.read(stage_name("index", name), "estimates") for name in build.config.index])
    found = dict.fromkeys(audit.thin_figures(estimates, build.config.disclosure), False)
    for series in (name for name, method in build.config.index.items() if method.aggregate):
        found |= dict.fromkeys(_search_aggregate(build, series), False)
    if (scope := _scope(build)).series:
        month, used = periods.parse_month(build.month), build.read(STAGE, "protected_sales")
        used = used[used["used"] & (periods.month_numbers(used["date"]) <= month)].drop(columns=["batch", "used"])
        found |= dict.fromkeys(audit.leaks(estimates, used, scope, _earlier(build, scope), month), True)
    return measured([1] * len(found), list(found), list(found.values()))


def _search_aggregate(build: Build, series: str) -> Iterator[str]:
    """Findings on an aggregate's tables that give the value of a thin stratum's sales."""
    stage, calendar, rules = stage_name("index", series), calendar_of(build, series), build.config.disclosure
    strata = Strata.from_table(build.read(stage, "strata"), calendar)
    if not rules.is_thin(strata.sales).any():
        return
    search = WeightAudit(strata, build.config.index[series], calendar, surroundings(build, series), rules)
    tables = {name: build.read(stage, name) for name in ("weights", "estimates")}
    tables["contributions"] = build.read(stage, "stratum_contributions")
    leaks = dict(find_leaks(search, series, tables))
    solved = leaks.pop("estimates", [])
    if leaks:
        thin = next(iter(leaks.values()))
        yield (
            f"the {' and '.join(leaks)} of {series} show what the sales fetched, even in strata with under "
            f'{rules.min_sales} sales in a period ({_quote(thin)}): set weights = "rounded" under [disclosure]'
        )
    if solved:
        yield (
            f"the indices of {series} and of its parts give away the value of under {rules.min_sales} sales in the "
            f'strata {_quote(solved)}: set weights = "rounded_in_figures" under [disclosure]'
        )


def _quote(strata: list[str]) -> str:
    return listing((f"'{name}'" for name in strata), 5)


def needed_by(config: Config, series: str) -> tuple[str, ...]:
    return (STAGE,) if series in config.disclosure.protected(config.index) else ()


def stages(config: Config) -> list[Stage]:
    if not config.disclosure.protected(config.index):
        return []
    checks = tuple(map(Structure, ("protected_sales", "hidden_cells", "withheld_sales")))
    description = "The cells that are hidden and the sales that wait, so that no figure gives away a price."
    return [Stage(STAGE, "indices", description, ("clean_sales", "panel"), _protect, checks)]
