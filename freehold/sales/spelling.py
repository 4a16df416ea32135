"""Names that may be misspellings of one another."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

# Among shorter names, one letter is too much of the name to be taken for a slip.
_SHORTEST = 4
# What tells "Zone 1" from "Zone 2", "Zone A" from "Zone B", and "Region II" from "Region III".
_NUMBERING = re.compile(r"\d+|\b(?:[a-z]|[ivx]+)$")


def find_slips(names: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """For each name that has one, another `known` name that differs only in accents, punctuation or one keystroke."""
    by_variant: dict[str, list[str]] = {}
    for other in known:
        for variant in _drop_each_letter(other):
            by_variant.setdefault(variant, []).append(other)

    slips = {}
    for name in names:
        candidates = [other for variant in _drop_each_letter(name) for other in by_variant.get(variant, ())]
        for other in candidates:
            if other != name and _is_slip(name, other):
                slips[name] = other
                break
    return slips


def find_nearest(name: str, known: Iterable[str]) -> str | None:
    """The `known` name that is most like this one, if any is like it."""
    by_letters = {_letters(other): other for other in known}
    nearest = get_close_matches(_letters(name), by_letters, n=1, cutoff=0.7)
    return by_letters[nearest[0]] if nearest else None


def _letters(name: str) -> str:
    """In lower case, without accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.casefold())))


def _drop_each_letter(name: str) -> list[str]:
    """Two names that are one keystroke apart share one of these variants."""
    letters = _letters(name)
    return [letters, *(letters[:i] + letters[i + 1 :] for i, letter in enumerate(letters) if not letter.isdigit())]


def _is_slip(name: str, other: str) -> bool:
    if _NUMBERING.findall(name.casefold()) != _NUMBERING.findall(other.casefold()):
        return False
    shorter, longer = sorted((_letters(name), _letters(other)), key=len)
    if shorter == longer:
        return True
    if len(longer) < _SHORTEST:
        return False

    at = next((i for i, letter in enumerate(shorter) if letter != longer[i]), len(shorter))
    is_dropped = shorter[at:] == longer[at + 1 :]
    is_replaced = shorter[at + 1 :] == longer[at + 1 :]
    is_swapped = shorter[at : at + 2] == longer[at : at + 2][::-1] and shorter[at + 2 :] == longer[at + 2 :]
    return is_dropped or is_replaced or is_swapped
