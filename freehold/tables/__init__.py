"""Every table, declared once."""

from freehold.tables import indices, sales
from freehold.tables.schema import Table

TABLES: dict[str, Table] = {table.name: table for module in (sales, indices) for table in module.TABLES}
