"""Final figures never move. New movements are spliced onto them, and what they would have become is reported."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import Field

from freehold.indices.derived import VALUES
from freehold.periods import Calendar
from freehold.selection import WHOLE_MARKET
from freehold.settings import Settings

LINE = ["series", "component", "region"]
KEY = [*LINE, "period"]
# Closer than this, two values differ only by rounding, and the published one stands so that reruns match.
SAME = 1e-11


class RevisionPolicy(Settings):
    """The [revisions] section."""

    provisional: int = Field(3, ge=0)

    def open_periods(self, calendar: Calendar) -> list[str]:
        """The periods that may still be revised. An unfinished one always may."""
        return calendar.labels[max(len(calendar) - max(self.provisional, calendar.ends_early), 0) :]


@dataclass(frozen=True)
class Spliced:
    indices: pd.DataFrame
    unapplied: pd.DataFrame
    """The final figures that today's sales and settings would put elsewhere."""


def is_final(table: pd.DataFrame) -> pd.Series:
    return table["status"].str.startswith("final")


def splice(estimates: pd.DataFrame, published: pd.DataFrame, open_periods: Collection[str]) -> Spliced:
    """Today's figures, given those of the release before. A period that had no figure can still get one."""
    new = estimates.set_index(KEY)
    old = published[published["series"].isin(estimates["series"].unique())].set_index(KEY)[new.columns]
    finals = old[is_final(old)]
    fixed, earlier = new.index.isin(finals.index), old["value"].reindex(new.index)
    ratio = (earlier / new["value"]).where(fixed)
    line = estimates.groupby(LINE, sort=False).ngroup().to_numpy()
    factor = ratio.groupby(line).ffill().groupby(line).bfill()
    # An index with final figures but no period in common with them cannot be carried on.
    lost = factor.isna() & new.index.droplevel("period").isin(finals.index.droplevel("period")) & new["value"].notna()
    factor = factor.fillna(1).mask(lost)

    current = new.assign(
        **{name: new[name] * factor for name in VALUES}, status=new["status"].mask(lost, "not_estimable")
    )
    for name in VALUES if len(old) else ():
        before = old[name].reindex(new.index)
        current[name] = current[name].mask((current[name] / before - 1).abs() < SAME, before)
    closed = ~new.index.get_level_values("period").isin(open_periods)
    current["status"] = current["status"].mask(closed, current["status"].str.replace("provisional", "final"))
    table = pd.concat([current[~fixed], finals]).reset_index() if len(finals) else current.reset_index()
    if len(finals):
        lines = (
            pd.concat([estimates[LINE], table[LINE]]).groupby(LINE, sort=False).ngroup().to_numpy()[len(estimates) :]
        )
        table = table.iloc[np.lexsort((pd.factorize(table["period"], sort=True)[0], lines))].reset_index(drop=True)

    return Spliced(table, _unapplied(table, estimates))


def _unapplied(table: pd.DataFrame, estimates: pd.DataFrame) -> pd.DataFrame:
    then = table[is_final(table)].rename(columns={"value": "published", "sales": "sales_then"})
    now = estimates.rename(columns={"value": "estimate", "sales": "sales_now"})
    both = then[[*KEY, "published", "sales_then"]].merge(now[[*KEY, "estimate", "sales_now"]], on=KEY)
    both["difference"] = both["estimate"] - both["published"]
    return both[both["difference"].abs() > 1e-9 * both["published"]]


def yield_to(table: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """A release made after a later month's cannot call a figure final that the later one fixed otherwise."""
    fixed = later[is_final(later)].set_index(KEY)["value"].reindex(pd.MultiIndex.from_frame(table[KEY])).to_numpy()
    overruled = is_final(table) & (np.abs(table["value"] / fixed - 1) > SAME)
    return table.assign(
        status=table["status"].mask(overruled, table["status"].str.replace("final", "provisional")),
        note=table["note"].mask(overruled, "a later release has fixed this figure"),
    )


def keep_final_contributions(new: pd.DataFrame, old: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Contributions to a change between final figures are final too, so that they still add up to it."""
    finals = (
        published[is_final(published) & (published["region"] == WHOLE_MARKET)].set_index(["series", "period"]).index
    )
    kept = old[old.set_index(["series", "period"]).index.isin(finals) & old["series"].isin(new["series"].unique())]
    fresh = new[~new.set_index(["series", "period"]).index.isin(finals)]
    return pd.concat([kept, fresh]).sort_values(["series", "period", "kind", "name"], ignore_index=True)


def extend_triangle(triangle: pd.DataFrame, indices: pd.DataFrame, month: str) -> pd.DataFrame:
    """Each release month's whole-market figures. A month's last edition replaces its earlier ones."""
    latest = indices[(indices["region"] == WHOLE_MARKET) & indices["value"].notna()].assign(release=month)
    return pd.concat([triangle[triangle["release"] < month], latest[list(triangle)]], ignore_index=True)
