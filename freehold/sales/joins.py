"""For each sale, at most one row of another table: the last with its key, on or before its date under `as_of`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from freehold import limits
from freehold.arrays import Sieve
from freehold.sales.batch import looks_coded
from freehold.sales.repeats import text_hashes
from freehold.sales.source import AS_WRITTEN, Join
from freehold.sales.values import TEXT
from freehold.sales.vocabulary import Part, cells_of, labels_of
from freehold.sources.text import may_hold, may_lead_with_zero, only_digits, tidy

KEY = "source_key"
# Dates run from 1600 to 2200.
_DAY_BITS = 19


@dataclass(frozen=True)
class Matches:
    columns: Mapping[str, pa.Array]
    """Of some rows of the table: what it gives, with their `source_file` and `source_line`."""
    row: np.ndarray
    """Each sale's position among those, or -1."""
    rivalled: np.ndarray
    """The sales for which the same file has another row that fits as well, and differs."""

    def of(self, sales: slice) -> dict[str, pa.Array]:
        """Labels stay beside numbers only where these very rows need them, whatever was looked up with them."""
        rows = pa.array(self.row[sales], mask=self.row[sales] < 0)
        found = {name: _take(cells, rows) for name, cells in self.columns.items()}
        for name in [name for name in found if name.endswith(AS_WRITTEN)]:
            wordy = pc.and_(found[name].is_valid(), found[name.removesuffix(AS_WRITTEN)].is_null(nan_is_null=True))
            if not (wordy.true_count or looks_coded(found[name].dictionary)):
                del found[name]
        return found


def keys_of(rows: pa.Table, on: Sequence[str]) -> np.ndarray:
    """A hash for each row, in which case, spaces and leading zeros do not count. It is 0 if any part is blank.

    Among 30 million sales and as many rows, one false match has a chance of 1 in 20,000.
    """
    parts = [_normalised(_text(rows, name)) for name in on]
    text = parts[0] if len(parts) == 1 else pc.binary_join_element_wise(*parts, pa.scalar("\x1f", TEXT))
    return text_hashes(text, limits.FIELD_CHARACTERS)


def with_key(rows: pa.Table, join: Join) -> pa.Table:
    """A table's rows as they are kept for joining."""
    wanted = {"source_line", "date", *join.gives, *(name + AS_WRITTEN for name in join.gives)}
    if join.is_on_region:
        wanted.add("region")
    return rows.select([name for name in rows.column_names if name in wanted]).append_column(
        KEY, pa.array(keys_of(rows, join.on))
    )


def match(sales: Sequence[pa.Table], table: Iterable[Part], join: Join) -> Matches:
    """Memory holds these sales and the rows that have their keys, and the rest of the table only in passing."""
    codes, keys = pd.factorize(np.concatenate([keys_of(rows, join.on) for rows in sales]))
    parts, their_codes = [], [np.empty(0, np.int64)]
    for file, rows, code in _having(table, keys):
        parts.append((file, rows))
        their_codes.append(code)
    ordered, order = _sorted(_moments(np.concatenate(their_codes), [rows for _, rows in parts], join))
    ours = _moments(codes, sales, join)
    # The first place stands for no row at all.
    ordered, order, place = np.append(-1, ordered), np.append(-1, order), np.empty(len(ours), np.int64)
    wanted, asked = _sorted(ours)
    place[asked] = ordered.searchsorted(wanted, "right") - 1
    place[(ours < 0) | (ordered[place] >> _DAY_BITS != ours >> _DAY_BITS)] = 0
    columns, tied = _stacked(parts, join), np.flatnonzero((place > 0) & (ordered[place] == ordered[place - 1]))
    rivalled = np.zeros(len(ours), bool)
    rivalled[tied] = _rivals(columns, order[place[tied]], order[place[tied] - 1])
    return Matches(columns, order[place], rivalled)


def _text(rows: pa.Table, name: str) -> pa.Array:
    written = name + AS_WRITTEN
    cells = cells_of(rows, written if written in rows.column_names else name)
    return tidy(cells.cast(pa.float64())) if pa.types.is_floating(cells.type) else cells.cast(TEXT)


def _normalised(text: pa.Array) -> pa.Array:
    if not only_digits(text):
        plain = pc.all(pc.string_is_ascii(text), min_count=0).as_py()
        text = pc.ascii_lower(text) if plain else pc.utf8_lower(pc.utf8_normalize(text, "NFKC"))
        text = pc.replace_substring_regex(text, "  +", " ") if may_hold(text, b"  ") else text
    return pc.replace_substring_regex(text, r"^0+(\d+)$", r"\1") if may_lead_with_zero(text) else text


def _having(table: Iterable[Part], keys: np.ndarray) -> Iterator[tuple[str, pa.Table, np.ndarray]]:
    """The rows with one of these keys, and its position among them."""
    sieve, index = Sieve(keys), pd.Index(keys)
    for file, rows in table:
        theirs = cells_of(rows, KEY).to_numpy()
        likely = np.flatnonzero(sieve.may_hold(theirs) & (theirs != 0))
        codes = index.get_indexer(theirs[likely])
        if len(found := likely[codes >= 0]):
            yield file, rows.drop_columns(KEY).take(found), codes[codes >= 0]


def _sorted(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In stable order, with their positions. Sorting numbers that end in their position is several times quicker."""
    bits = len(moments).bit_length()
    if int(moments.max(initial=0)).bit_length() + bits > 63:
        order = np.argsort(moments, kind="stable")
        return moments[order], order
    packed = np.sort((moments << bits) + np.arange(len(moments)))
    return packed >> bits, packed & (2**bits - 1)


def _moments(codes: np.ndarray, tables: Sequence[pa.Table], join: Join) -> np.ndarray:
    """A number that orders rows by key and then by date. It is negative without a date."""
    moments = codes.astype(np.int64) << _DAY_BITS
    if not (join.as_of and tables):
        return moments
    days = np.concatenate([rows["date"].to_numpy() for rows in tables]).astype("datetime64[D]")
    return np.where(np.isnat(days), -1, moments + (days.astype(np.int64) + 2 ** (_DAY_BITS - 1)))


def _stacked(parts: Sequence[Part], join: Join) -> dict[str, pa.Array]:
    parts = parts or [("", pa.table({"source_line": pa.array([], pa.int64())}))]
    files, tables = zip(*parts, strict=True)
    names, positions = np.unique(files, return_inverse=True)
    files_of_rows = positions.astype(np.int32).repeat([len(rows) for rows in tables])
    columns = {
        "source_file": pa.DictionaryArray.from_arrays(files_of_rows, pa.array(names.tolist(), TEXT), safe=False),
        "source_line": pa.concat_arrays([cells_of(rows, "source_line") for rows in tables]),
    }
    for name in join.gives:
        labelled = name == "region" or join.types.get(name) == "category"
        if labelled or any(name + AS_WRITTEN in rows.column_names for rows in tables):
            columns[name if labelled else name + AS_WRITTEN] = pa.concat_arrays([labels_of(r, name) for r in tables])
        if not labelled:
            kind = TEXT if join.is_text(name) else pa.float64()
            columns[name] = pa.concat_arrays([cells_of(rows, name).cast(kind) for rows in tables])
    return columns


def _take(cells: pa.Array, rows: pa.Array) -> pa.Array:
    taken = cells.take(rows)
    if pa.types.is_floating(cells.type):
        return taken.fill_null(np.nan)
    return with_own_labels(taken) if pa.types.is_dictionary(cells.type) else taken


def with_own_labels(cells: pa.DictionaryArray) -> pa.DictionaryArray:
    used = cells.indices.dictionary_encode()
    return pa.DictionaryArray.from_arrays(used.indices, cells.dictionary.take(used.dictionary), safe=False)


def _rivals(columns: Mapping[str, pa.Array], winners: np.ndarray, others: np.ndarray) -> np.ndarray:
    differs = {}
    for name, cells in columns.items():
        ours, theirs = (cells.take(rows).to_pandas() for rows in (winners, others))
        differs[name] = ((ours != theirs) & (ours.notna() | theirs.notna())).to_numpy()
    del differs["source_line"]
    return ~differs.pop("source_file") & np.any(list(differs.values()), axis=0)
