"""Some rows of a file. Their cells become numbers, dates or labels as they are asked for, and so do derived ones."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from freehold.errors import FreeholdError, concerning
from freehold.sales import values
from freehold.sales.age import age_at_sale
from freehold.sales.expressions import Expression
from freehold.sales.selection import matches
from freehold.sales.source import AS_WRITTEN, IDENTIFIERS, MEASURES, RAGGED, Files
from freehold.sources.dates import Dates, read_dates
from freehold.sources.numbers import Numbers, read_number_columns
from freehold.sources.raw import RawTable
from freehold.sources.text import is_text, may_lead_with_zero, read_labels, tidy
from freehold.sources.units import METRIC, SQUARE_METRES, unit_in_header

_AREAS = ("floor_area", "lot_area")


@dataclass(frozen=True)
class Conventions:
    """How a batch was read, as far as that made a difference."""

    order: str | None = None
    precision: str | None = None
    marks: Mapping[str, str] = field(default_factory=dict)
    borrowed: Collection[str] = ()
    """The columns whose mark is only that of the others, and so no evidence."""
    units: Mapping[str, str] = field(default_factory=dict)
    may_be_roc: bool = False

    def within(self, whole: "Conventions") -> bool:
        alike = self.marks.items() <= whole.marks.items() and self.units.items() <= whole.units.items()
        return alike and self.precision in (None, whole.precision)


class Batch:
    def __init__(
        self, raw: RawTable, positions: Mapping[str, int], files: Files, name: str, known: Conventions
    ) -> None:
        self.faults = {RAGGED: raw.ragged}
        """By column, the rows that cannot be read."""
        self.blank: dict[str, int] = {}
        """By derived column, the number of rows without a value."""
        self._raw, self._files, self._name, self._known = raw, files, name, known
        self._given, self._size = files.format_for(name), len(raw.lines)
        self._cells = {column: raw.columns[position] for column, position in positions.items()}
        self._headers = {column: raw.header[position] for column, position in positions.items()}
        self._stored = {c: raw.stored_numbers[p] for c, p in positions.items() if p in raw.stored_numbers}
        self._numbers: dict[str, Numbers] = {}
        self._dates: dict[str, Dates] = {}
        self._marked: dict[str, Numbers] = {}
        self._order: str | None = None
        self._read_numbers([c for c in positions if self._is_numeric(c) and c not in files.derive])

    def derive(self, expressions: Mapping[str, Expression]) -> None:
        """Text that comes of it is read as if the file had it."""
        for name, expression in expressions.items():
            with concerning(f"derive.{name}"):
                self._cells[name] = self._as_cells(expression.value(self._lookup, self._given))
            self.blank[name] = self._cells[name].null_count
            for outdated in (self._headers, self._stored, self._numbers, self._dates):
                outdated.pop(name, None)

    def having(self, listed: Mapping[str, Collection[object]]) -> np.ndarray:
        """The rows in which any of these columns holds one of its values."""
        found = np.zeros(self._size, bool)
        for name in listed.keys() & self._cells.keys():
            found |= matches(read_labels(self._cells[name]).to_pandas(), listed[name])
        return found

    def typed(self, names: Iterable[str]) -> dict[str, Any]:
        """Those that the file has. What it is dated by is called `date`."""
        rows: dict[str, Any] = {}
        for name in (name for name in names if name in self._cells):
            cells, declared = self._cells[name], self._files.types.get(name)
            if name == self._files.dated_by:
                rows["date"] = self._dated(name).values.astype("datetime64[ms]")
                # A bare year among full dates says nothing of the month.
                exact = (self._known.precision or self._dates[name].precision) in ("day", "month")
                self._fault(name, (self._dates[name].months > 1) & exact)
            elif self._files.is_text(name):
                rows[name] = tidy(cells)
            elif not self._is_numeric(name):
                rows[name] = read_labels(cells)
            else:
                numbers = self._numbered(name)
                rows[name] = numbers.values
                if name in MEASURES or declared == "number":
                    self._fault(name, numbers.unreadable)
                elif numbers.unreadable.any() or looks_coded(cells):
                    rows[name + AS_WRITTEN] = read_labels(cells)
        return rows

    def first_faults(self) -> np.ndarray:
        """Each row's first fault, as its position among the possible ones, or -1."""
        codes = [self._files.faults.index(column) for column in self.faults]
        return np.select(list(self.faults.values()), codes, -1).astype(np.int16)

    @property
    def conventions(self) -> Conventions:
        dates = self._dates.get(self._files.dated_by or "")
        units = {name: unit for name in _AREAS if (unit := self._unit_asked(name))}
        return Conventions(
            self._order,
            (self._known.precision or dates.precision) if dates and (dates.months >= 0).any() else None,
            {name: str(read.decimal) for name, read in self._marked.items()},
            {name for name, read in self._marked.items() if read.borrowed},
            units | {name: read.unit for name, read in self._numbers.items() if read.unit},
            bool(dates and dates.may_be_roc),
        )

    def _is_numeric(self, name: str) -> bool:
        labelled = name in ("region", self._files.dated_by, *IDENTIFIERS)
        return not labelled and self._files.types.get(name, "number") == "number"

    def _unit_asked(self, name: str) -> str | None:
        headed = unit_in_header(self._headers.get(name, "")) if name in _AREAS else None
        return headed or self._known.units.get(name)

    def _read_numbers(self, names: list[str]) -> None:
        raw = replace(
            self._raw,
            header=[self._headers.get(name, name) for name in names],
            columns={i: self._cells[name] for i, name in enumerate(names)},
            stored_numbers={i: self._stored[name] for i, name in enumerate(names) if name in self._stored},
        )
        units = {name: unit for name in names if (unit := self._unit_asked(name))}
        positions = {name: i for i, name in enumerate(names)}
        # A price that is still to be derived may be in thousands, with three decimals.
        money = () if "price" in self._files.derive and "price" not in self.blank else ("price",)
        found = read_number_columns(raw, positions, self._given.decimal, self._known.marks, units, money)
        self._numbers |= found
        self._marked |= {name: read for name, read in found.items() if read.decimal}

    def _numbered(self, name: str) -> Numbers:
        if name not in self._numbers:
            self._read_numbers([name])
        return self._numbers[name]

    def _dated(self, name: str) -> Dates:
        if name not in self._dates:
            header, order = self._headers.get(name, name), self._given.date_order or self._known.order
            with concerning(f"column '{header}'"):
                dates = self._dates[name] = read_dates(self._cells[name], order, header, self._given)
            self._order = dates.order if dates.order_matters else self._order
            self._fault(name, dates.unreadable)
        return self._dates[name]

    def _fault(self, name: str, rows: np.ndarray) -> None:
        self.faults[name] = self.faults[name] | rows if name in self.faults else rows

    def _lookup(self, name: str, kind: values.Kind, whole_years: bool) -> values.Value:
        if name not in self._cells:
            return self._without_cells(name, whole_years)
        if kind == "date":
            return self._dated(name).values
        measure = name in MEASURES or pa.types.is_floating(self._cells[name].type)
        if kind == "number" or (kind == "any" and measure and not self._numbered(name).unreadable.any()):
            numbers = self._numbered(name)
            self._fault(name, numbers.unreadable)
            return numbers.values * SQUARE_METRES[numbers.unit or METRIC]
        return tidy(self._cells[name])

    def _without_cells(self, name: str, whole_years: bool) -> values.Value:
        if name in (*self._files.columns, *self._files.joined):
            return np.full(self._size, np.nan)
        if name == "age":
            dates, built = self._lookup("date", "date", False), self._lookup("year_built", "number", False)
            age = age_at_sale(pd.Series(dates.astype("datetime64[s]")), pd.Series(built)).to_numpy()
            return np.floor(age) if whole_years else age
        return values.repeated(PurePosixPath(self._name).name if name == "file" else self._name, self._size)

    def _as_cells(self, value: values.Value) -> pa.Array:
        shape = (len(value),) if isinstance(value, pa.Array) else getattr(value, "shape", ())
        if isinstance(value, list | dict) or shape not in ((), (1,), (self._size,)):
            raise FreeholdError("it gives several values for a sale, which only a formula can use. Put it there.")
        if value is None or values.is_text(value) or values.is_date(value):
            return values.repeated(value, self._size)
        numbers = np.broadcast_to(np.asarray(value, float), self._size)
        return pa.array(np.where(np.isfinite(numbers), numbers, np.nan), from_pandas=True)


def looks_coded(cells: pa.Array) -> bool:
    if not (is_text(cells) and may_lead_with_zero(cells)):
        return False
    zero_led = cells.filter(pc.starts_with(cells, "0")).unique()
    return bool(pc.any(pc.match_substring_regex(zero_led, r"^0\d+$")).as_py())
