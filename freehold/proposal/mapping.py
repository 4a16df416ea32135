"""Which column of a file is which, from its header and a look at its cells."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from freehold.errors import FreeholdError, concerning, listing
from freehold.proposal.headers import ATTRIBUTES, VOCABULARY, candidates
from freehold.sources.files import read_batches
from freehold.sources.numbers import read_number_columns
from freehold.sources.raw import FileFormat, RawTable, header_key
from freehold.sources.text import tidy

_MOST_REGIONS = 1000


def guess_columns(
    files: Mapping[str, Path], given: Mapping[str, str], form: FileFormat
) -> tuple[dict[str, list[str]], list[str]]:
    """The headers of each column that every file has, and the headers that are left over."""
    layouts = []
    headers: dict[str, None] = {}
    for name, path in files.items():
        with concerning(name):
            raw = next(read_batches(path, None, form))
            layouts.append(_layout(raw, given, form))
        headers |= dict.fromkeys(header.strip() for header in raw.header if header.strip())
    columns = {
        name: list(dict.fromkeys(layout[name] for layout in layouts))
        for name in dict.fromkeys([*VOCABULARY, *given])
        if all(name in layout for layout in layouts)
    }
    if "year_built" in columns and "age" not in given:
        # A column of ages is often the age at one fixed date, and not at the sale.
        columns.pop("age", None)
    mapped = {header_key(header) for found in columns.values() for header in found}
    return columns, [header for header in headers if header_key(header) not in mapped]


def _layout(raw: RawTable, given: Mapping[str, str], form: FileFormat) -> dict[str, str]:
    found = dict(given)
    for name in VOCABULARY:
        free = [header for header in raw.header if header_key(header) not in map(header_key, found.values())]
        fitting = (header for header in candidates(name, free) if _fits(name, raw, raw.header.index(header), form))
        if name not in found and (header := next(fitting, None)):
            found[name] = header.strip()
    for name in ("price", "date"):
        if name not in found:
            # A first row that holds numbers may be a sale, whose fields must not be shown.
            headed = found or not any(character.isdigit() for character in "".join(raw.header))
            seen = f"Its headers are {listing(raw.header, 30)}." if headed else "It seems to have no header row."
            raise FreeholdError(f'no header looks like the {name}. {seen} Name it with --column {name}="HEADER".')
    return found


def _fits(name: str, raw: RawTable, position: int, form: FileFormat) -> bool:
    cells: pa.Array = tidy(raw.columns[position])
    distinct, filled = pc.count_distinct(cells).as_py(), len(cells) - cells.null_count
    if not len(cells) or name in ("price", "date"):
        return True
    if name == "region":
        # 'Area' is a place in some files and a size in others. Places come in few values.
        vague = header_key(raw.header[position]) == "area"
        return filled >= 0.8 * len(cells) and 1 < distinct <= (min(60, filled / 10) if vague else _MOST_REGIONS)
    if name == "sale_id":
        return distinct >= 0.9 * len(cells)
    if name == "property_id" or name in ATTRIBUTES:
        return filled > 0
    numbers = read_number_columns(raw, {name: position}, form.decimal)[name]
    return bool(np.isfinite(numbers.values).sum() > 0.9 * filled)
