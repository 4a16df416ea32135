"""Locks that keep out other processes and other threads. The system frees the lock of a process that is killed."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from freehold.config import Config
from freehold.store.catalog import Store
from storage.disk import log, private_folder


class Busy(Exception):
    """Somebody else holds the lock, and the caller chose not to wait."""


class _HeldByThisThread(threading.local):
    def __init__(self) -> None:
        self.paths: set[Path] = set()


_held = _HeldByThisThread()


@contextmanager
def hold_lock(path: Path, *, wait: bool = True) -> Iterator[None]:
    """Hold the lock of this file. The thread that holds it may take it again."""
    path, held_paths = path.resolve(), _held.paths
    if path in held_paths:
        yield
        return

    # Each holder opens the file for itself. Threads that shared one FileLock would all be let in.
    lock = FileLock(path, thread_local=False)
    with ExitStack() as stack:
        try:
            stack.enter_context(lock.acquire(timeout=0))
        except Timeout:
            if not wait:
                raise Busy from None
            log.info("Waiting for another run on this store to finish")
            stack.enter_context(lock.acquire())
        held_paths.add(path)
        stack.callback(held_paths.remove, path)
        yield


@contextmanager
def lock_store(store: Store, *, wait: bool = True) -> Iterator[None]:
    """Keep out every other change to the store."""
    with hold_lock(store.root / ".lock", wait=wait):
        yield


@contextmanager
def lock_work_folder(config: Config, *, wait: bool = True) -> Iterator[None]:
    """Keep every other run out of the work folder."""
    with hold_lock(private_folder(config.work_path) / "run.lock", wait=wait):
        yield
