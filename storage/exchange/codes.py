"""SDMX codes for series and regions. A label that is a valid code is its own, and no code changes between releases."""

import hashlib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable

from freehold.receivers import CODE


def codes_for(labels: Iterable[str], earlier: Callable[[], Iterable[set[str]]]) -> dict[str, str]:
    """`earlier` gives the labels of each earlier release, oldest first. It is read only if two labels want one code.

    The one that was published first then keeps it, and the others get a mark.
    """
    rivals = defaultdict(list)
    for label in labels:
        rivals[_wanted(label)].append(label)
    history = list(earlier()) if any(len(own) > 1 for own in rivals.values()) else []
    codes: dict[str, str] = {}
    for code, own in rivals.items():
        first = next((found for then in history if (found := then & set(own))), own)
        holder = code if code in first else min(first)
        codes |= {label: code if label == holder else f"{code}_{_mark(label)}" for label in own}
    return codes


def _wanted(label: str) -> str:
    if re.fullmatch(CODE, label):
        return label
    letters = "".join(c for c in unicodedata.normalize("NFKD", label) if not unicodedata.combining(c))
    code = "_".join(re.findall(CODE, letters)).lstrip("-@")
    is_told_by_it = code and not any(c.isalnum() and not c.isascii() for c in letters)
    return code if is_told_by_it else f"{code}_{_mark(label)}".lstrip("_")


def _mark(label: str) -> str:
    return hashlib.sha256(label.encode()).hexdigest()[:8]
