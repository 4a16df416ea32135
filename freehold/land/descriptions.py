"""The tables that describe a split: valuations, land's share and price, and the market behind them."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from freehold import periods
from freehold.arrays import ratio
from freehold.estimation.findings import Findings, residual_sums
from freehold.estimation.method import Estimate, Market
from freehold.land.split import Split
from freehold.land.surface import points_of, without_strays
from freehold.limits import FEWEST_SALES_SHOWN
from freehold.sales.cleaning import identify
from freehold.sales.selection import WHOLE_MARKET
from freehold.tables.notes import write_flag_note

_MAP_YEARS, _MOST_CELLS_ACROSS, _SALES_PER_CELL = 3, 40, 20


def described(
    found: Estimate, split: Split, market: Market, vacant: np.ndarray, valuation: str | None, fewest: int
) -> Estimate:
    land, structure = values = np.empty((2, len(market.sales)))
    for t, rows in enumerate(market.by_period):
        if len(rows):
            values[:, rows] = split.values(t, t, t)
    findings = {"": partial(_findings, split, market, land + structure)}
    if split.shares_price:
        values *= market.price / (land + structure)
    anchors = _note_anchors(pd.DataFrame({"unanchored": ~split.anchored}))
    shares = _shares(ratio(land, land + structure), market, vacant, split.share_range).join(anchors)
    shares.loc[shares["sales"] < fewest, ["share", "lower", "upper"]] = np.nan
    lots = market.sales["lot_area"].to_numpy(float, na_value=np.nan) if "lot_area" in market.sales else np.nan * land
    each = pd.DataFrame({"price": ratio(land, lots), "unanchored": ~split.anchored[market.period]})
    tables = {
        "valuations": _valuations(market, land, structure).assign(
            note=anchors["note"].astype("category").array[market.period], unanchored=~split.anchored[market.period]
        ),
        "land_shares": shares,
        "land_market": _market(market, vacant, fewest),
        "land_unit_prices": _unit_prices(market, each),
        "land_map": _map(market, each, split),
        **split.tables,
    }
    facts = {"vacant_sales": int(vacant.sum()), "median_land_share": _median(shares["share"]), **found.facts}
    if valuation:
        official = market.sales[valuation].to_numpy(float, na_value=np.nan)
        tables["land_comparison"] = _comparison(market, land, official, ~vacant & (official > 0))
        facts["correlation_with_valuation"] = _finite(pd.Series(land).corr(pd.Series(official).where(official > 0)))
    return replace(found, facts=facts, tables=tables, findings=findings)


def _findings(split: Split, market: Market, predicted: np.ndarray) -> Findings:
    """Residuals are in logs, so a sale that a linear model values at nothing has none."""
    rows = predicted > 0
    log_price = np.log(market.price[rows])
    sums = residual_sums(log_price, log_price - np.log(predicted[rows]), market.period[rows], len(market.calendar), 1)
    return Findings.of_path(split.regressions, sums)


def _market(market: Market, vacant: np.ndarray, fewest: int) -> pd.DataFrame:
    """The paper's Figures 1 and 2, and the median index that its Tables 6 and 7 give for comparison."""

    def medians(rows: np.ndarray, least: int) -> np.ndarray:
        found = pd.Series(market.price[rows]).groupby(market.period[rows]).median()
        return np.where(market.counts(rows) >= least, found.reindex(range(len(market.calendar))), np.nan)

    houses = medians(~vacant, fewest)
    return pd.DataFrame(
        {
            "period": market.calendar.labels,
            "houses": market.counts(~vacant),
            "vacant_lots": market.counts(vacant),
            "median_index": 100 * houses / pd.Series(medians(~vacant, 1)[market.base]).mean(),
            "median_vacant_price": medians(vacant, FEWEST_SALES_SHOWN),
        }
    )


def _priced(each: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    groups = each.dropna(subset=["price", *keys]).groupby(keys, observed=True)
    table = groups.agg(price=("price", "median"), sales=("price", "size"), unanchored=("unanchored", "any"))
    table = table[table["sales"] >= FEWEST_SALES_SHOWN].reset_index()
    return _note_anchors(table)


def _note_anchors(table: pd.DataFrame) -> pd.DataFrame:
    """Write the note from the flag `unanchored`, which is declared after it."""
    noted = write_flag_note(table, "unanchored")
    return noted[[*table.columns.drop("unanchored"), "note", "unanchored"]]


def _unit_prices(market: Market, each: pd.DataFrame) -> pd.DataFrame:
    each = each.assign(year=market.sales["date"].dt.year.to_numpy())
    parts = {WHOLE_MARKET: np.arange(len(each)), **dict(market.by_region())}
    rows = pd.concat({name: each.iloc[own] for name, own in parts.items()}, names=["region"]).reset_index("region")
    return _priced(rows, ["region", "year"])


def _map(market: Market, each: pd.DataFrame, split: Split) -> pd.DataFrame:
    """A grid over the last years' sales, without the few that lie far out."""
    recent = market.period > market.period.max() - _MAP_YEARS * market.calendar.per_year
    points = (
        without_strays(points_of(market.sales, split.coordinates))
        if split.coordinates
        else np.full((2, len(each)), np.nan)
    )
    recent &= np.isfinite(points[0])
    cells, each = np.clip(int(np.sqrt(recent.sum() / _SALES_PER_CELL)), 1, _MOST_CELLS_ACROSS), each[recent]
    for name, axis in zip(("x", "y"), points[:, recent], strict=True):
        low, high = np.quantile(axis, [0.005, 0.995]) if len(axis) else (0, 0)
        edges = np.linspace(low, high, cells + 1)
        cell = np.searchsorted(edges, axis).clip(1, cells)
        inside = (edges[0] <= axis) & (axis <= edges[-1])
        each = each.assign(**{f"{name}_from": np.where(inside, edges[cell - 1], np.nan), f"{name}_to": edges[cell]})
    return _priced(each, ["x_from", "x_to", "y_from", "y_to"])


def _valuations(market: Market, land: np.ndarray, structure: np.ndarray) -> pd.DataFrame:
    rows = identify(market.sales, np.ones(len(land), bool))
    if rows["sale_id"].isna().any() and rows["file"].notna().all():
        place = rows["file"].astype("str") + ":" + rows["line"].astype("str")
        rows["sale_id"] = rows["sale_id"].astype("str").fillna(place)
    period = pd.Categorical.from_codes(market.period, market.calendar.labels)
    return rows.assign(period=period, price=market.price, land=land, structure=structure)


def _shares(shares: np.ndarray, market: Market, vacant: np.ndarray, reach: np.ndarray) -> pd.DataFrame:
    medians = pd.Series(shares[~vacant]).groupby(market.period[~vacant]).median().reindex(range(len(reach))).to_numpy()
    odds = logit(np.where((medians > 0) & (medians < 1), medians, np.nan))
    bounds = {"lower": expit(odds - reach[:, 0]), "upper": expit(odds + reach[:, 1])}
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
