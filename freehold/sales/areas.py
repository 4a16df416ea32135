"""Areas that files give in different units."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from freehold.sources.units import SQUARE_METRES


def unit_factors(conventions: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, float]]:
    """By file and column, what turns its areas into the unit of the first file that names one."""
    first: dict[str, str] = {}
    return {
        file: {
            column: SQUARE_METRES[unit] / SQUARE_METRES[first[column]]
            for column, unit in own.get("units", {}).items()
            if first.setdefault(column, unit) != unit
        }
        for file, own in conventions.items()
    }


def in_one_unit(rows: pa.Table, factors: Mapping[str, float]) -> pa.Table:
    for name in (name for name in factors if name in rows.column_names):
        if pa.types.is_floating(rows[name].type):
            converted = pc.multiply(rows[name].cast(pa.float64()), factors[name])
            rows = rows.set_column(rows.column_names.index(name), name, converted)
    return rows
