"""The panel, and what the checks measure of the sales, from each month's own."""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np
import pandas as pd

from freehold.sales import coverage, overlaps, panel, units
from freehold.tables import TABLES
from freehold.tables.witnesses import witnesses
from storage.ledger.parsed import months_of
from storage.ledger.parts import Parts, Tables, Work
from storage.ledger.rows import Rows
from storage.ledger.verdicts import CleanSales


def witnesses_of(rows: Rows, parts: Parts) -> pd.DataFrame:
    return _measure(rows, parts, "witnesses", _witnesses, TABLES["sales"].names)


def panel_of(sales: CleanSales, parts: Parts) -> panel.Panel:
    rows, frequency = sales.kept, sales.calendar.frequency
    levels = {name: list(rows.categories(name)) or [""] for name in panel.attributes_of(rows.columns)}
    work = Work(
        "panel", partial(panel.describe, frequency=frequency), ["date", "price", "region", *levels], by=frequency
    )
    return panel.assemble(parts.tables(rows, work), sales.calendar, sales.regions, levels)


def coverage_of(
    sales: CleanSales, parts: Parts, columns: Collection[str], labels: Collection[str]
) -> coverage.Coverage:
    last, wanted = sales.calendar.last_month, sorted(columns)
    counted = [name for name in wanted if name in labels or name in sales.kept.vocabulary.labels]
    rows = sales.kept.only(coverage.months_needed(last))
    tallied = _measure(rows, parts, "coverage", coverage.tally, ["date", "region", *counted], counted, counted)
    return coverage.Coverage.of(tallied, last)


def unit_prices(sales: CleanSales, parts: Parts, per: str | None) -> pd.DataFrame:
    return _measure(sales.kept, parts, "unit prices", units.unit_prices, _priced(per), per)


def unmoved_shares(sales: CleanSales, changes: pd.DataFrame, per: str | None) -> np.ndarray:
    batches = sales.kept.only(changes["month"]).batches()
    crossed = sum(units.crossings(changes, batch.load(_priced(per)), per) for batch in batches)
    return crossed / changes["sales"].to_numpy()


def repeated_rows(sales: CleanSales, parts: Parts) -> pd.DataFrame:
    rows = sales.kept.only(month for month in sales.kept.months if len(sales.kept.files_in(month)) > 1)
    return overlaps.repeated_rows(_measure(rows, parts, "twins", overlaps.tally_twins, rows.columns))


def _measure(
    rows: Rows, parts: Parts, name: str, measure: Callable[..., pd.DataFrame], columns: list[str], *settings: object
) -> pd.DataFrame:
    return parts.tables(rows, Work(name, partial(_one_table, measure, settings), columns, settings))["table"]


def _one_table(measure: Callable[..., pd.DataFrame], settings: tuple[object, ...], sales: pd.DataFrame) -> Tables:
    return {"table": measure(sales, *settings)}


def _witnesses(sales: pd.DataFrame) -> pd.DataFrame:
    months = months_of(sales["date"])
    return sales.assign(part=months).iloc[witnesses(sales, TABLES["sales"], months)]


def _priced(per: str | None) -> list[str]:
    return ["date", "price", "region", *filter(None, [per])]
