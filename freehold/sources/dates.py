"""Dates as people write them. A column is read under one order of day, month and year, or else we ask."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from freehold.errors import FreeholdError
from freehold.messages import Message, Phrase, Setting
from freehold.sources.date_forms import EXCEL_EPOCH, YEARS_AHEAD, Reading, by_count, by_pattern, in_gregorian, readings
from freehold.sources.raw import Ambiguous, FileFormat
from freehold.sources.text import distinct, tidy

_ORDERS = ("ymd", "dmy", "mdy", "ym", "excel")
_TIME = (
    r"(?i)(?:[T ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?|:\d\d:\d\d:\d\d([.,]\d+)?) ?([ap]m)? ?(z|utc|[+-]\d\d:?\d*)?$"
    r"|T\d{6}Z?$"
)
_MONTHS_COVERED = {"day": 0, "month": 1, "quarter": 3, "year": 12}
_STATA_EPOCH = date(1960, 1, 1)
_DETECTED = FileFormat()
_FROM_FRACTION = "date(floor(year), floor(year % 1 * 12 + 1.01))"
_DERIVE_THE_DATE = Phrase(
    f'Map the column under another name, say year, and write date = "{_FROM_FRACTION}" under [sales.derive].',
    python=f'Map the column under another name, say year, and pass derive={{"date": "{_FROM_FRACTION}"}}.',
    frame="Convert them to dates.",
)


@dataclass(frozen=True)
class Dates:
    values: np.ndarray
    unreadable: np.ndarray
    order: str
    months: np.ndarray
    """How many months each date stands for: 0 for a day, 1, 3 or 12, and -1 where there is no date."""
    order_matters: bool = False
    may_be_roc: bool = False
    """Whether its years, which have two digits and are taken as ours, may count from 1911 instead."""

    @property
    def precision(self) -> str:
        """The commonest of day, month, quarter and year in the column."""
        return max(_MONTHS_COVERED, key=lambda name: np.count_nonzero(self.months == _MONTHS_COVERED[name]))


def read_dates(cells: pa.Array, order: str | None = None, header: str = "", given: FileFormat = _DETECTED) -> Dates:
    """Read a column of dates. A header such as 'Date (dd/mm/yyyy)' settles an otherwise open order."""
    if pa.types.is_timestamp(cells.type):
        cells = pc.local_timestamp(cells).cast(pa.date32(), safe=False)
    rows, written = distinct(cells)
    timed = re.search("%[HI]", given.date_format or "")
    days, text = distinct(tidy(written) if timed else pc.replace_substring_regex(tidy(written), _TIME, ""))
    rows, texts = days[rows], text.to_pylist()
    uses = np.bincount(rows, minlength=len(texts))
    if not (given.days_since or given.calendar in YEARS_AHEAD):
        texts = _with_lost_zeros(texts, order, given.date_format)
    options = [_options(text, order, given) if text else {} for text in texts]
    if not (given.calendar or given.date_format or given.days_since):
        _refuse_other_calendars(texts, options, uses)
    order = order or _decide_order(texts, options, uses, header)
    chosen = [option.get(order) or option.get("any") for option in options]
    values = np.array([reading[0] if reading else None for reading in chosen], "datetime64[D]")
    unreadable = np.array([text is not None for text in texts], bool) & np.isnat(values)
    months = np.array([_MONTHS_COVERED[reading[1]] if reading else -1 for reading in chosen], np.int8)
    by_order = [text for text, option in zip(texts, options, strict=True) if order in option]
    may_be_roc = (
        order == "ymd" and not given.calendar and {text[0] for text in by_order if len(text) != 8 or not text.isdigit()}
    )
    return Dates(
        values[rows],
        unreadable[rows],
        order,
        months[rows],
        bool(by_order),
        bool(may_be_roc and may_be_roc <= set("789")),
    )


def could_be_date(text: str) -> bool:
    return bool(readings(re.sub(_TIME, "", text[:100])))


def _options(text: str, order: str | None, given: FileFormat) -> dict[str, Reading]:
    if not (given.date_format or given.days_since):
        return readings(in_gregorian(text, given.calendar, order) if given.calendar in YEARS_AHEAD else text)
    found = by_count(text, given.days_since) if given.days_since else by_pattern(text, str(given.date_format))
    # Cells that a file stores as dates come in this form, whatever the setting says of text.
    if not found and re.match(r"\d{4}-", text) and not str(given.date_format).startswith("%Y-%d"):
        return readings(text)
    return {"any": found} if found else {}


def _with_lost_zeros(texts: list[str | None], order: str | None, pattern: str | None) -> list[str | None]:
    """As a number, October 2020 is 2020.1. So is January, where months are written with one digit."""
    found = {text: own[1] for text in texts if text and (own := re.fullmatch(r"\d{4}[.,](\d+)", text))}
    endings = set(found.values())
    short = {ending for ending in endings if len(ending) == 1}
    if not short or "%q" in (pattern or ""):
        return texts
    if short == {"1"} and "10" not in endings and (pattern or any(ending[0] == "0" for ending in endings)):
        return [f"{text}0" if text and found.get(text) == "1" else text for text in texts]
    example = next(text for text, ending in found.items() if ending in short)
    if any(len(ending) > 2 or int(ending) > 12 for ending in endings):
        raise FreeholdError(f"dates like '{example}' seem to be years with a fraction.", cure=Message(_DERIVE_THE_DATE))
    if order or pattern or "10" in endings:
        return texts
    if short <= set("1234"):
        raise Ambiguous(
            f"dates like '{example}' can be read in more than one way.",
            cure=Message(
                "Say which: ",
                Setting("format.date_order", "ym"),
                " if .1 is January, ",
                Setting("format.date_format", "%Y.%m"),
                " if it is October, or ",
                Setting("format.date_format", "%Y.%q"),
                " if it is a quarter.",
            ),
        )
    if {"1", "9", "11"} <= endings:
        raise FreeholdError(
            "its dates were saved as numbers, in which January (.1) and October (.10) have become the same. "
            "Ask for the file again, with the dates as text."
        )
    return texts


def _refuse_other_calendars(texts: list[str | None], options: list[dict[str, Reading]], uses: np.ndarray) -> None:
    lost = [i for i, text in enumerate(texts) if text and not options[i]]
    if uses[lost].sum() <= 0.05 * uses.sum():
        return
    for calendar, form in {"roc": r"1[01]\d(\d{4}$|\D)", "buddhist": r"(.*\D)?25\d\d"}.items():
        fitting = [
            i for i in lost if re.match(form, text := str(texts[i])) and readings(in_gregorian(text, calendar, None))
        ]
        if uses[fitting].sum() > 0.5 * uses[lost].sum():
            first_year = "1911" if calendar == "roc" else "543 BC"
            raise FreeholdError(
                f"dates like '{texts[fitting[0]]}' seem to count their years from {first_year}.",
                cure=Message("If so, say it with ", Setting("format.calendar", calendar), "."),
            )


def _decide_order(texts: list[str | None], options: list[dict[str, Reading]], uses: np.ndarray, header: str) -> str:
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
                f"dates like '{texts[disputed[0]]}' can be read in more than one order.",
                cure=Message(
                    "Say which with ",
                    Setting("format.date_order", best[0]),
                    " or ",
                    Setting("format.date_order", rival),
                    ".",
                ),
            )
    if best[0] == "excel":
        days = [option["excel"][0] for option in options if "excel" in option]
        _refuse_other_epochs([(day - EXCEL_EPOCH).days for day in days], uses[fits["excel"]])
    if best[0] in ("dmy", "mdy"):
        _refuse_mixed_orders(texts, fits, uses)
    return best[0]


def _refuse_mixed_orders(texts: list[str | None], fits: dict[str, np.ndarray], uses: np.ndarray) -> None:
    day_first, month_first = fits["dmy"] & ~fits["mdy"], fits["mdy"] & ~fits["dmy"]
    fewer, more = sorted((uses[day_first].sum(), uses[month_first].sum()))
    if fewer > 0.02 * more:
        raise FreeholdError(
            f"it mixes day-first dates ('{texts[np.argmax(day_first)]}') with month-first ones "
            f"('{texts[np.argmax(month_first)]}'). Make them alike, or set date_order to set the others aside."
        )


def _refuse_other_epochs(counts: list[int], uses: np.ndarray) -> None:
    """Counted as Stata, SAS and R do, any of Excel's dates after the 1960s would lie in the future."""
    past = np.array(counts) <= (date.today() - _STATA_EPOCH).days + 366
    if uses[past].sum() > 0.95 * uses.sum():
        raise Ambiguous(
            f"dates like '{counts[int(past.argmax())]}' count days, but from when?",
            cure=Message(
                "Say which with ",
                Setting("format.days_since", "1960-01-01"),
                " (Stata and SAS), ",
                Setting("format.days_since", "1970-01-01"),
                " (R) or ",
                Setting("format.date_order", "excel"),
                ".",
            ),
        )
