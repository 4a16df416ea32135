"""The panel, and what the checks measure of the sales, from each month's own."""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np
import pandas as pd

from freehold.compilation.quality import sampled
from freehold.periods import Frequency, period_numbers
from freehold.sales import coverage, cumulative, overlaps, panel, units
from freehold.sales.source import REPLACED_BY
from freehold.tables import TABLES
from freehold.tables.witnesses import witnesses
from storage.ledger.parsed import months_of
from storage.ledger.parts import Parts, Tables, Work
from storage.ledger.rows import Rows
from storage.ledger.verdicts import CleanSales


def witnesses_of(rows: Rows, parts: Parts) -> pd.DataFrame:
    return _measure(rows, parts, "witnesses", _witnesses, TABLES["sales"].names)


def described(sales: CleanSales, parts: Parts) -> dict[str, pd.DataFrame]:
    """The panel's cells, and a sample of the sales, which need the same columns."""
    frequency, columns = sales.calendar.frequency, ["date", "price", "region", *_attributes(sales.kept)]
    return parts.tables(sales.kept, Work("panel", partial(_describe, frequency), columns, by=frequency))


def panel_of(sales: CleanSales, tables: Tables) -> panel.Panel:
    levels = {name: list(sales.kept.categories(name)) or [""] for name in _attributes(sales.kept)}
    return panel.assemble(tables, sales.calendar, sales.regions, levels)


def sample_of(tables: Tables) -> pd.DataFrame:
    sample = tables["sample"].drop(columns="part").rename(columns=lambda name: name.removeprefix("of "))
    return sample.astype(dict.fromkeys(sample.select_dtypes("str"), "category"))


def replaced_rows(rows: Rows, parts: Parts, key: list[str]) -> pd.DataFrame:
    shared = rows.only(month for month in rows.months if rows.is_replaced(month))
    columns = ["date", "price", "source_file", REPLACED_BY, *key]
    return _measure(shared, parts, "replaced", cumulative.tally_replaced, columns, key)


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


def _attributes(rows: Rows) -> list[str]:
    return [name for name in panel.attributes_of(rows.columns) if not rows.vocabulary.source.is_text(name)]


def _describe(frequency: Frequency, sales: pd.DataFrame) -> Tables:
    sample = sales.iloc[sampled(sales["date"], frequency)]
    # Each period's file would otherwise hold all of a category's labels. A user's column may be called `part`.
    plain = sample.astype(dict.fromkeys(sample.select_dtypes("category"), "str")).add_prefix("of ")
    return panel.describe(sales, frequency) | {"sample": plain.assign(part=period_numbers(sample["date"], frequency))}


def _one_table(measure: Callable[..., pd.DataFrame], settings: tuple[object, ...], sales: pd.DataFrame) -> Tables:
    return {"table": measure(sales, *settings)}


def _witnesses(sales: pd.DataFrame) -> pd.DataFrame:
    months = months_of(sales["date"])
    return sales.assign(part=months).iloc[witnesses(sales, TABLES["sales"], months)]


def _priced(per: str | None) -> list[str]:
    return ["date", "price", "region", *filter(None, [per])]
