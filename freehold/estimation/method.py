"""What an index method receives, and what it returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from freehold.estimation.levels import Levels
from freehold.periods import Calendar
from freehold.sales.selection import WHOLE_MARKET, groups, regions_of
from freehold.settings import Names, Settings, Values

# Raise it whenever what the methods share (reading, cleaning, formulas, borrowing, strata) gives other figures.
SHARED_VERSION = 2


@dataclass(frozen=True)
class Surroundings:
    """What a series may need besides its sales."""

    macro: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Macro series, with a value for each period."""
    parents: Mapping[str, str] = field(default_factory=dict)
    """The larger region that a region belongs to. One that has none belongs to the whole market."""
    weights: pd.DataFrame | None = None
    """Supplied weights of strata."""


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

    def take(self, rows: np.ndarray) -> "Market":
        return replace(self, sales=self.sales.iloc[rows], period=self.period[rows])

    @cached_property
    def regions(self) -> pd.Categorical:
        return regions_of(self.sales)

    @cached_property
    def price(self) -> np.ndarray:
        return self.sales["price"].to_numpy(float)

    def counts(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.bincount(self.period[rows], minlength=len(self.calendar))

    @cached_property
    def by_period(self) -> list[np.ndarray]:
        return list(groups(self.period, len(self.calendar)))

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

    def by_region(self) -> Iterator[tuple[str, np.ndarray]]:
        """The rows of each larger region, and then of each of the sales' own."""
        names = list(self.regions.categories)
        rows = list(groups(self.regions.codes.astype(np.intp), len(names)))
        for name in dict.fromkeys(larger for lineage in self._lineages for larger in lineage[-2:0:-1]):
            yield name, np.concatenate([rows[i] for i in np.flatnonzero(self.members(name))])
        yield from zip(names, rows, strict=True)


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


class Stratification(Settings):
    """Estimate each region and segment on its own, and weigh them together."""

    segments: Names = ()
    weights: str | None = None


class IndexMethod(Settings):
    """An [index.NAME] section: the options of one series, and the method that estimates it."""

    title: ClassVar[str]
    version: ClassVar[int] = 1
    """Raise it whenever the same sales and options give other figures. Stores then link the series once."""
    revises_itself: ClassVar[bool] = False
    """Whether each new period's sales move earlier figures much, so that revisions say little of the deliveries."""

    method: str
    keep: dict[str, Values] = {}
    regions: bool = True
    borrow: bool = True
    thin_sales: float = Field(10, ge=0)
    min_sales: int = Field(3, ge=1)
    aggregate: Stratification | None = None
    seasonal: bool = False

    @property
    def estimator_version(self) -> str:
        """The version of all the code that its figures come from."""
        return f"{SHARED_VERSION}.{self.version}"

    @property
    def segments(self) -> tuple[str, ...]:
        return self.aggregate.segments if self.aggregate else ()

    @property
    def columns(self) -> set[str]:
        """The columns of the sales that it needs besides price and date."""
        return {*self.keep, *self.segments}

    @property
    def labels(self) -> set[str]:
        """The columns that it treats as categories."""
        return {*self.keep, *self.segments}

    @property
    def macro(self) -> set[str]:
        """The macro series that it needs."""
        return set()

    @property
    def tables(self) -> tuple[str, ...]:
        """The declared tables that it makes besides the index."""
        return ()

    def unusable(self, sales: pd.DataFrame) -> dict[str, np.ndarray]:
        """By reason, the sales that it cannot use."""
        return {}

    def estimate(self, market: Market) -> Estimate:
        raise NotImplementedError
