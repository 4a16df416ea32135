"""Tables of the split into land and structure."""

from freehold.tables.indices import SERIES
from freehold.tables.sales import FILE, LINE, PERIOD, SALES_COUNT
from freehold.tables.schema import Column, Table

VALUATIONS = Table(
    "valuations",
    "The land and structure value of each sale, in the period of its sale.",
    (
        SERIES,
        Column("sale_id", "text", "The sale's identifier, or else its file and line."),
        Column("land", "number", "The value of the land.", "currency"),
        Column("structure", "number", "The value of the structure; 0 for a vacant lot.", "currency"),
        Column("price", "number", "The price paid.", "currency", above=0),
        PERIOD,
        FILE,
        LINE,
    ),
    partition="series",
    access="restricted",
)
LAND_SHARES = Table(
    "land_shares",
    "Land's median share of the value of the houses sold.",
    (
        SERIES,
        PERIOD,
        Column("share", "number", "The median share.", "fraction", nullable=True),
        Column("lower", "number", "The lowest share that fits about as well.", "fraction", nullable=True),
        Column("upper", "number", "The highest share that fits about as well.", "fraction", nullable=True),
        SALES_COUNT,
    ),
    key=("series", "period"),
    partition="series",
)
LAND_COMPARISON = Table(
    "land_comparison",
    "Official land valuations beside the model's, by period and by year. A thin row can reveal a sale.",
    (
        SERIES,
        PERIOD,
        Column("official_share", "number", "The median of the official land value over the price.", "fraction"),
        Column("model_share", "number", "The median of our land value over the price.", "fraction"),
        SALES_COUNT,
    ),
    key=("series", "period"),
    partition="series",
    access="restricted",
)

TABLES = (VALUATIONS, LAND_SHARES, LAND_COMPARISON)
