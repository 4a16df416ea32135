"""Every date that one text could be.

A month is dated on its first day. A quarter or a year is dated in its last month, so that a release
that includes it is a release of the whole period.
"""

import re
import unicodedata
from datetime import date, datetime, timedelta
from functools import lru_cache

from freehold.sources.month_names import is_weekday, month_named

Reading = tuple[date, str]
"""A date and its precision: day, month, quarter or year."""

EXCEL_EPOCH = date(1899, 12, 30)
YEARS_AHEAD = {"roc": -1911, "buddhist": 543}
_YEARS = range(1600, 2200)
_LONGEST = 60
_QUARTER_WORD = r"(?:q|qtr|quarter|k|kw|kv|kwartaal|kwartał|kvartal|quartal|t|trim|trimestre)\.?"
_NUMBER = r"(?P<n>0?[1-4]|iv|i{1,3})(?:\.|e|er|ème|st|nd|rd|th|o|°)?"
_QUARTER = rf"(?:{_QUARTER_WORD} ?(?P<after>0?[1-4])|{_NUMBER} ?{_QUARTER_WORD})"
_QUARTERS = (
    re.compile(rf"(?P<year>\d{{4}})[ ,/_-]*{_QUARTER}"),
    re.compile(rf"{_QUARTER}(?: of| de)?[ ,/_'-]*(?P<year>\d{{4}}|\d\d)"),
)
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
# The Gregorian year before the first of each era.
_ERAS = {"昭和": 1925, "平成": 1988, "令和": 2018, "民國": 1911, "民国": 1911}
_EASTERN = re.compile(
    rf"({'|'.join(_ERAS)})?(\d{{1,4}}|元)[年년] ?(?:第?([1-4])(?:四半期|季度?|분기)|(\d\d?)[月월] ?(?:(\d\d?)[日일])?)?"
)
_FILLERS = {"st", "nd", "rd", "th", "of", "the", "de", "del", "d", "di", "er", "o", "le", "den", "feira", "r", "г"}
_WIDTHS = {"%Y": 4, "%y": 2, "%m": 2, "%d": 2, "%j": 3, "%q": 1}


@lru_cache(maxsize=2**16)
def readings(written: str) -> dict[str, Reading]:
    """By order. The order 'any' marks a form with only one meaning."""
    if len(written) > _LONGEST:
        return {}
    text = unicodedata.normalize("NFKC", written).lower().strip(" ,*'")
    if quarter := _QUARTERS[0].fullmatch(text) or _QUARTERS[1].fullmatch(text):
        number = quarter["after"] or quarter["n"]
        return _valid(any=(quarter["year"], 3 * (_ROMAN.get(number) or int(number)), 1, "quarter"))
    if eastern := _EASTERN.fullmatch(text):
        return _eastern(*eastern.groups())
    if coded := re.fullmatch(r"(\d{4}) ?mm?(\d\d?)", text):
        return _valid(any=(coded[1], coded[2], 1, "month"))
    if coded := re.fullmatch(r"(\d{4})(?:jj00)?", text):
        return _valid(any=(coded[1], 12, 1, "year"))
    if serial := re.fullmatch(r"(\d{5})[.,]\d+|(\d{5,8})(?:\.0)?", text):
        return _compact(serial[1] or serial[2])
    if not re.fullmatch(r"[\w ,./'’-]{3,}", text):
        return {}
    numbers, words = re.findall(r"\d+", text), re.findall(r"[^\W\d_]+", text)
    months = [month for word in words if word not in _FILLERS and (month := month_named(word))]
    if len(numbers) == 3 and all(map(is_weekday, words)):
        return _numeric(numbers, dashes="-" in text)
    if not all(word in _FILLERS or month_named(word) or is_weekday(word) for word in words):
        return {}
    # The French and Spanish for Tuesday are shortened as March is.
    return _named(months[-1], numbers) if months and (len(months) == 1 or is_weekday(words[0])) else _month(text)


def by_pattern(text: str, pattern: str) -> Reading | None:
    """As in `strptime`, with month names of any language, %q for a quarter, and %s alone for seconds since 1970."""
    if pattern == "%s":
        return by_count(text, date(1970, 1, 1), 86_400)
    if text.isdecimal() and re.fullmatch("(%[Yymdjq])+", pattern):
        # A spreadsheet strips a leading zero, and strptime would share out the other digits as it pleased.
        width = sum(_WIDTHS[code] for code in re.findall("%.", pattern))
        text = text.zfill(width) if width - len(text) in (0, 1) else ""
    if "%b" in (plain := pattern.replace("%B", "%b").replace("%q", "%m")):
        text = re.sub(r"[^\W\d_]{3,}", _in_english, text)
    try:
        found = datetime.strptime(text, plain)
    except ValueError:
        return None
    year = f"{found.year % 100:02}" if "%y" in pattern else f"{found.year:04}"
    if "%q" in pattern:
        return _valid(any=(year, 3 * found.month, 1, "quarter")).get("any")
    precision = "day" if re.search("%[dj]", pattern) else "month" if re.search("%[mb]", plain) else "year"
    return _valid(any=(year, 12 if precision == "year" else found.month, found.day, precision)).get("any")


def by_count(text: str, epoch: date, per_day: int = 1) -> Reading | None:
    if not (count := re.fullmatch(r"(-?\d{1,12})(?:[.,]\d*)?", text)):
        return None
    days = int(count[1]) // per_day
    return (epoch + timedelta(days), "day") if abs(days) < 70_000 else None


def in_gregorian(text: str, calendar: str, order: str | None) -> str:
    """The text with its year replaced. A year that cannot be of that calendar is left."""
    ahead = YEARS_AHEAD[calendar]
    if calendar == "buddhist":
        if re.search(r"(?<!\d)2[45]\d\d|2[45]\d\d$", text):
            return re.sub(r"(?<!\d)2[45]\d\d|2[45]\d\d$", lambda year: str(int(year[0]) - ahead), text, count=1)
        return re.sub(r"^(\d\d?\D+(?:\d\d?\D+)?)(\d\d)$", lambda own: f"{own[1]}{2500 + int(own[2]) - ahead}", text)
    if compact := re.fullmatch(r"(\d{2,3})(\d\d)(\d\d)", text) or re.fullmatch(r"(\d{2,3})(\d\d)", text):
        return "-".join([str(int(compact[1]) - ahead), *compact.groups()[1:]])
    if re.search(r"\d{4}", text):
        return text
    year = r"(?<!\d)\d{2,3}$" if order in ("dmy", "mdy") or re.search(r"\D\d{3}$", text) else r"^\d{2,3}(?!\d)"
    return re.sub(year, lambda own: str(int(own[0]) - ahead), text)


def _in_english(word: re.Match[str]) -> str:
    month = month_named(word[0].lower())
    return "JanFebMarAprMayJunJulAugSepOctNovDec"[3 * month - 3 : 3 * month] if month else word[0]


def _eastern(
    era: str | None, written: str, quarter: str | None, month: str | None, day: str | None
) -> dict[str, Reading]:
    year = f"{_ERAS.get(era or '', 0) + (1 if written == '元' else int(written)):04}"
    if quarter:
        return _valid(any=(year, 3 * int(quarter), 1, "quarter"))
    return _valid(any=(year, month or 12, day or 1, "day" if day else "month" if month else "year"))


def _compact(digits: str) -> dict[str, Reading]:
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
        found["excel"] = EXCEL_EPOCH + timedelta(int(digits)), "day"
    return found


def _month(text: str) -> dict[str, Reading]:
    if not (parts := re.fullmatch(r"(\d+)[ ,./'-]+(\d+)\.?", text)):
        return {}
    year, month = sorted(parts.groups(), key=len, reverse=True)
    return _valid(any=(year, month, 1, "month")) if len(year) == 4 else {}


def _numeric(parts: list[str], *, dashes: bool) -> dict[str, Reading]:
    first, second, third = parts
    if len(first) == 4:
        return _valid(any=(first, second, third, "day"))
    found = _valid(dmy=(third, second, first, "day"), mdy=(third, first, second, "day"))
    return found | _valid(ymd=(first, second, third, "day")) if dashes and len(third) <= 2 else found


def _named(month: int, numbers: list[str]) -> dict[str, Reading]:
    if len(numbers) == 1:
        return _valid(any=(numbers[0], month, 1, "month"))
    if len(numbers) != 2:
        return {}
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _valid(any=(year, month, day, "day"))


def _valid(**candidates: tuple[str, str | int, str | int, str]) -> dict[str, Reading]:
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
