"""Tables of index figures."""

from freehold.tables.sales import DATE, FILE, LINE, PERIOD, REGION, SALE_ID, SALES_COUNT
from freehold.tables.schema import Column, Table

STATUSES = {
    "provisional": "an estimate that a later release may revise",
    "no_sales": "no sale in this region and period",
    "no_base": "the region has no sale in the base period",
    "no_deflator": "the CPI has no value for this period",
    "not_estimable": "the sales do not determine a figure",
}

SERIES = Column("series", "text", "The name of the [index.NAME] section, with `_real` if deflated.")
COMPONENT = Column("component", "text", "What is priced.", values=("property", "land", "structure"))

ESTIMATES = Table(
    "estimates",
    "What one method estimates from all sales known today.",
    (
        SERIES,
        COMPONENT,
        REGION,
        PERIOD,
        Column("value", "number", "The index.", "base = 100", nullable=True, above=0),
        Column("lower", "number", "Lower end of the 95% interval.", "base = 100", nullable=True, at_least=0),
        Column("upper", "number", "Upper end of the 95% interval.", "base = 100", nullable=True, above=0),
        SALES_COUNT,
        Column("status", "text", "; ".join(f"`{k}`: {v}" for k, v in STATUSES.items()) + ".", values=(*STATUSES,)),
        Column("note", "text", "A caution about the figure, usually empty."),
    ),
    key=("series", "component", "region", "period"),
    partition="series",
    access="internal",
)
INDICES = Table(
    "indices",
    "The published indices. Every region has a row for every period.",
    (Column("release", "text", "The release month."), *ESTIMATES.columns),
    key=ESTIMATES.key,
    partition="series",
)
EXCLUSIONS = Table(
    "exclusions",
    "Clean sales that one series could not use, though another could.",
    (SERIES, FILE, LINE, Column("reason", "text", "The term or column without a value."), SALE_ID, DATE),
    key=("series", "file", "line"),
    partition="series",
    access="restricted",
)

TABLES = (ESTIMATES, INDICES, EXCLUSIONS)
