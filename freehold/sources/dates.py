"""Dates as people write them. A column is read under one order of day, month and year.

A month is dated on its first day. A quarter or a year is dated in its last month, so that a release
that includes it is a release of the whole period.
"""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from freehold.errors import FreeholdError
from freehold.sources.raw import Ambiguous
from freehold.sources.text import distinct, tidy

_ORDERS = ("ymd", "dmy", "mdy", "ym", "excel")
_MONTH_NAMES = (
    "jan january januari",
    "feb february februari febr",
    "mar march maart mrt maa",
    "apr april",
    "may mei",
    "jun june juni",
    "jul july juli",
    "aug august augustus",
    "sep sept september",
    "oct october oktober okt",
    "nov november",
    "dec december",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WEEKDAY = re.compile(r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|[a-z]+dag|ma|di|wo|do|vr|za|zo)\b")
_TIME = r"(?i)[T ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d:?\d*)?$|T\d{6}Z?$"
_QUARTER = re.compile(
    r"(?P<year>\d{4})[ -]?(?:q|kw?0?)(?P<n>[1-4])|(?:q|kw?)(?P<n2>[1-4])[ /-]?(?P<year2>\d{4})"
    r"|(?P<year3>\d{4}) (?P<n3>[1-4])(?:e|st|nd|rd|th) (?:kwartaal|quarter)"
)
_MONTHS_COVERED = {"day": 0, "month": 1, "quarter": 3, "year": 12}
_EXCEL_EPOCH = date(1899, 12, 30)
_YEARS = range(1600, 2200)

_Reading = tuple[date, str]
"""A date and its precision: day, month, quarter or year."""


@dataclass(frozen=True)
class Dates:
    values: np.ndarray
    unreadable: np.ndarray
    order: str
    months: np.ndarray
    """How many months each date stands for: 0 for a day, 1, 3 or 12, and -1 where there is no date."""
    order_matters: bool = False

    @property
    def precision(self) -> str:
        """The commonest of day, month, quarter and year in the column."""
        return max(_MONTHS_COVERED, key=lambda name: np.count_nonzero(self.months == _MONTHS_COVERED[name]))


def read_dates(cells: pa.Array, order: str | None = None, header: str = "") -> Dates:
    """Read a column of dates. A header such as 'Date (dd/mm/yyyy)' settles an otherwise open order."""
    if pa.types.is_timestamp(cells.type):
        cells = pc.local_timestamp(cells).cast(pa.date32(), safe=False)
    rows, written = distinct(cells)
    days, text = distinct(pc.replace_substring_regex(tidy(written), _TIME, ""))
    rows, texts = days[rows], text.to_pylist()
    options = [_readings(text) if text else {} for text in texts]
    order = order or _decide_order(texts, options, np.bincount(rows, minlength=len(texts)), header)
    readings = [option.get(order) or option.get("any") for option in options]
    values = np.array([reading[0] if reading else None for reading in readings], "datetime64[D]")
    unreadable = np.array([text is not None for text in texts], bool) & np.isnat(values)
    months = np.array([_MONTHS_COVERED[reading[1]] if reading else -1 for reading in readings], np.int8)
    return Dates(values[rows], unreadable[rows], order, months[rows], any(order in option for option in options))


def could_be_date(text: str) -> bool:
    return len(text) < 50 and bool(_readings(re.sub(_TIME, "", text)))


def _decide_order(texts: list[str], options: list[dict[str, _Reading]], uses: np.ndarray, header: str) -> str:
    fits = {order: np.array([order in option for option in options], bool) for order in _ORDERS}
    votes = {order: int(uses[fit].sum()) for order, fit in fits.items()}
    best = [order for order in _ORDERS if votes[order] == max(votes.values())]
    if not max(votes.values()):
        return "ymd"
    named = "".join(dict.fromkeys(re.findall(r"([dmy])\1", header.lower().replace("j", "y"))))
    if named in best:
        return named
    if len(best) > 1:
        # Days misread as two-digit years scatter over decades; real sales do not.
        spans = {order: np.ptp([option[order][0].year for option in options if order in option]) for order in best}
        best = [order for order in best if spans[order] <= min(spans.values()) + 10]
    if "excel" in best:
        # Otherwise every date would have had to lose a leading zero.
        best = [order for order in best if order not in ("dmy", "mdy")]
    for rival in _ORDERS:
        disputed = [i for i, option in enumerate(options) if option.get(rival) != option.get(best[0])]
        if rival in best and disputed:
            raise Ambiguous(
                f"dates like '{texts[disputed[0]]}' can be read in more than one order. "
                f'Say which with the setting date_order = "{best[0]}" or date_order = "{rival}".'
            )
    if best[0] in ("dmy", "mdy"):
        _refuse_mixed_orders(texts, fits, uses)
    return best[0]


def _refuse_mixed_orders(texts: list[str], fits: dict[str, np.ndarray], uses: np.ndarray) -> None:
    day_first, month_first = fits["dmy"] & ~fits["mdy"], fits["mdy"] & ~fits["dmy"]
    fewer, more = sorted((uses[day_first].sum(), uses[month_first].sum()))
    if fewer > 0.02 * more:
        raise FreeholdError(
            f"it mixes day-first dates ('{texts[np.argmax(day_first)]}') with month-first ones "
            f"('{texts[np.argmax(month_first)]}'). Make them alike, or set date_order to set the others aside."
        )


@lru_cache(maxsize=2**16)
def _readings(written: str) -> dict[str, _Reading]:
    """Every date this text could be, by order. The order 'any' marks a form with only one meaning."""
    text = _WEEKDAY.sub("", written.lower()).strip(" ,*'")
    if quarter := _QUARTER.fullmatch(text):
        year, number = (next(v for k, v in quarter.groupdict().items() if k[0] == c and v) for c in "yn")
        return _valid(any=(year, 3 * int(number), 1, "quarter"))
    if coded := re.fullmatch(r"(\d{4}) ?mm?(\d\d?)", text):
        return _valid(any=(coded[1], coded[2], 1, "month"))
    if coded := re.fullmatch(r"(\d{4})(?:jj00)?", text):
        return _valid(any=(coded[1], 12, 1, "year"))
    if serial := re.fullmatch(r"(\d{5})[.,]\d+|(\d{5,8})(?:\.0)?", text):
        return _compact(serial[1] or serial[2])
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b| of ", " ", text))
    if not re.fullmatch(r"[a-z\d ,./'-]{3,40}", text) or not 2 <= len(words) <= 3:
        return {}
    if all(word.isdigit() for word in words):
        return _numeric(words, dashes="-" in text)
    return _named(words)


def _compact(digits: str) -> dict[str, _Reading]:
    # A spreadsheet strips the leading zero of 010213 or 01022013.
    full = digits.zfill(6 if len(digits) <= 6 else 8)
    year = len(full) - 4
    found = _valid(
        ymd=(full[:year], full[year:-2], full[-2:], "day"),
        dmy=(full[4:], full[2:4], full[:2], "day"),
        mdy=(full[4:], full[:2], full[2:4], "day"),
    )
    if len(digits) == 6 and digits[:2] in ("19", "20"):
        found |= _valid(ym=(digits[:4], digits[4:], 1, "month"))
    if len(digits) == 5 and digits[0] != "0" and int(digits) < 60_000:
        found["excel"] = _EXCEL_EPOCH + timedelta(int(digits)), "day"
    return found


def _numeric(parts: list[str], *, dashes: bool) -> dict[str, _Reading]:
    if len(parts) == 2:
        year, month = sorted(parts, key=len, reverse=True)
        return _valid(any=(year, month, 1, "month")) if len(year) == 4 else {}
    first, second, third = parts
    if len(first) == 4:
        return _valid(any=(first, second, third, "day"))
    found = _valid(dmy=(third, second, first, "day"), mdy=(third, first, second, "day"))
    return found | _valid(ymd=(first, second, third, "day")) if dashes and len(third) <= 2 else found


def _named(words: list[str]) -> dict[str, _Reading]:
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    numbers = [word for word in words if word.isdigit()]
    if len(months) != 1 or len(numbers) != len(words) - 1:
        return {}
    if len(numbers) == 1:
        return _valid(any=(numbers[0], months[0], 1, "month"))
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _valid(any=(year, months[0], day, "day"))


def _valid(**candidates: tuple[str, str | int, str | int, str]) -> dict[str, _Reading]:
    found = {}
    for order, (written, month, day, precision) in candidates.items():
        year = int(written)
        if len(written) == 2:
            # The latest year with these digits that is not beyond next year.
            year = date.today().year + 1 - (date.today().year + 1 - year) % 100
        if year in _YEARS and len(str(month)) <= 2 and len(str(day)) <= 2:
            try:
                found[order] = date(year, int(month), int(day)), precision
            except ValueError:
                continue
    return found
