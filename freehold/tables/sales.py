"""Tables of sales, and of their aggregates by region and period."""

from freehold.sales.cleaning import RULES
from freehold.tables.schema import Column, Table

REGION = Column("region", "text", "The region, or ALL for the whole market.")
PERIOD = Column("period", "text", "The month, quarter or year: 2016-03, 2016-Q1 or 2016.")
SALES_COUNT = Column("sales", "integer", "Sales used.", at_least=0)
FILE = Column("file", "text", "The delivery, as the config's pattern names it.")
LINE = Column("line", "integer", "The line of a text file, row of a sheet, or row of a Parquet file.", at_least=1)
SALE_ID = Column("sale_id", "text", "The sale's identifier, if one is mapped.", nullable=True)
DATE = Column("date", "date", "The date of the sale, if readable.", nullable=True)

_SOURCE = (
    Column("source_file", "text", FILE.description),
    Column("source_line", "integer", LINE.description),
)

SALES = Table(
    "sales",
    "Every row of every delivery, reduced to the mapped columns.",
    (*_SOURCE, DATE, Column("price", "number", "The price, if readable.", "currency", nullable=True)),
    access="internal",
)
CLEAN_SALES = Table(
    "clean_sales",
    "The sales that passed every cleaning rule.",
    (
        *_SOURCE,
        Column("date", "date", "The date of the sale."),
        Column("price", "number", "The price.", "currency", above=0),
    ),
    access="internal",
)
DELIVERIES = Table(
    "deliveries",
    "What became of the rows of each delivery.",
    (
        FILE,
        Column("read", "integer", "Rows read. Blank rows do not count.", at_least=0),
        Column("kept", "integer", "Rows that passed every rule.", at_least=0),
        Column("out_of_scope", "integer", "Rows set aside as repeats, or as outside the index.", at_least=0),
        Column("faulty", "integer", "Rows set aside as unreadable, incomplete or implausible.", at_least=0),
    ),
    key=("file",),
)
QUARANTINE = Table(
    "quarantine",
    "Every row that was set aside, and why.",
    (
        FILE,
        LINE,
        Column("rule", "text", "The first rule that the row broke.", values=RULES),
        Column("detail", "text", "The column or formula term at fault, or the file that replaced the row."),
        SALE_ID,
        DATE,
    ),
    key=("file", "line"),
    access="restricted",
)
PANEL = Table(
    "panel",
    "Prices by region and period.",
    (
        REGION,
        PERIOD,
        SALES_COUNT,
        Column("mean_price", "number", "Mean price.", "currency", nullable=True, above=0),
        Column("median_price", "number", "Median price.", "currency", nullable=True, above=0),
        Column("sd_price", "number", "Standard deviation of prices.", "currency", nullable=True, at_least=0),
        Column("sd_log_price", "number", "Standard deviation of log prices.", nullable=True, at_least=0),
        Column("max_price", "number", "The highest price.", "currency", nullable=True, above=0),
    ),
    key=("region", "period"),
    access="restricted",
)
PANEL_ATTRIBUTES = Table(
    "panel_attributes",
    "Means of attributes and shares of categories, by region and period. Empty cells have no row.",
    (
        REGION,
        PERIOD,
        Column("attribute", "text", "The mapped name."),
        Column("level", "text", "The category, or empty for a number."),
        Column("value", "number", "The mean, or the category's share, among sales with a value."),
    ),
    key=("region", "period", "attribute", "level"),
    access="restricted",
)
REGION_NAMES = Table(
    "region_names",
    "What the report and the exports call the regions, where a table or the boundaries say.",
    (REGION, Column("name", "text", "Its name.")),
    ("region",),
)

TABLES = (REGION_NAMES, SALES, CLEAN_SALES, DELIVERIES, QUARANTINE, PANEL, PANEL_ATTRIBUTES)
