"""Declared tables as hive-partitioned Parquet files, each known by its hash."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypedDict
from urllib.parse import quote, unquote

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from freehold.store.files import file_hash, not_as_written
from freehold.tables.schema import Table


class StoredFile(TypedDict):
    sha256: str
    rows: int


Files = dict[str, StoredFile]
"""One table's files, by path relative to the folder that holds the tables."""


def write_table(table: Table, frame: pd.DataFrame, folder: Path) -> Files:
    data = table.to_arrow(frame)
    parts = {f"{table.name}/part-0.parquet": data}
    if table.partition:
        column, rest = data[table.partition], data.drop_columns(table.partition)
        parts = {
            f"{table.name}/{table.partition}={quote(value, safe='')}/part-0.parquet": rest.filter(
                pc.equal(column, value)
            )
            for value in column.unique().to_pylist()
        }
    files: Files = {}
    labels = [column.name for column in table.columns if column.kind != "number"]
    for name, part in parts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(part, folder / name, compression="zstd", use_dictionary=labels)
        files[name] = {"sha256": file_hash(folder / name), "rows": len(part)}
    return files


def read_table(table: Table, files: Mapping[Path, StoredFile], columns: list[str] | None = None) -> pd.DataFrame:
    """Read the files in order, refusing any that is not as it was written."""
    parts = []
    for path, stored in files.items():
        check_intact(path, stored["sha256"])
        part = pq.ParquetFile(path).read(columns)
        if table.partition:
            part = part.append_column(table.partition, pa.repeat(partition_value(path, stored), len(part)))
        parts.append(part)
    data = pa.concat_tables(parts) if parts else table.arrow.empty_table()
    # A release made by an earlier version lacks the columns declared since.
    names = [name for name in columns or table.names if name in data.column_names]
    return data.select(names).to_pandas(date_as_object=False)


def partition_value(path: Path, stored: StoredFile) -> str:
    return unquote(path.parent.name.partition("=")[2])


def check_intact(path: Path, sha256: str) -> None:
    if not path.is_file() or file_hash(path) != sha256:
        raise not_as_written(path)
