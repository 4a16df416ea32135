"""Tables of disclosure control. Each edition reads those of the one before."""

from freehold.tables.indices import SERIES
from freehold.tables.sales import DATE, FILE, LINE, PERIOD, REGION, SALE_ID
from freehold.tables.schema import Column, Table

PROTECTED_SALES = Table(
    "protected_sales",
    "The sales that the protected series rest on, or once did.",
    (
        DATE,
        Column("price", "number", "The price.", "currency", above=0),
        Column("region", "text", "The region, or empty."),
        Column("part", "text", "The series that use it, each with its segment, as JSON."),
        Column("sale_id", "text", "Its identifier, or empty."),
        Column("batch", "integer", "The same for sales that every edition has all used or all left out."),
        Column("used", "flag", "Whether this edition uses it."),
    ),
    access="restricted",
)
HIDDEN_CELLS = Table(
    "hidden_cells",
    "The cells of protected series that have no figure from their own sales, in this or any later edition.",
    (SERIES, REGION, PERIOD),
    key=("series", "region", "period"),
    access="restricted",
)
WITHHELD_SALES = Table(
    "withheld_sales",
    "The sales that stay out of a protected series. They are published among its exclusions.",
    (SERIES, FILE, LINE, SALE_ID, DATE, REGION),
    key=("series", "file", "line"),
    access="internal",
)
STRATA = Table(
    "strata",
    "What an aggregate is weighed from. The public weights are made from it, and checked against it.",
    (
        SERIES,
        Column("segment", "text", "The segment, if there are any."),
        REGION,
        PERIOD,
        Column("level", "number", "The stratum's price level, on no particular base.", nullable=True),
        Column("spending", "number", "The value of its sales.", "currency", at_least=0),
        Column("sales", "integer", "Their number.", at_least=0),
    ),
    access="internal",
)

TABLES = (PROTECTED_SALES, HIDDEN_CELLS, WITHHELD_SALES, STRATA)
