"""Frozen dataclasses as records that the ledger can keep, and back."""

from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from freehold.estimation.method import Record

Kept = TypeVar("Kept")
_fields = cache(get_type_hints)


def as_record(value: Any, path: str = "") -> Record:
    """It may hold arrays, what JSON can hold, and dataclasses or dictionaries of the same."""
    if is_dataclass(value):
        parts, names = {field.name: getattr(value, field.name) for field in fields(value)}, {}
    elif isinstance(value, dict):
        parts, names = value, {path: list(value)}
    else:
        return {path: value}
    return names | {key: own for name, part in parts.items() for key, own in as_record(part, f"{path}/{name}").items()}


def from_record(kind: type[Kept], record: Record, path: str = "") -> Kept:
    if is_dataclass(kind):
        return kind(**{name: from_record(own, record, f"{path}/{name}") for name, own in _fields(kind).items()})
    if get_origin(kind) is dict:
        return kind((name, from_record(get_args(kind)[1], record, f"{path}/{name}")) for name in record[path])  # type: ignore[call-arg]
    return record[path]
