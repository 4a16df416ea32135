"""What a user should know of how a file was read, where a guess could be wrong and nothing else would show it."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from freehold.errors import listing
from freehold.messages import Message, Setting
from freehold.sales.source import Files, Join
from freehold.sales.vocabulary import Survey
from freehold.sources.alphabets import likelier_encoding, odd_word, reread
from freehold.sources.text import category_key

Conventions = Mapping[str, Any]


def remarks_on(files: Mapping[str, tuple[int, Survey, Conventions]], source: Files) -> list[str]:
    """From each file's number of rows, survey and conventions. Files with the same finding share a remark."""
    found: dict[str, list[str]] = {}
    first: dict[str, str] = {}
    for name, (rows, survey, conventions) in files.items():
        for kind, remark in _remarks(rows, survey, conventions, source.format_for(name).encoding):
            found.setdefault(kind, []).append(name)
            first.setdefault(kind, remark)
    return [Message(f"{listing(names, 1)}: ", first[kind]) for kind, names in found.items()]


def notes_on_new_marks(
    old: Iterable[Survey], new: Iterable[Survey], deleted: Mapping[str, Collection[object]]
) -> list[str]:
    """A deletion under another label would pass for a correction."""
    notes, (before, now) = [], (Survey.joined(list(surveys)).labels for surveys in (old, new))
    for column, marks in deleted.items():
        known = set(map(category_key, (*marks, *before.get(column, ()))))
        if column in before and (
            unseen := [label for label in now.get(column, ()) if category_key(label) not in known]
        ):
            notes.append(f"{column} has the new label {listing(unseen)}. If that marks deletions, add it to `deleted`.")
    return notes


def notes_on_rivals(title: str, join: Join, sales: int) -> list[str]:
    cure = "Add a column to `on`" if join.as_of else "Set `as_of` to the table's date, or add a column to `on`"
    note = f"join.{title}: {sales:,} sales fit several rows of one file that differ, and take the last. {cure}."
    return [note] if sales else []


def _remarks(rows: int, survey: Survey, conventions: Conventions, encoding: str | None) -> Iterator[tuple[str, str]]:
    if conventions.get("encoding") == "cp1252" and not encoding:
        labels = [label for uses in survey.labels.values() for label in uses]
        if word := odd_word(labels):
            remark = f"read as cp1252, it has words like '{word}'. "
            if likely := likelier_encoding(labels):
                remark += Message(
                    "With ", Setting("sales.format.encoding", likely), f" it is '{reread(word, likely)}'. "
                )
            yield "encoding", Message(remark, "Set ", Setting("sales.format.encoding").with_section(), ".")
    if conventions.get("may_be_roc"):
        remark = Message(
            "its years have two digits, and are read as 19xx. They may count from 1911 instead, as in Taiwan. ",
            "Say which with ",
            Setting("sales.format.calendar", "gregorian"),
            " or ",
            Setting("sales.format.calendar", "roc").with_section(),
            ".",
        )
        yield "calendar", remark
    for column, (count, line) in conventions.get("unreadable", {}).items():
        yield (
            f"unreadable {column}",
            f"{column} is unreadable in {count:,} rows, first on line {line}. They give blanks.",
        )
    for column, blank in conventions.get("blank", {}).items():
        if blank > rows / 2:
            yield f"blank {column}", f"derive.{column} is blank in {blank:,} of {rows:,} rows. Check its expression."
