"""Units of area, and the words that multiply an amount of money."""

import re
from functools import lru_cache

METRIC = "m2"
# By unit: its size in square metres, and its spellings in lower case.
_AREAS = {
    METRIC: (1.0, r"m[²2]|m\^2|㎡|м[²2]|qm|mq|kvm|sq\.? ?m(?:et(?:re|er)s?)?\.?|square ?met(?:re|er)s?"),
    "sqft": (0.09290304, r"sq\.? ?f(?:ee)?t\.?|ft[²2]|sf|square ?f(?:ee|oo)t"),
    "sqyd": (0.83612736, r"sq\.? ?(?:yds?|yards?)\.?|yd[²2]|square ?yards?"),
    "ha": (10_000.0, r"ha|hectares?|hektar"),
    "acre": (4046.8564224, r"acres?"),
    "tsubo": (400 / 121, r"坪|tsubo|ping"),
}
SQUARE_METRES = {unit: size for unit, (size, _) in _AREAS.items()}
AREA = "|".join(spellings for _, spellings in _AREAS.values())
MULTIPLIERS = {
    1e3: r"k|tsd\.?|tys\.?|tis\.?|thousand|千",
    1e4: r"万|萬|만",
    1e5: r"lakhs?|lacs?",
    1e6: r"m|mn|mln\.?|mio\.?|mill?\.?|million(?:s|en)?|miljoen",
    1e7: r"cr|crores?",
    1e8: r"億|亿|억",
}


@lru_cache(maxsize=256)
def area_unit(text: str) -> str | None:
    return next((unit for unit, (_, forms) in _AREAS.items() if re.fullmatch(forms, text.strip().lower())), None)


def unit_in_header(header: str) -> str | None:
    found = re.search(rf"(?<![a-z])({AREA})(?![a-z\d])", header.lower().replace("_", " "))
    return area_unit(found[1]) if found else None
