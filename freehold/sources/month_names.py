"""The names of months and weekdays. Those of other languages than English and Dutch come from Unicode's CLDR."""

import unicodedata
from collections import defaultdict
from functools import cache

_COMMON = (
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
_MONTHS = {name: number for number, names in enumerate(_COMMON, 1) for name in names.split()}
# Not Croatian, whose names are those of other months in Polish and Czech.
_LANGUAGES = "en nl de de_AT fr es ca pt it ro da sv nb fi et lv lt pl cs sk sl hu el bg ru uk tr"


def month_named(word: str) -> int | None:
    return _MONTHS.get(word) or _of_all_languages()[0].get(_plain(word))


def is_weekday(word: str) -> bool:
    return _plain(word) in _of_all_languages()[1]


def _plain(word: str) -> str:
    """Exports often drop accents."""
    return "".join(c for c in unicodedata.normalize("NFKD", word.casefold()) if c.isalpha())


@cache
def _of_all_languages() -> tuple[dict[str, int], set[str]]:
    """A short name that means different months in two languages means none."""
    from babel import Locale

    meanings, weekdays = defaultdict(set), {"tues", "thur", "thurs"}
    for locale in map(Locale.parse, _LANGUAGES.split()):
        for context in ("format", "stand-alone"):
            for width in ("wide", "abbreviated"):
                weekdays |= {_plain(name.split("-")[0]) for name in locale.days[context][width].values()}
                for number, name in locale.months[context][width].items():
                    meanings[_plain(name.split()[-1].split("’")[-1])].add(number)
    # Spreadsheets and SAS shorten these in their own ways.
    short = {"mrz": 3, "maerz": 3, "fev": 2, "aou": 8}
    return {name: own.pop() for name, own in meanings.items() if len(own) == 1 and len(name) > 2} | short, weekdays
