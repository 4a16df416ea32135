"""Working on a file's next batches while the last one is used."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

Batch = TypeVar("Batch")
Result = TypeVar("Result")
_THREADS = 2


def read_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(lambda: next(batches, None))
        while (batch := coming.result()) is not None:
            coming = reader.submit(lambda: next(batches, None))
            yield batch


def side_by_side(work: Callable[[Batch], Result], batches: Iterator[Batch]) -> Iterator[Result]:
    """The results in order, with only a few batches in memory. A lone batch needs no thread."""
    first = list(islice(batches, 2))
    if len(first) < 2:
        yield from map(work, first)
        return
    coming: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(_THREADS) as pool:
        for batch in chain((first.pop(0) for _ in range(2)), batches):
            coming.append(pool.submit(work, batch))
            if len(coming) > _THREADS:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()
