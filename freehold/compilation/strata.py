"""A series as the weighted aggregate of strata: regions × segments, each estimated on its own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from freehold.arrays import ratio
from freehold.compilation import chaining
from freehold.errors import FreeholdError, concerning, listing
from freehold.estimation.levels import Levels
from freehold.estimation.method import Estimate, IndexMethod, Market
from freehold.sales.age import for_comparing
from freehold.sales.regions import region_key
from freehold.sales.selection import WHOLE_MARKET, groups, matches
from freehold.sources.columns import read_columns
from freehold.sources.raw import FileFormat

_FILLING_ROUNDS = 3


def aggregate_strata(
    market: Market, method: IndexMethod, estimate: Callable[[Market], Estimate]
) -> dict[str, Estimate]:
    """The aggregates by segment, with all segments together under ''."""
    strata, parts, notes = [], {}, []
    for segment, rows in segments_of(market, method.segments).items():
        part = market.take(rows)
        with concerning(f"segment {segment or WHOLE_MARKET}"):
            parts[segment] = estimate(part)
        notes += [f"{segment}: {note}" if segment else note for note in parts[segment].notes]
        leaves = {n: r for n, r in part.by_region() if n in part.regions.categories and n in parts[segment].levels}
        if leaves and (placeless := int(part.regions.isna().sum())):
            notes.append(f"{placeless:,} sales have no region, so they are in no stratum and carry no weight.")
        for region, inside in (leaves or {WHOLE_MARKET: np.arange(len(rows))}).items():
            spending = np.bincount(part.period[inside], part.price[inside], len(market.calendar))
            strata.append((segment, region, parts[segment].levels[region], spending))
    segments, regions, levels, spent = zip(*strata, strict=True)
    keys, spending = pd.DataFrame({"segment": segments, "region": regions}), np.array(spent)
    own = np.array([np.where(_has_figure(stratum, method), stratum.log_level, np.nan) for stratum in levels])
    importance = spending.cumsum(axis=1)
    # The others count by their weights, and the weights are price-updated with the filled figures.
    for _ in range(_FILLING_ROUNDS if np.isnan(own).any() else 1):
        prices = chaining.filled(own, importance)
        if (supplied := market.surroundings.weights) is None:
            weights = chaining.expenditure_weights(spending, prices, market.calendar)
        else:
            weights = _supplied_weights(supplied, keys, prices, market)
        basket = chaining.basket(prices, weights, market.calendar)
        importance = basket.before
    levels = tuple(
        replace(stratum, log_level=np.where(stratum.is_modelled, np.log(used), stratum.log_level))
        for stratum, used in zip(levels, prices, strict=True)
    )

    areas = {
        name: keys["region"].map(lambda leaf, name=name: name in market.lineage(leaf)).to_numpy()
        for name in dict.fromkeys(area for part in parts.values() for area in part.levels)
    }
    kinds = {"": np.ones(len(keys), bool)} | {name: (keys["segment"] == name).to_numpy() for name in parts}
    found = {
        segment: Estimate(
            {
                a: _combined(basket, levels, chosen & area, method.thin_sales)
                for a, area in areas.items()
                if (chosen & area).any()
            }
        )
        for segment, chosen in kinds.items()
    }
    shares = {("region", a): area for a, area in areas.items()} | {("segment", s): kinds[s] for s in parts if s}
    tables = {"contributions": _contributions(basket, shares, found[""], market), "weights": _weights(weights, keys)}
    found[""] = replace(found[""], facts={"strata": len(keys)}, notes=notes, tables=tables)
    return found


def _has_figure(stratum: Levels, method: IndexMethod) -> np.ndarray:
    """A stratum that lacks its sales must not borrow from its parent, whose mix of sales that very lack has changed."""
    usual = pd.Series(stratum.sales).rolling(12, 1).mean().to_numpy()
    return (stratum.sales >= method.min_sales) | (
        stratum.is_modelled & (stratum.sales > 0) & (usual < method.thin_sales)
    )


def segments_of(market: Market, columns: Sequence[str]) -> dict[str, np.ndarray]:
    """The rows of each segment, by its name."""
    if not columns:
        return {"": np.arange(len(market.sales))}
    grouped = market.sales.groupby([for_comparing(market.sales, name) for name in columns], observed=True)
    values = grouped.size().index.to_frame().itertuples(index=False)
    names = [" ".join(f"{v:g}" if isinstance(v, float) else str(v) for v in row) for row in values]
    return dict(zip(names, groups(grouped.ngroup().to_numpy(), len(names)), strict=True))


def _combined(basket: chaining.Basket, levels: tuple[Levels, ...], members: np.ndarray, thin: float) -> Levels:
    chosen = [stratum for stratum, member in zip(levels, members, strict=True) if member]
    if len(chosen) == 1:
        return chosen[0]
    shares = np.nan_to_num(ratio(basket.now[members], basket.now[members].sum(axis=0)))
    known = np.array([np.isfinite(stratum.log_level) for stratum in chosen])
    modelled = np.array([stratum.is_modelled for stratum in chosen]) | ~known
    errors = shares * np.sqrt(np.nan_to_num([stratum.period_variance for stratum in chosen]))
    # Modelled strata lean on the same parent, so to be safe their errors are added as if they were one.
    variance = (errors**2 * ~modelled).sum(axis=0) + (errors * modelled).sum(axis=0) ** 2
    level = np.where(known.any(axis=0), basket.log_level(members), np.nan)
    sales = np.sum([stratum.sales for stratum in chosen], axis=0)
    return Levels(level, sales, variance, modelled=((shares * modelled).sum(axis=0) > 0.5) & (sales < thin))


def read_weights(path: Path) -> pd.DataFrame:
    columns = dict.fromkeys(("year", "segment", "region", "weight"), ())
    return read_columns(path, columns, {}, {"segment", "region"}, FileFormat())


def merged_weights(table: pd.DataFrame, successors: Mapping[str, str]) -> pd.DataFrame:
    """An abolished region's weight goes to its successor."""
    if not successors or not {"region", "weight"} <= set(table):
        return table
    into = {region_key(old): new for old, new in [*((new, new) for new in successors.values()), *successors.items()]}
    merged = table["region"].astype(object).map(lambda name: into.get(region_key(str(name))))
    parts = table[merged.notna()].assign(region=merged.dropna())
    keys = [name for name in table if name != "weight"]
    sums = parts.groupby(keys, dropna=False, observed=True)["weight"].sum(skipna=False).reset_index()
    return pd.concat([table[merged.isna()], sums], ignore_index=True)


def _supplied_weights(
    table: pd.DataFrame, keys: pd.DataFrame, prices: np.ndarray, market: Market
) -> dict[int, np.ndarray]:
    """A year's weights are taken as they are. A year without any carries the last ones on, price-updated."""
    table = (
        table.reindex(columns=["year", "segment", "region", "weight"])
        .astype({"segment": "str", "region": "str"})
        .fillna({"segment": "", "region": WHOLE_MARKET})
    )
    if not (table["weight"] >= 0).all() or table["year"].isna().any():
        raise FreeholdError("every row of the weights needs a year and a weight of zero or more. Correct the file.")
    of_stratum = [
        matches(table["segment"], [s]) & matches(table["region"], [r]) for s, r in keys.itertuples(index=False)
    ]
    if len(strays := table[~np.any(of_stratum, axis=0) & (table["weight"] > 0)]):
        names = listing((strays["region"].astype(str) + " " + strays["segment"].astype(str)).str.strip().unique())
        raise FreeholdError(f"the weights name strata that have no sales: {names}. Correct or remove them.")
    years, weights = chaining.years_of(market.calendar), {}
    for year in map(int, np.unique(years)):
        if (given := (table["year"] == year).to_numpy()).any():
            for rows, (segment, region) in zip(of_stratum, keys.itertuples(index=False), strict=True):
                if (rows & given).sum() != 1:
                    raise FreeholdError(f"the weights of {year} need exactly one row for {region} {segment}. Add it.")
            weights[year] = np.array([table["weight"][rows & given].item() for rows in of_stratum], float)
        elif weights:
            weights[year] = (
                weights[year - 1] * prices[:, chaining.link(years, year)] / prices[:, chaining.link(years, year - 1)]
            )
        else:
            raise FreeholdError(f"the weights start after {year}, the first year of sales. Add that year.")
    return weights


def _contributions(
    basket: chaining.Basket, parts: dict[tuple[str, str], np.ndarray], whole: Estimate, market: Market
) -> pd.DataFrame:
    known = np.isfinite(whole.levels[WHOLE_MARKET].log_level)
    table = pd.DataFrame({key: basket.contribution(members) for key, members in parts.items()}, market.calendar.labels)
    table = table[known & np.append(False, known[:-1])].rename_axis(index="period", columns=["kind", "name"])
    return table.unstack().dropna().rename("contribution").reset_index()


def _weights(weights: dict[int, np.ndarray], keys: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([keys.assign(year=year, weight=1000 * w / w.sum()) for year, w in weights.items() if w.any()])
