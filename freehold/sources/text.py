"""Cells as tidy text: identifiers and category labels."""

import re
import unicodedata
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# "None" is not here: it is a real answer to "what kind of garage?".
MISSING = ("", "na", "n/a", "#n/a", "null", "nan", "<na>", "\\n", "-", "–", "—", ".", "..", "?")
_PADDING = " \t\r\n\u00a0\u200b\ufeff"
_WHOLE_NUMBER = re.compile(r"(\d+)(?:\.0)?")


def is_text(cells: pa.Array) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def may_hold(cells: pa.Array, mark: bytes) -> bool:
    """False only if no cell has the mark. It searches the column's bytes at once, which is far quicker."""
    content = cells.buffers()[2]
    return content is not None and mark in content.to_pybytes()


def only_digits(cells: pa.Array) -> bool:
    """True only if no cell has anything else. Like `may_hold`, it looks at all the bytes at once."""
    content = cells.buffers()[2]
    return content is not None and (np.frombuffer(content, np.uint8) - ord("0")).max(initial=0) < 10


def may_lead_with_zero(cells: pa.Array) -> bool:
    """False only if no cell starts with a zero and goes on."""
    text = cells.cast(pa.large_string())
    _, offsets, content = text.buffers()
    if not content:
        return False
    ends = np.frombuffer(offsets, np.int64)[text.offset : text.offset + len(text) + 1]
    return bool(
        ((np.frombuffer(content, np.uint8).take(ends[:-1], mode="clip") == ord("0")) & (np.diff(ends) > 1)).any()
    )


def tidy(cells: pa.Array) -> pa.Array:
    """Text without padding, null where it marks a missing value. Whole numbers get no decimals."""
    if pa.types.is_floating(cells.type):
        whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 2.0**62))
        integers = pc.if_else(whole, cells, None).cast(pa.int64(), safe=False)
        cells = pc.coalesce(integers.cast(pa.large_string()), cells.cast(pa.large_string()))
    text = cells.cast(pa.large_string())
    if only_digits(text) and pc.min(pc.binary_length(text)).as_py():
        return text
    text = pc.utf8_trim(text, _PADDING)
    if may_hold(text, b".0"):
        text = pc.replace_substring_regex(text, r"^(\d+)\.0$", r"\1")
    return pc.if_else(pc.is_in(pc.ascii_lower(text), pa.array(MISSING, pa.large_string())), None, text)


def distinct(cells: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """The distinct cells, and each row's position among them. Null is one of them."""
    encoded = cells.dictionary_encode(null_encoding="encode")
    return encoded.indices.to_numpy(), encoded.dictionary


def read_labels(cells: pa.Array) -> pa.DictionaryArray:
    rows, values = distinct(cells)
    labels = tidy(values).dictionary_encode()
    return pa.DictionaryArray.from_arrays(labels.indices.take(rows), labels.dictionary, safe=False)


@lru_cache(maxsize=2**16, typed=True)
def category_key(value: object) -> str:
    """The form in which labels are compared. Spreadsheets change case, spaces and leading zeros."""
    text = " ".join(unicodedata.normalize("NFKC", str(value)).casefold().split())
    number = _WHOLE_NUMBER.fullmatch(text)
    return (number[1].lstrip("0") or "0") if number else text
