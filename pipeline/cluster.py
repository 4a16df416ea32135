"""The ledger's work on a Dask cluster whose workers see the same files. A task is one file, or one batch of months."""

import logging
import socket
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from freehold.config import Config
from freehold.errors import FreeholdError
from storage.progress import bar
from storage.provenance import software
from storage.workers import Item, Result

PATIENCE_SECONDS = 20
_LOOK_EVERY_SECONDS = 1
_OTHER_SOFTWARE = "has other versions of Freehold or its libraries. Install the same ones on every machine"
_CURE = "What was done is kept. Run again, with working machines or without --dask."


class Cluster:
    """Dask gives the task of a worker that dies to another. Tasks only add to the cache, so they can run twice."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    def map(self, step: str, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        from distributed import KilledWorker

        futures, results = [], []
        try:
            futures = [self._client.submit(_Task(work, item), pure=False) for item in items]
            with bar(step, len(items)) as advance:
                for future in futures:
                    self._wait_for(future)
                    results.append(future.result())
                    advance(1)
        except KilledWorker:
            raise FreeholdError(f"Dask's workers keep dying in '{step}', perhaps for want of memory. {_CURE}") from None
        except (CancelledError, ConnectionError):
            raise self._lost() from None
        except Exception:
            if self._client.status == "running":
                raise
            raise self._lost() from None
        finally:
            if self._client.status == "running":
                with suppress(OSError):
                    self._client.cancel(futures[len(results) :])
        return results

    def _wait_for(self, future: Any) -> None:
        """Dask itself would wait for ever for a worker."""
        last_seen = time.monotonic()
        while not future.done():
            with suppress(TimeoutError):
                future.exception(_LOOK_EVERY_SECONDS)
                return
            try:
                last_seen = time.monotonic() if self._client.nthreads() else last_seen
            except OSError:
                raise self._lost() from None
            if time.monotonic() - last_seen > PATIENCE_SECONDS:
                raise FreeholdError(f"the Dask scheduler at {self._address} has lost all its workers. {_CURE}")

    def _lost(self) -> FreeholdError:
        return FreeholdError(f"the Dask scheduler at {self._address} has gone. {_CURE}")


class _Task:
    """Dask looks inside a task's arguments and rebuilds them, but leaves a plain object alone."""

    def __init__(self, work: Callable[[Any], Any], item: Any) -> None:
        self._work, self._item, self._software = work, item, software()

    def __call__(self) -> Any:
        # A worker may join after the start of the run.
        if software() != self._software:
            raise FreeholdError(f"the Dask worker on {socket.gethostname()} {_OTHER_SOFTWARE}.")
        return self._work(self._item)


@contextmanager
def connected(address: str, config: Config) -> Iterator[Cluster]:
    if "@" in address:
        raise FreeholdError("--dask takes no user name or password.", cure="Write it as tcp://HOST:PORT.")
    try:
        from distributed import Client
    except ImportError:
        raise FreeholdError("--dask needs the dask extra. Install it with: pip install 'freehold[dask]'") from None
    # It would print tracebacks of what we explain.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        try:
            place = urlsplit(address if "://" in address else f"tcp://{address}")
            socket.create_connection((place.hostname, place.port or 8786), PATIENCE_SECONDS).close()
            client = stack.enter_context(Client(address, timeout=PATIENCE_SECONDS, set_as_default=False))
            client.wait_for_workers(1, PATIENCE_SECONDS)
            problems = client.run(_worker_problem, str(config.path), software())
        except (OSError, ValueError, ImportError) as error:
            raise FreeholdError(
                f"no Dask scheduler with a Freehold worker answers at {address} ({error}). "
                "Start them, or correct --dask."
            ) from None
        for worker, problem in problems.items():
            if problem:
                raise FreeholdError(f"the Dask worker at {worker} {problem}.")
        yield Cluster(client, address)


def _worker_problem(config_path: str, ours: Mapping[str, str]) -> str | None:
    if not Path(config_path).exists():
        return f"cannot see {config_path}. Put the project on a file system that all machines mount at the same path"
    return _OTHER_SOFTWARE if software() != ours else None
