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
# A change is broken down once by region, and once more by segment if the series has any.
_BREAKDOWN = [*_CHANGE, "kind"]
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

    It is blank unless every period of that year is broken down by the part's kind.
    """
    if rows.empty:
        return rows.assign(on_year=np.nan)
    year = periods.per_year(periods.parse(index.index[0])[1])
    level = index.to_numpy(float)
    part, names = pd.MultiIndex.from_frame(rows[["kind", "name"]]).factorize()
    period = index.index.get_indexer(rows["period"])

    has_row = np.zeros((len(names), len(level)), bool)
    has_row[part, period] = True
    is_broken_down = pd.DataFrame(has_row).groupby(names.get_level_values(0)).transform("any").to_numpy()
    on_period = np.where(is_broken_down, 0.0, np.nan)
    on_period[part, period] = rows["contribution"]

    points = on_period * np.roll(level, 1)
    on_year = np.full(on_period.shape, np.nan)
    if len(level) > year:
        on_year[:, year:] = sliding_window_view(points[:, 1:], year, axis=1).sum(axis=2) / level[:-year]
    # What has contributed within the year has a row, even if it does not now.
    part, period = np.nonzero(has_row | (np.abs(on_year) > 0))
    table = names[part].to_frame(index=False, name=["kind", "name"])
    return table.assign(period=index.index[period], contribution=on_period[part, period], on_year=on_year[part, period])


def publish_contributions(
    fresh: pd.DataFrame, old: pd.DataFrame, published: pd.DataFrame, table: pd.DataFrame, restated: Collection[str]
) -> pd.DataFrame:
    """Today's contributions, but the old ones for a change between final figures.

    Each breakdown is treated on its own. So a series that gains segments keeps the contributions of its regions, and
    gets those of its segments for all periods.
    """
    market = market_rows(table)
    change = growth_rates(market).set_index(_CHANGE)["on_period"].dropna()
    fresh, old = (rows.drop(columns="on_year", errors="ignore") for rows in (fresh, old))
    finals = market_rows(published[is_final(published) & ~published["period"].isin(restated)])

    old = old[old["series"].isin(fresh["series"].unique())]
    has_not_moved = (_total(old[old["kind"] == "region"]).droplevel("kind") - change).abs() < _NEGLIGIBLE
    kept = old[_among(old, finals, _CHANGE) & _among(old, has_not_moved[has_not_moved].reset_index(), _CHANGE)]
    renewed = fresh[_among(fresh, change.reset_index(), _CHANGE) & ~_among(fresh, kept, _BREAKDOWN)]

    rows = pd.concat([kept, _add_catch_up(renewed, change)])
    parts = [
        with_annual_rates(of_series, market_rows(market, name).set_index("period")["value"]).assign(series=name)
        for name, of_series in rows.groupby("series")
    ]
    return pd.concat(parts or [rows.assign(on_year=np.nan)]).sort_values([*_BREAKDOWN, "name"], ignore_index=True)


def _add_catch_up(rows: pd.DataFrame, change: pd.Series) -> pd.DataFrame:
    """Make each breakdown add up to the published change.

    The change after a final figure includes whatever revisions that figure did not get. No region or segment caused
    that part, so it has a row of its own. The whole market's row includes it.
    """
    total = _total(rows)
    rest = change.reindex(total.index.droplevel("kind")).to_numpy() - total
    rest = rest[rest.abs() > _NEGLIGIBLE]
    rest_of_row = rest.reindex(pd.MultiIndex.from_frame(rows[_BREAKDOWN]), fill_value=0).to_numpy()
    rows = rows.assign(contribution=rows["contribution"] + np.where(_is_whole_market(rows), rest_of_row, 0))
    return pd.concat([rows, rest.rename("contribution").reset_index().assign(name=CATCH_UP)])


def _total(rows: pd.DataFrame) -> pd.Series:
    """What each breakdown adds up to. Regions lie within one another, so of them only the whole market counts."""
    return rows[_is_whole_market(rows) | (rows["kind"] == "segment")].groupby(_BREAKDOWN)["contribution"].sum()


def _is_whole_market(rows: pd.DataFrame) -> pd.Series:
    return (rows["kind"] == "region") & (rows["name"] == WHOLE_MARKET)


def _among(rows: pd.DataFrame, others: pd.DataFrame, key: list[str]) -> np.ndarray:
    return pd.MultiIndex.from_frame(rows[key]).isin(pd.MultiIndex.from_frame(others[key]))
