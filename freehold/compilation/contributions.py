"""Contributions that add up to the published change."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from freehold import periods
from freehold.compilation.chaining import Basket
from freehold.compilation.derived import growth_rates
from freehold.compilation.revisions import is_final
from freehold.sales.selection import WHOLE_MARKET, market_rows

CATCH_UP = "catch-up"
_CHANGE = ["series", "period"]
_NEGLIGIBLE = 1e-9


def contributions_to(
    log_level: np.ndarray, basket: Basket, parts: Mapping[tuple[str, str], np.ndarray], calendar: periods.Calendar
) -> pd.DataFrame:
    """Of each kind and name of part, which is made of some strata, to the aggregate with this level."""
    known, labels = np.isfinite(log_level), calendar.labels
    table = pd.DataFrame({key: basket.contribution(members) for key, members in parts.items()}, labels)
    table = table[known & np.append(False, known[:-1])].rename_axis(index="period", columns=["kind", "name"])
    rows = table.unstack().dropna().rename("contribution").reset_index()
    return with_annual_rates(rows, pd.Series(np.exp(log_level), labels))


def with_annual_rates(rows: pd.DataFrame, index: pd.Series) -> pd.DataFrame:
    """With the contributions `on_year` to one index, which has every period. As in Ribe's formula,

    on_year_t = Σ contribution_s I_s−1 / I_t−year,    over the periods s of the year to t.
    """
    if rows.empty:
        return rows.assign(on_year=np.nan)
    year, level = periods.per_year(periods.parse(index.index[0])[1]), index.to_numpy(float)
    part, names = pd.MultiIndex.from_frame(rows[["kind", "name"]]).factorize()
    period = index.index.get_indexer(rows["period"])
    own, has_row = np.full((len(names), len(level)), np.nan), np.zeros((len(names), len(level)), bool)
    own[:, period] = 0
    own[part, period], has_row[part, period] = rows["contribution"], True
    points, on_year = own * np.roll(level, 1), np.full(own.shape, np.nan)
    if len(level) > year:
        on_year[:, year:] = sliding_window_view(points[:, 1:], year, axis=1).sum(axis=2) / level[:-year]
    # What has contributed within the year has a row, even if it does not now.
    part, period = np.nonzero(has_row | (np.abs(on_year) > 0))
    table = names[part].to_frame(index=False, name=["kind", "name"])
    return table.assign(period=index.index[period], contribution=own[part, period], on_year=on_year[part, period])


def publish_contributions(
    fresh: pd.DataFrame, old: pd.DataFrame, published: pd.DataFrame, table: pd.DataFrame, restated: Collection[str]
) -> pd.DataFrame:
    """Today's contributions, but the old ones for a change between final figures.

    The change after a final figure includes whatever revisions that figure did not get. No region or segment caused
    that part, so it has a row of its own in each kind.
    """
    market = market_rows(table)
    fresh, old = (rows.drop(columns="on_year", errors="ignore") for rows in (fresh, old))
    change = growth_rates(market).set_index(_CHANGE)["on_period"].dropna()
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
    rows = pd.concat([old[_among(old, kept)], fresh, catch_up])
    parts = [
        with_annual_rates(own, market_rows(market, name).set_index("period")["value"]).assign(series=name)
        for name, own in rows.groupby("series")
    ]
    return pd.concat(parts or [rows.assign(on_year=np.nan)]).sort_values([*_CHANGE, "kind", "name"], ignore_index=True)


def _totals(rows: pd.DataFrame) -> pd.Series:
    return rows[(rows["kind"] == "region") & (rows["name"] == WHOLE_MARKET)].set_index(_CHANGE)["contribution"]


def _among(rows: pd.DataFrame, changes: pd.Index) -> pd.Series:
    return pd.Series(rows.set_index(_CHANGE).index.isin(changes), rows.index)
