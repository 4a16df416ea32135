"""Results in files that carry their key and end in a checksum. One that is stale, cut short or damaged is absent."""

import json
import uuid
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa

from storage.disk import TEMPORARY, private_folder


@dataclass(frozen=True)
class Entry:
    tables: Mapping[str, pa.Table] = field(default_factory=dict)
    facts: Any = None


@dataclass(frozen=True)
class Cache:
    """A slot, such as panel/2016-12, holds one result. A new one takes its place, so the cache does not grow."""

    folder: Path

    def holds(self, slot: str, key: str) -> bool:
        """A quick look. `get` may still find it damaged."""
        try:
            with (self.folder / slot).open("rb", 0) as file:
                return file.read(len(key)) == key.encode()
        except FileNotFoundError:
            return False

    def get(self, slot: str, key: str) -> Entry | None:
        try:
            content = (self.folder / slot).read_bytes()
        except FileNotFoundError:
            return None
        if not content.startswith(key.encode()) or checksum(memoryview(content)[:-4]).to_bytes(4) != content[-4:]:
            return None
        start = content.index(b"\n") + 1
        sizes, facts = json.loads(content[len(key) : start])
        tables, buffer = {}, pa.py_buffer(content)
        for name, size in sizes.items():
            tables[name], start = from_bytes(buffer.slice(start, size)), start + size
        return Entry(tables, facts)

    def forget(self, slot: str) -> None:
        (self.folder / slot).unlink(missing_ok=True)

    def put(self, slot: str, key: str, entry: Entry) -> None:
        tables = {name: to_bytes(table) for name, table in entry.tables.items()}
        heading = (key + json.dumps([{name: len(data) for name, data in tables.items()}, entry.facts])).encode()
        # Arrow reads in place only what starts at a multiple of eight bytes.
        content = b"".join([heading, b" " * (-(len(heading) + 1) % 8), b"\n", *tables.values()])
        write_whole(self.folder / slot, content, checksum(content).to_bytes(4))


def write_whole(path: Path, *content: bytes | pa.Buffer) -> None:
    """Another process sees the old file or the new one. It is not synced, since checksums show what a crash left."""
    temporary = private_folder(path.parent) / f".{uuid.uuid4().hex}{TEMPORARY}"
    try:
        with temporary.open("wb") as file:
            file.writelines(content)
        temporary.replace(path)
    except BaseException:
        temporary.unlink(missing_ok=True)
        raise


def checksum(content: bytes | memoryview | pa.Buffer) -> int:
    return zlib.crc32(content)


def to_bytes(table: pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write(table)
    return sink.getvalue()


def from_bytes(content: bytes | pa.Buffer, positions: Collection[int] | None = None) -> pa.Table:
    options = pa.ipc.IpcReadOptions(included_fields=list(positions or ()), use_threads=False)
    return pa.ipc.open_stream(content, options=options).read_all()
