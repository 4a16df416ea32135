"""Declared tables as hive-partitioned Parquet files, each known by its hash."""

from collections.abc import Mapping
from pathlib import Path
from typing import NotRequired, TypedDict

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from freehold.store.files import file_hash, not_as_written
from freehold.store.partitions import folder_names, label_in
from freehold.tables.schema import Table


class StoredFile(TypedDict):
    sha256: str
    rows: int
    label: NotRequired[str]
    """The value of the partition, if it is too long for the name of its folder."""


Files = dict[str, StoredFile]
"""One table's files, by path relative to the folder that holds the tables."""


def write_table(table: Table, frame: pd.DataFrame, folder: Path) -> Files:
    data = table.to_arrow(frame)
    if not table.partition:
        name = f"{table.name}/part-0.parquet"
        return {name: _write_file(table, data, folder / name)}

    labels, rest = data[table.partition], data.drop_columns(table.partition)
    files: Files = {}
    for label, partition in folder_names(table.partition, labels.unique().to_pylist()).items():
        name = f"{table.name}/{partition}/part-0.parquet"
        files[name] = _write_file(table, rest.filter(pc.equal(labels, label)), folder / name)
        if label_in(partition) != label:
            files[name]["label"] = label
    return files


def _write_file(table: Table, data: pa.Table, path: Path) -> StoredFile:
    path.parent.mkdir(parents=True, exist_ok=True)
    categories = [column.name for column in table.columns if column.kind != "number"]
    pq.write_table(data, path, compression="zstd", use_dictionary=categories)
    return {"sha256": file_hash(path), "rows": len(data)}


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
    """The whole label of a file's partition."""
    return stored.get("label") or label_in(path.parent.name)


def check_intact(path: Path, sha256: str) -> None:
    if not path.is_file() or file_hash(path) != sha256:
        raise not_as_written(path)
