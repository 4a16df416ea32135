"""A real-time method's figures and state after each period, from which it resumes."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import accumulate, pairwise
from math import prod

import numpy as np
import pandas as pd
import pyarrow as pa

from freehold.estimation.method import IndexMethod, Market, Record, Stepper
from freehold.sales.selection import within
from freehold.sources.ahead import read_ahead
from storage.disk import json_hash
from storage.ledger.cache import Cache, Entry
from storage.ledger.parts import parts_of, slot
from storage.ledger.rows import Rows
from storage.progress import bar
from storage.provenance import software

_MOST_UNWRITTEN = 8


def covered(method: IndexMethod, outline: Market, sales: pd.DataFrame) -> Market:
    sales = sales[within(sales, method.keep)] if method.keep else sales
    return replace(outline, sales=sales, period=outline.calendar.positions(sales["date"]))


class Steps:
    """Each period's figures and state, under a hash that runs through all the periods before it."""

    def __init__(self, cache: Cache, name: str, method: IndexMethod, outline: Market, rows: Rows) -> None:
        self._cache, self._name, self._method, self._outline, self._rows = cache, name, method, outline, rows
        self._by, self._first = outline.calendar.frequency, outline.calendar.numbers[0]
        self._months, self._keys = parts_of(rows, self._by), dict[int, str]()
        key = json_hash([software(), method.identity, self._by, self._first, dict(outline.surroundings.parents)])
        for part, months in self._months.items():
            self._keys[part] = key = json_hash([key, [rows.months[month].key for month in months]])

    def figures(self, stepper: Stepper) -> list[Record]:
        figures, states = self._stored(stepper.memory)
        if states:
            stepper.resume(states)
        left = dict(list(self._months.items())[len(figures) :])
        written: deque[Future[None]] = deque()
        with bar(f"index.{self._name}", len(left)) as advance, ThreadPoolExecutor(1) as writer:
            for market in read_ahead(map(self._market, self._rows.batches(left))):
                for position, own, state in stepper.advance(market):
                    for kind, record in (("state", state), ("figures", own)):
                        written.append(writer.submit(self._put, kind, self._first + position, record))
                    while len(written) > _MOST_UNWRITTEN:
                        written.popleft().result()
                    figures.append(own)
                    advance(1)
        for write in written:
            write.result()
        return figures

    def _stored(self, memory: int) -> tuple[list[Record], list[Record]]:
        """The figures of the longest run of periods from the first whose last states are there too."""
        figures, states, parts = list[Record](), list[Record](), list(self._keys)
        while len(figures) < len(parts) and (own := self._get("figures", parts[len(figures)])):
            figures.append(own)
        for position in reversed(range(len(figures))):
            if len(states) == memory:
                break
            if state := self._get("state", parts[position]):
                states.insert(0, state)
            else:
                figures, states = figures[:position], []
        return figures, states

    def _market(self, batch: Rows) -> Market:
        return covered(self._method, self._outline, batch.load(self._method.reads(batch.columns)))

    def _slot(self, kind: str, part: int) -> str:
        return slot(f"index.{self._name}/{kind}", part, self._by)

    def _put(self, kind: str, part: int, record: Record) -> None:
        arrays = {name: value for name, value in record.items() if isinstance(value, np.ndarray)}
        numbers = np.concatenate([array.ravel() for array in arrays.values()], dtype=float)
        # Most of a state is zeros, such as each region's share of the other regions' dummies.
        filled = numbers != 0
        tables = {"filled": pa.table({"bits": np.packbits(filled)}), "numbers": pa.table({"numbers": numbers[filled]})}
        facts = [{name: record[name] for name in record if name not in arrays}, {n: a.shape for n, a in arrays.items()}]
        self._cache.put(self._slot(kind, part), self._keys[part], Entry(tables, facts))

    def _get(self, kind: str, part: int) -> Record | None:
        if (entry := self._cache.get(self._slot(kind, part), self._keys[part])) is None:
            return None
        record, shapes = entry.facts
        ends = list(accumulate(map(prod, shapes.values())))
        numbers, filled = np.zeros(ends[-1]), np.unpackbits(entry.tables["filled"][0].to_numpy(), count=ends[-1])
        numbers[filled.view(bool)] = entry.tables["numbers"][0].to_numpy()
        arrays = [numbers[start:end] for start, end in pairwise([0, *ends])]
        return record | {name: array.reshape(shapes[name]) for name, array in zip(shapes, arrays, strict=True)}
