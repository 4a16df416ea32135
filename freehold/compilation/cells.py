"""The cells of one model, weighed together into every region and segment. So all levels agree."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from freehold.arrays import ratio
from freehold.compilation.chaining import Basket
from freehold.compilation.contributions import contributions_to
from freehold.compilation.weights import Strata
from freehold.estimation.levels import Levels
from freehold.estimation.method import Estimate, IndexMethod, Market, ModelCells
from freehold.sales.selection import WHOLE_MARKET

# How far a year can take a region from the others while no sale shows it, in logs.
_UNSEEN_DRIFT = 0.03
_NEXT_TO_NOTHING = 1e-13


def aggregate_cells(found: Estimate, cells: ModelCells, method: IndexMethod, market: Market) -> dict[str, Estimate]:
    """The aggregates by segment, with all segments together under ''."""
    keys = cells.keys.assign(region=cells.keys["region"].replace("", WHOLE_MARKET))[["segment", "region"]]
    prices = np.exp(cells.links.cumsum(axis=1))
    strata = Strata(keys, prices, cells.spending, cells.sales)
    basket, weights = strata.weigh_in(market, method)

    names = [WHOLE_MARKET, *(name for name, _ in (market.by_region() if method.regions else ()))]
    inside = np.column_stack([market.membership(names), np.eye(len(names), 1)]) > 0
    inside[0] = True
    areas = dict(zip(names, inside[:, market.regions.categories.get_indexer(keys["region"])], strict=True))
    kinds = {"": np.ones(len(keys), bool)} | {
        s: (keys["segment"] == s).to_numpy() for s in sorted(set(keys["segment"]))
    }
    sold = cells.sales.any(axis=1)
    lines = {
        (s, a): kind & area for s, kind in kinds.items() for a, area in areas.items() if (kind & area & sold).any()
    }
    is_whole = np.array([not segment for segment, _ in lines])
    members = sparse.csr_array(np.array(list(lines.values())), dtype=float)

    levels: dict[str, dict[str, Levels]] = {segment: {} for segment in kinds}
    for (segment, area), own in zip(lines, _levels(cells, basket, members, is_whole, market), strict=True):
        may_borrow = method.borrow and bool(segment or area != WHOLE_MARKET)
        levels[segment][area] = (
            _marked(own, method, market.calendar.per_year) if may_borrow else replace(own, withheld=own.sales == 0)
        )
    whole = levels[""][WHOLE_MARKET]
    parts = {("region", a): area for a, area in areas.items()} | {("segment", s): kinds[s] for s in kinds if s}
    tables = {"contributions": contributions_to(whole.log_level, basket, parts, market.calendar), "weights": weights}
    tables["strata"] = strata.to_table(market.calendar)
    first = replace(found, levels=levels.pop(""), facts=found.facts | {"strata": int(sold.sum())}, tables=tables)
    return {"": first} | {segment: Estimate(own) for segment, own in levels.items()}


def _levels(
    cells: ModelCells, basket: Basket, members: sparse.csr_array, is_whole: np.ndarray, market: Market
) -> list[Levels]:
    """Of each line of `members`, the first being the market. A line follows that until the model knows of it."""
    size, per_year, draws = len(market.calendar), market.calendar.per_year, cells.errors.shape[2]
    time = np.arange(size)
    # A line whose cells have no weight takes their plain mean.
    before = np.nan_to_num(basket.before) + _NEXT_TO_NOTHING * np.nanmax(basket.before) * (cells.born[:, None] <= time)
    total = members @ before
    links = np.log(ratio(members @ (before * np.exp(cells.links)), total))
    level = np.nan_to_num(np.where(total > 0, links, links[0])).cumsum(axis=1)

    loadings, error = np.zeros((len(total), size, draws + 1), np.float32), np.zeros((len(total), draws))
    for t in np.flatnonzero(total[0] > 0):
        own = members @ (before[:, [t]] * cells.errors[t])
        if cells.spending_errors.size and market.surroundings.weights is None:
            year = slice(max(t + 1 - per_year, 0), t + 1)
            shifts = (
                before[:, [t]]
                * cells.spending_errors[year].sum(axis=0)
                / cells.spending[:, year].sum(axis=1, keepdims=True).clip(1e-300)
            )
            own += members @ (shifts * cells.links[:, [t]]) - (members @ shifts) * np.nan_to_num(links[:, [t]])
        own /= total[:, [t]].clip(1e-300)
        error += np.where(total[:, [t]] > 0, own, own[0])
        loadings[:, t, :-1] = error / np.sqrt(draws)
    first = np.argmax(total > 0, axis=1)[:, None]
    loadings[..., -1] = _UNSEEN_DRIFT * np.minimum(time, first) / per_year * (first > first[0])

    # A suspected step is mostly a whole region's, so its cells' doubts add up as one.
    doubt, region = before * np.sqrt(cells.doubt), pd.factorize(cells.keys["region"])[0]
    shared = pd.DataFrame(doubt).groupby(region).transform("sum").to_numpy()
    variance = np.nan_to_num(
        ratio(np.where(is_whole[:, None], members @ (doubt * shared), members @ doubt**2), total**2)
    )
    sales = (members @ cells.sales).round().astype(int)
    idle = time - np.maximum.accumulate(np.where(sales > 0, time, first), axis=1)
    variance += (_UNSEEN_DRIFT * idle.clip(0) / per_year) ** 2
    level[:, cells.blank | (sales[0] == 0)] = np.nan
    return [Levels(*own, draws) for own in zip(level, sales, variance, loadings, strict=True)]


def _marked(own: Levels, method: IndexMethod, per_year: int) -> Levels:
    """A figure is modelled where sales are usually or now few, and there is none after a year without any."""
    window = min(per_year, len(own.sales))
    recent = np.convolve(own.sales, np.ones(window), "valid")
    recent = np.append(np.full(window - 1, recent[0]), recent)
    modelled = (recent < method.thin_sales * window) | (own.sales < method.min_sales)
    return replace(own, modelled=modelled, withheld=recent == 0)
