"""What each published region is made of, and the marks that a change of that leaves on the figures."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from freehold import periods
from freehold.compilation.derived import is_last
from freehold.compilation.revisions import DISCONTINUED, LINE, noted
from freehold.errors import listing

Territory = Mapping[str, Sequence[str]]
"""For each region as the deliveries name it: the region that it is published in, and then the larger ones."""


def territory_of(regions: Iterable[str], successors: Mapping[str, str], parents: Mapping[str, str]) -> Territory:
    def lineage(region: str) -> list[str]:
        return [region, *(lineage(parents[region]) if region in parents else [])]

    return {name: lineage(successors.get(name, name)) for name in dict.fromkeys([*regions, *successors])}


def changes(before: Territory, now: Territory) -> dict[str, str]:
    """What happened to each region that is touched. A region that is merely new to the deliveries touches none."""
    gained: dict[str, list[str]] = {}
    lost: dict[str, list[str]] = {}
    for name in filter(now.__contains__, before):
        for region in set(now[name]) - set(before[name]):
            gained.setdefault(region, []).append(name)
        for region in set(before[name]) - set(now[name]):
            lost.setdefault(region, []).append(name)
    had, has = ({region for lineage in side.values() for region in lineage} for side in (before, now))
    own = {lineage[0] for lineage in now.values()}

    found = {}
    for region in sorted({*gained, *lost}):
        if region in own and region not in lost:
            found[region] = f"merged {'with' if region in had else 'from'} {listing(gained[region])}"
        elif region in has and region in had:
            parts = {"gained": gained.get(region), "lost": lost.get(region)}
            found[region] = "its territory " + " and ".join(f"{k} {listing(v)}" for k, v in parts.items() if v)
        elif region in had and any(before[name][0] == region for name in lost[region]):
            found[region] = f"merged into {listing(dict.fromkeys(now[name][0] for name in lost[region]))}"
    return found


def mark_breaks(estimates: pd.DataFrame, links: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Note each break on the rows whose change on the year spans it, and on all that a new region has before it."""
    for link in links:
        if touched := link["regions"]:
            number, frequency = periods.parse(link["period"])
            spanned = estimates["period"] < periods.label(number + periods.per_year(frequency), frequency)
            notes = f"break in {link['period']}: " + estimates["region"].map(touched).astype("str")
            estimates = noted(estimates, notes.where(spanned).fillna(""))
    return estimates


def mark_ends(table: pd.DataFrame, links: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Say on the rows of a region that is no longer estimated what became of it."""
    fates = {region: fate for link in links for region, fate in link["regions"].items()}
    ended = (table["status"] == DISCONTINUED) & table["region"].isin(fates)
    return table.assign(note=table["note"].mask(ended, table["region"].map(fates))) if ended.any() else table


def dropped(published: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """The indices that were still estimated last time and now end, other than by a merger, with their `sales`."""
    last = published[is_last(published) & (published["status"] != DISCONTINUED)]
    now = table[is_last(table) & (table["status"] == DISCONTINUED) & (table["note"] == "")]
    sales = published.groupby(LINE, sort=False)["sales"].sum().reset_index()
    return last[LINE].merge(now[LINE]).merge(sales)
