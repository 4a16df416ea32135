"""What the work folder knows of Dagster's runs: where each one executes, and which of them has the turn."""

import socket
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal, Self

import psutil

from freehold.config import Config
from freehold.store.files import read_json
from storage import disk

# A process's start time is reckoned from the boot time, which moves when the clock is set.
_CLOCK_SLACK_SECONDS = 60

Phase = Literal["waiting", "holding", "ended", "in steps"]
"""A run in one process waits for the lock, holds it, and ends. A run "in steps" has a process for each step."""


@dataclass(frozen=True)
class Process:
    machine: str
    pid: int
    seen_at: float
    """A time at which it ran. A process that started later has only inherited its number."""

    @classmethod
    def on_this_machine(cls, pid: int, seen_at: float) -> Self:
        return cls(_name_this_machine(), pid, seen_at)

    def is_alive(self) -> bool | None:
        """None if that cannot be told from here."""
        if self.machine != _name_this_machine():
            return None
        try:
            process = psutil.Process(self.pid)
            is_the_same = process.create_time() <= self.seen_at + _CLOCK_SLACK_SECONDS
            return is_the_same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False
        except psutil.AccessDenied:
            return None


def _name_this_machine() -> str:
    """Containers may share a host name and yet not see each other's processes, so each counts as a machine."""
    namespace = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()} {namespace.readlink() if namespace.is_symlink() else ''}"


@dataclass(frozen=True)
class RunNote:
    run_id: str
    dagster_home: str
    process: Process | None
    """The one that lives as long as the run does. None if the executor keeps it out of the steps' sight."""
    phase: Phase
    noted_at: float

    @property
    def quiet_seconds(self) -> float:
        return time.time() - self.noted_at


@dataclass(frozen=True)
class Turn:
    """The claim that a run in steps has on the work folder, while none of its steps holds the lock."""

    run: RunNote
    instance_ref: str
    """How to open the Dagster history that says whether the run has ended."""


def write_run_note(config: Config, note: RunNote) -> None:
    disk.write_json(disk.private_folder(config.work_path / "runs") / f"{note.run_id}.json", asdict(note))


def read_run_notes(config: Config) -> Iterator[RunNote]:
    """All that can be read. A damaged note tells nothing."""
    for path in sorted(config.work_path.glob("runs/*.json")):
        if note := _parse_run_note(read_json(path)):
            yield note


def forget_run(config: Config, run_id: str) -> None:
    (config.work_path / "runs" / f"{run_id}.json").unlink(missing_ok=True)


def write_turn(config: Config, turn: Turn) -> None:
    """Only the owner may read it, since Dagster's settings can hold a database's password."""
    with disk.replacing(_turn_path(config)) as temporary:
        temporary.touch(mode=0o600)
        temporary.write_bytes(disk.json_bytes(asdict(turn)))


def read_turn(config: Config) -> Turn | None:
    """The claim that was last made, if it was not given up."""
    fields = read_json(_turn_path(config))
    if not isinstance(fields, dict) or not (run := _parse_run_note(fields.get("run"))):
        return None
    return Turn(run, str(fields.get("instance_ref")))


def clear_turn(config: Config) -> None:
    _turn_path(config).unlink(missing_ok=True)


def _turn_path(config: Config) -> Path:
    return config.work_path / "turn.json"


def _parse_run_note(fields: object) -> RunNote | None:
    if not isinstance(fields, dict):
        return None
    try:
        process = Process(**fields["process"]) if fields["process"] else None
        return RunNote(fields["run_id"], fields["dagster_home"], process, fields["phase"], fields["noted_at"])
    except (KeyError, TypeError):
        return None
