"""From the bytes of a file to UTF-8: compression and encoding are told from the content, not the name."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow as pa

from freehold import limits
from freehold.errors import FreeholdError, listing

_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    b"BZh9": bz2.BZ2File,
    b"\xfd7zXZ\x00": lzma.LZMAFile,
    b"\x28\xb5\x2f\xfd": lambda packed: pa.CompressedInputStream(packed, "zstd"),
    **{b"BZh%d1AY" % level: bz2.BZ2File for level in range(1, 9)},
}
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_WESTERN = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\x84][\x80-\xbf]|[\x80-\x9f\xa1-\xff]{4}")


def check_size(size: int) -> None:
    if size > limits.FILE_BYTES:
        raise FreeholdError(
            f"it is larger than the limit of {limits.FILE_BYTES / 2**30:g} GiB a file. Split it, say by year."
        )


def unpacked(path: Path) -> bytes:
    """The content of a file, decompressed. Workbooks, which are zip archives too, are left packed."""
    try:
        check_size(path.stat().st_size)
        content = path.read_bytes()
    except OSError as error:
        raise FreeholdError(f"it cannot be read ({error.strerror}). Check the path and its rights.") from None
    allowed = min(limits.FILE_BYTES, max(limits.EXPANSION_EXEMPT_BYTES, limits.EXPANSION * len(content)))
    try:
        if content.startswith(b"PK\x03\x04"):
            return _unzipped(content, allowed)
        for magic, opener in _OPENERS.items():
            if content.startswith(magic):
                return _read_within(opener(io.BytesIO(content)), allowed)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise FreeholdError(
            f"it is cut short, damaged or encrypted ({error}). Wait for the transfer to end, or ask for it again."
        ) from None
    return content


def _unzipped(content: bytes, allowed: int) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(content))
    _check_expansion(sum(member.file_size for member in archive.infolist()), allowed)
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if "[Content_Types].xml" in names or "content.xml" in names:
        return content
    if len(names) != 1:
        raise FreeholdError(f"the archive holds {len(names)} files ({listing(names)}), not one. Unpack it.")
    return _read_within(archive.open(names[0]), allowed)


def _read_within(stream: Any, allowed: int) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(2**22):
        content.write(chunk)
        _check_expansion(content.tell(), allowed)
    return content.getvalue()


def _check_expansion(size: int, allowed: int) -> None:
    if size > allowed:
        raise FreeholdError(
            f"it expands beyond the limit of {limits.EXPANSION} times its size, or "
            f"{limits.FILE_BYTES / 2**30:g} GiB. If it is sound, unpack it yourself."
        )


def as_utf8(content: bytes, encoding: str | None = None) -> tuple[bytes, str]:
    """The text as UTF-8 without a byte-order mark, and the encoding it was in."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _detect(content)
    if encoding != "utf-8" or not content.isascii():
        try:
            content = content.decode(encoding).lstrip("\ufeff").encode()
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            raise FreeholdError(
                f"line {line} is not valid {encoding} text. Save the file as UTF-8, or set its `encoding`."
            ) from None
    if b"\0" in content:
        raise FreeholdError(
            "it is not a text file, a workbook or Parquet, or it is only partly written. Save it as CSV."
        )
    return content, encoding


def _detect(content: bytes) -> str:
    start = content[:2000]
    if start[1::2].count(0) > len(start) / 4 > start[::2].count(0):
        return "utf-16-le"
    if start[::2].count(0) > len(start) / 4 > start[1::2].count(0):
        return "utf-16-be"
    if content.isascii():
        return "utf-8"
    try:
        content.decode()
    except UnicodeDecodeError:
        # Sound multi-byte letters beside bad bytes mean damaged UTF-8, which cp1252 would garble unseen.
        # Whole words of high bytes mean another alphabet. Both fail as UTF-8, with the line and the cure.
        return "utf-8" if _NOT_WESTERN.search(content) else "cp1252"
    return "utf-8"
