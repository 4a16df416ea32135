"""Tables of figures, from Stata, a workbook, Parquet or text, under our own column names."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from freehold.errors import FreeholdError, concerning, listing, suggestion
from freehold.sources.files import read_table
from freehold.sources.numbers import read_number_columns
from freehold.sources.raw import FileFormat, header_key
from freehold.sources.text import tidy


def read_columns(
    path: Path,
    usual: Mapping[str, Collection[str]],
    chosen: Mapping[str, str],
    text: Collection[str],
    given: FileFormat,
) -> pd.DataFrame:
    """The columns that a file has, indexed by line. Each of our names has `usual` headers, or a `chosen` one."""
    for name in set(chosen) - set(usual):
        raise FreeholdError(f"there is no column '{name}' to map. {suggestion(name, usual)}")
    headers = {name: [chosen[name]] if name in chosen else [*others, name] for name, others in usual.items()}
    raw = read_table(path, [header for names in headers.values() for header in names if header], given)
    keys = [header_key(header) for header in raw.header]
    positions = {}
    for name, names in headers.items():
        if found := [keys.index(header_key(header)) for header in names if header_key(header) in keys]:
            positions[name] = found[0]
    if not positions:
        raise FreeholdError(f"none of its columns ({listing(raw.header)}) is one we know. Map them under `columns`.")
    if len(positions) > len(set(positions.values()) & set(raw.columns)):
        raw = read_table(path, None, given)
    numbers = read_number_columns(raw, {n: p for n, p in positions.items() if n not in text}, given.decimal)
    table = pd.DataFrame(
        {n: tidy(raw.columns[p]).to_pandas().array for n, p in positions.items() if n in text}, raw.lines
    )
    table = table.assign(**{name: read.values for name, read in numbers.items()})
    # A footer has no figure and nothing below it has one.
    figures = table[list(numbers)].notna().any(axis=1).to_numpy()
    body = np.arange(len(table)) <= (np.flatnonzero(figures)[-1] if figures.any() else -1)
    faults = {name: read.unreadable & body for name, read in numbers.items()}
    for name, bad in {"": raw.ragged & (body | (raw.widths > 1)), **faults}.items():
        if bad.any():
            with concerning(f"line {raw.lines[np.argmax(bad)]}"):
                problem = (
                    f"'{raw.header[positions[name]]}' is not a number" if name else "the number of fields is wrong"
                )
                raise FreeholdError(f"{problem}. Correct it.")
    return table[body]
