"""Tables of macro series and of the time-varying panel model."""

from freehold.tables.sales import PERIOD, SALES_COUNT
from freehold.tables.schema import Column, Table

MODEL = Column("model", "text", "`base`, `full`, or `without` a term.")
TERM = Column("term", "text", "The regressor, or `trend`: the common trend, of a region with average terms.")

MACRO = Table(
    "macro",
    "The macro series as used: regular, linked, lagged and cut off at the release month.",
    (
        Column("series", "text", "The name of the [macro.NAME] section."),
        PERIOD,
        Column("value", "number", "The value.", "the provider's", nullable=True),
        Column("status", "text", "Where it came from.", values=("observed", "provisional", "interpolated", "missing")),
    ),
    key=("series", "period"),
    partition="series",
)
COEFFICIENTS = Table(
    "coefficients",
    "Coefficient paths of the full model, or of the base model if there are no macro terms.",
    (
        TERM,
        PERIOD,
        Column("estimate", "number", "The effect of one unit of the term.", "log price"),
        Column("lower", "number", "Lower end of the pointwise interval.", "log price", nullable=True),
        Column("upper", "number", "Upper end of the pointwise interval.", "log price", nullable=True),
        Column("band_lower", "number", "Lower edge of the simultaneous band.", "log price", nullable=True),
        Column("band_upper", "number", "Upper edge of the simultaneous band.", "log price", nullable=True),
    ),
    key=("term", "period"),
)
MODEL_COEFFICIENTS = Table(
    "model_coefficients",
    "Coefficient paths of every model.",
    (MODEL, *COEFFICIENTS.columns),
    ("model", "term", "period"),
)
FINDINGS = Table(
    "findings",
    "What each term's simultaneous band shows.",
    (
        MODEL,
        TERM,
        Column("excludes_zero", "flag", "Zero lies outside the band in some period."),
        Column("excludes_constant", "flag", "No horizontal line fits inside the band."),
        Column("finding", "text", "The flags in words."),
        Column("positive", "flag", "The band lies above zero in some period."),
        Column("negative", "flag", "The band lies below zero in some period."),
    ),
    key=("model", "term"),
)
BANDWIDTH_LOSSES = Table(
    "bandwidth_losses",
    "The base model's leave-one-unit-out loss.",
    (
        Column("bandwidth", "number", "Half the kernel's width.", "share of the sample", above=0),
        Column("loss", "number", "Blank where the bandwidth is too small.", nullable=True, at_least=0),
        Column("chosen", "flag", "The bandwidth used."),
    ),
)
FITTED_PATHS = Table(
    "fitted_paths",
    "The mean over regions of the observed and fitted log price.",
    (
        MODEL,
        PERIOD,
        Column("observed", "number", "Observed, and rounded.", "log price"),
        Column("fitted", "number", "Fitted.", "log price"),
    ),
    key=("model", "period"),
)
VARIATION = Table(
    "variation",
    "The share of price change that the trend and macro terms explain, by the paper's equation (4.1).",
    (
        MODEL,
        Column("span", "text", "What is averaged over.", values=("month", "quarter", "half-year", "year")),
        Column("period", "text", "As elsewhere, or a half-year such as 2016-H1."),
        Column("macro_share", "number", "The share.", "fraction", nullable=True, at_least=0),
    ),
    key=("model", "span", "period"),
)
TREND_COMPARISON = Table(
    "trend_comparison",
    "The common trend beside an outside index.",
    (
        PERIOD,
        Column("trend", "number", "The trend.", "log price"),
        Column("outside", "number", "The outside index.", "the provider's", nullable=True),
    ),
    key=("period",),
)
PANEL_REGIONS = Table(
    "panel_regions",
    "Which regions entered the time-varying model.",
    (
        Column("region", "text", "The region."),
        Column("used", "flag", "Whether it entered."),
        Column("periods", "integer", "Periods with enough sales.", at_least=0),
        Column("reason", "text", "Why it did not."),
        Column(
            "mean_price",
            "number",
            "Over the model's periods, rounded; blank under 10 sales.",
            "currency",
            True,
            above=0,
        ),
        Column("sd_price", "number", "The prices' standard deviation, likewise.", "currency", True, at_least=0),
    ),
    key=("region",),
)
DESCRIPTIVES = Table(
    "descriptives",
    "The paper's Table 1, for the sales in the model. A minimum or maximum is a single sale's.",
    (
        Column("variable", "text", "The price or attribute."),
        *(
            Column(name, "number", f"{words}.")
            for name, words in {"mean": "Mean", "sd": "Standard deviation", "min": "Minimum", "max": "Maximum"}.items()
        ),
    ),
    key=("variable",),
    access="restricted",
)
MODEL_PANEL = Table(
    "model_panel",
    "What the time-varying model was fitted to. A thin cell can reveal a sale.",
    (
        Column("variable", "text", "`log price`, or a term before it is centred."),
        Column("region", "text", "The region."),
        PERIOD,
        Column("value", "number", "The value."),
        SALES_COUNT,
    ),
    key=("variable", "region", "period"),
    access="restricted",
)

TABLES = (
    MACRO,
    COEFFICIENTS,
    MODEL_COEFFICIENTS,
    FINDINGS,
    BANDWIDTH_LOSSES,
    FITTED_PATHS,
    VARIATION,
    TREND_COMPARISON,
    PANEL_REGIONS,
    DESCRIPTIVES,
    MODEL_PANEL,
)
