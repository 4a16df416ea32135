"""Text without a header, in which the first field may say what type of record a line is."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

from freehold import limits
from freehold.errors import FreeholdError, listing
from freehold.messages import Message, Setting

_MOST_TYPES, _LONGEST_CODE = 12, 4


def record_types(rows: Sequence[Sequence[str]]) -> dict[str, int]:
    """The width of each type, if the rows are of a few types that each have a width, and not all the same."""
    widths: dict[str, Counter[int]] = defaultdict(Counter)
    for row in rows:
        widths[row[0].strip()][len(row)] += 1
    usual = {code: own.most_common(1)[0] for code, own in widths.items()}
    regular = sum(count for _, count in usual.values()) >= 0.9 * len(rows)
    coded = len(widths) <= _MOST_TYPES and all(0 < len(code) <= _LONGEST_CODE for code in widths)
    # Among rows that are alike, the only one of its code may be merely broken.
    by_width = Counter(width for width, _ in usual.values())
    distinct = len(by_width) > 1 and by_width[max(by_width)] == 1
    return {code: width for code, (width, _) in usual.items()} if regular and coded and distinct else {}


def chosen_records(
    rows: Sequence[Sequence[str]], wanted: Collection[str] | None, given: str | None
) -> tuple[str | None, int]:
    """The type of record to read, if there are types, and the number of its fields."""
    needed = max((int(name) for name in wanted or () if name.isdecimal() and len(name) < 9), default=1)
    needed = min(needed, limits.COLUMNS)
    if given is None and (types := record_types(rows)):
        fitting = [code for code, width in types.items() if width >= (needed if wanted else max(types.values()))]
        if len(fitting) > 1:
            widest = Setting("sales.format.records", max(types, key=types.__getitem__))
            raise FreeholdError(
                f"it has records of the types {listing(fitting)}.",
                cure=Message("Say which are sales, as in ", widest.with_section(), "."),
            )
        given = fitting[0] if fitting else None
    widths = Counter(len(row) for row in rows if given in (None, row[0].strip()))
    return given, max(widths, key=lambda width: (widths[width], width), default=needed)
