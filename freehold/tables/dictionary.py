"""The data dictionary, from the declarations of the tables: python -m freehold.tables.dictionary"""

from freehold.tables import TABLES
from freehold.tables.schema import Column, Table

_OPENING = """\
# Data dictionary

`make docs` writes this page from the declarations in `freehold/tables`. A release has the tables that its config calls
for, and `freehold export CONFIG TABLE` writes one. A restricted table can reveal a single sale.
"""


def data_dictionary() -> str:
    return "\n".join([_OPENING, *(_table(table) for table in TABLES.values() if table.access != "internal")])


def _table(table: Table) -> str:
    facts = [table.description, "Restricted." if table.access == "restricted" else ""]
    facts += [f"One row per {', '.join(table.key)}." if table.key else ""]
    facts += [f"Partitioned by {table.partition}." if table.partition else ""]
    heading = [f"## {table.name}", "", " ".join(filter(None, facts)), "", "| Column | Type | Unit | Meaning |"]
    return "\n".join([*heading, "|---|---|---|---|", *map(_row, table.columns), ""])


def _row(column: Column) -> str:
    values = f" One of {', '.join(f'`{value}`' for value in column.values)}." if column.values else ""
    kind = column.kind + (", or blank" if column.nullable else "")
    return f"| `{column.name}` | {kind} | {column.unit} | {column.description}{values} |"


if __name__ == "__main__":
    print(data_dictionary(), end="")
