"""From deliveries to clean sales and the panel."""

import numpy as np
import pandas as pd

from assets.stage import Outcome, Stage, required
from expectations import sales as suites
from freehold import aggregation, cleaning, periods
from freehold.config import Config
from freehold.errors import concerning, counted, listing
from freehold.indices.series import usable_by_none
from freehold.overlaps import overruled_corrections
from freehold.regions import read_mergers
from freehold.selection import is_category
from freehold.sources.delivery import Delivery
from freehold.sources.sales import check_date_precision, combine
from storage.build import Build


def _deliveries(build: Build) -> dict[str, Delivery]:
    return build.intake.deliveries(build.inputs("sales"), required(build.config.sales))


def all_rows(build: Build, deliveries: dict[str, Delivery] | None = None) -> pd.DataFrame:
    def make() -> pd.DataFrame:
        config = build.config
        sales = combine(deliveries or _deliveries(build), required(config.sales), config.label_columns)
        for name, path in build.paths("regions.mergers").items():
            with concerning(name):
                sales["region"] = read_mergers(path, config.regions.as_of).apply(sales["region"])
        return sales

    return build.remember("sales", make)


def clean_sales(build: Build) -> pd.DataFrame:
    """The clean sales are not saved: they are the parsed deliveries less the quarantine."""

    def rebuild() -> pd.DataFrame:
        return cleaning.less_quarantine(all_rows(build), build.read("clean_sales", "quarantine"))

    return build.remember("clean_sales", rebuild)


def calendar(build: Build) -> periods.Calendar:
    month = periods.parse_month(build.month)
    return periods.Calendar.covering(clean_sales(build)["date"], build.config.frequency, month)


def _ingest(build: Build) -> Outcome:
    deliveries = _deliveries(build)
    check_date_precision(deliveries, build.config.frequency)
    sales = all_rows(build, deliveries)
    attributes = required(build.config.sales).attributes
    facts = {
        "rows": len(sales),
        "types": {name: "category" if is_category(sales[name]) else "number" for name in attributes},
        "conventions": {name: delivery.conventions for name, delivery in deliveries.items()},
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
    config, sales, files = build.config, all_rows(build), build.inputs("sales")
    build.forget("sales")
    first_copies = {snapshot.sha256: snapshot.name for snapshot in reversed(files)}.values()
    cleaned = cleaning.clean(
        sales,
        config.cleaning,
        config.frequency,
        periods.parse_month(build.month),
        [snapshot.name for snapshot in files if snapshot.name not in first_copies],
        lambda rows: usable_by_none(config.index.values(), rows),
        consume=True,
    )
    deliveries = cleaning.account(sales, cleaned)
    overruled = overruled_corrections(sales, cleaned.quarantine, config.cleaning.key(sales), _new_files(build))
    build.remember("clean_sales", lambda: cleaned.kept)
    rules = {str(rule): int(count) for rule, count in cleaned.quarantine["rule"].value_counts().items()}
    reasons = f" ({listing((f'{rule} {count:,}' for rule, count in rules.items()), 20)})" if rules else ""
    return Outcome(
        f"{len(cleaned.kept):,} kept, {len(cleaned.quarantine):,} set aside{reasons}",
        {"deliveries": deliveries, "quarantine": cleaned.quarantine},
        {"clean_sales": cleaned.kept, "overruled": overruled},
        {"read": len(sales), "kept": len(cleaned.kept), "set_aside": rules},
        cleaned.notes,
    )


def _aggregate(build: Build) -> Outcome:
    sales, span = clean_sales(build), calendar(build)
    panel = aggregation.aggregate(sales, span)
    regions = panel.prices["region"].nunique() - 1
    return Outcome(
        f"{counted(regions, 'region')}, {span.labels[0]} to {span.labels[-1]}",
        {"panel": panel.prices, "panel_attributes": panel.attributes},
        {"clean_sales": sales},
        {"regions": regions, "periods": len(span), "empty_cells": int(np.sum(panel.prices["sales"] == 0))},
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
