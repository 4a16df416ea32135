"""Find the files that patterns name, and read one whatever its format."""

import glob
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import lru_cache
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from freehold.addresses import refuse_address
from freehold.errors import FreeholdError
from freehold.messages import Message, Phrase
from freehold.sources.ahead import read_ahead
from freehold.sources.delimited import read_delimited
from freehold.sources.raw import FileFormat, RawTable, headed, wanted_positions
from freehold.sources.statistical import read_statistical, statistical_format
from freehold.sources.unpacking import is_packed, opened, unpacked
from freehold.sources.workbook import is_workbook, read_workbook

BATCH_BYTES = 32 * 2**20
_USUAL_ROW_BYTES = 100
_PARQUET = b"PAR1"
# Excel's lock files, and downloads that are still arriving.
_NOT_A_DELIVERY = re.compile(r"^~\$|\.(part|partial|tmp|crdownload|filepart)$")


def find_files(patterns: Iterable[str], folder: Path, *, may_be_empty: bool = False) -> dict[str, Path]:
    """Files by name, in delivery order: pattern by pattern, then by name with numbers in number order."""
    found: dict[Path, str] = {}
    for pattern in patterns:
        refuse_address(pattern, "one of the files")
        expanded = str(Path(pattern).expanduser())
        if (folder / expanded).is_file():
            names = [expanded]
        else:
            matches = glob.glob(expanded, root_dir=folder, recursive=True)  # noqa: PTH207 (absolute patterns)
            names = [n for n in matches if (folder / n).is_file() and not _NOT_A_DELIVERY.search(Path(n).name)]
        if not names and not may_be_empty:
            mistyped = Phrase("the config", python="the path", command="the path")
            raise FreeholdError(
                f"no file matches '{pattern}' (looked from {folder}).",
                cure=Message("Put the file there, or correct ", mistyped, "."),
            )
        for name in sorted(sorted(names), key=natural_order):
            found.setdefault((folder / name).resolve(), Path(name).as_posix())
    return {name: path for path, name in found.items()}


@lru_cache(maxsize=2**14)
def natural_order(text: str) -> tuple[tuple[str, int], ...]:
    """A sort key under which 'part 2' comes before 'part 10', and 'a.csv' before 'a-corrected.csv'."""
    parts = re.findall(r"(\D*)(\d{0,18})", re.sub(r"(\.[A-Za-z]\w*)+$", "", text))
    return tuple((words, int(number or -1)) for words, number in parts)


def is_compact(start: bytes) -> bool:
    """Whether a file that starts so is compressed in a way of its own."""
    return is_packed(start) or start.startswith(_PARQUET)


def read_table(path: Path, wanted: Collection[str] | None = None, given: FileFormat | None = None) -> RawTable:
    """The cells under the wanted headers, or under all of them."""
    content, given = unpacked(path), given or FileFormat()
    if content.startswith(_PARQUET):
        return next(_read_parquet(pa.BufferReader(content), wanted, given, sys.maxsize))
    if reader := _whole_file_reader(content):
        return reader(content, wanted, given)
    return next(read_delimited([content], wanted, given))


def _whole_file_reader(start: bytes) -> Callable[[bytes, Collection[str] | None, FileFormat], RawTable] | None:
    return read_workbook if is_workbook(start) else read_statistical if statistical_format(start) else None


def read_batches(
    path: Path, wanted: Collection[str] | None, given: FileFormat, advance: Callable[[int], object] = int
) -> Iterator[RawTable]:
    """The same in batches of rows, at least one, so that a file need not fit in memory. `advance` counts the bytes."""
    with opened(path) as content:
        start = content.read(BATCH_BYTES)
        if start.startswith(_PARQUET):
            file = path if content.is_plain else pa.BufferReader(content.rest(start))
            yield from _read_parquet(file, wanted, given, BATCH_BYTES // _USUAL_ROW_BYTES)
        elif reader := _whole_file_reader(start):
            yield reader(content.rest(start), wanted, given)
        else:
            blocks, counted = chain([start], iter(lambda: content.read(BATCH_BYTES), b"")), 0
            large = len(start) == BATCH_BYTES
            tables = read_delimited(read_ahead(blocks) if large else blocks, wanted, given)
            for table in read_ahead(tables) if large else tables:
                yield table
                advance(content.taken - counted)
                counted = content.taken


def _read_parquet(
    source: Path | pa.BufferReader, wanted: Collection[str] | None, given: FileFormat, rows: int
) -> Iterator[RawTable]:
    try:
        with pq.ParquetFile(source, buffer_size=2**20) as file:
            stored = file.schema_arrow.names
            header = headed(stored, given)
            positions, done = wanted_positions(header, wanted), 0
            names = [stored[i] for i in positions]
            whole = file.metadata.num_rows <= rows or not names
            for table in [file.read(names)] if whole else file.iter_batches(rows, columns=names):
                size = file.metadata.num_rows if whole else len(table)
                columns = {i: _flat(pa.table(table), stored[i]) for i in positions}
                yield RawTable(header, columns, np.arange(size) + done + 1, np.zeros(size, bool), {"format": "parquet"})
                done += size
    except (pa.ArrowException, OSError):
        raise FreeholdError(
            "the Parquet file is cut short or damaged. Wait for the transfer to end, or ask for it again."
        ) from None


def _flat(table: pa.Table, name: str) -> pa.Array:
    cells = table.column(table.column_names.index(name))
    kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    if pa.types.is_nested(kind):
        raise FreeholdError(f"column '{name}' holds lists or records. Flatten it, or do not map it.")
    return cells.cast(kind).combine_chunks()
