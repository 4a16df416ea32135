"""The paper's decomposition, applied to one of our own indices."""

import numpy as np
import pandas as pd

from freehold.effects import Effect
from freehold.errors import FreeholdError
from freehold.long_run.land import impute_land, share_of
from freehold.long_run.study import Share
from freehold.settings import Settings


class IndexLandSettings(Settings, effect=Effect.FIGURES_REVISED):
    """The [index_land] section."""

    index: str
    cost: str
    alpha: Share = 0.5


def decompose_index(house: pd.Series, cost: pd.Series, alpha: float) -> pd.DataFrame:
    """All three prices from 100 in the first period that has both inputs, and land's share of growth since."""
    both = pd.DataFrame({"house": house, "cost": cost}).dropna()
    if len(both) < 2:
        raise FreeholdError("the index and the cost series share fewer than two periods. Extend the cost series.")
    table = 100 * both / both.iloc[0]
    table["land"] = impute_land(table["house"], table["cost"], alpha)
    growth = np.log(table / 100)
    share = share_of(alpha * growth["land"], growth["house"])
    return table.assign(share=share).rename_axis("period").reset_index()
