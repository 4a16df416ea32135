"""What a split leaves open, and what that does to the two indices.

The property's price change is known: Δp = s Δl + (1 − s) Δc, for land's share s. So an error in the share or in the
structure's change Δc is an error in land's change Δl too. These errors last, and are given as loadings.
"""

import numpy as np
import pandas as pd

from freehold.errors import listing
from freehold.estimation.method import Market
from freehold.land.split import ENOUGH_VACANT_SALES, Split

# Without an anchor, building costs may have gone this much a year faster or slower than the structure index.
_YEARLY_DRIFT = 0.03
_Z = 1.96


def changes(log_level: np.ndarray) -> np.ndarray:
    """Since the last period with a level, and zero where there is none."""
    return pd.Series(log_level).ffill().diff().fillna(0).to_numpy()


def share_loading(land: np.ndarray, structure: np.ndarray, share: np.ndarray, odds_sd: np.ndarray) -> np.ndarray:
    """The error of the log land level if the log odds of land are off by one standard error throughout."""
    return np.cumsum(odds_sd * (1 - share) * (changes(land) - changes(structure)))


def odds_sd(split: Split) -> np.ndarray:
    return split.share_range.max(axis=1).clip(max=3) / _Z


def structure_loadings(split: Split, structure: np.ndarray, per_year: int) -> np.ndarray:
    """Periods × 2. While there is no anchor, structures may not have moved at all, or have drifted."""
    steps = np.column_stack([changes(structure), np.full(len(structure), _YEARLY_DRIFT / per_year)])
    return np.cumsum(steps * ~split.anchored[:, None], axis=0) / _Z


def land_loadings(of_share: np.ndarray, of_structure: np.ndarray, share: np.ndarray) -> np.ndarray:
    offsets = np.diff(of_structure, axis=0, prepend=0) * (1 - 1 / share)[:, None]
    return np.column_stack([of_share, offsets.cumsum(axis=0)])


def flag_unanchored(split: Split, market: Market) -> np.ndarray:
    """An index figure is flagged if any period between it and the base has no anchor."""
    loose = ~split.anchored & (market.counts() > 0)
    so_far, t = np.append(0, loose.cumsum()), np.arange(len(loose))
    return so_far[np.maximum(t, market.base[-1]) + 1] > so_far[np.minimum(t, market.base[0])]


def warnings(split: Split, market: Market) -> list[str]:
    sold = market.counts() > 0
    loose = np.array(market.calendar.labels)[~split.anchored & sold]
    if not len(loose):
        return []
    when = "" if len(loose) == sold.sum() else f" in {listing(dict.fromkeys(label[:4] for label in loose))}"
    return [
        f"the split has no anchor{when}, so neither land's share nor the land and structure indices are identified: "
        "they depend on how location and depreciation are modelled, and their rows are flagged. Give the default "
        f"model a `cost_index`, best with a `cost`, or keep at least {ENOUGH_VACANT_SALES} sales of vacant lots."
    ]
