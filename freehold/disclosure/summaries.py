"""Summaries of prices, rounded so coarsely that one more sale does not show in them."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from freehold.disclosure.rules import DisclosureRules
from freehold.limits import FEWEST_SALES_SHOWN
from freehold.tables.regressions import COEFFICIENTS, FIT

_STEPS = np.array([1, 2, 5, 10])
_SHARE_DECIMALS = 3
_SALES_IN_A_STEP = 4


def coarse(values: pd.Series, least_step: Any) -> pd.Series:
    """Rounded to the next step of 1, 2 or 5 times a power of ten."""
    least = np.clip(np.nan_to_num(np.asarray(least_step, float)), 1e-12, None)
    power = 10 ** np.floor(np.log10(least))
    step = power * _STEPS[np.searchsorted(_STEPS, least / power).clip(max=3)]
    return ((values / step).round() * step).round(12)


def significant(values: pd.Series, digits: int) -> pd.Series:
    return coarse(values, 0.99 * 10 ** (np.floor(np.log10(values.abs().where(values != 0))) - digits + 1))


def sums_by_region(panel: pd.DataFrame, labels: Collection[str]) -> pd.DataFrame:
    """The `sales`, their `total`, `squares` and `largest` over some periods."""
    cells = panel[panel["period"].isin(labels) & (panel["sales"] > 0)]
    count, mean = cells["sales"], cells["mean_price"]
    squares = (count - 1) * cells["sd_price"].fillna(0) ** 2 + count * mean**2
    # A panel from before that column has a bound in its place.
    largest = cells.get("max_price", mean + cells["sd_price"].fillna(0) * np.sqrt(count - 1))
    sums = pd.DataFrame({"sales": count, "total": count * mean, "squares": squares, "largest": largest})
    return sums.groupby(cells["region"]).agg({"sales": "sum", "total": "sum", "squares": "sum", "largest": "max"})


def as_shown(editions: Iterable[pd.DataFrame], rules: DisclosureRules) -> pd.DataFrame:
    """Of one month's editions, the last one's sums. A region keeps those before if only a few sales have changed."""
    shown, *later = editions
    for sums in later:
        before = shown.reindex(sums.index)
        count, total = ((sums[name] - before[name]).abs() for name in ("sales", "total"))
        few = (count < rules.min_sales) & (total <= rules.min_sales * sums["largest"])
        dominated = (sums["largest"] > before["largest"]) & (sums["largest"] / total).between(rules.dominance, 1)
        shown = sums.mask((count > 0) & (few | dominated), before, axis=0)
    return shown


def moments(sums: pd.DataFrame, rules: DisclosureRules) -> pd.DataFrame:
    """The `mean` and `sd` of each region with enough sales and no dominant one."""
    is_safe = (sums["sales"] >= max(FEWEST_SALES_SHOWN, rules.min_sales)) & (
        sums["largest"] <= rules.dominance * sums["total"]
    )
    count, total, squares, largest = (sums[is_safe][name] for name in ("sales", "total", "squares", "largest"))
    sd = np.sqrt((squares - total**2 / count).clip(lower=0) / (count - 1))
    return _moments(count, total / count, sd, largest, rules).assign(sales=count.astype(int))


def _moments(
    count: pd.Series, mean: pd.Series, sd: pd.Series, largest: pd.Series, rules: DisclosureRules
) -> pd.DataFrame:
    if rules.round_summaries:
        step = np.maximum((largest - mean) ** 2 / (2 * (count - 1) * sd.where(sd > 0)), sd / 200)
        mean, sd = coarse(mean, np.maximum(largest / count, mean / 2000)), coarse(sd, step)
    return pd.DataFrame({"mean": mean.where(mean > 0), "sd": sd})


def of_time_varying(
    tables: Mapping[str, pd.DataFrame], panel: pd.DataFrame, rules: DisclosureRules
) -> dict[str, pd.DataFrame]:
    if not rules.round_summaries:
        return dict(tables)
    cells, paths = tables["model_panel"].query("variable == 'log price'"), tables["fitted_paths"]
    regions = tables["panel_regions"].set_index("region")
    sums = sums_by_region(panel, cells["period"].unique()).reindex(regions.index)
    count = (
        cells.groupby("region")["sales"]
        .sum()
        .reindex(regions.index)
        .fillna(sums["sales"].clip(upper=FEWEST_SALES_SHOWN))
    )
    rounded = _moments(count, regions["mean_price"], regions["sd_price"], sums["largest"], rules)
    sizes = cells.groupby("period")["sales"].agg(["min", "size"]).prod(axis=1)
    return dict(tables) | {
        "panel_regions": regions.assign(mean_price=rounded["mean"], sd_price=rounded["sd"]).reset_index(),
        "fitted_paths": paths.assign(observed=coarse(paths["observed"], 1 / paths["period"].map(sizes).astype(float))),
    }


def of_land(tables: Mapping[str, pd.DataFrame], rules: DisclosureRules) -> dict[str, pd.DataFrame]:
    """A median is one sale's figure, or lies between two."""
    digits = {
        "land_market": {"median_vacant_price": 2, "median_index": 3},
        "land_unit_prices": {"price": 2},
        "land_map": {"price": 2},
    }
    found = dict(tables)
    for name in digits.keys() & found.keys() if rules.round_summaries else ():
        found[name] = found[name].assign(**{c: significant(found[name][c], n) for c, n in digits[name].items()})
    if rules.round_summaries and "land_shares" in found:
        found["land_shares"] = found["land_shares"].round(_SHARE_DECIMALS)
    return found


def of_regressions(
    tables: Mapping[str, pd.DataFrame], rules: DisclosureRules, is_protected: bool
) -> dict[str, pd.DataFrame]:
    """A protected series has none, since sums of residuals would undo what is done for its cells.

    An exact fit gives the prices' sum of squares, and two editions of that give a late sale's distance from the mean.
    """
    found = {own.name: own.empty() for own in (COEFFICIENTS, FIT)}
    if is_protected or FIT.name not in tables:
        return found
    rows, fit, fewest = tables[COEFFICIENTS.name], tables[FIT.name], max(FEWEST_SALES_SHOWN, rules.min_sales)
    if rules.round_summaries:
        share, sd = _SALES_IN_A_STEP / fit["sales"], fit["residual_sd"]
        r2 = {name: (1 - coarse(1 - fit[name], share * (1 - fit[name]))).round(12) for name in ("r2", "r2_within")}
        fit = fit.assign(**r2, residual_sd=coarse(sd, share * sd / 2))
    return {
        COEFFICIENTS.name: rows[~rows["thin"] & (rows["sales"] >= fewest)],
        FIT.name: fit[fit["sales"] >= fewest],
    }


def of_facts(facts: Mapping[str, Any], rules: DisclosureRules) -> dict[str, Any]:
    names = ("median_land_share", "correlation_with_valuation") if rules.round_summaries else ()
    return dict(facts) | {name: round(facts[name], _SHARE_DECIMALS) for name in names if facts.get(name) is not None}


def of_estimates(estimates: pd.DataFrame, year: Collection[str], rules: DisclosureRules) -> pd.DataFrame:
    """A typical price over its index is the geometric mean of the `year`'s prices, so that ratio is rounded."""
    lines = [estimates[name] for name in ("series", "component", "region")]
    factor = np.log(estimates["typical_price"] / estimates["value"]).groupby(lines).transform("median")
    if rules.round_summaries:
        counted = estimates["sales"].where(estimates["period"].isin(year) & estimates["value"].notna())
        factor = coarse(factor, 0.5 / counted.groupby(lines).transform("sum").clip(lower=FEWEST_SALES_SHOWN))
    if rules.decimals is not None:
        places = dict.fromkeys(["value", "lower", "upper"], rules.decimals)
        estimates = estimates.round(places | dict.fromkeys(["period_margin", "year_margin"], rules.decimals + 2))
    if rules.round_summaries or rules.decimals is not None:
        estimates = estimates.assign(typical_price=estimates["value"] * np.exp(factor))
    return estimates


def with_coarse_margins(estimates: pd.DataFrame) -> pd.DataFrame:
    """An exact margin gives a sum of squares. With a correction's size, that gives the price before and after it."""
    value = estimates["value"]
    ends = {name: value * np.exp(significant(np.log(estimates[name] / value), 2)) for name in ("lower", "upper")}
    margins = {name: significant(estimates[name], 2) for name in ("period_margin", "year_margin")}
    return estimates.assign(**ends, **margins)
