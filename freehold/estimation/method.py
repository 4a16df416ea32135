"""What an index method receives, and what it returns."""

import uuid
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Protocol, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from freehold.effects import Effect
from freehold.estimation.findings import Findings
from freehold.estimation.levels import Levels
from freehold.periods import Calendar, Frequency, containing, month_numbers
from freehold.regression.formula import parse_formula
from freehold.sales.selection import WHOLE_MARKET, groups, label_hashes, regions_of
from freehold.settings import Names, Settings, Values

# Raise it whenever what the methods share (reading, cleaning, formulas, borrowing) gives other figures.
SHARED_VERSION = 3
# The same for the weighing together of strata.
STRATA_VERSION = 2

Valuation = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""From the spending and the sales, both strata × periods, and each period's year: other values for those sales."""


@dataclass(frozen=True)
class Surroundings:
    """What a series may need besides its sales."""

    macro: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Macro series, with a value for each period."""
    parents: Mapping[str, str] = field(default_factory=dict)
    """The larger region that a region belongs to. One that has none belongs to the whole market."""
    weights: pd.DataFrame | None = None
    """Supplied weights of strata."""
    hidden: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By region, the periods that disclosure control suppresses."""
    valuation: Valuation | None = None
    """What disclosure control puts in place of the strata's spending, if it bears on the figures."""
    is_checked: bool = False
    """Whether a check will judge the strata that the supplied weights lack. Otherwise they are refused."""


@dataclass(frozen=True)
class Market:
    """The sales that one series is estimated from."""

    sales: pd.DataFrame
    calendar: Calendar
    period: np.ndarray
    """Each sale's position in the calendar."""
    base: np.ndarray
    """The positions of the base periods."""
    surroundings: Surroundings = field(default_factory=Surroundings)

    @classmethod
    def outline(cls, regions: pd.Index, calendar: Calendar, base: np.ndarray, around: Surroundings) -> "Market":
        """A market whose sales are elsewhere. It knows the regions and periods, and has one blank row a region."""
        blanks = pd.DataFrame({"region": pd.Categorical(regions, regions)})
        return cls(blanks, calendar, np.zeros(len(regions), int), base, around)

    def take(self, rows: np.ndarray) -> "Market":
        return replace(self, sales=self.sales.iloc[rows], period=self.period[rows])

    @cached_property
    def regions(self) -> pd.Categorical:
        return regions_of(self.sales)

    @cached_property
    def price(self) -> np.ndarray:
        return self.sales["price"].to_numpy(float)

    @property
    def base_label(self) -> str:
        first, is_year = self.calendar.labels[self.base[0]], len(self.base) == self.calendar.per_year
        return first if len(self.base) == 1 else containing(first, "year" if is_year else "quarter")

    def counts(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.bincount(self.period[rows], minlength=len(self.calendar))

    @cached_property
    def by_period(self) -> list[np.ndarray]:
        return list(groups(self.period, len(self.calendar)))

    def ranks(self, values: np.ndarray) -> np.ndarray:
        """The share of its period's sales that each sale's value lies above. Equal values share a rank."""
        own = pd.Series(values).groupby(self.period)
        return ((own.rank() - 0.5) / own.transform("size")).to_numpy()

    def parent(self, region: str) -> str:
        return self.surroundings.parents.get(region, WHOLE_MARKET)

    def lineage(self, region: str) -> list[str]:
        """A region and all that contain it."""
        return [region] if region == WHOLE_MARKET else [region, *self.lineage(self.parent(region))]

    @cached_property
    def _lineages(self) -> list[list[str]]:
        return [self.lineage(name) for name in self.regions.categories]

    def members(self, region: str) -> np.ndarray:
        """Which of the sales' own regions make up this one."""
        return np.array([region in lineage for lineage in self._lineages], bool)

    def membership(self, regions: Collection[str]) -> np.ndarray:
        """The same for several, as these regions × the sales' own."""
        position = {name: i for i, name in enumerate(regions)}
        table = np.zeros((len(position), len(self._lineages)))
        for own, lineage in enumerate(self._lineages):
            table[[position[name] for name in lineage if name in position], own] = 1
        return table

    def by_region(self) -> Iterator[tuple[str, np.ndarray]]:
        """The rows of each larger region, and then of each of the sales' own."""
        names = list(self.regions.categories)
        rows = list(groups(self.regions.codes.astype(np.intp), len(names)))
        for name in dict.fromkeys(larger for lineage in self._lineages for larger in lineage[-2:0:-1]):
            yield name, np.concatenate([rows[i] for i in np.flatnonzero(self.members(name))])
        yield from zip(names, rows, strict=True)


@dataclass(frozen=True)
class ModelCells:
    """Regions × segments that one model estimates together. The arrays are cells × periods."""

    keys: pd.DataFrame
    """Each one's `region` and `segment`, either of which may be empty."""
    links: np.ndarray
    """The change of the log price since the last period with sales."""
    doubt: np.ndarray
    """A further variance of each level."""
    sales: np.ndarray
    spending: np.ndarray
    errors: np.ndarray
    """Periods × cells × draws: simulated errors of the links."""
    spending_errors: np.ndarray
    """The same for the spending, where sales come in clusters. Otherwise it has no draws."""
    born: np.ndarray
    """The period in which the model first knew of each."""
    blank: np.ndarray
    """The periods that cannot be compared with the base."""


@dataclass(frozen=True)
class Estimate:
    levels: dict[str, Levels]
    """The price of the whole property, by region."""
    facts: dict[str, Any] = field(default_factory=dict)
    """Figures about the fit, for the manifest."""
    notes: list[str] = field(default_factory=list)
    """What the user should know before trusting the result."""
    components: dict[str, Levels] = field(default_factory=dict)
    """The prices of land and structure, for the whole market."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    cells: ModelCells | None = None
    """In place of the levels, which are then weighed together from these."""
    regional_land: dict[str, Levels] = field(default_factory=dict)
    unanchored: np.ndarray | None = None
    """By period, whether the figures of land and structure lack an anchor."""
    findings: Mapping[str, Callable[[], Findings]] = field(default_factory=dict)
    """By segment, or under '', what gives the whole market's regressions. It is called only if they are wanted."""


Record = dict[str, Any]
"""Arrays of numbers, and values that JSON can hold."""


class Stepper(Protocol):
    """An estimate that is made period by period, and can be taken up again after any of them."""

    memory: int
    """How many of the last periods' states `resume` needs."""

    def startup(self, counts: np.ndarray) -> int:
        """Given each period's sales, how many of the first periods depend on one another, and must come together."""

    def keeps(self, position: int) -> bool:
        """Whether the state after a period is worth keeping."""

    def advance(self, part: Market) -> Iterator[tuple[int, Record, Record | None]]:
        """Take the next periods' sales. For each period, give its position, its figures and any state after it."""

    def resume(self, states: Sequence[Record]) -> None: ...

    def estimate(self, figures: Sequence[Record]) -> Estimate:
        """From the figures of all periods."""


class Stratification(Settings, effect=Effect.FIGURES_LINKED):
    """Estimate each region and segment on its own, and weigh them together."""

    segments: Names = ()
    weights: str | None = None
    index: Literal["fisher", "laspeyres"] | None = None


class Seasons(Settings, effect=Effect.FIGURES_REVISED):
    """How a series is seasonally adjusted."""

    method: Literal["stl", "x13"] = "stl"
    regions: bool = False


class IndexMethod(Settings, effect=Effect.FIGURES_LINKED):
    """An [index.NAME] section: the options of one series, and the method that estimates it."""

    title: ClassVar[str]
    regression: ClassVar[str] = ""
    """If it has any, which regression its summary shows."""
    version: ClassVar[int] = 1
    """Raise it whenever the same sales and options give other figures. Stores then link the series once."""
    revises_itself: ClassVar[bool] = False
    """Whether each new period's sales move earlier figures much, so that revisions say little of the deliveries."""
    resumes: ClassVar[bool] = False
    """Whether it has a `stepper`, as a method can whose figures need no later sale."""
    makes_cells: ClassVar[bool] = False
    """Whether it estimates all strata at once, and allows for clusters itself."""

    method: str
    keep: dict[str, Values] = {}
    regions: bool = True
    borrow: bool = True
    thin_sales: float = Field(10, ge=0)
    min_sales: int = Field(3, ge=1)
    aggregate: Stratification | None = None
    seasonal: Annotated[Seasons | bool, Effect.FIGURES_REVISED] = False
    cluster: Annotated[Names, Effect.INTERVALS] = ()
    frequency: Annotated[Frequency | None, Effect.FIGURES_RESTATED] = None
    tiers: int | None = Field(None, ge=2, le=10)
    smooth: int | None = Field(None, ge=2, le=61)

    @field_validator("seasonal", mode="before")
    @classmethod
    def _as_section(cls, given: Any) -> Any:
        return Seasons.checked(given) if isinstance(given, Mapping) else given

    @model_validator(mode="after")
    def _can_rank(self) -> Self:
        if self.tiers and type(self).price_ranks is IndexMethod.price_ranks:
            raise ValueError(
                "this method has no `tiers`. Remove them, or choose a hedonic method, spar or repeat_sales."
            )
        return self

    @property
    def estimator_version(self) -> str:
        """The version of all the code that its figures come from."""
        return f"{SHARED_VERSION}.{self.version}" + (f".{STRATA_VERSION}" if self.aggregate else "")

    @property
    def identity(self) -> str:
        """Changes with its options. We cannot see a change in the code of a user's own, so there it always does."""
        return self.model_dump_json() + ("" if self.is_built_in else uuid.uuid4().hex)

    @property
    def segments(self) -> tuple[str, ...]:
        return self.aggregate.segments if self.aggregate else ()

    @property
    def index_formula(self) -> str:
        """By which its strata are weighed together."""
        return (self.aggregate and self.aggregate.index) or ("fisher" if self.makes_cells else "laspeyres")

    @property
    def columns(self) -> set[str]:
        """The columns of the sales that it needs besides price and date."""
        return {*self.keep, *self.segments, *self.cluster} - {"date"}

    @property
    def labels(self) -> set[str]:
        """The columns that it treats as categories."""
        return {*self.keep, *self.segments}

    @property
    def numbers(self) -> set[str]:
        """The columns that it calculates with."""
        return set().union(*(parse_formula(text).numbers for text in self.formulas))

    @property
    def macro(self) -> set[str]:
        """The macro series that it needs."""
        return set()

    @property
    def tables(self) -> tuple[str, ...]:
        """The declared tables that it makes besides the index."""
        return ()

    @property
    def formulas(self) -> list[str]:
        return []

    @property
    def is_built_in(self) -> bool:
        """Of a user's own method we assume nothing: it gets all columns of all sales at once."""
        return type(self).__module__.startswith("freehold.")

    @property
    def row_by_row(self) -> bool:
        """Whether it can tell from a sale alone if it is usable, and what its attributes are."""
        return self.is_built_in and all(parse_formula(text).row_by_row for text in self.formulas)

    @property
    def goes_by_period(self) -> bool:
        """Whether it can be estimated without holding all sales at once."""
        estimated_often = self.tiers or ((self.aggregate or self.cluster) and not self.makes_cells)
        return (self.resumes or self.summarises) and self.row_by_row and not estimated_often

    def calendar_like(self, calendar: Calendar) -> Calendar:
        """The same months, at its own frequency if it has one."""
        return replace(calendar, frequency=self.frequency or calendar.frequency)

    def reads(self, available: Collection[str]) -> set[str]:
        """Those of the sales' columns that it looks at."""
        return {"price", "date", "region", *self.columns} & set(available) if self.is_built_in else set(available)

    @property
    def summarises(self) -> bool:
        """Whether it can be estimated from a summary of each period, which needs no other period."""
        return False

    def summarise(self, part: Market) -> Mapping[str, pd.DataFrame]:
        """Tables whose column `part` numbers the period."""
        raise NotImplementedError

    def from_summaries(self, tables: Mapping[str, pd.DataFrame], outline: Market) -> Estimate:
        raise NotImplementedError

    def with_residuals(self, found: Estimate, recent: Market) -> Estimate:
        """Summaries have no residuals, so those of the latest sales are added afterwards."""
        return found

    def stepper(self, outline: Market) -> Stepper:
        raise NotImplementedError

    def price_ranks(self, market: Market) -> np.ndarray:
        """From 0 to under 1: how dear each home is among its period's, for `tiers`.

        It must not go by the price itself, or lucky sales would fill the top tier.
        """
        raise NotImplementedError

    def clusters(self, sales: pd.DataFrame) -> np.ndarray:
        """A number for each sale's cluster. A sale with a blank in `cluster` is one of its own."""
        hashes = label_hashes(pd.Categorical(sales[name]) for name in self.cluster)
        alone = sales[list(self.cluster)].isna().any(axis=1).to_numpy()
        hashes[alone] ^= pd.util.hash_array(
            np.log(sales["price"].to_numpy(float)[alone]) + month_numbers(sales["date"][alone])
        )
        return hashes

    def unusable(self, sales: pd.DataFrame) -> dict[str, np.ndarray]:
        """By reason, the sales that it cannot use."""
        return {}

    def estimate(self, market: Market) -> Estimate:
        raise NotImplementedError
