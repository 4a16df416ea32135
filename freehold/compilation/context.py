"""What a series is compiled from besides its estimates: its last release, and today's."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from freehold.compilation.territory import Territory
from freehold.periods import Calendar, Frequency
from freehold.tables.link_record import Link


@dataclass(frozen=True)
class Record:
    """What a series' figures rest on. The manifest holds it, and the next release carries it on."""

    estimator: str | None
    """None in a release of Freehold 0.1, which spliced each month onto the last."""
    base: str
    """The period that is 100 in the published figures."""
    estimated_on: str
    """The period that is 100 in the estimates."""
    links: list[Link] = field(default_factory=list)
    factors: dict[str, dict[str, dict[str, float | None]]] = field(default_factory=dict)
    """By series, component and region."""


@dataclass(frozen=True)
class MethodChanges:
    """The settings that have changed a series' method since its last release, and the means to measure the effect."""

    settings: list[str]
    has_other_deflator: bool
    replaced_files: list[str]
    """That release's files of sales and of joined tables which are no longer read."""
    link_on: str
    """As under [revisions]."""
    new_method_on_old_sales: Callable[[], pd.DataFrame]
    """Like the next two, it gives a table of estimates, or refuses if the files lack what the method needs."""
    old_method_on_new_sales: Callable[[], pd.DataFrame]
    old_method_on_old_sales: Callable[[], pd.DataFrame]


@dataclass(frozen=True)
class Previous:
    """A series' last release."""

    release: str
    settings: Mapping[str, Any]
    record: Record
    territory: Territory
    indices: pd.DataFrame
    unapplied: pd.DataFrame
    changes: MethodChanges


@dataclass(frozen=True)
class Today:
    """What today's release is made under, at one series' frequency."""

    calendar: Calendar
    settings: Mapping[str, Any]
    base: str
    territory: Territory
    open_periods: list[str]
    restated: list[str]
    cpi: pd.Series | None
    """By period, back to the first that was ever published."""
    running: bool = False
    """Whether the release month has not ended."""


def frequency_in(settings: Mapping[str, Any], series: str) -> Frequency:
    """That of an [index.NAME] section, in a release's recorded settings."""
    return settings["index"][series].get("frequency") or settings["frequency"]
