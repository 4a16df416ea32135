"""Sentences that hold a setting as data, so that each reader is shown it in the form that they must type.

    Message("its dates fit two orders. Set ", Setting("format.date_order", "dmy"), ".")

    in a config:          Set date_order = "dmy".
    in a Python call:     Set format={"date_order": "dmy"}.
    on the command line:  Set --format date_order=dmy.

Plain text is never reworded, so a user's own words are safe in it.
"""

import json
import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Any, Self


class Dialect(Enum):
    """The way in which the reader gives settings."""

    CONFIG = "a config file"
    READER = "arguments of a function that reads files, such as read_sales"
    FRAME = "arguments of a function that is given a table, such as price_index"
    COMMAND = "options of `freehold init`"

    @property
    def is_python(self) -> bool:
        return self in (Dialect.READER, Dialect.FRAME)


# The functions whose arguments are the keys of a whole section.
_FUNCTION_OF_SECTION = {"sales": "read_sales", "cleaning": "clean_sales"}


@dataclass(frozen=True)
class Phrase:
    """Words that differ by dialect. `frame` falls back on `python`, and the others fall back on `config`."""

    config: str
    python: str | None = None
    frame: str | None = None
    command: str | None = None

    def render(self, dialect: Dialect) -> str:
        if dialect is Dialect.FRAME and self.frame is not None:
            return self.frame
        if dialect.is_python and self.python is not None:
            return self.python
        if dialect is Dialect.COMMAND and self.command is not None:
            return self.command
        return self.config


def section(path: str) -> Phrase:
    """A section of the config, such as [sales.columns], which in Python is the argument `columns`."""
    return Phrase(f"[{path}]", python=_FUNCTION_OF_SECTION.get(path, f"`{path.rpartition('.')[2]}`"))


def under(path: str) -> Phrase:
    """Where a setting goes: "under [sales.columns]", or in Python "in `columns`"."""
    return Phrase(f"under [{path}]", python=f"in {section(path).python}")


@dataclass(frozen=True)
class Setting:
    """A setting, with the value that would cure the problem if there is one to offer.

    `path` ends in the setting's key. The sections before the key may be left out, except for `format`.
    """

    path: str
    value: Any = None
    shows_section: bool = False

    @property
    def key(self) -> str:
        return self.path.rpartition(".")[2]

    @property
    def section(self) -> str:
        return self.path.rpartition(".")[0]

    @property
    def is_of_format(self) -> bool:
        """Whether it says how files are written. Python takes those settings together, as the argument `format`."""
        return self.section.rpartition(".")[2] == "format"

    def with_section(self) -> "Setting":
        """The same, followed by where it goes, as in: cumulative = true under [sales]."""
        return Setting(self.path, self.value, shows_section=True)

    def render(self, dialect: Dialect) -> str:
        if self.is_of_format and dialect is Dialect.COMMAND:
            return self._as_format_option()
        if self.is_of_format and dialect.is_python and self.value is not None:
            return f"format={_as_python({self.key: self.value})}"
        if self.section == "format" and self.shows_section and self.value is not None:
            # Several sections have a `format`, and this form suits them all.
            return f"format = {_as_toml({self.key: self.value})}"

        if self.value is None:
            text = f"`{self.key}`"
        elif dialect.is_python:
            text = f"{self.key}={_as_python(self.value)}"
        else:
            text = f"{self.key} = {_as_toml(self.value)}"
        return f"{text} {under(self.section).render(dialect)}" if self.shows_section else text

    def _as_format_option(self) -> str:
        if self.value is None:
            return f"--format {self.key}=VALUE"
        value = self.value if isinstance(self.value, str) else _as_toml(self.value)
        return f"--format {self.key}={shlex.quote(value)}"


Part = str | Setting | Phrase


class Message(str):
    """Text, settings and phrases in a row. As a string it reads in its `dialect`, by default a config's.

    Extend it with `+`, or as a part of another Message. An f-string would keep only the config's wording.
    """

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part, dialect: Dialect = Dialect.CONFIG) -> Self:
        message = super().__new__(cls, "".join(render(part, dialect) for part in parts))
        message.parts = tuple(piece for part in parts for piece in _pieces_of(part))
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, (str(self),), vars(self)

    def __add__(self, text: str) -> "Message":
        return Message(self, text) if isinstance(text, str) else NotImplemented

    def __radd__(self, text: str) -> "Message":
        return Message(text, self) if isinstance(text, str) else NotImplemented

    @property
    def settings(self) -> tuple[Setting, ...]:
        return tuple(Setting(part.path, part.value) for part in self.parts if isinstance(part, Setting))


# Wordings that several messages share.
SETTINGS = Phrase("settings", python="arguments")
UNDER_DERIVE = Phrase("under [sales.derive]", python="in `derive`", frame="in the columns of the sales")
DECLARE_NUMBER = Phrase(
    'Declare it a "number" under [sales.types]',
    python='Declare it a "number" in `types`',
    frame="Convert it to numbers",
)


def joined(parts: Iterable[Part], joint: str = " ") -> Message:
    """Like `joint.join(parts)`, which would keep only the config's wording."""
    pieces = [piece for part in parts for piece in (joint, part)]
    return Message(*pieces[1:])


def render(part: Part, dialect: Dialect) -> str:
    """Plain text for this reader."""
    if isinstance(part, Message):
        return "".join(render(piece, dialect) for piece in part.parts)
    if isinstance(part, Setting | Phrase):
        return part.render(dialect)
    return str(part)


def _pieces_of(part: Part) -> tuple[Part, ...]:
    return part.parts if isinstance(part, Message) else (part,)


def _as_toml(value: Any) -> str:
    if isinstance(value, dict) and value:
        return "{ " + ", ".join(f"{key} = {_as_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _as_python(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_as_python(key)}: {_as_python(item)}" for key, item in value.items()) + "}"
    return repr(value) if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)
