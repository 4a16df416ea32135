"""What a report is made from, and what it is made of."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from freehold.charts.kinds import Chart
from freehold.compilation.context import Record
from freehold.disclosure.rules import DisclosureRules
from freehold.sales.names import labels_of
from freehold.sales.selection import WHOLE_MARKET
from freehold.store.manifest import Manifest
from freehold.tables import TABLES
from freehold.tables.checks import PLAUSIBLE


@dataclass(frozen=True)
class EarlierHeadline:
    """The headline in the release before."""

    release: str
    month: str
    figures: pd.DataFrame
    base: str


@dataclass(frozen=True)
class Edition:
    """A release, as its report sees it."""

    manifest: Manifest
    read: Callable[[str], pd.DataFrame]
    before: EarlierHeadline | None = None
    boundaries: Mapping[str, Any] = field(default_factory=dict)
    earlier_panels: Sequence[pd.DataFrame] = ()
    """Those of this month's earlier editions, if there is a map."""
    withdrawn_months: Collection[str] = ()
    """Those whose last edition was withdrawn."""

    @property
    def disclosure(self) -> DisclosureRules:
        return DisclosureRules.checked(self.manifest.settings["disclosure"])

    def has(self, table: str) -> bool:
        return table in self.manifest.tables and self.manifest.tables[table].rows > 0

    def doubts(self, stage: str) -> str:
        """What a stage's plausibility checks found, as a sentence to follow a lead."""
        findings = self.manifest.stage(stage).findings_of([table + PLAUSIBLE for table in TABLES])
        return f" Read it with caution: {'; '.join(findings)}." if findings else ""

    @cached_property
    def names(self) -> pd.DataFrame:
        return self.read("region_names") if self.has("region_names") else TABLES["region_names"].empty()

    def named(self, regions: pd.Series) -> pd.Series:
        return regions.map(labels_of(self.names, {*regions.unique(), *self.names["region"]}))

    @cached_property
    def panel(self) -> pd.DataFrame:
        return self.read("panel")

    @cached_property
    def indices(self) -> pd.DataFrame:
        return self.read("indices")

    @cached_property
    def market(self) -> pd.DataFrame:
        """Every series' figures for the whole market."""
        return self.indices[self.indices["region"] == WHOLE_MARKET]

    @property
    def series(self) -> list[str]:
        """The first is the headline."""
        return self.manifest.series_names

    @property
    def record(self) -> Record:
        """The headline's base and links."""
        return self.manifest.series[self.series[0]]

    @property
    def index_unit(self) -> str:
        return f"Index, {self.record.base} = 100"


@dataclass(frozen=True)
class Listing:
    title: str
    rows: pd.DataFrame
    folded: bool = False


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    lead: str
    figures: list[KeyFigure] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    small_charts: list[Chart] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)

    def __post_init__(self) -> None:
        for charts in (self.charts, self.small_charts):
            charts[:] = [chart for chart in charts if chart.data.select_dtypes("number").notna().any(axis=None)]

    @property
    def anchor(self) -> str:
        return self.title.lower().replace(" ", "-")

    @property
    def all_charts(self) -> list[Chart]:
        return [*self.charts, *self.small_charts]


def shown(values: pd.Series, form: str) -> pd.Series:
    """Numbers as text, with a dash for a blank."""
    return values.map(lambda value: "–" if pd.isna(value) else format(value, form).replace("-", "−"))
