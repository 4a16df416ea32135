"""Tables of long-run prices and of the housing wealth model."""

from freehold.tables.sales import PERIOD
from freehold.tables.schema import Column, Table

COUNTRY = Column("country", "text", "The country's ISO 3 code, or ALL for the mean of countries.")
YEAR = Column("year", "integer", "The year.")
ALPHA = Column("alpha", "number", "Land's share of the value of housing.", "fraction", above=0)
VARIABLE = Column("variable", "text", "What is measured.")
CALIBRATION = Column("calibration", "text", "The published or configured set of parameters.")
VALUE = Column("value", "number", "The value.")
SCENARIO = Column("scenario", "text", "`baseline`, a counterfactual, or an experiment.")
_BREAK = (
    Column("max_breaks", "integer", "The most breaks that were allowed.", at_least=1),
    Column("year", "integer", "The first year of the new regime."),
    Column("lower", "integer", "The earliest year in its interval."),
    Column("upper", "integer", "The latest year in its interval."),
    Column("shift", "number", "The change in the mean.", "log price"),
)


def _index(name: str, description: str, nullable: bool = True) -> Column:
    return Column(name, "number", description, "base = 100", nullable, above=0)


LONG_RUN = (
    Table(
        "country_prices",
        "Real price indices by country. A gap has no row. Urban and rural prices are as the file gives them.",
        (VARIABLE, COUNTRY, YEAR, _index("value", "The index.", False)),
        key=("variable", "country", "year"),
    ),
    Table(
        "mean_prices",
        "Averages of those indices over the countries with data in each year, or over a fixed sample.",
        (VARIABLE, Column("average", "text", "The kind of average."), YEAR, _index("value", "The index.", False)),
        key=("variable", "average", "year"),
    ),
    Table(
        "country_summary",
        "Yearly log changes outside the world wars: the paper's Table 4.",
        (
            COUNTRY,
            Column("era", "text", "The years covered."),
            VARIABLE,
            Column("years", "integer", "The number of changes.", at_least=2),
            Column("mean", "number", "Their mean."),
            Column("sd", "number", "Their standard deviation.", at_least=0),
        ),
        key=("country", "era", "variable"),
    ),
    Table(
        "land_prices",
        "Imputed real land prices beside observed ones.",
        (
            COUNTRY,
            YEAR,
            ALPHA,
            _index("house", "The house price."),
            _index("cost", "The construction cost."),
            _index("cobb_douglas", "Land, imputed under Cobb-Douglas."),
            _index("leontief", "Land, imputed under Leontief."),
            _index("observed", "Land, as observed."),
        ),
        key=("country", "year", "alpha"),
    ),
    Table(
        "land_contributions",
        "Land's share of real house price growth.",
        (
            COUNTRY,
            Column("start", "integer", "The span's first year with data."),
            Column("end", "integer", "Its last year with data."),
            ALPHA,
            Column("share", "number", "The share. Blank where prices are nearly flat.", "fraction", nullable=True),
            Column("growth", "number", "The change in the real house price.", "log points"),
            Column("from_land", "number", "The part of it that land adds.", "log points"),
            Column("from_cost", "number", "The part that construction costs add.", "log points"),
        ),
        key=("country", "start", "end", "alpha"),
    ),
    Table(
        "breaks",
        "Shifts in the mean of the log real house price.",
        (COUNTRY, *_BREAK),
        key=("country", "max_breaks", "year"),
    ),
    Table("common_breaks", "Such shifts in all countries at once.", _BREAK, key=("max_breaks", "year")),
    Table(
        "break_tests",
        "The tests behind the number of breaks.",
        (
            COUNTRY,
            Column("test", "text", "The test.", values=("supF", "UDmax", "supF_next")),
            Column("breaks", "integer", "Breaks under the alternative; for supF_next, under the null.", at_least=0),
            Column("statistic", "number", "Its value."),
            Column("critical_value", "number", "At the configured level.", above=0),
            Column("p_value", "number", "An upper bound where it is 0.01 or less.", above=0),
        ),
        key=("country", "test", "breaks"),
    ),
)
INDEX_LAND = Table(
    "index_land",
    "The land price that one of our own indices implies, given construction costs.",
    (
        PERIOD,
        _index("house", "The index, in real terms if there is a CPI."),
        _index("cost", "The construction cost, likewise."),
        _index("land", "Land, imputed under Cobb-Douglas."),
        Column("share", "number", "Land's share of the growth since the first period.", "fraction", nullable=True),
    ),
    key=("period",),
)
WEALTH = (
    Table(
        "wealth_paths",
        "Transitions of the housing wealth model. Prices and quantities are levels, trend included.",
        (CALIBRATION, SCENARIO, YEAR, VARIABLE, VALUE),
        key=("calibration", "scenario", "year", "variable"),
    ),
    Table(
        "wealth_growth",
        "Growth from the first year to the last: the paper's Tables 1, 3 and D.6.",
        (
            CALIBRATION,
            SCENARIO,
            VARIABLE,
            Column("growth_factor", "number", "The last value over the first."),
            Column("difference", "number", "The baseline's growth factor less this one.", nullable=True),
            Column("data", "number", "In the paper's data, for its four countries and their years.", nullable=True),
        ),
        key=("calibration", "scenario", "variable"),
    ),
    Table(
        "wealth_summary",
        "Parameters, the steady state, its growth rates and channels, and the conditions of corollary 2.1 (1 if met).",
        (CALIBRATION, Column("group", "text", "Which of those."), VARIABLE, VALUE),
        key=("calibration", "group", "variable"),
    ),
    Table(
        "wealth_moments",
        "The model's moments beside their targets.",
        (
            CALIBRATION,
            Column("moment", "text", "The moment."),
            Column("model", "number", "Its value in the model.", nullable=True),
            Column("target", "number", "Its target, if it was calibrated to one.", nullable=True),
            Column("year", "integer", "The year of a dated target.", nullable=True),
        ),
        key=("calibration", "moment"),
    ),
    Table(
        "wealth_sensitivity",
        "How a calibrated result moves, to first order, when one target rises by 1%.",
        (CALIBRATION, Column("moment", "text", "The target."), VARIABLE, Column("change", "number", "The change.")),
        key=("calibration", "moment", "variable"),
    ),
)
STYLISED_FACTS = Table(
    "stylised_facts",
    "Housing wealth as prices and quantities of land and structures. The last period has the whole growth factor.",
    (
        Column("unit", "text", "The country or state."),
        PERIOD,
        VARIABLE,
        VALUE,
        Column("growth_factor", "number", "The value over that of the variable's first period.", nullable=True),
        Column("note", "text", "Why the figure is not to be trusted, and has no growth factor. Usually empty."),
        Column("floored", "flag", "The source holds land's share at a floor, in or before this period."),
        Column("typical_home", "flag", "The values are of a typical home, so the quantities say nothing of the stock."),
    ),
    key=("unit", "period", "variable"),
)

TABLES = (*LONG_RUN, INDEX_LAND, *WEALTH, STYLISED_FACTS)
