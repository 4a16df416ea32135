"""Input files, each kept under the SHA-256 of its own bytes: compressed as <sha256>.zst, or else as it came."""

import hashlib
import shutil
import uuid
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import IO

import pyarrow as pa

from freehold.sources.ahead import read_ahead, side_by_side
from freehold.sources.files import is_compact
from freehold.sources.unpacking import may_expand_to
from freehold.store.files import PACKED, file_hash, not_as_written
from storage.disk import TEMPORARY, private_folder, replacing

_AT_ONCE = 2**22
# Not every changed byte of a compressed file changes its content. So it ends in a hash of the bytes before, in a
# frame that every zstd reader skips: this heading, and 32 bytes.
_SEAL = b"\x50\x2a\x4d\x18" + (32).to_bytes(4, "little")


def write(source: IO[bytes], folder: Path) -> Path:
    """A working copy of a file's bytes. Its stem is their hash."""
    digest, size, copy = hashlib.sha256(), 0, private_folder(folder) / f".{uuid.uuid4().hex}{TEMPORARY}"
    first, sealed = source.read(_AT_ONCE), hashlib.sha256()
    pack = bool(first) and not is_compact(first)
    try:
        with copy.open("wb") as file:
            for chunk, stored in _stored_forms(chain([first], iter(lambda: source.read(_AT_ONCE), b"")), pack):
                digest.update(chunk)
                sealed.update(stored)
                size += len(chunk)
                file.write(stored)
        # Readers refuse what expands that much.
        if pack and size > may_expand_to(copy.stat().st_size):
            source.seek(0)
            with copy.open("wb") as file:
                shutil.copyfileobj(source, file)
            pack = False
        if pack:
            with copy.open("ab") as file:
                file.write(_SEAL + sealed.digest())
        return copy.replace(folder / (digest.hexdigest() + PACKED * pack))
    finally:
        copy.unlink(missing_ok=True)


def _stored_forms(chunks: Iterator[bytes], pack: bool) -> Iterator[tuple[bytes, bytes]]:
    """Each chunk is a zstd frame of its own, so that a large file's are compressed side by side."""

    def stored(chunk: bytes) -> tuple[bytes, bytes]:
        return chunk, pa.compress(chunk, "zstd", asbytes=True) if pack else chunk

    return side_by_side(stored, chunks)


def keep(copy: Path, folder: Path) -> bool:
    """Put a working copy in the store's folder for good. False if it does not arrive intact."""
    try:
        with replacing(private_folder(folder) / copy.name) as temporary:
            shutil.copyfile(copy, temporary)
            if _original_hash(temporary, copy.suffix) != copy.stem:
                raise _Damaged
            temporary.chmod(0o400)
    except _Damaged:
        return False
    return True


def is_intact(path: Path) -> bool:
    return path.is_file() and _original_hash(path, path.suffix) == path.stem


def is_as_written(copy: Path) -> bool:
    """A quicker test, enough for a working copy, since `keep` makes the full one."""
    return copy.is_file() and (_is_sealed(copy) if copy.suffix == PACKED else is_intact(copy))


def check_intact(path: Path) -> None:
    if not is_intact(path):
        raise not_as_written(path)


class _Damaged(Exception):
    pass


def _seal(path: Path, size: int) -> bytes:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for start in range(0, size, _AT_ONCE):
            digest.update(file.read(min(_AT_ONCE, size - start)))
    return _SEAL + digest.digest()


def _is_sealed(path: Path) -> bool:
    size = max(path.stat().st_size - len(_SEAL) - 32, 0)
    with path.open("rb") as file:
        file.seek(size)
        return file.read() == _seal(path, size)


def _original_hash(path: Path, suffix: str) -> str | None:
    if suffix != PACKED:
        return file_hash(path)
    if not _is_sealed(path):
        return None
    digest = hashlib.sha256()
    with pa.input_stream(path, "zstd", _AT_ONCE) as content:
        try:
            chunks = iter(lambda: content.read(_AT_ONCE), b"")
            for chunk in read_ahead(chunks) if path.stat().st_size > _AT_ONCE else chunks:
                digest.update(chunk)
        except OSError:
            return None
    return digest.hexdigest()
