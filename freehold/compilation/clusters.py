"""Intervals that allow for sales whose errors go together, by a jackknife that leaves out groups of clusters."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from freehold.errors import FreeholdError
from freehold.estimation.levels import Levels
from freehold.estimation.method import Estimate, Market

GROUPS = 30


def with_clusters(estimate: Callable[[Market], Estimate], market: Market, clusters: np.ndarray) -> Estimate:
    """The same figures. Each interval is the jackknife's, unless the method's own is wider."""
    whole, group, replicates = estimate(market), pd.factorize(clusters, sort=True)[0] % GROUPS, []
    for left_out in np.unique(group):
        with suppress(FreeholdError):
            if len(rows := np.flatnonzero(group != left_out)):
                replicates.append(replace(estimate(market.take(rows)), findings={}))

    def spread(part: str) -> dict[str, Levels]:
        others = [getattr(replicate, part) for replicate in replicates]
        return {name: _jackknifed(own, [one.get(name) for one in others]) for name, own in getattr(whole, part).items()}

    return replace(
        whole, levels=spread("levels"), components=spread("components"), regional_land=spread("regional_land")
    )


def _jackknifed(own: Levels, replicates: Sequence[Levels | None]) -> Levels:
    gaps = pd.DataFrame([other.log_level - own.log_level for other in replicates if other is not None]).T
    if gaps.shape[1] < 2:
        return own
    # Levels have no origin of their own.
    gaps = gaps - gaps.median()
    loadings = gaps.sub(gaps.mean(axis=1), axis=0).fillna(0).to_numpy() * np.sqrt(1 - 1 / gaps.shape[1])
    found = replace(own, variance=np.zeros(len(gaps)), loadings=loadings)
    return replace(found, variance=(own.period_variance - found.period_variance).clip(0))
