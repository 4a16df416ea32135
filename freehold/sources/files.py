"""Find the files that patterns name, and read one whatever its format."""

import glob
import re
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from freehold.errors import FreeholdError
from freehold.sources.delimited import read_delimited
from freehold.sources.raw import FileFormat, RawTable, wanted_positions
from freehold.sources.unpacking import unpacked
from freehold.sources.workbook import is_workbook, read_workbook

# Excel's lock files, and downloads that are still arriving.
_NOT_A_DELIVERY = re.compile(r"^~\$|\.(part|partial|tmp|crdownload|filepart)$")


def find_files(patterns: Iterable[str], folder: Path, *, may_be_empty: bool = False) -> dict[str, Path]:
    """Files by name, in delivery order: pattern by pattern, then by name with numbers in number order."""
    found: dict[Path, str] = {}
    for pattern in patterns:
        expanded = str(Path(pattern).expanduser())
        if (folder / expanded).is_file():
            names = [expanded]
        else:
            matches = glob.glob(expanded, root_dir=folder, recursive=True)  # noqa: PTH207 (absolute patterns)
            names = [n for n in matches if (folder / n).is_file() and not _NOT_A_DELIVERY.search(Path(n).name)]
        if not names and not may_be_empty:
            raise FreeholdError(
                f"no file matches '{pattern}' (looked from {folder}). Put the file there, or correct `files`."
            )
        for name in sorted(sorted(names), key=natural_order):
            found.setdefault((folder / name).resolve(), Path(name).as_posix())
    return {name: path for path, name in found.items()}


def natural_order(text: str) -> list[tuple[str, int]]:
    """A sort key under which 'part 2' comes before 'part 10', and 'a.csv' before 'a-corrected.csv'."""
    parts = re.findall(r"(\D*)(\d{0,18})", re.sub(r"(\.[A-Za-z]\w*)+$", "", text))
    return [(words, int(number or -1)) for words, number in parts]


def read_table(path: Path, wanted: Collection[str] | None = None, given: FileFormat | None = None) -> RawTable:
    """The cells under the wanted headers, or under all of them."""
    content = unpacked(path)
    if content.startswith(b"PAR1"):
        return _read_parquet(content, wanted)
    reader = read_workbook if is_workbook(content) else read_delimited
    return reader(content, wanted, given or FileFormat())


def _read_parquet(content: bytes, wanted: Collection[str] | None) -> RawTable:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        header = file.schema_arrow.names
        positions = wanted_positions(header, wanted)
        table = file.read([header[i] for i in positions])
    except (pa.ArrowException, OSError):
        raise FreeholdError(
            "the Parquet file is cut short or damaged. Wait for the transfer to end, or ask for it again."
        ) from None
    columns = {}
    for i in positions:
        cells = table.column(table.column_names.index(header[i]))
        kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
        if pa.types.is_nested(kind):
            raise FreeholdError(f"column '{header[i]}' holds lists or records. Flatten it, or do not map it.")
        columns[i] = cells.cast(kind).combine_chunks()
    rows = file.metadata.num_rows
    return RawTable(header, columns, np.arange(rows) + 1, np.zeros(rows, bool), {"format": "parquet"})
