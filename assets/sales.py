"""From deliveries to clean sales and the panel."""

import numpy as np
import pandas as pd

from assets.precedents import month_in_context
from assets.rows import all_rows, parsed, read_rows, repeated_files
from assets.stage import Outcome, Stage, required
from assets.vanished import vanished_sales
from expectations import sales as suites
from freehold import periods
from freehold.compilation.index import usable_by_none
from freehold.config import Config
from freehold.errors import counted, listing
from freehold.sales import cleaning
from freehold.sales.overlaps import left_out, overruled_corrections
from freehold.sales.panel import aggregate
from freehold.sales.reading import check_date_precision
from freehold.sales.selection import is_category
from storage.build import Build


def clean_sales(build: Build) -> pd.DataFrame:
    """The clean sales are not saved: they are the parsed deliveries less the quarantine."""

    def rebuild() -> pd.DataFrame:
        return cleaning.less_quarantine(all_rows(build), build.read("clean_sales", "quarantine"))

    return build.remember("clean_sales", rebuild)


def calendar(build: Build) -> periods.Calendar:
    month = periods.parse_month(build.month)
    return periods.Calendar.covering(clean_sales(build)["date"], build.config.frequency, month)


def _ingest(build: Build) -> Outcome:
    deliveries = parsed(build)
    check_date_precision(deliveries, build.config.frequency)
    sales, successors = read_rows(build, deliveries)
    build.remember("sales", lambda: sales)
    attributes = required(build.config.sales).attributes
    facts = {
        "rows": len(sales),
        "types": {name: "category" if is_category(sales[name]) else "number" for name in attributes},
        "conventions": {name: delivery.conventions for name, delivery in deliveries.items()},
        "mergers": successors,
    }
    notes = [f"{name} has a header but no rows." for name, delivery in deliveries.items() if not len(delivery.rows)]
    summary = f"{counted(len(sales), 'row')} in {counted(len(deliveries), 'file')}"
    return Outcome(summary, evidence={"sales": sales}, facts=facts, notes=notes)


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
    config, sales = build.config, all_rows(build)
    build.forget("sales")
    cleaned = cleaning.clean(
        sales,
        config.cleaning,
        config.frequency,
        periods.parse_month(build.month),
        repeated_files(build.snapshots),
        lambda rows: usable_by_none(config.index.values(), rows),
        consume=True,
    )
    deliveries = cleaning.account(sales, cleaned)
    key = config.cleaning.key(sales)
    overruled = overruled_corrections(sales, cleaned.quarantine, key, _new_files(build))
    build.remember("clean_sales", lambda: cleaned.kept)
    rules = {str(rule): int(count) for rule, count in cleaned.quarantine["rule"].value_counts().items()}
    reasons = f" ({listing((f'{rule} {count:,}' for rule, count in rules.items()), 20)})" if rules else ""
    return Outcome(
        f"{len(cleaned.kept):,} kept, {len(cleaned.quarantine):,} set aside{reasons}",
        {"deliveries": deliveries, "quarantine": cleaned.quarantine},
        {"clean_sales": cleaned.kept, "overruled": overruled, **vanished_sales(build, sales, cleaned)},
        {"read": len(sales), "kept": len(cleaned.kept), "set_aside": rules},
        cleaned.notes + left_out(sales, cleaned, key, build.inputs("sales")[-1].name),
    )


def _aggregate(build: Build) -> Outcome:
    sales, span = clean_sales(build), calendar(build)
    panel = aggregate(sales, span)
    regions = panel.prices["region"].nunique() - 1
    empty = int(np.sum(panel.prices["sales"] == 0))
    evidence, counts = month_in_context(build, sales, span, panel.prices)
    return Outcome(
        f"{counted(regions, 'region')}, {span.labels[0]} to {span.labels[-1]}",
        {"panel": panel.prices, "panel_attributes": panel.attributes},
        {"clean_sales": sales, **evidence},
        {"regions": regions, "periods": len(span), "empty_cells": empty, "month_sales": counts},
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
