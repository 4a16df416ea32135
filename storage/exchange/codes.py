"""SDMX codes for series and regions. A label that is a valid code is its own, and no code changes between releases."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable

from freehold.receivers import CODE


def codes_for(history: Iterable[Iterable[str]]) -> dict[str, str]:
    """From the labels of each release, oldest first. A code is its first holder's for good; later ones get a mark."""
    codes: dict[str, str] = {}
    taken: set[str] = set()
    for labels in history:
        for label in sorted(set(labels) - codes.keys(), key=lambda own: (_wanted(own) != own, own)):
            code = _wanted(label)
            while code in taken:
                code += f"_{_mark(label)}"
            codes[label] = code
            taken.add(code)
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
