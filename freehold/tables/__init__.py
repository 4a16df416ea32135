"""Every table, declared once."""

from freehold.tables import indices, land, sales, time_varying
from freehold.tables.schema import Table

TABLES: dict[str, Table] = {
    table.name: table for module in (sales, indices, land, time_varying) for table in module.TABLES
}
