"""The [regions] section: municipal mergers, the larger regions that regions belong to, and names."""

import re
import warnings
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd

from freehold.addresses import refuse_address
from freehold.calls import public_reader
from freehold.effects import Effect
from freehold.errors import FreeholdError, listing
from freehold.sales.side_tables import Comparison
from freehold.sales.spelling import find_slips
from freehold.settings import PeriodText, Settings
from freehold.sources.dates import read_dates
from freehold.sources.files import read_table
from freehold.sources.raw import header_key
from freehold.sources.text import category_key, tidy

# Ours first, then those of the Dutch population register's municipality table.
_HEADERS = {
    "old": ("old", "gemeentecode"),
    "new": ("new", "nieuwe code"),
    "name": ("name", "omschrijving"),
    "date": ("date", "datum einde"),
}


class RegionSettings(Settings, effect=Effect.FIGURES_LINKED):
    mergers: str | None = None
    as_of: date | None = None
    hierarchy: str | None = None
    groups: dict[str, tuple[PeriodText, ...]] = {}
    names: Annotated[str | None, Effect.PRESENTATION] = None


class Move(NamedTuple):
    """A row of a table of mergers, as it is written."""

    old: str
    new: str
    date: pd.Timestamp | None


@dataclass(frozen=True)
class Mergers:
    successors: dict[str, str]
    """The last successor of each abolished region, by the key of its code."""
    names: dict[str, str]
    """The name of each region, by the key of its code."""
    moves: tuple[Move, ...] = ()
    """The table's rows."""

    def apply(self, regions: pd.Series) -> pd.Categorical:
        """Give each abolished region its successor, as a name or a code like its own. Warn of a likely misspelling."""
        labels = [str(label) for label in pd.Categorical(regions).categories]
        comparison = self.compare("the table of mergers", labels)
        # Without the sales' dates, most of a national table would be named.
        suspects = [entry for entry in comparison.unmatched if entry in comparison.nearest]
        for note in replace(comparison, unmatched=suspects).write_notes():
            warnings.warn(note, stacklevel=2)
        return self.merge(regions)

    def compare(self, table: str, regions: Collection[str], since: pd.Timestamp | None = None) -> Comparison:
        """The entries that match none of these regions, leaving out the mergers from before the sales began.

        A successor may be a new region, so it is named only if it is spelt almost like one that the table lacks.
        """
        codes = {category_key(name): code for code, name in self.names.items()}
        keys = {region: {region_key(region), codes.get(category_key(region), "")} for region in regions}
        sold = set().union(*keys.values())
        successors = {region_key(move.new) for move in self.moves}
        recent = [move for move in self.moves if not (since and move.date and move.date <= since)]
        known = sold | successors
        unmatched = [move.old for move in recent if region_key(move.old) not in known]

        listed = successors | self.successors.keys()
        others = [region for region in regions if not keys[region] & listed]
        new_regions = [move.new for move in recent if region_key(move.new) not in sold]
        nearest = find_slips([*unmatched, *new_regions], others)
        return Comparison(table, "successor", unmatched=list(dict.fromkeys([*unmatched, *nearest])), nearest=nearest)

    def merge(self, regions: pd.Series | list[str]) -> pd.Categorical:
        """The same as `apply`, without the warning."""
        regions = pd.Categorical(regions)
        labels = [str(label) for label in regions.categories]
        present = {region_key(label): label for label in labels}
        codes = {category_key(name): code for code, name in self.names.items()}
        merged = []
        for label in labels:
            if successor := self.successors.get(region_key(label)):
                successor = (label[:2] if label[:2].upper() == "GM" and successor.isdigit() else "") + successor
            elif successor := self.successors.get(codes.get(category_key(label), "")):
                successor = self.names.get(region_key(successor), successor)
            merged.append(present.get(region_key(successor), successor) if successor else label)
        positions, names = pd.factorize(pd.Index(merged, dtype="str"), sort=True)
        return pd.Categorical.from_codes(np.append(positions, -1)[regions.codes], names)


@public_reader
def read_mergers(path: str | Path, as_of: date | None = None) -> Mergers:
    """Read a table of `old` and `new` codes, and follow each chain of mergers to its end."""
    refuse_address(path, "`path`")
    raw = read_table(Path(path))
    headers = [re.sub(r"^[\d. ]+", "", header_key(name)) for name in raw.header]
    columns = {role: raw.columns[headers.index(n)] for role, names in _HEADERS.items() for n in names if n in headers}
    needed = ["old", "new", *(["date"] if as_of else [])]
    if not set(needed) <= set(columns):
        raise FreeholdError(f"a table of mergers needs the columns {listing(needed)}. It has: {listing(raw.header)}.")
    if raw.ragged.any():
        raise FreeholdError(f"line {raw.lines[raw.ragged][0]} has the wrong number of fields. Correct it.")
    table = pd.DataFrame({role: tidy(cells).to_pandas() for role, cells in columns.items()}).dropna(subset="old")
    moves = table.dropna(subset="new")
    if as_of:
        moves = moves[~(read_dates(columns["date"]).values[moves.index] > np.datetime64(as_of))]
    steps: dict[str, str] = {}
    for old, new in zip(moves["old"], moves["new"], strict=True):
        if region_key(old) != region_key(new) and region_key(steps.setdefault(region_key(old), new)) != region_key(new):
            raise FreeholdError(
                f"{old} has two successors, {steps[region_key(old)]} and {new}. Keep the one with most homes."
            )
    named = table.dropna(subset="name") if "name" in table else table.iloc[:0].assign(name="")
    names = {region_key(code): name for code, name in zip(named["old"], named["name"], strict=True)}
    dates = pd.Series(pd.NaT, table.index)
    if "date" in columns:
        # Without `as_of` the dates move no sale, so they need not be readable.
        with suppress(FreeholdError):
            dates = pd.Series(read_dates(columns["date"]).values)
    rows = zip(moves["old"], moves["new"], dates[moves.index], strict=True)
    written = tuple(Move(old, new, day if pd.notna(day) else None) for old, new, day in rows)
    return Mergers({old: _last_successor(old, steps) for old in steps}, names, written)


def _last_successor(old: str, steps: dict[str, str]) -> str:
    chain = [steps[old]]
    while region_key(chain[-1]) in steps:
        chain.append(steps[region_key(chain[-1])])
        if len(chain) > len(steps):
            raise FreeholdError(f"the mergers of {listing(dict.fromkeys(chain))} form a circle. Remove one.")
    return chain[-1]


def read_hierarchy(path: Path) -> list[tuple[str, str]]:
    raw = read_table(path, ["region", "parent"])
    columns = {header_key(raw.header[i]): tidy(cells).to_pandas() for i, cells in raw.columns.items()}
    if len(columns) != 2 or raw.ragged.any():
        raise FreeholdError("a hierarchy needs the columns region and parent, and whole rows. Correct the file.")
    return list(pd.DataFrame(columns)[["region", "parent"]].dropna().itertuples(index=False, name=None))


def hierarchy(links: Iterable[tuple[object, object]], regions: Iterable[str]) -> dict[str, str]:
    """Each region's parent, from (region, parent) pairs, with the regions spelt as in the sales."""
    spelling = {region_key(name): name for name in regions}
    own = set(spelling.values())
    parents: dict[str, str] = {}
    for pair in links:
        region, parent = (spelling.setdefault(region_key(str(name)), str(name)) for name in pair)
        if parent in own:
            raise FreeholdError(f"{parent} has sales of its own, so it cannot also contain {region}. Rename one.")
        if parents.setdefault(region, parent) != parent:
            raise FreeholdError(f"{region} is in both {parents[region]} and {parent}. Keep one.")
    for region in parents:
        chain = [region]
        while chain[-1] in parents:
            chain.append(parents[chain[-1]])
            if chain[-1] in chain[:-1]:
                raise FreeholdError(f"the regions {listing(chain[:-1])} contain each other. Remove one link.")
    return parents


def region_key(code: str) -> str:
    return category_key(re.sub(r"(?i)^GM(?=\d)", "", code.strip()))
