"""Where in a file each mapped column is."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from freehold.errors import FreeholdError, listing, suggestion
from freehold.messages import Message, Part, Setting, under
from freehold.sales.source import Files, SalesSource
from freehold.sources.dates import could_be_date
from freehold.sources.raw import header_key, numbered


def locate(header: list[str], files: Files) -> dict[str, int]:
    keys = [header_key(name) for name in header]
    positions: dict[str, int] = {}
    for column, headers in files.columns.items():
        match = next((name for name in headers if header_key(name) in keys), None)
        found = [i for i, key in enumerate(keys) if match is not None and key == header_key(match)]
        exact = [i for i in found if header[i] == match]
        if len(found) > 1 and len(exact) != 1:
            raise FreeholdError(
                f"columns {listing(i + 1 for i in found)} are all headed '{match}'. Rename all but one."
            )
        positions |= {column: (exact or found)[0]} if found else {}
    return positions


def lacking(found: Collection[str], files: Files, needed: Collection[str]) -> list[str]:
    """Of the attributes, only those that something needs must be in every file."""
    dispensable = set(files.attributes) - {*needed, *files.indispensable()}
    return [name for name in files.columns if name not in found and name not in dispensable]


def require_mapped(conventions: Mapping[str, Mapping[str, Any]], source: Files) -> None:
    """A file may lack an attribute that nothing needs. Deletions must not go unseen because a header has changed."""
    for column, headers in source.columns.items():
        having = [column in own["headers"] for own in conventions.values()]
        names = " or ".join(map(repr, headers))
        if not any(having):
            kind = "sales file" if isinstance(source, SalesSource) else "file"
            cure = Message(f"Correct or remove {column} ", _where_mapped(source), ".")
            raise FreeholdError(f"no {kind} has a column {names}.", cure=cure)
        if isinstance(source, SalesSource) and column in source.deleted and having != sorted(having):
            file = list(conventions)[having.index(False, having.index(True))]
            raise FreeholdError(
                f"it has no column {names}, which marks deletions in earlier files.",
                cure=Message(f"Add the column, or list its header for {column} ", _where_mapped(source), "."),
            ).about(file)


def no_such_column(column: str, header: list[str], files: Files, any_found: bool) -> FreeholdError:
    headers = files.columns[column]
    no_header = Setting("format.header", False)
    hint: str
    if header == numbered(len(header)):
        hint = Message("With ", no_header, f", give each column's position, from 1 to {len(header)}.")
    elif not any_found and all(name.isdecimal() for name in headers):
        hint = Message("Positions need ", no_header.with_section(), ".")
    elif not any_found and is_a_record(header):
        hint = Message(
            "It seems to have no header row. If so, set ", no_header.with_section(), " and give positions, from 1."
        )
    else:
        hint = suggestion(headers[0], [name.strip() for name in header if name.strip()])
    return FreeholdError(
        f"it has no column {' or '.join(map(repr, headers))} for {column}.",
        cure=Message(hint, f" Correct {column} ", _where_mapped(files), ", or list a header for each layout."),
    )


def _where_mapped(files: Files) -> Part:
    return under("sales.columns") if isinstance(files, SalesSource) else "under its `columns`"


def is_a_record(header: list[str]) -> bool:
    """Whether what was taken for a header is a sale, whose fields must not be shown. A year can head a column."""
    cells = [cell.strip() for cell in header if not re.fullmatch(r"(19|20)\d\d", cell.strip())]
    return any(re.fullmatch(r"\W{0,3}\d[\d., ]{2,}\W{0,3}", cell) or could_be_date(cell) for cell in cells)
