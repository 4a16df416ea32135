"""The [sales] section, and the names of the columns that a table of sales can have."""

import re
from collections.abc import Collection, Mapping
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from freehold import limits
from freehold.effects import Effect
from freehold.errors import FreeholdError, suggestion
from freehold.messages import UNDER_DERIVE, Message, Phrase, under
from freehold.sales.expressions import Expression, parse_expression
from freehold.settings import Names, PeriodText, Settings, Values, as_list
from freehold.sources.raw import FileFormat, header_key

IDENTIFIERS = ("sale_id", "property_id")
MEASURES = ("price", "floor_area", "lot_area", "year_built", "age")
DELETED, REPLACED_BY = "source_deleted", "source_replaced_by"
MARKS = ("unreadable", DELETED, REPLACED_BY)
"""What reading tells cleaning about a row."""
BOOKKEEPING = ("source_file", "source_line", *MARKS)
FILE_NAMES = ("file", "source_file")
"""In a derived column: the file's name without its folders, and with them."""
AS_WRITTEN = " as written"
"""Suffix of the column that keeps an attribute's labels until all files have shown whether it is a number."""
RAGGED = "number of fields"


def _path_as_text(path: object) -> object:
    return str(path) if isinstance(path, Path) else path


_Headers = Annotated[tuple[PeriodText, ...], BeforeValidator(as_list)]
_Paths = Annotated[tuple[Annotated[str, BeforeValidator(_path_as_text)], ...], BeforeValidator(as_list)]
_ExpressionText = Annotated[str, AfterValidator(lambda text: parse_expression(text).text)]


class Files(Settings):
    """Files of one kind: where they are, and what their columns mean."""

    files: Annotated[_Paths, Effect.FIGURES_REVISED] = Field(min_length=1)
    columns: Annotated[dict[str, _Headers], Effect.FIGURES_LINKED]
    types: Annotated[dict[str, Literal["number", "category", "text"]], Effect.FIGURES_LINKED] = {}
    format: Annotated[FileFormat, Effect.FIGURES_REVISED] = FileFormat()
    format_of: Annotated[dict[str, FileFormat], Effect.FIGURES_REVISED] = {}
    derive: Annotated[dict[str, _ExpressionText], Effect.FIGURES_LINKED] = Field({}, max_length=limits.DERIVED_COLUMNS)

    @property
    def dated_by(self) -> str | None:
        raise NotImplementedError

    @property
    def joined(self) -> list[str]:
        """The columns that come from other files."""
        return []

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.columns, *self.joined, *self.derive]))

    @property
    def available(self) -> list[str]:
        return with_age(self.names)

    @cached_property
    def attributes(self) -> list[str]:
        return [name for name in self.names if name not in (self.dated_by, "region", *IDENTIFIERS, *MEASURES)]

    @cached_property
    def faults(self) -> list[str]:
        """What can be unreadable in a row."""
        return [RAGGED, *self.names]

    @cached_property
    def late(self) -> dict[str, Expression]:
        """The derived columns that must wait for the joins."""
        found: dict[str, Expression] = {}
        for name, text in self.derive.items():
            # It must not change a column before an earlier line has used it.
            waits = name in self.joined or any(name in self.inputs(own) for own in found.values())
            if waits or self.inputs(parse_expression(text)) & {*self.joined, *found}:
                found[name] = parse_expression(text)
        return found

    @cached_property
    def early(self) -> dict[str, Expression]:
        return {name: parse_expression(text) for name, text in self.derive.items() if name not in self.late}

    def is_text(self, name: str) -> bool:
        """Whether a column is kept as it is written, and never as a number or a category."""
        return name in IDENTIFIERS or self.types.get(name) == "text"

    def inputs(self, expression: Expression) -> set[str]:
        """The columns that it is made from."""
        aged = "age" in expression.columns and "age" not in (*self.columns, *self.joined)
        return expression.columns | ({"date", "year_built"} if aged else set())

    def sources(self, names: Collection[str]) -> set[str]:
        """These columns and all that they are derived from."""
        found = {*names, *(["year_built"] if "age" in names and "age" not in self.names else [])}
        for name in reversed(self.derive):
            found |= self.inputs(parse_expression(self.derive[name])) if name in found else set()
        return found

    def indispensable(self) -> set[str]:
        """What every file must have for the sake of other columns. One that provides for blanks can do without."""
        strict = [text for text in self.derive.values() if not re.search(r"\b(fill|where|blank)\(", text)]
        return {name for text in strict for name in parse_expression(text).columns}

    def format_for(self, name: str) -> FileFormat:
        chosen: dict[str, object] = {}
        for pattern, special in self.format_of.items():
            if pattern in (name, Path(name).name) or fnmatch(name, pattern) or fnmatch(Path(name).name, pattern):
                chosen |= special.model_dump(exclude_none=True)
        return FileFormat.checked(self.format.model_dump() | chosen) if chosen else self.format

    def with_types(self, types: Mapping[str, str]) -> Self:
        return type(self)(**{name: getattr(self, name) for name in type(self).model_fields} | {"types": types})

    def _text_inputs(self) -> set[str]:
        uses = [(name, *use) for name, text in self.derive.items() for use in parse_expression(text).uses.items()]
        return {column for name, column, kinds in uses if kinds & {"text", "date"} and column != name}

    def _check_names(self) -> None:
        for name in self.names:
            if name in BOOKKEEPING or name.endswith(AS_WRITTEN):
                raise ValueError(f"the name '{name}' is reserved. Give that column another name.")
        for name, headers in self.columns.items():
            if not headers or not all(header_key(header) for header in headers):
                raise ValueError(f"columns.{name} needs a header. Name the column in the file first.")
        known = [*self.columns, *self.joined, *FILE_NAMES]
        for name, text in self.derive.items():
            for column in sorted(parse_expression(text).columns - set(with_age(known))):
                raise ValueError(
                    f"derive.{name} uses '{column}', which is not mapped, joined or derived above it. "
                    f"{suggestion(column, known)} Text goes between quotes."
                )
            known.append(name)
        for name in self.types:
            if name not in self.attributes:
                raise ValueError(f"types.{name} is not an attribute. {suggestion(name, self.attributes)}")


class Join(Files, effect=Effect.FIGURES_LINKED):
    """A [sales.join.NAME] section: a table that adds columns to the sales, and never rows."""

    on: Names = Field(min_length=1)
    as_of: str | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self._check_names()
        for name in filter(None, (*self.on, self.as_of)):
            if name not in self.names:
                raise ValueError(f"'{name}' is not among its `columns`. {suggestion(name, self.names)}")
        if self.as_of in self.on or ("date" in self.names and self.as_of != "date"):
            raise ValueError("a table's date goes under `as_of`, and is no key. Or give that column another name.")
        if not self.gives:
            raise ValueError("it adds nothing. Map a further column under `columns`.")
        return self

    @property
    def dated_by(self) -> str | None:
        return self.as_of

    @property
    def is_on_region(self) -> bool:
        """Such a table's keys may be named in a message. Other keys may identify a home."""
        return tuple(self.on) == ("region",)

    @cached_property
    def gives(self) -> list[str]:
        """What only serves to derive a key stays behind."""
        return [name for name in self.names if name not in (*self.sources(self.on), self.as_of)]

    def indispensable(self) -> set[str]:
        return super().indispensable() | set(self.on)


class SalesSource(Files, effect=Effect.FIGURES_REVISED):
    """The [sales] section."""

    keep_archived: bool = False
    """Go on reading from the store the deliveries that the patterns no longer find."""
    deleted: dict[str, Values] = {}
    cumulative: bool = False
    join: Annotated[dict[str, Join], Effect.FIGURES_LINKED] = {}

    @model_validator(mode="after")
    def _usable(self) -> Self:
        for name in ("price", "date"):
            if not self.columns.get(name) and name not in (*self.derive, *self.joined):
                entry = Phrase(f'{name} = "<its header>"', python=f'"{name}": "<its header>"')
                raise FreeholdError(
                    f"columns must map {name}.", cure=Message("Add ", entry, " ", under("sales.columns"), ".")
                )
        self._check_names()
        own = [*self.columns, *self.early]
        for name in ("date", *self.deleted):
            if name not in own or name in self.late:
                raise ValueError(f"'{name}' must be mapped, or derived from mapped columns. {suggestion(name, own)}")
        for title, join in self.join.items():
            for name in join.on:
                if name not in own or name in self.late:
                    raise ValueError(
                        f"join.{title} is on '{name}', which the sales do not have before that join. "
                        f"{suggestion(name, own)}"
                    )
            for name in set(join.gives) & set(own):
                raise FreeholdError(
                    f"join.{title} gives '{name}', which the sales have already.",
                    cure=Message(
                        "Give one of them another name, and choose between them with fill() ", UNDER_DERIVE, "."
                    ),
                )
            own += join.gives
        return self

    @property
    def dated_by(self) -> str:
        return "date"

    @cached_property
    def joined(self) -> list[str]:
        return [name for join in self.join.values() for name in join.gives]

    @property
    def keys(self) -> set[str]:
        return {name for join in self.join.values() for name in join.on}

    @property
    def read_again(self) -> set[str]:
        """The parsed columns that the joins, and what is derived after them, look at."""
        names = self.keys.union(*map(self.inputs, self.late.values()))
        return {DELETED, *names, *(name + AS_WRITTEN for name in names)}

    def indispensable(self) -> set[str]:
        return super().indispensable() | self.keys

    def for_needs(self, needed: Collection[str]) -> "SalesSource":
        """With the types that follow from each column's use. Text that only serves to shape others is no category."""
        types = dict.fromkeys(self._text_inputs() | self.keys, "text") | dict.fromkeys(self.deleted, "category")
        for join in self.join.values():
            types |= dict.fromkeys(join._text_inputs(), "text") | join.types
        types = {name: kind for name, kind in types.items() if kind != "text" or name not in needed} | {
            name: "category" if kind == "text" and name in needed else kind for name, kind in self.types.items()
        }
        joins = {}
        for title, join in self.join.items():
            own = {name: types.get(name) if name in join.gives else "text" for name in join.attributes}
            joins[title] = join.with_types({name: kind for name, kind in own.items() if kind})
        typed = {name: kind for name, kind in sorted(types.items()) if name in self.attributes}
        return self.model_copy(update={"join": joins}).with_types(typed)


def with_age(names: Collection[str]) -> list[str]:
    return [*names, "age"] if "year_built" in names and "age" not in names else list(names)
