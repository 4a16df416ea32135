"""What went wrong in the last run, noted in the work folder until it is mended."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from freehold.config import Config
from freehold.errors import FreeholdError, explain
from freehold.store.files import read_json
from storage import disk
from storage.build import Blocked
from storage.intake import input_files
from storage.known_store import MissingStore


@dataclass(frozen=True)
class Trouble:
    attempt: str
    month: str | None
    messages: list[str]
    """For people alone. They may quote a sale, so they stay in the work folder and the terminal."""
    checks: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    """The inputs that could not be used."""
    causes: list[str] = field(default_factory=list)
    """The kinds of the errors, with the subjects and settings that they concern."""
    inputs: str | None = None
    """A hash that changes with the config and the input files."""
    was_killed: bool = False


def _path(config: Config) -> Path:
    return config.work_path / "trouble.json"


def last(config: Config) -> Trouble | None:
    """The trouble that has not been mended, if there is one."""
    try:
        return Trouble(**read_json(_path(config)))
    except TypeError:
        return None


def note(config: Config, attempt: str, month: str | None, error: Exception) -> None:
    """Several stages of one attempt may each fail. It never raises, since that would hide the cause."""
    if isinstance(error, MissingStore):
        # That is a matter of its own, for exactly as long as the store is missing.
        return
    with suppress(OSError):
        before = last(config)
        if before is None or before.attempt != attempt:
            before = Trouble(attempt, month, [])
        files = _list_inputs(config)
        trouble = replace(
            before,
            messages=list(dict.fromkeys([*before.messages, explain(error)])),
            checks=sorted({*before.checks, *(error.checks if isinstance(error, Blocked) else ())}),
            files=sorted({*before.files, *_find_files_at_fault(error, files)}),
            causes=sorted({*before.causes, *_list_causes(error)}),
            inputs=disk.json_hash([disk.signature(path) for path in (config.path, *files.values()) if path.exists()]),
        )
        _write(config, trouble)


def note_kill(config: Config, attempt: str, month: str | None, message: str) -> None:
    """A run that died could not note that itself."""
    with suppress(OSError):
        _write(config, Trouble(attempt, month, [message], causes=[attempt], was_killed=True))


def clear(config: Config) -> None:
    _path(config).unlink(missing_ok=True)


@contextmanager
def noting(config: Config) -> Iterator[None]:
    """Note whatever is raised inside, unless a stage has noted it in more detail."""
    before = last(config)
    try:
        yield
    except Exception as error:
        now = last(config)
        if now is None or now == before or now.was_killed:
            note(config, uuid.uuid4().hex, None, error)
        raise


def _write(config: Config, trouble: Trouble) -> None:
    disk.private_folder(config.work_path)
    disk.write_json(_path(config), asdict(trouble))


def _list_inputs(config: Config) -> dict[str, Path]:
    try:
        return {name: path for (_, name), path in input_files(config).items()}
    except FreeholdError:
        return {}


def _find_files_at_fault(error: Exception, files: dict[str, Path]) -> set[str]:
    if isinstance(error, FreeholdError):
        subjects = set(error.subjects)
    else:
        subjects = {str(error.filename)} if isinstance(error, OSError) else set()
    return {name for name, path in files.items() if subjects & {name, str(path)}}


def _list_causes(error: Exception) -> list[str]:
    causes = [type(error).__name__]
    if isinstance(error, FreeholdError):
        causes += [*error.subjects, *(setting.path for setting in error.settings)]
    return causes
