"""A real-time method's figures and state after each period, from which it resumes."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd

from freehold.estimation.method import Estimate, IndexMethod, Market, Record
from freehold.sales.selection import within
from freehold.sources.ahead import read_ahead
from storage.disk import json_hash
from storage.ledger.cache import Cache
from storage.ledger.parts import parts_of, slot
from storage.ledger.records import as_entry, from_entry
from storage.ledger.rows import Rows
from storage.progress import bar
from storage.provenance import software

_MOST_UNWRITTEN = 8


def covered(method: IndexMethod, outline: Market, sales: pd.DataFrame) -> Market:
    sales = sales[within(sales, method.keep)] if method.keep else sales
    return replace(outline, sales=sales, period=outline.calendar.positions(sales["date"]))


class Steps:
    """Each period's figures and state, under a hash that runs through all the periods that they depend on."""

    def __init__(
        self, cache: Cache, name: str, method: IndexMethod, outline: Market, rows: Rows, counts: np.ndarray
    ) -> None:
        self._cache, self._name, self._method, self._outline, self._rows = cache, name, method, outline, rows
        self._by, self._first = outline.calendar.frequency, outline.calendar.numbers[0]
        self._months, self._keys = parts_of(rows, self._by), dict[int, str]()
        self._stepper = method.stepper(outline)
        self._together = [part for part in self._months if part < self._first + self._stepper.startup(counts)]
        key = json_hash([software(), method.identity, self._by, self._first, dict(outline.surroundings.parents)])
        for part, months in self._months.items():
            self._keys[part] = key = json_hash([key, [rows.months[month].key for month in months]])
        self._keys |= {part: json_hash([self._keys[self._together[-1]], "start-up"]) for part in self._together}

    def estimate(self) -> Estimate:
        figures, states = self._stored(self._stepper.memory)
        if states:
            self._stepper.resume(states)
        left = dict(list(self._months.items())[len(figures) :])
        written: deque[Future[None]] = deque()
        with bar(f"index.{self._name}", len(left)) as advance, ThreadPoolExecutor(1) as writer:
            if self._together and not figures:
                left = {self._first: [month for part in self._together for month in left.pop(part)]} | left
            for market in read_ahead(map(self._market, self._rows.batches(left))):
                for position, own, state in self._stepper.advance(market):
                    for kind, record in (("state", state), ("figures", own)):
                        written += [writer.submit(self._put, kind, self._first + position, record)] if record else []
                    while len(written) > _MOST_UNWRITTEN:
                        written.popleft().result()
                    figures.append(own)
                    advance(1)
        for write in written:
            write.result()
        for part in (part for part in self._months if not self._stepper.keeps(part - self._first)):
            self._cache.forget(self._slot("state", part))
        return self._stepper.estimate(figures)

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
        self._cache.put(self._slot(kind, part), self._keys[part], as_entry(record))

    def _get(self, kind: str, part: int) -> Record | None:
        entry = self._cache.get(self._slot(kind, part), self._keys[part])
        return from_entry(entry) if entry else None
