"""What went wrong in the last run, noted in the work folder until it is mended."""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from freehold.config import Config
from freehold.errors import FreeholdError, explain
from freehold.store.files import read_json
from storage import disk
from storage.intake import input_files


@dataclass(frozen=True)
class Trouble:
    attempt: str
    month: str | None
    messages: list[str]
    """They may quote a sale. They stay in the work folder and the terminal."""
    checks: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    """The inputs that the messages name."""


def _path(config: Config) -> Path:
    return config.work_path / "trouble.json"


def last(config: Config) -> Trouble | None:
    try:
        return Trouble(**read_json(_path(config)))
    except TypeError:
        return None


def note(config: Config, attempt: str, month: str | None, message: str, checks: Iterable[str] = ()) -> None:
    """Several stages of one attempt may each fail. It never raises, since that would hide the cause."""
    with suppress(OSError):
        before = last(config)
        if before is None or before.attempt != attempt:
            before = Trouble(attempt, month, [])
        messages = [*before.messages, message]
        names = sorted({*before.checks, *checks})
        disk.private_folder(config.work_path)
        disk.write_json(_path(config), asdict(Trouble(attempt, month, messages, names, _named(config, messages))))


def clear(config: Config) -> None:
    _path(config).unlink(missing_ok=True)


@contextmanager
def noting(config: Config) -> Iterator[None]:
    """Note whatever is raised inside, unless a stage has noted it in more detail."""
    before = last(config)
    try:
        yield
    except Exception as error:
        if last(config) == before:
            note(config, uuid.uuid4().hex, None, explain(error))
        raise


def _named(config: Config, messages: list[str]) -> list[str]:
    try:
        return sorted({name for _, name in input_files(config) if any(name in message for message in messages)})
    except FreeholdError:
        return []
