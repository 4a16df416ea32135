"""Tables of the regressions behind the indices."""

from freehold.tables.indices import SERIES
from freehold.tables.schema import Column, Table

_SEGMENT = Column("segment", "text", "Empty, unless each segment has its own regression.")
_SPAN = (
    Column("first_period", "text", "The first period of the sales."),
    Column("last_period", "text", "Their last period."),
)


def _measure(name: str, description: str, unit: str = "", at_least: float | None = None) -> Column:
    return Column(name, "number", description, unit, nullable=True, at_least=at_least)


COEFFICIENTS = Table(
    "regression_coefficients",
    "The shadow prices of each regression method, for the whole market, as this release estimates them. One that rests "
    "on under ten sales is left out, and a category with over 30 levels is in the main regression only.",
    (
        SERIES,
        _SEGMENT,
        Column("term", "text", "The term of the formula."),
        Column("level", "text", "Of a category, and otherwise empty."),
        Column("reference", "text", "The level that it is measured against."),
        *_SPAN,
        Column("main", "flag", "Whether it is of the regression that a summary shows. The others show how it moves."),
        Column("sales", "integer", "The regression's observations.", at_least=0),
        _measure("estimate", "The coefficient. Blank if it cannot be told from other terms."),
        _measure("std_error", "Its standard error.", at_least=0),
        _measure("lower", "Lower end of the 95% interval."),
        _measure("upper", "Upper end of the 95% interval."),
        Column("degrees_of_freedom", "integer", "Of the t distribution behind the interval.", at_least=0),
    ),
    ("series", "segment", "term", "level", "first_period", "last_period"),
    "series",
)
FIT = Table(
    "regression_fit",
    "How well each regression method fits, in each period with ten observations or more, and in all together. "
    "Every sale counts alike, under the regression that applies to its period.",
    (
        SERIES,
        _SEGMENT,
        *_SPAN,
        Column("main", "flag", "Whether it is the row for all periods."),
        Column("sales", "integer", "The observations: sales, or pairs of them.", at_least=0),
        _measure("r2", "The share of the variance of log prices, or of their changes, that is explained."),
        _measure("r2_within", "The same about each period's own mean."),
        _measure("residual_sd", "The residuals' standard deviation, allowing for degrees of freedom.", "logs", 0),
        Column(
            "examined",
            "integer",
            "The observations behind the next columns. `time_dummy` examines the latest 200,000 or so.",
            at_least=0,
        ),
        _measure("mean_residual", "Their mean.", "logs"),
        _measure("skewness", "Their skewness."),
        _measure("kurtosis", "Their kurtosis, which is 3 for a normal distribution.", at_least=0),
        _measure("outlier_share", "The share beyond three of their period's standard deviations.", at_least=0),
        _measure("heteroskedasticity", "The correlation of their squares with the fitted value, within periods."),
    ),
    ("series", "segment", "first_period", "last_period", "main"),
    "series",
)

TABLES = (COEFFICIENTS, FIT)
