"""The cache of parsed deliveries: Arrow files that end in a checksum, so that a damaged one is simply parsed again."""

import json
import zlib
from pathlib import Path

import pyarrow as pa

from freehold.sales.delivery import Delivery


def _checksum(content: memoryview) -> bytes:
    return zlib.crc32(content).to_bytes(4)


def save_parsed(path: Path, delivery: Delivery) -> None:
    table = pa.Table.from_pandas(delivery.rows, preserve_index=False, nthreads=1)
    table = table.replace_schema_metadata({"conventions": json.dumps(delivery.conventions)})
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")) as writer:
        writer.write(table)
    content = memoryview(sink.getvalue())
    with path.open("wb") as file:
        file.writelines([content, _checksum(content)])


def load_parsed(path: Path, columns: list[str] | None) -> Delivery | None:
    content = memoryview(path.read_bytes() if path.exists() else b"")
    if not any(content[-8:]) or _checksum(content[:-4]) != content[-4:]:
        return None
    buffer = pa.py_buffer(content[:-4])
    schema = pa.ipc.open_file(buffer).schema
    wanted = [i for i, name in enumerate(schema.names) if not columns or name in columns]
    options = pa.ipc.IpcReadOptions(included_fields=wanted)
    rows = pa.ipc.open_file(buffer, options=options).read_all().to_pandas(split_blocks=True, use_threads=False)
    return Delivery(rows, json.loads(schema.metadata[b"conventions"]))
