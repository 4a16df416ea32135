"""Cleaning, a part at a time. It gives the verdicts that `freehold.sales.cleaning.clean` gives in memory."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from freehold import periods
from freehold.compilation.usable import usable_by_none
from freehold.config import Config
from freehold.estimation.method import IndexMethod
from freehold.sales import cleaning
from freehold.sales.cleaning import CleaningRules, Verdicts
from freehold.sales.outliers import Outliers
from freehold.sales.portfolios import notes_on_bundled, tally_bundled
from freehold.sales.repeats import redated
from freehold.sales.selection import unmatched_among, values_present
from freehold.tables import TABLES
from freehold.tables.witnesses import witnesses
from storage.ledger.keys import wanderers
from storage.ledger.parsed import months_of
from storage.ledger.parts import Parts, Tables, Work
from storage.ledger.rows import Rows

IDENTIFYING = ("source_file", "source_line", "sale_id", "date", "price")


@dataclass(frozen=True)
class Screened:
    """After the rules that need no other sales."""

    passed: Rows
    aside: pd.DataFrame
    strays: list[int]
    """Months whose sales have passed, but are far from the rest."""
    wanderers: pd.DataFrame
    notes: list[str]


@dataclass(frozen=True)
class CleanSales:
    kept: Rows
    quarantine: pd.DataFrame
    calendar: periods.Calendar
    counts: pd.DataFrame
    """The `sales` kept, by `month` and `file`."""
    regions: pd.Index
    witnesses: pd.DataFrame
    wanderers: pd.DataFrame
    notes: list[str]


def screen(rows: Rows, parts: Parts, rules: CleaningRules, last_month: int) -> Screened:
    rules, key, repeated = rules.model_copy(update={"outliers": None}), rules.key(rows.columns), rows.repeated_files
    versions = wanderers(rows, parts, key)
    month = pd.Series(months_of(versions["date"]), versions.index)
    moved = redated(versions, key, month.to_numpy()) if len(versions) else pd.Series(dtype="str")
    named = versions.loc[moved.index, ["source_file", "source_line"]].assign(rule=moved)
    of_moved = _digests(pd.util.hash_pandas_object(named, index=False).to_numpy(), month[moved.index].to_numpy())
    of_month = {m: [m > last_month, of_moved.get(m), sorted(rows.files_in(m) & set(repeated))] for m in rows.months}
    compute = partial(_screen, rules, last_month, repeated, moved)
    found = parts.tables(rows, Work("screening", compute, None, rules.model_dump_json(), of_month))
    aside = _tidied(rows.indexed(found["aside"].drop(columns="part")))
    notes = unmatched_among(found["values"], rules.keep) + unmatched_among(found["values"], rules.drop, "drop")
    notes += notes_on_bundled(found["bundled"]) + cleaning.notes_on_deletions(aside)
    cleaning.require_some(len(rows), aside, notes)
    passed = rows.without(aside)
    if rules.bundles == "sum":
        passed = passed.amended(rows.indexed(found["sums"].drop(columns="part")))
    strays = rules.stray_months(passed.sizes, last_month)
    return Screened(passed, aside, strays, versions, notes)


def clean(rows: Rows, parts: Parts, config: Config, last_month: int) -> CleanSales:
    rules, frequency, methods = config.cleaning, config.frequency, list(config.index.values())
    screened = screen(rows, parts, rules, last_month)
    passed, strays = screened.passed, screened.strays
    columns, centres, of_centres = {*IDENTIFYING, "region"}, None, {}
    if rules.outliers:
        columns |= set(rules.outliers.columns)
        centres = _centres(passed.only(set(passed.months) - set(strays)), parts, rules.outliers, frequency)
        of_centres = _digests(centres["centre"].to_numpy(), centres["part"].to_numpy())
    size = periods.MONTHS_IN[frequency]
    work = Work(
        "verdicts",
        partial(_judge, rules.outliers, centres, strays, methods, frequency),
        columns.union(*(method.reads(rows.columns) for method in methods)),
        [rules.outliers and rules.outliers.model_dump_json(), [method.identity for method in methods]],
        {m // size: [of_centres.get(m // size), [s for s in strays if s // size == m // size]] for m in passed.months},
        frequency,
        at_once=not all(method.row_by_row for method in methods),
    )
    found = {name: table.drop(columns="part") for name, table in parts.tables(passed, work).items()}
    judged = rows.indexed(found["aside"])
    quarantine = _tidied(pd.concat([screened.aside, judged]).sort_index())
    cleaning.require_some(len(rows), quarantine, screened.notes)
    kept, regions = passed.without(judged), rows.categories("region")
    calendar = periods.Calendar.of_months(kept.months, frequency, last_month)
    regions = regions[regions.isin(found["regions"]["region"].unique())]
    return CleanSales(
        kept, quarantine, calendar, found["counts"], regions, found["witnesses"], screened.wanderers, screened.notes
    )


def _screen(
    rules: CleaningRules, last_month: int, repeated: Collection[str], moved: pd.Series, sales: pd.DataFrame
) -> Tables:
    verdicts = cleaning.screen(sales, rules, last_month, repeated, moved)
    tables = {"aside": verdicts.quarantine}
    if rules.bundles == "sum":
        summed = cleaning.identify(sales, sales.index.isin(verdicts.sums.index)).drop(columns="sale_id")
        tables["sums"] = summed.join(verdicts.sums)
    return {name: table.assign(part=months_of(table["date"])) for name, table in tables.items()} | {
        "values": values_present(sales, rules.keep | rules.drop, months_of(sales["date"])),
        "bundled": tally_bundled(sales["date"], verdicts.open, verdicts.bundled),
    }


def _centres(rows: Rows, parts: Parts, outliers: Outliers, frequency: periods.Frequency) -> pd.DataFrame:
    """A period's verdicts depend on earlier periods only through these."""
    columns = ["date", "price", "region", *outliers.columns]
    work = Work("medians", partial(_medians, outliers, frequency), columns, outliers.model_dump_json(), by=frequency)
    return outliers.centres(parts.tables(rows, work)["medians"], frequency)[["part", "group", "centre"]]


def _medians(outliers: Outliers, frequency: periods.Frequency, sales: pd.DataFrame) -> Tables:
    return {"medians": outliers.medians(sales, frequency)}


def _judge(
    outliers: Outliers | None,
    centres: pd.DataFrame | None,
    strays: list[int],
    methods: list[IndexMethod],
    frequency: periods.Frequency,
    sales: pd.DataFrame,
) -> Tables:
    verdicts = Verdicts(sales)
    verdicts.set_aside("stray_date", "date", cleaning.in_months(sales["date"], strays))
    if outliers and centres is not None:
        verdicts.set_aside_among_open("outlier", "price", lambda rows: outliers.flags(rows, centres, frequency))
    for detail, rows in usable_by_none(methods, sales).items():
        verdicts.set_aside("unusable", detail, rows)

    table, month = TABLES["clean_sales"], periods.month_numbers(sales["date"])
    place = pd.DataFrame({"part": month // periods.MONTHS_IN[frequency], "month": month, "file": sales["source_file"]})
    kept, own = place[verdicts.open], sales.loc[verdicts.open, table.names]
    region = sales["region"][verdicts.open] if "region" in sales else pd.Categorical([None] * len(kept))
    return {
        "aside": verdicts.quarantine.assign(part=place["part"][~verdicts.open]),
        "counts": kept.groupby(list(kept), observed=True).size().reset_index(name="sales"),
        "regions": kept[["part"]].assign(region=region).drop_duplicates(),
        "witnesses": own.assign(part=kept["part"]).iloc[witnesses(own, table, kept["part"].to_numpy())],
    }


def _tidied(quarantine: pd.DataFrame) -> pd.DataFrame:
    """The parts bring the labels that their batches happened to have."""
    used = {name: quarantine[name].astype("category").cat.remove_unused_categories() for name in ("rule", "detail")}
    return quarantine.assign(
        **{name: c.cat.reorder_categories(c.cat.categories.sort_values()) for name, c in used.items()}
    )


def _digests(values: np.ndarray, parts: np.ndarray) -> dict[int, str]:
    rows = pd.Series(parts).groupby(parts).indices
    return {int(part): hashlib.sha256(values[own].tobytes()).hexdigest() for part, own in rows.items()}
