"""A guess, made before any large library is imported, at whether a run will have anything to do.

Great Expectations should start loading at once, but not for nothing. A wrong guess costs only time.
"""

import glob
import tomllib
from pathlib import Path

from freehold.store.files import read_json
from storage.disk import json_hash, signature, write_json

_NOTE = "last-run.json"


def remember(config: Path, work: Path, patterns: list[str]) -> None:
    note = {"patterns": patterns, "state": _state(config, patterns)}
    if read_json(work / _NOTE) != note:
        write_json(work / _NOTE, note)


def looks_unchanged(config: Path) -> bool:
    try:
        settings = tomllib.loads(config.read_text("utf-8-sig"))
        store = (config.parent / Path(settings.get("store", "store")).expanduser()).resolve()
        work = config.parent / Path(settings.get("work") or f"{store}.work").expanduser()
        note = read_json(work / _NOTE)
        return note["state"] == _state(config, note["patterns"])
    except (OSError, ValueError, TypeError, KeyError):
        return False


def _state(config: Path, patterns: list[str]) -> str:
    expanded = [str(Path(pattern).expanduser()) for pattern in patterns]
    names = [name for own in expanded for name in (own, *glob.glob(own, root_dir=config.parent, recursive=True))]  # noqa: PTH207
    files = [config, *(config.parent / name for name in sorted(names))]
    return json_hash([signature(path) for path in files if path.is_file()])
