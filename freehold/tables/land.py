"""Tables of the split into land and structure."""

from freehold.tables.indices import SERIES, UNANCHORED
from freehold.tables.sales import FILE, LINE, PERIOD, SALES_COUNT
from freehold.tables.schema import Column, Table

NOTE = Column("note", "text", "A caution if the split has no anchor, and otherwise empty.")
UNIT_PRICE = Column("price", "number", "The median of land value over lot area, rounded.", "currency per unit of area")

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
        NOTE,
        UNANCHORED,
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
        Column("lower", "number", "The lowest share that the sales allow.", "fraction", nullable=True),
        Column("upper", "number", "The highest share that the sales allow.", "fraction", nullable=True),
        SALES_COUNT,
        NOTE,
        UNANCHORED,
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
LAND_MARKET = Table(
    "land_market",
    "The sales behind a split, and the median index to compare it with.",
    (
        SERIES,
        PERIOD,
        Column("houses", "integer", "Sales with a structure.", at_least=0),
        Column("vacant_lots", "integer", "Sales without.", at_least=0),
        Column("median_index", "number", "The median price of the houses.", "base = 100", nullable=True, above=0),
        Column(
            "median_vacant_price", "number", "Of the lots, if 10 sold; rounded.", "currency", nullable=True, above=0
        ),
    ),
    key=("series", "period"),
    partition="series",
)
LAND_UNIT_PRICES = Table(
    "land_unit_prices",
    "The price of land by region and year, where 10 properties sold. It follows the mix of lots, unlike the indices.",
    (
        SERIES,
        Column("region", "text", "The region, or ALL."),
        Column("year", "integer", "The year of sale."),
        UNIT_PRICE,
        SALES_COUNT,
        NOTE,
        UNANCHORED,
    ),
    key=("series", "region", "year"),
    partition="series",
)
LAND_MAP = Table(
    "land_map",
    "The same on a grid, over the last three years. Empty without coordinates.",
    (
        SERIES,
        *(
            Column(f"{axis}_{end}", "number", f"The cell's {side} edge.", "the coordinates'")
            for axis, sides in {"x": ("west", "east"), "y": ("south", "north")}.items()
            for end, side in zip(("from", "to"), sides, strict=True)
        ),
        UNIT_PRICE,
        SALES_COUNT,
        NOTE,
        UNANCHORED,
    ),
    key=("series", "x_from", "y_from"),
    partition="series",
)
SHADOW_PRICES = Table(
    "shadow_prices",
    "What a unit of each term adds to the price, in the paper's model.",
    (
        SERIES,
        Column("component", "text", "Whose term it is.", values=("land", "structure")),
        Column("term", "text", "The term."),
        PERIOD,
        Column("estimate", "number", "The filtered state.", "currency per unit"),
        Column("lower", "number", "Lower end of its 95% interval.", "currency per unit"),
        Column("upper", "number", "Upper end of its 95% interval.", "currency per unit"),
    ),
    key=("series", "component", "term", "period"),
    partition="series",
)
LAND_ESTIMATES = Table(
    "land_estimates",
    "The paper's Table 1, for each estimation. The initial and final discounts and R² are the same.",
    (
        SERIES,
        Column("period", "text", "The first period that it applies to."),
        Column("initial_variance", "number", "σ² from a time dummy regression.", "currency squared", at_least=0),
        Column("variance", "number", "σ² by maximum likelihood.", "currency squared", above=0),
        Column("land_discount", "number", "δ_L.", above=0),
        Column("structure_discount", "number", "δ_S.", above=0),
        Column("r2_land", "number", "The generalised R² of vacant lots, once 30 have sold.", nullable=True),
        Column("r2_all", "number", "That of all sales."),
    ),
    key=("series", "period"),
    partition="series",
)

TABLES = (
    VALUATIONS,
    LAND_SHARES,
    LAND_COMPARISON,
    LAND_MARKET,
    LAND_UNIT_PRICES,
    LAND_MAP,
    SHADOW_PRICES,
    LAND_ESTIMATES,
)
