"""The deliveries' rows as one table: all of their columns for a build, or a few for a quick look."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from assets.stage import required
from freehold import periods
from freehold.config import Config
from freehold.errors import FreeholdError, concerning, listing
from freehold.sales import cleaning
from freehold.sales.delivery import AS_WRITTEN, BOOKKEEPING, Delivery
from freehold.sales.reading import combine
from freehold.sales.regions import read_mergers
from freehold.sales.volume import Countable
from storage.build import Build
from storage.intake import Intake, Snapshot


def parsed(build: Build) -> dict[str, Delivery]:
    return build.intake.deliveries(build.inputs("sales"), required(build.config.sales))


def _merged(sales: pd.DataFrame, config: Config, tables: Mapping[str, Path]) -> tuple[pd.DataFrame, dict[str, str]]:
    """The sales in today's regions, and the successor of each region that was abolished."""
    successors = {}
    for name, path in tables.items() if "region" in sales else ():
        with concerning(name):
            mergers, named = read_mergers(path, config.regions.as_of), sales["region"].cat.categories
            successors = {old: new for old, new in zip(named, mergers.apply(named), strict=True) if old != new}
            sales = sales.assign(region=mergers.apply(sales["region"]))
    return sales, successors


def read_rows(build: Build, deliveries: dict[str, Delivery]) -> tuple[pd.DataFrame, dict[str, str]]:
    config = build.config
    sales = combine(deliveries, required(config.sales), config.label_columns)
    return _merged(sales, config, build.paths("regions.mergers"))


def all_rows(build: Build) -> pd.DataFrame:
    return build.remember("sales", lambda: read_rows(build, parsed(build))[0])


def some_columns(
    config: Config, intake: Intake, snapshots: list[Snapshot], columns: set[str]
) -> tuple[pd.DataFrame, int]:
    """The deliveries' dates, prices, keys and these columns, and the months from one possible date to the next."""
    source = required(config.sales)
    wanted = {"date", "price", "sale_id", *(config.cleaning.duplicates or ()), *columns}
    wanted |= {"year_built"} if "age" in wanted else set()
    names = [*BOOKKEEPING, *wanted, *(name + AS_WRITTEN for name in wanted)]
    deliveries = intake.deliveries([s for s in snapshots if s.section == "sales"], source, names)
    precisions = [d.conventions["date_precision"] for d in deliveries.values() if len(d.rows)]
    narrowed = source.model_copy(update={"columns": {k: v for k, v in source.columns.items() if k in wanted}})
    tables = {s.name: intake.verified(s) for s in snapshots if s.section == "regions.mergers"}
    sales = _merged(combine(deliveries, narrowed, config.label_columns), config, tables)[0]
    return sales, max((periods.MONTHS_IN.get(precision, 1) for precision in precisions), default=1)


def countable_sales(config: Config, intake: Intake, snapshots: list[Snapshot], latest: int | None) -> Countable:
    """The sales up to the month `latest`, cleaned by the rules that need no model. Without it, every row."""
    rules = config.cleaning.model_copy(update={"outliers": None})
    sales, step = some_columns(config, intake, snapshots, set() if latest is None else rules.columns)
    if sales.empty:
        raise FreeholdError(
            f"{listing(sales['source_file'].cat.categories)}: no rows of sales. Ask for the data again."
        )
    if latest is None or not (sales["date"] < np.datetime64(periods.label(latest + 1))).any():
        return Countable(sales["date"], sales["date"], step)
    cleaned = cleaning.clean(sales, rules, config.frequency, latest, repeated_files(snapshots))
    once = cleaned.quarantine[~cleaned.quarantine["rule"].isin([*cleaning.REPEATS, "before_start", "stray_date"])]
    return Countable(cleaned.kept["date"], pd.concat([cleaned.kept["date"], once["date"]]), step)


def repeated_files(snapshots: list[Snapshot]) -> list[str]:
    files = [snapshot for snapshot in snapshots if snapshot.section == "sales"]
    first_copies = {snapshot.sha256: snapshot.name for snapshot in reversed(files)}.values()
    return [snapshot.name for snapshot in files if snapshot.name not in first_copies]
