"""What all deliveries settle together: which attributes are categories, and how each label is spelt."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from freehold.sales.age import age_at_sale
from freehold.sales.cumulative import Covers, days_of
from freehold.sales.source import AS_WRITTEN, DELETED, REPLACED_BY, Files, SalesSource
from freehold.sources.numbers import NO_NUMBER
from freehold.sources.text import category_key, read_labels

_CODE = re.compile(r"(?i)\d+[ /-]?[a-z]{1,2}|[a-z]{1,2}[ /-]?\d+[a-z]?")
# In a column that a model uses, fewer are typing errors among numbers.
_FEW_CODES = 0.01

Part = tuple[str, pa.Table]
"""Some rows as they were parsed, with the name of their file."""


@dataclass(frozen=True)
class Survey:
    """What some parsed rows say of their columns."""

    labels: dict[str, dict[str, int]]
    """The uses of each label, in the columns that hold more than plain numbers."""
    counts: dict[str, dict[str, int]]
    """By column, its `numbers`, its `words`, and the numbers that were parsed without their labels (`plain`)."""
    days: dict[str, int] = field(default_factory=dict)
    """In a cumulative file, the sales of each day."""

    @classmethod
    def of(cls, rows: pa.Table, files: Files | None = None) -> "Survey":
        labels, counts = {}, {}
        for column in (name for name in rows.column_names if not name.endswith(AS_WRITTEN)):
            cells, written = rows[column], column + AS_WRITTEN in rows.column_names
            numbers = pc.sum(pc.is_finite(cells), min_count=0).as_py() if pa.types.is_floating(cells.type) else 0
            words = int(_words(rows, column).sum()) if written else 0
            counts[column] = {"numbers": numbers, "words": words, "plain": 0 if written else numbers}
            if written or pa.types.is_dictionary(cells.type):
                labels[column] = _uses(rows, column)
        if not (isinstance(files, SalesSource) and files.cumulative):
            return cls(labels, counts)
        dates = rows["date"].to_numpy()
        return cls(labels, counts, days_of(dates[~rows[DELETED].to_numpy()] if files.deleted else dates))

    @classmethod
    def joined(cls, surveys: Sequence["Survey"]) -> "Survey":
        days = _added({"": survey.days} for survey in surveys).get("", {})
        return cls(_added(survey.labels for survey in surveys), _added(survey.counts for survey in surveys), days)

    def extended(self, more: "Survey") -> "Survey":
        """With further columns, also in place of any that have their names."""
        labels = {name: uses for name, uses in self.labels.items() if name not in more.counts}
        return Survey(labels | more.labels, self.counts | more.counts, self.days)


@dataclass(frozen=True)
class Labels:
    """A column of categories."""

    names: pd.CategoricalDtype
    written: pd.Series
    """The position among the names of each label that a file has."""

    @classmethod
    def of(cls, files: Iterable[Mapping[str, int]]) -> "Labels":
        """The spelling kept is the commonest in the first file that has the label, so later files never rename it."""
        keys: dict[str, str] = {}
        spelling: dict[str, str] = {}
        for uses in files:
            for label in sorted(uses.keys() - keys.keys(), key=lambda label: (-uses[label], label)):
                keys[label] = category_key(label)
                spelling.setdefault(keys[label], " ".join(unicodedata.normalize("NFC", label).split()))
        order = sorted(spelling, key=lambda key: (len(key) if key.isdigit() else np.inf, key))
        position = {key: i for i, key in enumerate(order)}
        written = pd.Series([position[key] for key in keys.values()], pd.Index(list(keys), dtype=object), np.int32)
        return cls(pd.CategoricalDtype(pd.Index([spelling[key] for key in order], dtype="str")), written)

    def merged(self, into: pd.Categorical) -> "Labels":
        """With each name replaced by the one in its place."""
        return Labels(into.dtype, pd.Series(into.codes[self.written], self.written.index, np.int32))

    @property
    def renamed(self) -> dict[str, str]:
        """The labels that are not kept as they were written."""
        names = self.names.categories.to_numpy(object)[self.written]
        return {old: new for old, new in zip(self.written.index, names, strict=True) if old != new}

    def read(self, chunks: list[pa.DictionaryArray]) -> pd.Categorical:
        cells = pa.concat_arrays(chunks)
        # A part's dictionary can hold labels that none of its rows has.
        known = np.append(self.written, -1)[self.written.index.get_indexer(cells.dictionary.to_pylist())]
        codes = np.append(known, -1).astype(np.int32)[cells.indices.fill_null(-1).to_numpy()]
        return pd.Categorical.from_codes(codes, dtype=self.names, validate=False)


@dataclass(frozen=True)
class Vocabulary:
    source: SalesSource
    files: pd.CategoricalDtype
    labels: dict[str, Labels]
    covers: Covers

    @classmethod
    def of(
        cls,
        surveys: Mapping[str, Survey],
        source: SalesSource,
        used_as_labels: Collection[str],
        rows_of: Callable[[str], Iterable[pa.Table]],
        needed: Collection[str] = (),
        copies: Collection[str] = (),
    ) -> "Vocabulary":
        """From each file's survey, in order. A file's rows are needed only where its numbers turn out to be labels.

        The `copies` of earlier files replace nothing.
        """

        def uses(file: str, column: str) -> Mapping[str, int]:
            if surveys[file].counts.get(column, {}).get("plain"):
                return _added({column: _uses(rows, column)} for rows in rows_of(file))[column]
            return surveys[file].labels.get(column, {})

        labels = {
            column: Labels.of(uses(file, column) for file in surveys)
            for column in source.names
            if _is_category(column, surveys.values(), source, column in used_as_labels, column in needed)
        }
        covers = Covers.of(
            {i: own.days for i, (file, own) in enumerate(surveys.items()) if own.days and file not in copies}
        )
        return cls(source, pd.CategoricalDtype(pd.Index(list(surveys), dtype="str")), labels, covers)

    def with_regions(self, into: pd.Categorical) -> "Vocabulary":
        return replace(self, labels=self.labels | {"region": self.labels["region"].merged(into)})

    @property
    def columns(self) -> list[str]:
        marks = [DELETED] * bool(self.source.deleted) + [REPLACED_BY] * self.source.cumulative
        return ["source_file", "source_line", *self.source.available, "unreadable", *marks]

    def stored(self, columns: Collection[str]) -> set[str]:
        """The parsed columns that these are made from."""
        names = {"source_line", *columns, *(("date", "year_built") if "age" in columns else ())}
        names |= {"date"} if REPLACED_BY in columns else set()
        names |= set(self._numbers) if "unreadable" in columns else set()
        return names | {name + AS_WRITTEN for name in names}

    def frame(self, parts: Sequence[Part], columns: Collection[str] | None = None) -> pd.DataFrame:
        """The parts' rows, or some of their columns. An age comes with what it is derived from."""
        wanted = set(self.columns if columns is None else columns)
        wanted |= {"date", "year_built"} if "age" in wanted else set()
        sales: dict[str, Any] = {}
        for name in (name for name in self.columns if name in wanted):
            if name == "age" and name not in self.source.names:
                sales[name] = age_at_sale(pd.Series(sales["date"]), pd.Series(sales["year_built"])).to_numpy()
            else:
                sales[name] = self._column(name, parts)
        return pd.DataFrame(sales, copy=False)

    @property
    def _numbers(self) -> list[str]:
        return [name for name in self.source.attributes if name not in self.labels and not self.source.is_text(name)]

    def _column(self, name: str, parts: Sequence[Part]) -> Any:
        tables = [rows for _, rows in parts]
        if name == "source_file":
            codes = self.files.categories.get_indexer([file for file, _ in parts]).astype(np.int32)
            return pd.Categorical.from_codes(codes.repeat([len(rows) for rows in tables]), dtype=self.files)
        if name == REPLACED_BY:
            position = self.files.categories.get_loc
            codes = np.concatenate([self.covers.replacing(position(f), rows["date"].to_numpy()) for f, rows in parts])
            return pd.Categorical.from_codes(codes, dtype=self.files)
        if name == "unreadable":
            codes = np.concatenate([self._faults(rows) for rows in tables])
            return pd.Categorical.from_codes(codes, pd.Index(self.source.faults, dtype="str"))
        if name in self.labels:
            return self.labels[name].read([labels_of(rows, name) for rows in tables])
        cells = [cells_of(rows, name) for rows in tables]
        if self.source.is_text(name):
            return pd.array(pa.concat_arrays([part.cast(pa.large_string()) for part in cells]), dtype="str")
        values = [part.to_numpy(zero_copy_only=False) for part in cells]
        return np.concatenate(values, dtype=float if values[0].dtype.kind == "f" else None)

    def _faults(self, rows: pa.Table) -> np.ndarray:
        codes = rows["unreadable"].to_numpy()
        for name in self._numbers:
            if rows.schema.get_field_index(name + AS_WRITTEN) >= 0:
                codes = np.where((codes < 0) & _words(rows, name), self.source.faults.index(name), codes)
        return codes


def _is_category(column: str, surveys: Collection[Survey], source: Files, used_as_label: bool, needed: bool) -> bool:
    if column not in source.attributes or column in source.types:
        return column == "region" or source.types.get(column) == "category"
    written = [survey.labels[column] for survey in surveys if column in survey.labels]
    if not written:
        return False
    counts = _added({column: survey.counts.get(column, {})} for survey in surveys)[column]
    return used_as_label or holds_labels(counts, written, needed)


def holds_labels(counts: Mapping[str, int], written: Collection[Mapping[str, int]], needed: bool) -> bool:
    """From a `Survey` of one column."""
    coded = (len(label) > 2 and label[0] == "0" and label.isdecimal() for uses in written for label in uses)
    if counts["words"] > counts["numbers"] or any(coded):
        return True
    codes = sum(count for uses in written for label, count in uses.items() if _CODE.fullmatch(label))
    return min(codes, counts["words"]) > _FEW_CODES * counts["numbers"] * needed


def cells_of(rows: pa.Table, column: str) -> pa.Array:
    """A file may lack an attribute."""
    position = rows.schema.get_field_index(column)
    if position < 0:
        return pa.nulls(len(rows), pa.float64())
    cells = rows.column(position)
    return cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()


def labels_of(rows: pa.Table, column: str) -> pa.DictionaryArray:
    cells = cells_of(rows, column + AS_WRITTEN if rows.schema.get_field_index(column + AS_WRITTEN) >= 0 else column)
    return cells if pa.types.is_dictionary(cells.type) else read_labels(cells.cast(pa.float64()))


def _uses(rows: pa.Table, column: str) -> dict[str, int]:
    cells = labels_of(rows, column)
    uses = np.bincount(cells.indices.drop_null().to_numpy(), minlength=len(cells.dictionary)).tolist()
    return {label: count for label, count in zip(cells.dictionary.to_pylist(), uses, strict=True) if count}


def _words(rows: pa.Table, column: str) -> np.ndarray:
    """Where an attribute holds neither a number nor a mark for a missing one."""
    cells = labels_of(rows, column)
    word = np.array([*(category_key(label) not in NO_NUMBER for label in cells.dictionary.to_pylist()), False])
    return word[cells.indices.fill_null(-1).to_numpy()] & np.isnan(rows[column].to_numpy())


def _added(tallies: Iterable[Mapping[str, Mapping[str, int]]]) -> dict[str, dict[str, int]]:
    total: dict[str, Counter[str]] = defaultdict(Counter)
    for tally in tallies:
        for column, counts in tally.items():
            total[column].update(counts)
    return {column: dict(counts) for column, counts in total.items()}
