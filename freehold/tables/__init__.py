"""Every table, declared once."""

from freehold.tables import disclosure, indices, land, long_run, regressions, sales, time_varying
from freehold.tables.schema import Table

TABLES: dict[str, Table] = {
    table.name: table
    for module in (sales, indices, regressions, disclosure, land, time_varying, long_run)
    for table in module.TABLES
}
