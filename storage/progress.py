"""Signs of life from steps that take long: a bar on a terminal, and a line now and then in a log."""

import itertools
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from storage.disk import log

_BAR = "{desc} {percentage:3.0f}% |{bar:30}| {elapsed}, {remaining} to go"
_bars: list[tqdm] = []


@contextmanager
def bar(step: str, total: int, after_seconds: float = 0.5) -> Iterator[Callable[[int], object]]:
    """Gives the function to call with each amount of work done."""
    # Without a terminal, tqdm disables itself.
    with tqdm(desc=step, total=total, bar_format=_BAR, leave=False, delay=after_seconds, disable=None) as shown:
        _bars.append(shown)
        try:
            yield shown.update
        finally:
            _bars.pop()


@contextmanager
def heartbeat(step: str, every_seconds: float = 10) -> Iterator[None]:
    done = threading.Event()

    def tell() -> None:
        for count in itertools.count(1):
            if done.wait(every_seconds):
                return
            if not (_bars and sys.stderr.isatty()):
                log.info("%s: working, %g s so far", step, count * every_seconds)

    teller = threading.Thread(target=tell, daemon=True)
    teller.start()
    try:
        yield
    finally:
        done.set()
        teller.join()
