"""From a split to its indices and their intervals."""

import numpy as np
import pandas as pd

from freehold.errors import counted, listing
from freehold.estimation.levels import Levels
from freehold.estimation.method import Estimate, IndexMethod, Market
from freehold.land import doubts
from freehold.land.fisher import COMPONENTS, fisher_levels
from freehold.land.regional import regional_levels
from freehold.land.split import Split
from freehold.sales.selection import WHOLE_MARKET

_FEW_UNPLACED = 0.05


def estimate_from(
    split: Split, market: Market, vacant: np.ndarray, method: IndexMethod, *, plutocratic: bool, chained: bool
) -> Estimate:
    weights = [market.price[rows] if plutocratic else np.ones(len(rows)) for rows in market.by_period]
    base = None if chained else next(int(t) for t in market.base if len(weights[t]))
    logs, left_out = fisher_levels(split.values, weights, base)
    unplaced = np.zeros(len(vacant), bool) if split.unplaced is None else split.unplaced
    logs[(market.counts(unplaced) > 0) & (market.counts(~unplaced) < method.min_sales)] = np.nan
    share = _value_shares(split, market)
    of_structure = doubts.structure_loadings(split, logs[:, 1], market.calendar.per_year)
    of_share = doubts.share_loading(logs[:, 0], logs[:, 1], share, doubts.odds_sd(split))
    loadings = [doubts.land_loadings(of_share, of_structure, share), of_structure, None]
    counts = [market.counts(), market.counts(~vacant), market.counts()]
    levels = {
        name: Levels(logs[:, c], counts[c], split.variances[:, c], loadings[c]) for c, name in enumerate(COMPONENTS)
    }
    land, homes = regional_levels(split, market, levels, method) if method.regions else ({}, {})

    notes = doubts.warnings(split, market) + split.notes
    if len(odd := np.flatnonzero(market.counts(unplaced) > _FEW_UNPLACED * market.counts())):
        notes.append(
            f"{counted(int(unplaced.sum()), 'sale')} have a region or coordinates that are blank, or new since the "
            f"last estimation, above all in {listing(np.array(market.calendar.labels)[odd][::-1], 4)}. They do not "
            "enter the market's figures. A new place does from January; if it is an old one under a new label, "
            "correct that."
        )
    if left_out:
        notes.append(f"{counted(left_out, 'price relative')} of values near or below zero left out of the indices.")
    homes = {WHOLE_MARKET: levels.pop("property"), **homes}
    unanchored = doubts.flag_unanchored(split, market)
    return Estimate(homes, split.facts, notes, levels, regional_land=land, unanchored=unanchored)


def _value_shares(split: Split, market: Market) -> np.ndarray:
    """Land's share of the value of each period's sales, kept away from 0 and 1."""
    totals = {t: split.values(t, t, t).sum(axis=1) for t in np.flatnonzero(market.counts()).tolist()}
    shares = pd.Series({t: land / (land + structure) for t, (land, structure) in totals.items()})
    return shares.reindex(range(len(market.calendar))).ffill().fillna(0.5).clip(0.05, 0.95).to_numpy()
