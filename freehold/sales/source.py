"""The [sales] section, and the names of the columns that a table of sales can have."""

from fnmatch import fnmatch
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from freehold.errors import suggestion
from freehold.settings import Names, Settings
from freehold.sources.raw import FileFormat, header_key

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

    @property
    def faults(self) -> list[str]:
        """What can be unreadable in a row."""
        return [RAGGED, *self.columns]

    def format_for(self, name: str) -> FileFormat:
        chosen = self.format.model_dump()
        for pattern, special in self.format_of.items():
            if pattern in (name, Path(name).name) or fnmatch(name, pattern) or fnmatch(Path(name).name, pattern):
                chosen |= special.model_dump(exclude_none=True)
        return FileFormat(**chosen)
