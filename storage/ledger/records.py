"""A method's arrays and other values as an entry of the cache, and back to the very same bits."""

from itertools import accumulate, pairwise
from math import prod

import numpy as np
import pyarrow as pa

from freehold.estimation.method import Record
from storage.ledger.cache import Entry


def as_entry(record: Record) -> Entry:
    arrays = {name: value for name, value in record.items() if isinstance(value, np.ndarray)}
    short = {name: pa.table({"": array.ravel()}) for name, array in arrays.items() if array.dtype == np.float32}
    numbers = np.concatenate([array.ravel() for name, array in arrays.items() if name not in short], dtype=float)
    # Most of a state is zeros, such as each region's share of the other regions' dummies.
    filled = numbers != 0
    tables = {"filled": pa.table({"": np.packbits(filled)}), "numbers": pa.table({"": numbers[filled]})}
    others = {name: record[name] for name in record if name not in arrays}
    return Entry(tables | short, [others, {name: array.shape for name, array in arrays.items()}])


def from_entry(entry: Entry) -> Record:
    (record, shapes), arrays = entry.facts, {name: table[0].to_numpy() for name, table in entry.tables.items()}
    packed = [name for name in shapes if name not in arrays]
    ends = list(accumulate(prod(shapes[name]) for name in packed))
    numbers = np.zeros(ends[-1])
    numbers[np.unpackbits(arrays["filled"], count=ends[-1]).view(bool)] = arrays["numbers"]
    arrays |= {name: numbers[start:end] for name, (start, end) in zip(packed, pairwise([0, *ends]), strict=True)}
    return record | {name: arrays[name].reshape(shape) for name, shape in shapes.items()}
