"""One run at a time in a work folder, from its first step to its last.

A run in one process holds the folder's lock throughout. Under other executors each step is a process, which holds the
lock only while it works. Such a run also claims the turn, and others wait for as long as that run is alive.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from freehold.config import Config
from storage import run_notes
from storage.disk import log
from storage.locks import Busy, lock_work_folder
from storage.run_notes import Turn

POLL_SECONDS = 0.5
LAPSE_SECONDS = 15 * 60
"""A run that cannot be seen from this machine loses its turn after this long without a step."""


@contextmanager
def take_turn(
    config: Config,
    run_id: str | None = None,
    *,
    wait: bool = True,
    while_waiting: Callable[[], None] = lambda: None,
) -> Iterator[None]:
    """Hold the work folder's lock, once no run but `run_id` has the turn. Raises Busy if it may not wait."""
    has_said_so = False
    while True:
        with ExitStack() as stack:
            if _try_turn(config, run_id, stack):
                yield
                return
        if not wait:
            raise Busy
        if not has_said_so:
            log.info("Waiting for another run on this store to finish")
            has_said_so = True
        while_waiting()
        time.sleep(POLL_SECONDS)


def _try_turn(config: Config, run_id: str | None, stack: ExitStack) -> bool:
    """Whether the turn is ours. The lock is left on the stack."""
    try:
        stack.enter_context(lock_work_folder(config, wait=False))
    except Busy:
        return False
    turn = run_notes.read_turn(config)
    if turn is None or turn.run.run_id == run_id:
        return True
    if _still_stands(turn):
        return False
    run_notes.clear_turn(config)
    return True


def _still_stands(turn: Turn) -> bool:
    """A claim ends when its process is dead or its run has finished. If either is unknown, it lapses with time."""
    is_alive = turn.run.process.is_alive() if turn.run.process else None
    if is_alive is False:
        return False
    has_ended = _has_ended(turn)
    if has_ended:
        return False
    is_known_to_go_on = is_alive is True and has_ended is False
    return is_known_to_go_on or turn.run.quiet_seconds < LAPSE_SECONDS


def _has_ended(turn: Turn) -> bool | None:
    """What the run's own Dagster says, which need not be ours. None if it cannot be asked."""
    # Dagster takes seconds to import, and a run that has nothing to do does not need it.
    import dagster as dg
    from dagster._core.instance.ref import InstanceRef

    # Its settings can name any plug-in, or a variable that we lack, so this can fail in any way.
    with suppress(Exception):
        with dg.DagsterInstance.from_ref(dg.deserialize_value(turn.instance_ref, InstanceRef)) as instance:
            run = instance.get_run_by_id(turn.run.run_id)
        return run is None or run.is_finished
    return None
