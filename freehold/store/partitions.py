"""The names of a table's partition folders, `COLUMN=LABEL`, in a form that every file system can hold.

Readers of hive partitions undo percent-encoding, so each way of escaping a label gives them the same label.
"""

import hashlib
import unicodedata
from collections import Counter
from collections.abc import Collection
from urllib.parse import quote, unquote

_MOST_BYTES = 255
_HASH_DIGITS = 16
# A name that must be cut anyway leaves room for the rest of its path.
_MOST_BYTES_WHEN_CUT = 120


def folder_names(column: str, labels: Collection[str]) -> dict[str, str]:
    """By label. No two names differ only by case, which Windows and macOS would take for one folder."""
    spellings = Counter(map(_fold, labels))
    return {label: _name_folder(column, label, has_twin=spellings[_fold(label)] > 1) for label in labels}


def label_in(folder_name: str) -> str:
    """The label as a reader of hive partitions sees it."""
    return unquote(folder_name.partition("=")[2])


def _name_folder(column: str, label: str, *, has_twin: bool) -> str:
    """The first form that fits: the label in ASCII, the label in its own script, or its start and its hash."""
    if has_twin:
        forms = ["".join(map(_escape_capital, label))]
    else:
        forms = [quote(label, safe=""), "".join(map(_escape_unless_letter, label))]
    for form in map(_escape_final_dot, forms):
        if len(f"{column}={form}".encode()) <= _MOST_BYTES:
            return f"{column}={form}"

    ending = "~" + hashlib.sha256(label.encode()).hexdigest()[:_HASH_DIGITS]
    start = f"{column}="
    for character in map(_escape_unless_letter, label):
        if len((start + character + ending).encode()) > _MOST_BYTES_WHEN_CUT:
            break
        start += character
    return start + ending


def _escape_final_dot(name: str) -> str:
    """Windows drops a dot at the end of a folder's name."""
    return name[:-1] + "%2E" if name.endswith(".") else name


def _escape_capital(character: str) -> str:
    return f"%{ord(character):02X}" if "A" <= character <= "Z" else quote(character, safe="")


def _escape_unless_letter(character: str) -> str:
    """Marks count as letters, since Indian scripts and Thai write their vowels with them."""
    is_letter = unicodedata.category(character)[0] in "LM"
    return character if is_letter else quote(character, safe="")


def _fold(label: str) -> str:
    """The label as a file system that ignores case compares it."""
    return unicodedata.normalize("NFD", label).casefold()
