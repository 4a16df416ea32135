"""All deliveries as one table of sales."""

import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from freehold.calls import public_reader
from freehold.errors import FreeholdError, concerning
from freehold.messages import Dialect, Message, Setting, render
from freehold.periods import MONTHS_IN, Frequency
from freehold.sales.additions import additions, extended
from freehold.sales.areas import in_one_unit, unit_factors
from freehold.sales.delivery import read_delivery
from freehold.sales.headers import require_mapped
from freehold.sales.remarks import remarks_on
from freehold.sales.side_tables import compare_join
from freehold.sales.source import Files, SalesSource
from freehold.sales.vocabulary import Part, Survey, Vocabulary
from freehold.sources.files import find_files
from freehold.sources.frames import HasColumns


@dataclass(frozen=True)
class Read:
    sales: pd.DataFrame
    conventions: dict[str, dict[str, Any]]
    remarks: list[str]


@dataclass(frozen=True)
class _Parsed:
    parts: list[Part]
    surveys: dict[str, Survey]
    conventions: dict[str, dict[str, Any]]
    remarks: list[str]


@public_reader
def read_sales(
    files: str | Path | Iterable[str | Path], columns: Mapping[str, str | int | Sequence[str | int]], **options: Any
) -> pd.DataFrame:
    """Read sales files into one table. No row is dropped: one that cannot be read names the column under `unreadable`.

    - `files`: paths or patterns, of text, workbooks, Parquet, Stata, SPSS or SAS, also compressed.
    - `columns`: each of our names with the files' header, or a list of headers where they differ.
    - `types`: "number", "category" or "text" by attribute, in place of what is detected.
    - `format`: conventions in place of the detected ones, as in {"date_order": "dmy", "decimal": ","}. `format_of` has
      the same by file.
    - `derive`: further columns, as in {"region": "extract(postcode, '^[A-Z]+')"}.
    - `join`: tables that add columns, each with its `files`, `columns` and `on`.
    - `deleted`: the values that mark a row as withdrawing a sale, as in {"status": ["D"]}.
    - `cumulative`: whether a file replaces all that earlier ones said of its dates.
    """
    if isinstance(files, HasColumns):
        raise FreeholdError("`files` is a table already. Give it to clean_sales or price_index, with `columns`.")
    patterns = [files] if isinstance(files, str | Path) else files
    source = SalesSource.checked({"files": list(patterns), "columns": columns, **options})
    read = read_all(source, Path.cwd())
    for remark in read.remarks:
        warnings.warn(render(remark, Dialect.READER), stacklevel=3)
    return read.sales


def read_all(source: SalesSource, folder: Path, needed: Collection[str] = ()) -> Read:
    source, tables = source.for_needs(needed), {}
    paths = {title: find_files(join.files, folder) for title, join in source.join.items()}
    for title, join in source.join.items():
        with concerning(f"join.{title}"):
            tables[title] = _parsed(paths[title], join)
    claimed = {path for own in paths.values() for path in own.values()}
    own = _parsed(without_tables(find_files(source.files, folder), claimed, source), source)
    parts, surveys = own.parts, own.surveys
    if source.join:
        added = additions(parts, source, lambda title: tables[title].parts)
        parts = [(file, extended(rows, more.columns)) for (file, rows), more in zip(parts, added, strict=True)]
        surveys = {file: _survey(_rows_of(parts, file), source) for file in surveys}
    vocabulary = Vocabulary.of(surveys, source, (), lambda file: _rows_of(parts, file), needed)
    remarks = [remark for parsed in (own, *tables.values()) for remark in parsed.remarks]
    sales = vocabulary.frame(parts)
    for title, join in source.join.items():
        if join.is_on_region:
            keys = Survey.joined(list(tables[title].surveys.values())).labels.get("region", ())
            remarks += compare_join(title, keys, list(sales["region"].cat.categories)).write_notes()
    return Read(sales, own.conventions, remarks)


def without_tables(found: Mapping[str, Path], tables: Collection[Path], source: SalesSource) -> dict[str, Path]:
    """A pattern for the sales may also match a table that is joined to them."""
    return {name: path for name, path in found.items() if path not in tables or name in source.files} or dict(found)


def _parsed(paths: Mapping[str, Path], files: Files) -> _Parsed:
    parts, conventions, described = [], {}, {}
    for name, path in paths.items():
        batches, conventions[name] = read_delivery(path, name, files, (), lambda rows: rows)
        parts += [(name, rows) for rows in batches]
        described[name] = sum(map(len, batches)), _survey(batches, files), conventions[name]
    require_mapped(conventions, files)
    factors = unit_factors(conventions)
    parts = [(name, in_one_unit(rows, factors[name])) for name, rows in parts]
    surveys = {name: survey for name, (_, survey, _) in described.items()}
    return _Parsed(parts, surveys, conventions, remarks_on(described, files))


def _survey(batches: Iterable[pa.Table], files: Files) -> Survey:
    return Survey.joined([Survey.of(rows, files) for rows in batches])


def _rows_of(parts: Iterable[Part], file: str) -> list[pa.Table]:
    return [rows for name, rows in parts if name == file]


def check_date_precision(conventions: Mapping[str, Mapping[str, Any]], frequency: Frequency) -> None:
    for name, found in conventions.items():
        precision = found["date_precision"]
        if MONTHS_IN.get(precision, 0) > MONTHS_IN[frequency]:
            raise FreeholdError(
                f"its dates give only the {precision}, too coarse for an index by {frequency}.",
                cure=Message("Map a finer date, or set ", Setting("frequency", precision), "."),
            ).about(name)
