"""The files of a store: their hashes, their JSON, and where a snapshot lies."""

import hashlib
import json
from pathlib import Path
from typing import Any

from freehold.errors import FreeholdError

PACKED = ".zst"


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def not_as_written(path: Path) -> FreeholdError:
    state = "has been altered" if path.is_file() else "is missing"
    return FreeholdError(f"{path} {state} since it was written. Restore it from a backup.")


def json_bytes(value: Any) -> bytes:
    return (json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n").encode(errors="replace")


def read_json(path: Path) -> Any:
    """The content of a JSON file of ours, or None if it is absent or damaged."""
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None


def locate(folder: Path, sha256: str) -> Path:
    """Where the snapshot is, if it is in this folder. Every reader of ours unpacks it by itself."""
    plain = folder / sha256
    return plain if plain.exists() else folder / (sha256 + PACKED)
