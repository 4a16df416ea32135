"""Contributions that add up to the published change."""

from collections.abc import Collection

import pandas as pd

from freehold.compilation.revisions import is_final
from freehold.sales.selection import WHOLE_MARKET, market_rows

CATCH_UP = "catch-up"
_CHANGE = ["series", "period"]
_NEGLIGIBLE = 1e-9


def publish_contributions(
    fresh: pd.DataFrame, old: pd.DataFrame, published: pd.DataFrame, growth: pd.DataFrame, restated: Collection[str]
) -> pd.DataFrame:
    """Today's contributions, but the old ones for a change between final figures.

    The change after a final figure includes whatever revisions that figure did not get. No region or segment caused
    that part, so it has a row of its own in each kind.
    """
    change = market_rows(growth).set_index(_CHANGE)["on_period"].dropna()
    finals = market_rows(published[is_final(published) & ~published["period"].isin(restated)]).set_index(_CHANGE).index
    old = old[old["series"].isin(fresh["series"].unique())]
    unmoved = (_totals(old) - change).abs() < _NEGLIGIBLE
    kept = finals.intersection(unmoved.index[unmoved])

    renewed = change.index.difference(kept)
    fresh = fresh[_among(fresh, renewed)].set_index(_CHANGE)
    rest = (change - _totals(fresh.reset_index())).reindex(fresh.index).to_numpy()
    whole = ((fresh["kind"] == "region") & (fresh["name"] == WHOLE_MARKET)).to_numpy()
    catch_up = fresh.assign(name=CATCH_UP, contribution=rest)[abs(rest) > _NEGLIGIBLE].reset_index().drop_duplicates()
    fresh = fresh.assign(contribution=fresh["contribution"] + rest * whole * (abs(rest) > _NEGLIGIBLE)).reset_index()
    return pd.concat([old[_among(old, kept)], fresh, catch_up]).sort_values(
        [*_CHANGE, "kind", "name"], ignore_index=True
    )


def _totals(rows: pd.DataFrame) -> pd.Series:
    return rows[(rows["kind"] == "region") & (rows["name"] == WHOLE_MARKET)].set_index(_CHANGE)["contribution"]


def _among(rows: pd.DataFrame, changes: pd.Index) -> pd.Series:
    return pd.Series(rows.set_index(_CHANGE).index.isin(changes), rows.index)
