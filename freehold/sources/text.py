"""Cells as tidy text: identifiers and category labels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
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


def tidy(cells: pa.Array) -> pa.Array:
    """Text without padding, null where it marks a missing value. Whole numbers get no decimals."""
    if pa.types.is_floating(cells.type):
        whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 2.0**62))
        integers = pc.if_else(whole, cells, None).cast(pa.int64(), safe=False)
        cells = pc.coalesce(integers.cast(pa.large_string()), cells.cast(pa.large_string()))
    text = pc.utf8_trim(cells.cast(pa.large_string()), _PADDING)
    if may_hold(text, b".0"):
        text = pc.replace_substring_regex(text, r"^(\d+)\.0$", r"\1")
    return pc.if_else(pc.is_in(pc.ascii_lower(text), pa.array(MISSING, pa.large_string())), None, text)


def distinct(cells: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """The distinct cells, and each row's position among them. Null is one of them."""
    encoded = cells.dictionary_encode(null_encoding="encode")
    return encoded.indices.to_numpy(), encoded.dictionary


def read_categories(cells: pa.Array) -> pd.Categorical:
    rows, values = distinct(cells)
    codes, names = pd.factorize(pd.array(tidy(values), dtype="str"))
    return pd.Categorical.from_codes(codes[rows], pd.Index(names, dtype="str"))


def category_key(value: object) -> str:
    """The form in which labels are compared. Spreadsheets change case, spaces and leading zeros."""
    text = " ".join(unicodedata.normalize("NFKC", str(value)).casefold().split())
    number = _WHOLE_NUMBER.fullmatch(text)
    return (number[1].lstrip("0") or "0") if number else text


def join_categories(parts: Sequence[pd.Categorical]) -> pd.Categorical:
    """Stack files' labels, merging the spellings of one label.

    The spelling kept is the commonest in the first file that has the label, so later files never rename it.
    """
    spelling: dict[str, str] = {}
    keys = [[category_key(name) for name in part.categories.tolist()] for part in parts]
    for part, part_keys in zip(parts, keys, strict=True):
        uses = Counter(dict(enumerate(np.bincount(part.codes[part.codes >= 0]).tolist())))
        names = part.categories.tolist()
        for i in sorted(range(len(names)), key=lambda i: (-uses[i], names[i])):
            spelling.setdefault(part_keys[i], " ".join(unicodedata.normalize("NFC", names[i]).split()))
    order = sorted(spelling, key=lambda key: (len(key) if key.isdigit() else np.inf, key))
    position = {key: i for i, key in enumerate(order)}
    codes = [
        np.array([*(position[key] for key in part_keys), -1], np.int32)[part.codes]
        for part, part_keys in zip(parts, keys, strict=True)
    ]
    return pd.Categorical.from_codes(np.concatenate(codes), pd.Index([spelling[k] for k in order], dtype="str"))
