"""Numbers as people write them: decimal commas, thousands separators, currency signs and units."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from freehold.messages import Message, Setting
from freehold.sources.raw import Ambiguous, RawTable
from freehold.sources.text import distinct, is_text, may_hold, tidy
from freehold.sources.units import AREA, MULTIPLIERS, SQUARE_METRES, area_unit

_CURRENCY = (
    r"(?:[a-z]{0,2}\$|[€£¥₹₩₽₺円元원]|euros?|eur|usd|gbp|sgd|aud|cad|nzd|chf|[sdn][eko]k|pln|czk|huf|inr|jpy|zł|kč"
    r"|kr\.?|rs\.?)"
)
# Who pays the buyer's costs or the tax: kosten koper, vrij op naam, Verhandlungsbasis, frais d'agence inclus.
_REMARK = r" *\(?(?:k\.? ?k\.?|kosten koper|v\.? ?o\.? ?n\.?|vrij op naam|vb|fai|ttc|o\.?n\.?o\.?)\)?$"
_ORNAMENTS = rf"^'|^{_CURRENCY} *| *(?:{_CURRENCY}|m[³3]|%)$|[,.]-{{1,2}}$"
_AREA_AFTER = rf"^(?P<number>.*?\d) *(?P<unit>{AREA})$"
_UNITS_APART = 4
NO_NUMBER = ("none", "unknown", "onbekend", "missing", "n.a.", "nvt", "n.v.t.", "--", "...")


def _grammar(decimal: str, thousands: str) -> str:
    groups = "|".join(rf"(?:{mark}\d{{3}})+" for mark in (thousands, " ", "['’]"))
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{groups})|[1-9]\d?(?:{thousands}\d\d)+{thousands}\d{{3}})"
    return rf"^[+-]?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:e[+-]?\d+)?$"


_GRAMMAR = {".": _grammar(r"\.", ","), ",": _grammar(",", r"\.")}
_OTHER = {".": ",", ",": "."}


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray
    unreadable: np.ndarray
    """Cells that hold something other than a number or a missing-value marker."""
    decimal: str | None = None
    """The decimal mark, where it made a difference."""
    borrowed: bool = False
    """Whether the mark is that of the other columns, for want of a sign in this one."""
    unit: str | None = None
    """The unit of area of the values, if the cells name any. It is the commonest one, unless another was asked for."""


NAME_THE_MARK = Message("Say which with ", Setting("format.decimal", "."), " or ", Setting("format.decimal", ","), ".")


class AmbiguousNumbers(Ambiguous):
    """Nothing in the column says whether its mark is for decimals or for thousands."""


def read_numbers(
    cells: pa.Array, decimal: str | None = None, *, money: bool = False, unit: str | None = None
) -> Numbers:
    """Read a column under one decimal mark. Money is known not to have exactly three decimals.

    Where some cells name a unit of area, one that names none is taken to be in the column's `unit`.
    """
    if not is_text(cells):
        if pa.types.is_temporal(cells.type):
            return Numbers(np.full(len(cells), np.nan), _mask(cells.is_valid()))
        return _finite(_floats(cells))
    if decimal != "," and (plain := _read_plain(cells)):
        return plain
    rows, written = distinct(cells)
    text = pc.utf8_lower(tidy(written))
    if may_hold(text, "０".encode()[:2]):
        text = pc.if_else(_matches(text, "[０-９]"), pc.utf8_normalize(text, "NFKC"), text)
    present = _mask(text.is_valid()) & ~_mask(pc.is_in(text, pa.array(NO_NUMBER, text.type)))
    money = money or bool(_matches(text, _CURRENCY + r" *\d|\d *" + _CURRENCY).any())
    text = pc.replace_substring_regex(text, "[\u00a0\u202f\u2009]", " ")
    text = pc.replace_substring_regex(text, "^[−–]", "-")
    text = pc.replace_substring_regex(pc.replace_substring_regex(text, f"^-{_CURRENCY} *", "-"), _REMARK, "")
    uses = np.bincount(rows, minlength=len(text))
    written, asked = pc.replace_substring_regex(text, _ORNAMENTS, ""), unit
    text, scale, unit = _without_units(written, uses, money, unit)
    # 1.250 million does have three decimals.
    money = money and not (scale > 1e4).any()
    valid = {mark: _matches(text, grammar) for mark, grammar in _GRAMMAR.items()}
    decimal = decimal or _decide_mark(text, valid, uses, money)
    mark = decimal or "."
    digits = pc.replace_substring_regex(pc.if_else(valid[mark], text, None), f"[{_OTHER[mark]} '’]", "")
    with np.errstate(over="ignore"):
        values = _floats(pc.replace_substring(digits, ",", ".")) * scale
    if unit and not asked:
        named = _mask(pc.not_equal(written, text))
        values[_in_another_unit(values, named, uses)] = np.nan
        unit = unit if np.isfinite(values[named]).any() else None
    readable = np.isfinite(values)
    return Numbers(np.where(readable, values, np.nan)[rows], (present & ~readable)[rows], decimal, unit=unit)


def _without_units(
    text: pa.Array, uses: np.ndarray, money: bool, unit: str | None
) -> tuple[pa.Array, np.ndarray, str | None]:
    """The bare numbers, what each is to be multiplied by, and the unit of area that this gives."""
    scale = np.ones(len(text))
    if money:
        for factor, words in MULTIPLIERS.items():
            scale[_matches(text, rf"\d *(?:{words})$")] = factor
        return pc.replace_substring_regex(text, rf"(\d) *(?:{'|'.join(MULTIPLIERS.values())})$", r"\1"), scale, None
    parts = pc.extract_regex(text, _AREA_AFTER)
    if parts.null_count == len(parts):
        return text, scale, None
    numbers, written = parts.flatten()
    units = np.array([name and area_unit(name) for name in written.to_pylist()], object)
    unit = unit or max(SQUARE_METRES, key=lambda name: uses[units == name].sum())
    for name, size in SQUARE_METRES.items():
        scale[units == name] = size / SQUARE_METRES[unit]
    return pc.coalesce(numbers, text), scale, unit


def _in_another_unit(values: np.ndarray, named: np.ndarray, uses: np.ndarray) -> np.ndarray:
    """The cells that name a unit, or those that do not, whichever are fewer, if they are nothing like the others."""
    fewer, more = sorted((side & (values > 0) for side in (named, ~named)), key=lambda side: uses[side].sum())
    apart = fewer.any() and abs(np.log(np.median(values[fewer]) / np.median(values[more]))) > np.log(_UNITS_APART)
    return fewer & apart


def read_number_columns(
    raw: RawTable,
    positions: dict[str, int],
    decimal: str | None,
    known: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    money: Container[str] = ("price",),
) -> dict[str, Numbers]:
    """Each column whose mark is not `known` decides its own. One that cannot takes that of the rest of the file."""

    def read(column: str, mark: str | None) -> Numbers:
        cells, stored = raw.columns[positions[column]], raw.stored_numbers.get(positions[column])
        text = cells if stored is None else pc.if_else(np.isnan(stored), cells, None)
        typed = read_numbers(text, mark, money=column in money, unit=(units or {}).get(column))
        return typed if stored is None else replace(typed, values=np.where(np.isnan(stored), typed.values, stored))

    numbers, doubts = {}, {}
    for column in positions:
        try:
            numbers[column] = read(column, decimal or (known or {}).get(column))
        except AmbiguousNumbers as doubt:
            doubts[column] = doubt
    marks = {read.decimal for read in numbers.values() if read.decimal}
    if not marks and raw.conventions.get("delimiter") == ",":
        marks = {"."}
    for column, problem in doubts.items():
        if len(marks) != 1:
            raise problem.about(f"column '{raw.header[positions[column]]}'")
        numbers[column] = replace(read(column, *marks), borrowed=True)
    return numbers


def _read_plain(cells: pa.Array) -> Numbers | None:
    """The quick way, for a column of bare numbers in which a point cannot be a thousands separator."""
    start = cells[:1000]
    try:
        _floats(start)
        if may_hold(start, b".") and _matches(start, r"\.(\d\d?|\d{4,})$|^0\.").any():
            return _finite(_floats(cells), ".")
        if not may_hold(cells, b"."):
            return _finite(_floats(cells))
    except pa.ArrowInvalid:
        pass
    return None


def _decide_mark(text: pa.Array, valid: dict[str, np.ndarray], uses: np.ndarray, money: bool) -> str | None:
    votes = {mark: uses[valid[mark] & ~valid[_OTHER[mark]]].sum() for mark in valid}
    either = valid["."] & valid[","]
    doubtful = {mark: either & _mask(pc.match_substring(text, mark)) for mark in valid}
    mark = max(doubtful, key=lambda mark: uses[doubtful[mark]].sum())
    in_doubt = doubtful[mark]
    # One mistyped "1.5" must not turn a column of "169.500" into decimals.
    outweighed = votes[mark] < 0.02 * uses[in_doubt].sum() and not votes[_OTHER[mark]]
    if any(votes.values()) and not outweighed:
        return max(votes, key=lambda mark: votes[mark])
    if not in_doubt.any():
        return None
    bare = either & _matches(text, r"^-?\d+$")
    if money:
        return _OTHER[mark]
    if (bare & _matches(text, r"\d{4}")).any() and uses[in_doubt].sum() < uses[bare].sum():
        return mark
    # Fixed decimals would leave no bare whole numbers, and free decimals would leave no trailing zeros.
    if bare.any() and (in_doubt & _matches(text, "0$")).any():
        return _OTHER[mark]
    example = text[int(np.argmax(in_doubt))].as_py()
    raise AmbiguousNumbers(
        f"in numbers like {example} the '{mark}' may mark decimals or thousands.", cure=NAME_THE_MARK
    )


def _finite(values: np.ndarray, decimal: str | None = None) -> Numbers:
    infinite = np.isinf(values)
    return Numbers(np.where(infinite, np.nan, values) if infinite.any() else values, infinite, decimal)


def _floats(cells: pa.Array) -> np.ndarray:
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _matches(text: pa.Array, pattern: str) -> np.ndarray:
    return _mask(pc.match_substring_regex(text, pattern))


def _mask(flags: pa.Array) -> np.ndarray:
    return flags.fill_null(False).to_numpy(zero_copy_only=False)
