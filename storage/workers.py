"""Who does the work on files and months: threads of this process, unless a cluster is given."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, TypeVar

from storage.progress import bar

Item = TypeVar("Item")
Result = TypeVar("Result")
# Each holds a batch in memory, and more would mostly wait for Python's lock.
_THREADS = 2


class Workers(Protocol):
    def map(self, step: str, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """The results in order. Of several failures, the first item's is raised."""


class Threads:
    def map(self, step: str, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        if len(items) < 2:
            return [work(item) for item in items]
        results, pool = [], ThreadPoolExecutor(_THREADS)
        try:
            with bar(step, len(items)) as advance:
                for result in pool.map(work, items):
                    results.append(result)
                    advance(1)
        finally:
            pool.shutdown(cancel_futures=True)
        return results
