"""What an index method receives, and what it returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from freehold.indices.levels import Levels
from freehold.periods import Calendar
from freehold.regression.formula import FormulaText, parse_formula
from freehold.selection import groups, regions_of
from freehold.settings import Settings, Values


@dataclass(frozen=True)
class Market:
    """The sales that one series is estimated from."""

    sales: pd.DataFrame
    calendar: Calendar
    period: np.ndarray
    """Each sale's position in the calendar."""
    base: np.ndarray
    """The positions of the base periods."""
    macro: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The macro series that the method asked for, by period."""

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

    def by_region(self) -> Iterator[tuple[str, np.ndarray]]:
        names = self.regions.categories
        return zip(names, groups(self.regions.codes.astype(np.intp), len(names)), strict=True)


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


class IndexMethod(Settings):
    """An [index.NAME] section: the options of one series, and the method that estimates it."""

    title: ClassVar[str]

    method: str
    keep: dict[str, Values] = {}
    regions: bool = True

    @property
    def columns(self) -> set[str]:
        """The columns of the sales that it needs besides price and date."""
        return set(self.keep)

    @property
    def labels(self) -> set[str]:
        """The columns that it treats as categories."""
        return set(self.keep)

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


class HedonicMethod(IndexMethod):
    """A method that explains log price by a formula."""

    formula: FormulaText

    @property
    def columns(self) -> set[str]:
        return super().columns | parse_formula(self.formula).columns

    @property
    def labels(self) -> set[str]:
        return super().labels | parse_formula(self.formula).labels

    def unusable(self, sales: pd.DataFrame) -> dict[str, np.ndarray]:
        return parse_formula(self.formula).undefined(sales)
