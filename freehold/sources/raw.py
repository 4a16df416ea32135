"""What every file format is reduced to: named columns of cells, and the line each row came from."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import lru_cache
from typing import Literal, Self

import numpy as np
import pyarrow as pa
from pydantic import Field, field_validator, model_validator

from freehold import limits
from freehold.effects import Effect
from freehold.errors import FreeholdError
from freehold.settings import PeriodText, Settings

# Title rows come before the header; no export we know of has this many.
HEADER_SEARCH_ROWS = 60


class Ambiguous(FreeholdError):
    """Nothing in the cells says which convention they follow."""


class FileFormat(Settings, effect=Effect.FIGURES_REVISED):
    """Conventions to use instead of the detected ones."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["ymd", "dmy", "mdy", "ym", "excel"] | None = None
    sheet: str | None = None
    header: bool | None = None
    """False: the columns are named by their positions, from 1."""
    records: PeriodText | None = None
    """The first field of the lines to read, in a file with several types of record."""
    date_format: str | None = None
    calendar: Literal["gregorian", "roc", "buddhist"] | None = None
    days_since: date | None = Field(None, ge=date(1800, 1, 1), le=date(2100, 1, 1))

    @model_validator(mode="after")
    def _one_way_with_dates(self) -> Self:
        if sum(map(bool, [self.date_format, self.days_since, self.calendar not in (None, "gregorian")])) > 1:
            raise ValueError("give only one of date_format, days_since and calendar.")
        return self

    @field_validator("date_format")
    @classmethod
    def _usable_pattern(cls, pattern: str | None) -> str | None:
        if pattern in (None, "%s"):
            return pattern
        plain = str(pattern).replace("%q", "%m")
        try:
            if not re.search("%[Yy]", plain) or re.search("%[^YymdbBjHIMSfpaAz%]", plain.replace("%%", "")):
                raise ValueError
            datetime.strptime(datetime.fromisoformat("2020-03-04T05:06Z").strftime(plain), plain)
        except (ValueError, re.error):
            raise ValueError('write it with %Y or %y, %m, %b or %q, and %d, as in "%d%b%Y".') from None
        return pattern

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f'\'{name}\' is not an encoding. Try "utf-8" or "cp1252".') from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, mark: str | None) -> str | None:
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n'):
            raise ValueError('give one character, such as ";" or "\\t".')
        return mark


@dataclass(frozen=True)
class RawTable:
    header: list[str]
    columns: dict[int, pa.Array]
    """The cells of the wanted columns, by position in the header."""
    lines: np.ndarray
    ragged: np.ndarray
    """Rows whose fields do not line up with the header. Their cells are null."""
    conventions: dict[str, str | int]
    stored_numbers: dict[int, np.ndarray] = field(default_factory=dict)
    """For workbook columns that mix text and numbers: the numbers, which need no interpreting."""
    widths: np.ndarray | int = 0
    """Where rows can be ragged: how many of each one's fields there are up to its last filled one."""


@lru_cache(maxsize=4096)
def header_key(text: str) -> str:
    """The form in which headers are compared: case, padding and the style of spaces do not count."""
    folded = unicodedata.normalize("NFKC", text).replace("\ufeff", "").replace("\u200b", "").casefold()
    return " ".join(folded.replace("_", " ").split())


def headed(names: Sequence[str], given: FileFormat) -> list[str]:
    return numbered(len(names)) if given.header is False else list(names)


def numbered(width: int) -> list[str]:
    return [str(position + 1) for position in range(width)]


def wanted_positions(header: Sequence[str], wanted: Collection[str] | None) -> list[int]:
    if len(header) > limits.COLUMNS:
        raise FreeholdError(
            f"it has {len(header):,} columns, and the limit is {limits.COLUMNS:,}. Export only those you need."
        )
    keys = {header_key(name) for name in wanted or ()}
    return [i for i, name in enumerate(header) if wanted is None or header_key(name) in keys]


def find_header(rows: Sequence[Sequence[str]], wanted: Collection[str] | None) -> tuple[int, int]:
    """The position of the header among a file's first rows, and how many wanted names it holds."""
    keys = {header_key(name) for name in wanted or ()}
    candidates = rows[:HEADER_SEARCH_ROWS]
    found = []
    for row in candidates:
        found.append(len(keys & {header_key(cell) for cell in row[: limits.COLUMNS]}))
        if found[-1] == len(keys):
            break
    if any(found):
        return found.index(max(found)), max(found)
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        return 0, 0
    usual = Counter(count for count in filled if count).most_common(1)[0][0]
    return next(i for i, count in enumerate(filled) if count >= 0.7 * usual), 0
