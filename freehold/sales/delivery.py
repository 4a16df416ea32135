"""One sales file, reduced to its mapped columns. Nothing else in the file goes any further."""

from collections.abc import Collection
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field, model_validator

from freehold.errors import FreeholdError, concerning, listing, suggestion
from freehold.settings import Names, Settings
from freehold.sources.dates import read_dates
from freehold.sources.files import read_table
from freehold.sources.numbers import read_number_columns
from freehold.sources.raw import FileFormat, RawTable, header_key
from freehold.sources.text import is_text, read_categories, tidy

IDENTIFIERS = ("sale_id", "property_id")
MEASURES = ("price", "floor_area", "lot_area", "year_built", "age")
BOOKKEEPING = ("source_file", "source_line", "unreadable")
AS_WRITTEN = " as written"
"""Suffix of the column that keeps an attribute's labels until all files have shown whether it is a number."""
RAGGED = "number of fields"


class SalesSource(Settings):
    """The [sales] section: where the deliveries are, and what their columns mean."""

    files: Names = Field(min_length=1)
    columns: dict[str, Names]
    types: dict[str, Literal["number", "category"]] = {}
    format: FileFormat = FileFormat()
    format_of: dict[str, FileFormat] = {}
    keep_archived: bool = False
    """Go on reading from the store those deliveries of the last release that the patterns no longer find."""

    @model_validator(mode="after")
    def _usable_mapping(self) -> Self:
        for name in ("price", "date"):
            if not self.columns.get(name):
                raise ValueError(f'columns must map {name}. Add {name} = "<its header>" under [sales.columns].')
        for name, headers in self.columns.items():
            if name in BOOKKEEPING or name.endswith(AS_WRITTEN):
                raise ValueError(f"the name '{name}' is reserved. Give that column another name.")
            if not headers or not all(header_key(header) for header in headers):
                raise ValueError(f"columns.{name} needs a header. Name the column in the file first.")
        for name in self.types:
            if name not in self.attributes:
                raise ValueError(f"types.{name} is not an attribute. {suggestion(name, self.attributes)}")
        return self

    @property
    def attributes(self) -> list[str]:
        return [name for name in self.columns if name not in ("date", "region", *IDENTIFIERS, *MEASURES)]

    def format_for(self, name: str) -> FileFormat:
        chosen = self.format.model_dump()
        for pattern, special in self.format_of.items():
            if pattern in (name, Path(name).name) or fnmatch(name, pattern) or fnmatch(Path(name).name, pattern):
                chosen |= special.model_dump(exclude_none=True)
        return FileFormat(**chosen)


@dataclass
class Delivery:
    rows: pd.DataFrame
    conventions: dict[str, Any]
    """How the file was read, for the manifest."""


def read_delivery(path: Path, name: str, source: SalesSource, needed: Collection[str] = ()) -> Delivery:
    """Parse one file. Of the attributes, only the `needed` ones must be in it."""
    given = source.format_for(name)
    with concerning(name):
        raw = read_table(path, [header for headers in source.columns.values() for header in headers], given)
        positions = _locate(raw.header, source, needed)
        rows: dict[str, Any] = {"source_line": raw.lines}
        faults = {RAGGED: raw.ragged}

        header = raw.header[positions["date"]]
        with concerning(f"column '{header}'"):
            dates = read_dates(raw.columns[positions["date"]], given.date_order, header)
        rows["date"] = dates.values.astype("datetime64[ms]")
        # A bare year among full dates says nothing of the month.
        faults["date"] = dates.unreadable | ((dates.months > 1) & (dates.precision in ("day", "month")))

        labelled = {"region", "date", *IDENTIFIERS} | {n for n, kind in source.types.items() if kind == "category"}
        numeric = {name: position for name, position in positions.items() if name not in labelled}
        numbers = read_number_columns(raw, numeric, given.decimal)
        for column, position in positions.items():
            cells = raw.columns[position]
            if column in IDENTIFIERS:
                rows[column] = pd.array(tidy(cells), dtype="str")
            elif column in numbers:
                rows[column] = numbers[column].values
                if column in MEASURES or source.types.get(column) == "number":
                    faults[column] = numbers[column].unreadable
                elif numbers[column].unreadable.any() or _looks_coded(cells):
                    rows[column + AS_WRITTEN] = read_categories(cells)
            elif column != "date":
                rows[column] = read_categories(cells)
        _refuse_hopeless(raw, positions, faults)

    first_fault = np.select(list(faults.values()), list(range(len(faults))), -1)
    rows["unreadable"] = pd.Categorical.from_codes(first_fault, list(faults))
    conventions = raw.conventions | {
        "headers": {column: raw.header[position] for column, position in positions.items()},
        "date_order": dates.order,
        "date_precision": dates.precision,
        "decimal": {column: read.decimal for column, read in numbers.items() if read.decimal},
    }
    return Delivery(pd.DataFrame(rows, copy=False), conventions)


def _locate(header: list[str], source: SalesSource, needed: Collection[str]) -> dict[str, int]:
    keys = [header_key(name) for name in header]
    positions = {}
    for column, headers in source.columns.items():
        match = next((name for name in headers if header_key(name) in keys), None)
        if match is None:
            if column in source.attributes and column not in needed:
                continue
            # Without a single match the 'header' may be a sale, whose fields must not be shown.
            known = any(header_key(name) in keys for names in source.columns.values() for name in names)
            hint = (
                suggestion(headers[0], [name.strip() for name in header if name.strip()])
                if known or not any(character.isdigit() for character in "".join(header))
                else "No mapped header was found: does the file have a header row?"
            )
            raise FreeholdError(
                f"it has no column {' or '.join(map(repr, headers))} for {column}. {hint} "
                f"Correct {column} under [sales.columns], or list a header for each layout."
            )
        found = [i for i, key in enumerate(keys) if key == header_key(match)]
        exact = [i for i in found if header[i] == match]
        if len(found) > 1 and len(exact) != 1:
            raise FreeholdError(
                f"columns {listing(i + 1 for i in found)} are all headed '{match}'. Rename all but one."
            )
        positions[column] = (exact or found)[0]
    return positions


def _looks_coded(cells: pa.Array) -> bool:
    if not is_text(cells):
        return False
    zero_led = cells.filter(pc.starts_with(cells, "0")).unique()
    return len(zero_led) > 0 and bool(pc.any(pc.match_substring_regex(zero_led, r"^0\d+$")).as_py())


def _refuse_hopeless(raw: RawTable, positions: dict[str, int], faults: dict[str, np.ndarray]) -> None:
    """Stop at once when a column is nearly all unreadable: that is a wrong mapping, not a dirty row."""
    for column, bad in faults.items():
        if bad.sum() <= 0.9 * len(bad):
            continue
        line = raw.lines[np.argmax(bad)]
        if column == RAGGED:
            raise FreeholdError(
                f"from line {line} the rows do not have the header's {len(raw.header)} fields. Put quotes round "
                "values that hold the delimiter, or set `delimiter` under [sales.format]."
            )
        raise FreeholdError(
            f"column '{raw.header[positions[column]]}' holds no readable {'dates' if column == 'date' else 'numbers'} "
            f"(see line {line}). Check that {column} under [sales.columns] names the right column, and "
            "[sales.format] if you set it."
        )
