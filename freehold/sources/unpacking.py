"""From a file to its content. Compression is told from the bytes, not from the name."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from freehold import limits
from freehold.errors import FreeholdError, listing

_ZIP = b"PK\x03\x04"
_OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    b"BZh9": bz2.BZ2File,
    b"\xfd7zXZ\x00": lzma.LZMAFile,
    b"\x28\xb5\x2f\xfd": lambda packed: pa.CompressedInputStream(packed, "zstd"),
    **{b"BZh%d1AY" % level: bz2.BZ2File for level in range(1, 9)},
}
_AT_ONCE = 2**22


@dataclass
class Content:
    """What a file holds, from start to end."""

    stream: IO[bytes]
    allowed: int
    is_plain: bool
    """Whether these are the file's own bytes."""
    taken: int = 0

    def read(self, size: int) -> bytes:
        """Fewer than `size` bytes only at the end."""
        parts = []
        with _refusing_damage():
            while size > 0 and (part := self.stream.read(min(size, _AT_ONCE))):
                parts.append(part)
                size, self.taken = size - len(part), self.taken + len(part)
                _check_expansion(self.taken, self.allowed)
        return b"".join(parts)

    def rest(self, start: bytes = b"") -> bytes:
        """All of it, given what was read before."""
        content = start + self.read(limits.WHOLE_FILE_BYTES + 1 - self.taken)
        check_size(len(content), limits.WHOLE_FILE_BYTES)
        return content


def check_size(size: int, limit: int = limits.FILE_BYTES) -> None:
    if size > limit:
        raise FreeholdError(f"it is larger than the limit of {limit / 1e9:g} GB a file. Split it, say by year.")


def is_packed(start: bytes) -> bool:
    return start.startswith((_ZIP, *_OPENERS))


def may_expand_to(size: int) -> int:
    return min(limits.FILE_BYTES, max(limits.EXPANSION_EXEMPT_BYTES, limits.EXPANSION * size))


@contextmanager
def opened(path: Path) -> Iterator[Content]:
    """A file's content, decompressed. Workbooks, which are zip archives too, are left packed."""
    with ExitStack() as stack:
        try:
            size = path.stat().st_size
            check_size(size)
            stream: IO[bytes] = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise FreeholdError(f"it cannot be read ({error.strerror}). Check the path and its rights.") from None
        with _refusing_damage():
            start = stream.read(8)
            stream.seek(0)
            if start.startswith(_ZIP):
                stream = _only_member(stream, may_expand_to(size))
            elif opener := next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), None):
                stream = opener(stream)
        yield Content(stream, may_expand_to(size), not is_packed(start))


def unpacked(path: Path) -> bytes:
    with opened(path) as content:
        return content.rest()


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise FreeholdError(
            f"it is cut short, damaged or encrypted ({error}). Wait for the transfer to end, or ask for it again."
        ) from None


def _only_member(file: IO[bytes], allowed: int) -> IO[bytes]:
    archive = zipfile.ZipFile(file)
    _check_expansion(sum(member.file_size for member in archive.infolist()), allowed)
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if "[Content_Types].xml" in names or "content.xml" in names:
        file.seek(0)
        return file
    if len(names) != 1:
        raise FreeholdError(f"the archive holds {len(names)} files ({listing(names)}), not one. Unpack it.")
    return archive.open(names[0])


def _check_expansion(size: int, allowed: int) -> None:
    if size > allowed:
        raise FreeholdError(
            f"it expands beyond the limit of {limits.EXPANSION} times its size, or "
            f"{limits.FILE_BYTES / 1e9:g} GB. If it is sound, unpack it yourself."
        )
