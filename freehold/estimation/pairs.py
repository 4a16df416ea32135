"""Pairs of sales of one property."""

from typing import Literal

import numpy as np
import pandas as pd

from freehold.messages import Message, Phrase
from freehold.sales.selection import require_whole_ids

# Fewer are homes that a new boundary has moved.
_FEW_SPAN_REGIONS = 0.01


def properties(sales: pd.DataFrame) -> tuple[pd.Series, list[str]]:
    """What identifies each sale's property, with a note if property_id does so only within a region."""
    require_whole_ids(sales, "property_id")
    ids = sales["property_id"]
    if "region" not in sales:
        return ids, []
    owner, region = pd.factorize(ids)[0], pd.factorize(sales["region"])[0]
    known = (owner >= 0) & (region >= 0)
    homes, in_regions = (len(pd.unique(own[known])) for own in (owner, owner * (region.max(initial=0) + 1) + region))
    spanning, repeats = in_regions - homes, known.sum() - homes
    if spanning <= _FEW_SPAN_REGIONS * repeats:
        return ids, []
    note = Message(
        f"{spanning / repeats:.0%} of the repeats of a property_id are in another region, so sales are paired only "
        "within a region. If regions have merged or been renamed, ",
        Phrase("list them in [regions] mergers.", python="give them one name, as read_mergers does."),
    )
    return (ids.astype("str") + " in " + sales["region"].astype("str")).where(known), [note]


def sale_pairs(
    property_ids: pd.Series, period: np.ndarray, price: np.ndarray, pairs: Literal["consecutive", "all"] = "consecutive"
) -> tuple[np.ndarray, np.ndarray]:
    """The positions of each pair's earlier and later sale. Of sales in one period, the dearest stands."""
    owner = pd.factorize(property_ids)[0]
    order = np.flatnonzero((owner >= 0) & (np.bincount(owner + 1)[owner + 1] > 1))
    order = order[np.lexsort((-price[order], period[order], owner[order]))]
    order = order[(np.diff(owner[order], prepend=-1) != 0) | (np.diff(period[order], prepend=-1) != 0)]
    first, second = [order[:0]], [order[:0]]
    for apart in range(1, len(order) if pairs == "all" else 2):
        same = owner[order[apart:]] == owner[order[:-apart]]
        if not same.any():
            break
        first.append(order[:-apart][same])
        second.append(order[apart:][same])
    return np.concatenate(first), np.concatenate(second)
