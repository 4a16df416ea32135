"""All deliveries as one table of sales."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from freehold.errors import FreeholdError
from freehold.periods import MONTHS_IN, Frequency
from freehold.sales.age import age_at_sale
from freehold.sales.delivery import (
    AS_WRITTEN,
    IDENTIFIERS,
    MEASURES,
    Delivery,
    SalesSource,
    read_delivery,
)
from freehold.sources.files import find_files
from freehold.sources.numbers import NO_NUMBER
from freehold.sources.text import category_key, join_categories, read_categories

_Columns = dict[str, pd.Series]


def read_sales(
    files: str | Path | Iterable[str | Path], columns: Mapping[str, str | Sequence[str]], **options: Any
) -> pd.DataFrame:
    """Read sales files into one table, with the options of the config's [sales] section.

    No row is dropped. One that cannot be read names the column at fault under `unreadable`.
    """
    patterns = [files] if isinstance(files, str | Path) else files
    source = SalesSource.checked({"files": [str(p) for p in patterns], "columns": columns, **options})
    paths = find_files(source.files, Path.cwd())
    return combine({name: read_delivery(path, name, source) for name, path in paths.items()}, source)


def combine(deliveries: Mapping[str, Delivery], source: SalesSource, labels: Collection[str] = ()) -> pd.DataFrame:
    """Stack deliveries in order, emptying them so that memory never holds the sales twice.

    Attributes named in `labels` are categories unless wholly numeric.
    """
    parts = [dict(delivery.rows.items()) for delivery in deliveries.values()]
    for delivery in deliveries.values():
        delivery.rows = pd.DataFrame(index=delivery.rows.index)
    file_codes = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part["source_line"]) for part in parts])
    sales: dict[str, Any] = {
        "source_file": pd.Categorical.from_codes(file_codes, pd.Index(list(deliveries), dtype="str")),
        "source_line": np.concatenate([part["source_line"] for part in parts]),
    }
    unreadable = join_categories([part["unreadable"].array for part in parts])
    for column, headers in source.columns.items():
        if not any(column in part for part in parts):
            raise FreeholdError(
                f"no sales file has a column {' or '.join(map(repr, headers))}. "
                f"Correct or remove {column} under [sales.columns]."
            )
        if column in ("date", *IDENTIFIERS, *MEASURES):
            sales[column] = pd.concat([part[column] for part in parts], ignore_index=True)
        elif column == "region" or _is_category(parts, column, source, column in labels):
            sales[column] = join_categories([_labels(part, column) for part in parts])
        else:
            sales[column] = np.concatenate(
                [part.get(column, np.full(len(part["source_line"]), np.nan)) for part in parts]
            )
            bad = np.concatenate([_not_numbers(part, column) for part in parts]) & unreadable.isna()
            if bad.any():
                unreadable = unreadable.set_categories(unreadable.categories.union([column]))
                unreadable[bad] = column
        for part in parts:
            part.pop(column, None)
        pa.default_memory_pool().release_unused()
    if "year_built" in sales and "age" not in sales:
        sales["age"] = age_at_sale(sales["date"], sales["year_built"])
    return pd.DataFrame(sales | {"unreadable": unreadable}, copy=False)


def check_date_precision(deliveries: Mapping[str, Delivery], frequency: Frequency) -> None:
    for name, delivery in deliveries.items():
        precision = delivery.conventions["date_precision"]
        if MONTHS_IN.get(precision, 0) > MONTHS_IN[frequency]:
            raise FreeholdError(
                f"{name}: its dates give only the {precision}, too coarse for an index by {frequency}. "
                f'Map a finer date, or set frequency = "{precision}".'
            )


def _is_category(parts: list[_Columns], column: str, source: SalesSource, used_as_label: bool) -> bool:
    if column in source.types:
        return source.types[column] == "category"
    written = [part[column + AS_WRITTEN] for part in parts if column + AS_WRITTEN in part]
    if not written:
        return False
    if used_as_label or any(cells.cat.categories.str.fullmatch(r"0\d{2,}").any() for cells in written):
        return True
    words = sum(int(_not_numbers(part, column).sum()) for part in parts)
    return words > sum(int(part[column].count()) for part in parts if column in part)


def _not_numbers(part: _Columns, column: str) -> np.ndarray:
    if column + AS_WRITTEN not in part:
        return np.zeros(len(part["source_line"]), bool)
    written = part[column + AS_WRITTEN].array
    word = np.array([*(category_key(name) not in NO_NUMBER for name in written.categories), False])
    return word[written.codes] & part[column].isna().to_numpy()


def _labels(part: _Columns, column: str) -> pd.Categorical:
    cells = part.get(column + AS_WRITTEN, part.get(column))
    if cells is not None and isinstance(cells.dtype, pd.CategoricalDtype):
        return cells.array
    return read_categories(
        pa.array(np.full(len(part["source_line"]), np.nan) if cells is None else cells, from_pandas=True)
    )
