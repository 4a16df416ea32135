"""From a split to indices, valuations and land shares."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from freehold import periods
from freehold.arrays import ratio
from freehold.errors import counted
from freehold.estimation.levels import Levels
from freehold.estimation.method import Estimate, Market
from freehold.land.fisher import COMPONENTS, fisher_levels
from freehold.land.split import Split
from freehold.sales.cleaning import identify
from freehold.sales.selection import WHOLE_MARKET


def estimate_from(
    split: Split,
    market: Market,
    vacant: np.ndarray,
    *,
    plutocratic: bool,
    chained: bool,
    valuation: str | None,
    fewest: int,
) -> Estimate:
    weights = [market.price[rows] if plutocratic else np.ones(len(rows)) for rows in market.by_period]
    base = None if chained else next(int(t) for t in market.base if len(weights[t]))
    logs, left_out = fisher_levels(split.values, weights, base)
    counts = {"land": market.counts(), "structure": market.counts(~vacant), "property": market.counts()}
    levels = {name: Levels(logs[:, c], counts[name], split.variances[:, c]) for c, name in enumerate(COMPONENTS)}

    land, structure = values = np.empty((2, len(market.sales)))
    for t, rows in enumerate(market.by_period):
        if len(rows):
            values[:, rows] = split.values(t, t, t)
    if split.shares_price:
        values *= market.price / (land + structure)
    shares = _shares(ratio(land, land + structure), market, vacant, split.share_spread)
    shares.loc[shares["sales"] < fewest, ["share", "lower", "upper"]] = np.nan
    tables = {"valuations": _valuations(market, land, structure), "land_shares": shares}
    facts = {"vacant_sales": int(vacant.sum()), "median_land_share": _median(shares["share"]), **split.facts}
    if valuation:
        official = market.sales[valuation].to_numpy(float, na_value=np.nan)
        tables["land_comparison"] = _comparison(market, land, official, ~vacant & (official > 0))
        facts["correlation_with_valuation"] = _finite(pd.Series(land).corr(pd.Series(official).where(official > 0)))
    notes = [f"{counted(left_out, 'price relative')} of values near or below zero left out of the indices."]
    whole = {WHOLE_MARKET: levels.pop("property")}
    return Estimate(whole, facts, split.notes + (notes if left_out else []), levels, tables)


def _valuations(market: Market, land: np.ndarray, structure: np.ndarray) -> pd.DataFrame:
    rows = identify(market.sales, np.ones(len(land), bool))
    if rows["sale_id"].isna().any() and rows["file"].notna().all():
        place = rows["file"].astype("str") + ":" + rows["line"].astype("str")
        rows["sale_id"] = rows["sale_id"].astype("str").fillna(place)
    period = pd.Categorical.from_codes(market.period, market.calendar.labels)
    return rows.assign(period=period, price=market.price, land=land, structure=structure)


def _shares(shares: np.ndarray, market: Market, vacant: np.ndarray, spread: np.ndarray) -> pd.DataFrame:
    medians = pd.Series(shares[~vacant]).groupby(market.period[~vacant]).median().reindex(range(len(spread))).to_numpy()
    odds = logit(np.where((medians > 0) & (medians < 1), medians, np.nan))
    bounds = {"lower": expit(odds - spread), "upper": expit(odds + spread)}
    return pd.DataFrame({"period": market.calendar.labels, "share": medians, **bounds, "sales": market.counts(~vacant)})


def _comparison(market: Market, land: np.ndarray, official: np.ndarray, valued: np.ndarray) -> pd.DataFrame:
    """The paper's Table 2: land as a share of the sale price, by period and then by year."""
    shares = pd.DataFrame({"official_share": official / market.price, "model_share": land / market.price})[valued]
    tables = []
    for frequency in dict.fromkeys([market.calendar.frequency, "year"]):
        calendar = periods.Calendar(frequency, market.calendar.first_month, market.calendar.last_month)
        groups = shares.groupby(np.array(calendar.labels)[calendar.positions(market.sales["date"][valued])])
        tables.append(groups.median().assign(sales=groups.size()))
    return pd.concat(tables).rename_axis("period").reset_index()


def _median(values: pd.Series) -> float | None:
    return _finite(values.dropna().median())


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
