"""How a table is declared. Parquet schemas, structural checks and the data dictionary derive from this."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd
import pyarrow as pa

Kind = Literal["text", "integer", "number", "date", "flag"]
_ARROW: dict[Kind, pa.DataType] = {
    "text": pa.string(),
    "integer": pa.int64(),
    "number": pa.float64(),
    "date": pa.date32(),
    "flag": pa.bool_(),
}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    description: str
    unit: str = ""
    nullable: bool = False
    above: float | None = None
    at_least: float | None = None
    values: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    partition: str | None = None
    access: Literal["public", "restricted", "internal"] = "public"
    """Restricted tables can reveal a single sale. Internal ones pass between stages and are not released."""

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def structural_check(self) -> str:
        """The name of the check that a table is as declared."""
        return f"{self.name}_structure"

    @property
    def arrow(self) -> pa.Schema:
        return pa.schema(
            pa.field(c.name, _ARROW[c.kind], metadata={"description": c.description, "unit": c.unit})
            for c in self.columns
        )

    def empty(self) -> pd.DataFrame:
        return self.arrow.empty_table().to_pandas()

    def to_arrow(self, frame: pd.DataFrame) -> pa.Table:
        arrays = [
            pa.nulls(len(frame), field.type)
            if frame[field.name].isna().all()
            else pa.array(frame[field.name], from_pandas=True).cast(field.type)
            for field in self.arrow
        ]
        return pa.table(arrays, schema=self.arrow)
