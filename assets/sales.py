"""From deliveries to clean sales and the panel."""

import numpy as np

from assets.precedents import month_in_context
from assets.stage import Outcome, Stage, required
from assets.vanished import vanished_sales
from expectations import sales as suites
from freehold.config import Config
from freehold.errors import counted, listing
from freehold.sales.cleaning import account
from freehold.sales.reading import check_date_precision
from storage.build import Build
from storage.ledger import measures, overlaps


def _ingest(build: Build) -> Outcome:
    rows = build.rows
    conventions = {file.snapshot.name: file.conventions for file in rows.files}
    check_date_precision(conventions, build.config.frequency)
    attributes = required(build.config.sales).attributes
    facts = {
        "rows": len(rows),
        "types": {name: "category" if name in rows.vocabulary.labels else "number" for name in attributes},
        "conventions": conventions,
        "mergers": rows.mergers,
    }
    notes = [f"{file.snapshot.name} has a header but no rows." for file in rows.files if not file.rows]
    summary = f"{counted(len(rows), 'row')} in {counted(len(rows.files), 'file')}"
    evidence = {"sales": measures.witnesses_of(rows, build.parts)}
    return Outcome(summary, evidence=evidence, facts=facts, notes=notes, sizes={"sales": len(rows)})


def _new_files(build: Build) -> list[str]:
    """The deliveries that no release has seen."""
    seen = {
        entry[key]
        for last in build.history.releases[-1:]
        for entry in last.manifest["inputs"]
        for key in ("name", "sha256")
    }
    return [snapshot.name for snapshot in build.inputs("sales") if not seen & {snapshot.name, snapshot.sha256}]


def _clean(build: Build) -> Outcome:
    rows, sales, key = build.rows, build.sales, build.config.cleaning.key(build.rows.columns)
    deliveries = account(rows.by_file, sales.counts.groupby("file", observed=True)["sales"].sum(), sales.quarantine)
    evidence = {
        "clean_sales": sales.witnesses,
        "overruled": overlaps.overruled_corrections(rows, sales, key, set(_new_files(build))),
        **({} if key else {"repeated_rows": measures.repeated_rows(sales, build.parts)}),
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
    panel = measures.panel_of(sales, build.parts)
    empty = int(np.sum(panel.prices["sales"] == 0))
    evidence, counts = month_in_context(build, panel.prices)
    return Outcome(
        f"{counted(len(sales.regions), 'region')}, {labels[0]} to {labels[-1]}",
        {"panel": panel.prices, "panel_attributes": panel.attributes},
        evidence,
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
        ),
        Stage("clean_sales", "sales", "Sales kept, and the quarantine.", ("sales",), _clean, suites.CLEANING),
        Stage("panel", "sales", "Sales by region and period.", ("clean_sales",), _aggregate, suites.AGGREGATION),
    ]
