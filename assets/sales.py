"""From deliveries to clean sales and the panel."""

import numpy as np
import pandas as pd

from assets import columns
from assets.precedents import month_in_context
from assets.side_tables import compare_side_tables
from assets.stage import Outcome, Stage, required
from assets.vanished import vanished_sales
from expectations import sales as suites
from expectations.panel import AGGREGATION
from expectations.side_tables import OF_REGIONS
from freehold.config import Config
from freehold.errors import counted, listing
from freehold.periods import months_of, parse_month
from freehold.sales.cleaning import account
from freehold.sales.reading import check_date_precision
from freehold.sales.remarks import notes_on_new_marks, notes_on_rivals, remarks_on
from freehold.sales.source import Files
from storage.build import Build
from storage.ledger import measures, overlaps
from storage.ledger.parsed import File


def _ingest(build: Build) -> Outcome:
    rows, source = build.rows, build.rows.vocabulary.source
    conventions = {file.snapshot.name: file.conventions for file in rows.files}
    for frequency in (build.config.frequency, build.config.frequencies[0]):
        check_date_precision(conventions, frequency)
    types = build.column_types
    facts = {"rows": len(rows), "types": types, "conventions": conventions, "mergers": rows.mergers}
    notes = [f"{file.snapshot.name} has a header but no rows." for file in rows.files if not file.rows]
    notes += _remarks(rows.files, source) + _changed_types(build, types)
    if source.deleted:
        new = set(_new_files(build))
        known = [file.survey for file in rows.files if file.snapshot.name not in new]
        notes += notes_on_new_marks(known, [file.survey for file in rows.files], source.deleted)
    matches, joins = _in_scope(build, rows.matches), {}
    for title, (tables, files) in rows.joins.tables.items():
        own = matches.loc[matches["join"] == title, ["sales", "unmatched", "rivalled"]].sum().astype(int).to_dict()
        joins[title] = own | {"conventions": {file.snapshot.name: file.conventions for file in files}}
        notes += _remarks(files, tables.source) + notes_on_rivals(title, source.join[title], own["rivalled"])
    summary = f"{counted(len(rows), 'row')} in {counted(len(rows.files), 'file')}"
    summary += "".join(f", {own['sales'] - own['unmatched']:,} joined to {title}" for title, own in joins.items())
    evidence = {
        "sales": measures.witnesses_of(rows, build.parts),
        "matches": matches.assign(followed=bool(build.history.releases)),
    }
    facts |= {"joins": joins} if joins else {}
    return Outcome(summary, evidence=evidence, facts=facts, notes=notes, sizes={"sales": len(rows)})


def _remarks(files: list[File], source: Files) -> list[str]:
    return remarks_on({file.snapshot.name: (file.rows, file.survey, file.conventions) for file in files}, source)


def _changed_types(build: Build, types: dict[str, str]) -> list[str]:
    last = build.history.last_with("panel")
    before = last.manifest.column_types if last else {}
    return [
        f"{name} is now read as a {kind}, and was a {before[name]}. Check the new files, or fix it in [sales.types]."
        for name, kind in types.items()
        if {kind, before.get(name)} == {"number", "category"} and name not in required(build.config.sales).types
    ]


def _in_scope(build: Build, by_month: pd.DataFrame) -> pd.DataFrame:
    start = build.config.cleaning.start
    return by_month[by_month["month"].between(months_of(start)[0] if start else 0, parse_month(build.month))]


def _new_files(build: Build) -> list[str]:
    """The deliveries that no release has seen."""
    last_inputs = [snapshot for last in build.history.releases[-1:] for snapshot in last.manifest.inputs]
    seen = {snapshot.name for snapshot in last_inputs} | {snapshot.sha256 for snapshot in last_inputs}
    return [snapshot.name for snapshot in build.inputs("sales") if not seen & {snapshot.name, snapshot.sha256}]


def _clean(build: Build) -> Outcome:
    rows, sales, key = build.rows, build.sales, build.config.cleaning.key(build.rows.columns)
    deliveries = account(rows.by_file, sales.counts.groupby("file", observed=True)["sales"].sum(), sales.quarantine)
    evidence = {
        "clean_sales": sales.witnesses,
        "overruled": overlaps.overruled_corrections(rows, sales, key, set(_new_files(build))),
        **({} if key else {"repeated_rows": measures.repeated_rows(sales, build.parts)}),
        **({"replaced": measures.replaced_rows(rows, build.parts, key)} if rows.vocabulary.source.cumulative else {}),
        **vanished_sales(build),
    }
    rules = {str(rule): int(count) for rule, count in sales.quarantine["rule"].value_counts().items()}
    reasons = f" ({listing((f'{rule} {count:,}' for rule, count in rules.items()), 20)})" if rules else ""
    return Outcome(
        f"{len(sales.kept):,} kept, {len(sales.quarantine):,} set aside{reasons}",
        {"deliveries": deliveries, "quarantine": sales.quarantine},
        evidence,
        {"read": len(rows), "kept": len(sales.kept), "set_aside": rules},
        sales.notes + overlaps.left_out(rows, sales, key),
        {"clean_sales": len(sales.kept)},
    )


def _aggregate(build: Build) -> Outcome:
    sales, labels = build.sales, build.sales.calendar.labels
    panel = measures.panel_of(sales, build.described)
    empty = int(np.sum(panel.prices["sales"] == 0))
    evidence, counts = month_in_context(build, panel.prices)
    return Outcome(
        f"{counted(len(sales.regions), 'region')}, {labels[0]} to {labels[-1]}",
        {"panel": panel.prices, "panel_attributes": panel.attributes},
        evidence | {"side_tables": compare_side_tables(build)},
        {"regions": len(sales.regions), "periods": len(labels), "empty_cells": empty, "month_sales": counts},
        sizes={"clean_sales": len(sales.kept)},
    )


def stages(config: Config) -> list[Stage]:
    if not config.sales:
        return []
    return [
        Stage(
            "sales",
            "sales",
            "The mapped columns of every delivery.",
            ("snapshots",),
            _ingest,
            suites.INGESTION,
            columns.of_sales(config.sales),
        ),
        Stage(
            "clean_sales",
            "sales",
            "Sales kept, and the quarantine.",
            ("sales",),
            _clean,
            suites.CLEANING,
            columns.of_clean_sales(config.sales),
        ),
        Stage(
            "panel",
            "sales",
            "Sales by region and period.",
            ("clean_sales",),
            _aggregate,
            (*AGGREGATION, *OF_REGIONS),
            columns.of_panel(config.sales),
        ),
    ]
