"""What each published region is made of, and how that changes."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from freehold.compilation.derived import is_last
from freehold.compilation.revisions import DISCONTINUED, LINE
from freehold.errors import listing

Territory = Mapping[str, Sequence[str]]
"""For each region as the deliveries name it: the region that it is published in, and then the larger ones."""


def territory_of(regions: Iterable[str], successors: Mapping[str, str], parents: Mapping[str, str]) -> Territory:
    def lineage(region: str) -> list[str]:
        return [region, *(lineage(parents[region]) if region in parents else [])]

    return {name: lineage(successors.get(name, name)) for name in dict.fromkeys([*regions, *successors])}


def published_regions(territory: Territory) -> set[str]:
    """All the regions that get figures, the larger ones too."""
    return {region for lineage in territory.values() for region in lineage}


def changes(before: Territory, now: Territory) -> dict[str, str]:
    """What happened to each region that is touched. A region that is merely new to the deliveries touches none."""
    gained: dict[str, list[str]] = {}
    lost: dict[str, list[str]] = {}
    for name in filter(now.__contains__, before):
        for region in set(now[name]) - set(before[name]):
            gained.setdefault(region, []).append(name)
        for region in set(before[name]) - set(now[name]):
            lost.setdefault(region, []).append(name)
    had, has = published_regions(before), published_regions(now)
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


def dropped(published: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """The indices that were still estimated last time and now end, other than by a merger, with their `sales`."""
    last = published[is_last(published) & (published["status"] != DISCONTINUED)]
    now = table[is_last(table) & (table["status"] == DISCONTINUED) & ~table["abolished"]]
    sales = published.groupby(LINE, sort=False)["sales"].sum().reset_index()
    return last[LINE].merge(now[LINE]).merge(sales)
