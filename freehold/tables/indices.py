"""Tables of index figures."""

from dataclasses import replace

from freehold.tables.sales import DATE, FILE, LINE, PERIOD, REGION, SALE_ID, SALES_COUNT
from freehold.tables.schema import Column, Table

STATUSES = {
    "provisional": "a later release may revise it",
    "final": "only a restatement can change it",
    "provisional_modelled": "provisional, and borrowed from the parent region and earlier periods",
    "final_modelled": "final, and borrowed likewise",
    "suppressed": "withheld, as it rests on too few sales or would give a price away",
    "no_sales": "no sale in this period",
    "no_base": "the region has no sale in the base period",
    "no_deflator": "the CPI has no value for this period",
    "not_estimable": "the sales do not determine a figure",
    "discontinued": "the region or series is no longer estimated, as after a merger",
}

SERIES = Column(
    "series",
    "text",
    "The [index.NAME] section, then `.` and any segment, tier or `smoothed`, then `_real` if deflated.",
)
COMPONENT = Column("component", "text", "What is priced.", values=("property", "land", "structure"))
RELEASE = Column("release", "text", "The release month.")
STATUS = Column("status", "text", "; ".join(f"`{k}`: {v}" for k, v in STATUSES.items()) + ".", values=(*STATUSES,))
UNANCHORED = Column("unanchored", "flag", "No cost index or vacant lots tell land from structure.")
_FIGURE = (SERIES, COMPONENT, REGION, PERIOD)
_KEY = ("series", "component", "region", "period")


def _level(name: str, description: str, nullable: bool = False) -> Column:
    return Column(name, "number", description, "base = 100", nullable, above=0)


def _margin(name: str, since: str) -> Column:
    return Column(
        name, "number", f"Half the width of the 95% interval of the change on {since}.", "logs", True, at_least=0
    )


ESTIMATES = Table(
    "estimates",
    "What one method estimates from all sales known today.",
    (
        *_FIGURE,
        _level("value", "The index.", True),
        Column("lower", "number", "Lower end of the 95% interval.", "base = 100", nullable=True, at_least=0),
        _level("upper", "Upper end of the 95% interval.", True),
        SALES_COUNT,
        STATUS,
        Column("note", "text", "Cautions for a reader, usually empty. A program should read the flags."),
        _margin("period_margin", "the period before"),
        _margin("year_margin", "a year earlier"),
        Column(
            "typical_price",
            "number",
            "The geometric mean price of the base year's sales, rounded, and carried on by the index. "
            "Blank for under ten sales.",
            "the sales' currency",
            nullable=True,
            above=0,
        ),
        Column("incomplete", "flag", "The period had not ended, or its last months' sales were still to come."),
        UNANCHORED,
    ),
    key=_KEY,
    partition="series",
    access="internal",
)
INDICES = Table(
    "indices",
    "The published indices. Every region has a row for every period. A final figure keeps its flags and its note.",
    (
        RELEASE,
        *ESTIMATES.columns,
        Column("territory_break", "flag", "The first period after a change to the region's territory."),
        Column("method_break", "flag", "The first period after a significant change of method."),
        Column("failed_checks", "text", "The checks that it failed and is flagged for, with spaces between them."),
        Column("abolished", "flag", "The row is `discontinued` because a merger has ended the region."),
        Column("fixed_later", "flag", "A later month, which was published first, has another final figure."),
    ),
    _KEY,
    "series",
)
GROWTH = Table(
    "growth",
    "Growth rates of the published indices.",
    (
        *_FIGURE,
        Column("on_period", "number", "The change on the period before.", "%", nullable=True),
        Column("on_year", "number", "The change on a year earlier.", "%", nullable=True),
        *(
            Column(f"{change}_{end}", "number", f"The {end} end of the 95% interval of `{change}`.", "%", nullable=True)
            for change in ("on_period", "on_year")
            for end in ("lower", "upper")
        ),
    ),
    _KEY,
    "series",
)
INDEX_MEANS = Table(
    "index_means",
    "Means of the published indices over whole quarters and years.",
    (*_FIGURE, _level("value", "The mean."), Column("final", "flag", "Whether every figure in it is final.")),
    _KEY,
    "series",
)
SEASONALLY_ADJUSTED = Table(
    "seasonally_adjusted",
    "Indices without their seasonal pattern. Every release revises them.",
    (
        SERIES,
        PERIOD,
        _level("value", "The adjusted index."),
        Column("factor", "number", "What was divided out. It is 1 where no pattern was found.", above=0),
        replace(REGION, description="`ALL`, unless `seasonal` asks for regions too."),
    ),
    ("series", "region", "period"),
)
UNAPPLIED_REVISIONS = Table(
    "unapplied_revisions",
    "Final figures that today's sales and settings would change, if they were restated.",
    (
        *_FIGURE,
        _level("published", "The final figure."),
        _level("estimate", "Today's estimate, which a restatement of all figures would publish."),
        Column("difference", "number", "The estimate less the figure.", "index points"),
        Column("sales_then", "integer", "Sales behind the figure.", at_least=0),
        Column("sales_now", "integer", "Sales behind the estimate.", at_least=0),
        _level(
            "linked", "The estimate times its link factor, which a restatement with `--periods` would publish.", True
        ),
    ),
    _KEY,
    "series",
)
REVISION_TRIANGLE = Table(
    "revision_triangle",
    "The whole market's figures as this release and each one it builds on gave them, on today's base.",
    (SERIES, COMPONENT, RELEASE, PERIOD, _level("value", "The index."), STATUS),
    ("series", "component", "release", "period"),
)
CONTRIBUTIONS = Table(
    "contributions",
    "What each region and segment adds to an aggregate's change.",
    (
        SERIES,
        PERIOD,
        Column("kind", "text", "What `name` is.", values=("region", "segment")),
        Column(
            "name",
            "text",
            "The region or segment. A region's includes those of the regions in it. `catch-up` is the part of the "
            "change that comes from revisions which final figures did not get.",
        ),
        Column("contribution", "number", "To the change on the period before.", "percentage points"),
        Column("on_year", "number", "To the change on a year earlier.", "percentage points", nullable=True),
    ),
    ("series", "period", "kind", "name"),
    "series",
)
STRATUM_CONTRIBUTIONS = replace(CONTRIBUTIONS, name="stratum_contributions", access="internal")
WEIGHTS = Table(
    "weights",
    "The weights of an aggregate's strata, as this release computes them. They are price-updated, except under "
    "Fisher's formula by expenditure, where they are each year's own. With a thin stratum they rest on rounded prices.",
    (
        SERIES,
        Column("year", "integer", "The year they apply to."),
        Column("segment", "text", "The segment, if there are any."),
        REGION,
        Column("weight", "number", "The weight.", "per 1,000", at_least=0),
    ),
    ("series", "year", "segment", "region"),
    "series",
)
EVALUATION = Table(
    "evaluation",
    "Measures of each series' quality.",
    (SERIES, Column("measure", "text", "The measure."), Column("value", "number", "Its value.")),
    ("series", "measure"),
)
EXCLUSIONS = Table(
    "exclusions",
    "Clean sales that one series could not use, though another could.",
    (
        SERIES,
        FILE,
        LINE,
        Column("reason", "text", "The term or column without a value, or `disclosure control`."),
        SALE_ID,
        DATE,
    ),
    key=("series", "file", "line"),
    partition="series",
    access="restricted",
)

TABLES = (
    ESTIMATES, INDICES, GROWTH, INDEX_MEANS, SEASONALLY_ADJUSTED, UNAPPLIED_REVISIONS, REVISION_TRIANGLE, CONTRIBUTIONS,
    STRATUM_CONTRIBUTIONS, WEIGHTS, EVALUATION, EXCLUSIONS,
)  # fmt: skip


def section_of(series: str) -> str:
    """The [index.NAME] section that a published series comes from."""
    return series.removesuffix("_real").partition(".")[0]
