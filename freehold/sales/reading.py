"""All deliveries as one table of sales."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from freehold.errors import FreeholdError
from freehold.periods import MONTHS_IN, Frequency
from freehold.sales.delivery import read_delivery
from freehold.sales.source import SalesSource
from freehold.sales.vocabulary import Survey, Vocabulary, require_mapped
from freehold.sources.files import find_files


def read_sales(
    files: str | Path | Iterable[str | Path], columns: Mapping[str, str | Sequence[str]], **options: Any
) -> pd.DataFrame:
    """Read sales files into one table, with the options of the config's [sales] section.

    No row is dropped. One that cannot be read names the column at fault under `unreadable`.
    """
    patterns = [files] if isinstance(files, str | Path) else files
    source = SalesSource.checked({"files": [str(p) for p in patterns], "columns": columns, **options})
    return read_all(find_files(source.files, Path.cwd()), source)[0]


def read_all(paths: Mapping[str, Path], source: SalesSource) -> tuple[pd.DataFrame, dict[str, dict[str, Any]]]:
    """The files' rows in order, and each file's conventions."""
    batches, conventions = {}, {}
    for name, path in paths.items():
        batches[name], conventions[name] = read_delivery(path, name, source, (), lambda rows: rows)
    surveys = {name: Survey.joined([Survey.of(rows) for rows in own]) for name, own in batches.items()}
    require_mapped(surveys.values(), source)
    vocabulary = Vocabulary.of(surveys, source, (), batches.__getitem__)
    return vocabulary.frame([(name, rows) for name, own in batches.items() for rows in own]), conventions


def check_date_precision(conventions: Mapping[str, Mapping[str, Any]], frequency: Frequency) -> None:
    for name, found in conventions.items():
        precision = found["date_precision"]
        if MONTHS_IN.get(precision, 0) > MONTHS_IN[frequency]:
            raise FreeholdError(
                f"{name}: its dates give only the {precision}, too coarse for an index by {frequency}. "
                f'Map a finer date, or set frequency = "{precision}".'
            )
