"""A sign of life from steps that take long."""

import itertools
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from storage.disk import log


@contextmanager
def progress(step: str, every_seconds: float = 10) -> Iterator[None]:
    done = threading.Event()

    def tell() -> None:
        for count in itertools.count(1):
            if done.wait(every_seconds):
                return
            log.info("%s: working, %g s so far", step, count * every_seconds)

    teller = threading.Thread(target=tell, daemon=True)
    teller.start()
    try:
        yield
    finally:
        done.set()
        teller.join()
