"""A series as the weighted aggregate of strata: regions × segments, each estimated on its own."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from freehold.arrays import ratio
from freehold.compilation import chaining
from freehold.compilation.contributions import contributions_to
from freehold.compilation.weights import Strata
from freehold.errors import FreeholdError, concerning
from freehold.estimation.levels import Levels
from freehold.estimation.method import Estimate, IndexMethod, Market
from freehold.messages import Message
from freehold.sales.plausible import plausible_prices
from freehold.sales.selection import WHOLE_MARKET, groups, segment_labels

_FILLING_ROUNDS = 3
_MINOR_SHARE = 0.02


def aggregate_strata(
    market: Market, method: IndexMethod, estimate: Callable[[Market], Estimate]
) -> dict[str, Estimate]:
    """The aggregates by segment, with all segments together under ''."""
    strata, parts, notes = [], {}, []
    labels = segment_labels(market.sales, method.segments)
    for segment, rows in zip(
        labels.categories, groups(labels.codes.astype(np.intp), len(labels.categories)), strict=True
    ):
        part = market.take(rows)
        with concerning(f"segment {segment or WHOLE_MARKET}"):
            parts[segment] = _or_borrowed(estimate, part, method, len(rows) / len(market.sales))
        paid = plausible_prices(part.price, part.period, part.regions.codes)
        notes += [Message(f"{segment}: ", note) if segment else note for note in parts[segment].notes]
        leaves = {n: r for n, r in part.by_region() if n in part.regions.categories and n in parts[segment].levels}
        if leaves and (placeless := int(part.regions.isna().sum())):
            notes.append(f"{placeless:,} sales have no region, so they are in no stratum and carry no weight.")
        for region, inside in (leaves or {WHOLE_MARKET: np.arange(len(rows))}).items():
            spending = np.bincount(part.period[inside], paid[inside], len(market.calendar))
            strata.append((segment, region, parts[segment].levels[region], spending, part.counts(inside)))
    segments, regions, levels, spent, sold = zip(*strata, strict=True)
    keys, spending = pd.DataFrame({"segment": segments, "region": regions}), np.array(spent)
    own = np.array([np.where(_has_figure(stratum, method), stratum.log_level, np.nan) for stratum in levels])
    importance = spending.cumsum(axis=1)
    # The others count by their weights, and the weights are price-updated with the filled figures.
    for _ in range(_FILLING_ROUNDS if np.isnan(own).any() else 1):
        prices = chaining.filled(own, importance)
        priced = Strata(keys, prices, spending, np.array(sold))
        basket, weights = priced.weigh_in(market, method)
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
    whole = found[""].levels[WHOLE_MARKET].log_level
    tables = {"contributions": contributions_to(whole, basket, shares, market.calendar), "weights": weights}
    tables["strata"] = priced.to_table(market.calendar)
    findings = {segment: part.findings[""] for segment, part in parts.items() if part.findings}
    found[""] = replace(found[""], facts={"strata": len(keys)}, notes=notes, tables=tables, findings=findings)
    return found


def _has_figure(stratum: Levels, method: IndexMethod) -> np.ndarray:
    """A stratum that lacks its sales must not borrow from its parent, whose mix of sales that very lack has changed."""
    usual = pd.Series(stratum.sales).rolling(12, 1).mean().to_numpy()
    return (stratum.sales >= method.min_sales) | (
        stratum.is_modelled & (stratum.sales > 0) & (usual < method.thin_sales)
    )


def _or_borrowed(estimate: Callable[[Market], Estimate], part: Market, method: IndexMethod, share: float) -> Estimate:
    """A segment with this share of the sales. If it is too thin to be estimated, it moves with the others."""
    try:
        return estimate(part)
    except FreeholdError as error:
        if share >= _MINOR_SHARE and (share >= 0.5 or len(part.sales) >= method.thin_sales * len(part.calendar)):
            raise
        parts = [(WHOLE_MARKET, slice(None)), *(part.by_region() if method.regions else ())]
        levels = {name: Levels.unknown(part.counts(rows)) for name, rows in parts}
        note = Message("it has no figures of its own, and moves with the other segments: ", error.problem)
        return Estimate(levels, notes=[note])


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
