"""One period of the filter. With effects M x, sales' design U and precision W:

    x⁻ = T x,    P⁻ = T P T' + Q,    P⁺ = (P⁻⁻¹ + M'U'WUM)⁻¹,    x⁺ = x⁻ + P⁺ M'U'W (y − U M x⁻)

The mean has further columns: errors that are simulated under the model and go through the very same steps. They give
the interval of any aggregate, of any change, and on any base.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from freehold.hierarchical.draws import signs
from freehold.hierarchical.gaussian import Covariance, Map, Surprise
from freehold.hierarchical.layout import Layout, padded


@dataclass(frozen=True)
class Evidence:
    """What a period's sales say of the effects: U'WU, and U'Wy for the prices and each simulated noise."""

    information: sparse.csr_array
    sums: np.ndarray

    def scores(self, effects: np.ndarray) -> np.ndarray:
        return self.sums[:, : effects.shape[1]] - self.information @ effects

    @cached_property
    def precision(self) -> np.ndarray:
        return self.information.diagonal()


@dataclass(frozen=True)
class Belief:
    mean: np.ndarray
    covariance: Covariance

    @classmethod
    def none(cls, layout: Layout, draws: int) -> "Belief":
        return cls(np.zeros((0, 1 + draws)), Covariance(np.zeros((0, 0)), np.zeros((0, layout.block, layout.block))))

    def widened(self, layout: Layout, positions: np.ndarray) -> "Belief":
        """Its states at these positions of a larger layout. The others are known to be zero."""
        mean, factor = (np.zeros((layout.size, own.shape[1])) for own in (self.mean, self.covariance.factor))
        mean[positions], factor[positions] = self.mean, self.covariance.factor
        blocks = padded(self.covariance.blocks, (len(layout.regions), layout.block, layout.block))
        return Belief(mean, Covariance(factor, blocks))

    def moved(self, transition: Map) -> "Belief":
        return Belief(transition.whole @ self.mean, self.covariance.moved(transition))

    def shocked(self, variances: np.ndarray, random: np.random.Generator, means: np.ndarray | float = 0) -> "Belief":
        mean, rows = self.mean.copy(), np.flatnonzero(variances)
        mean[:, 0] += means
        mean[rows, 1:] += np.sqrt(variances[rows, None]) * signs(random, len(rows), mean.shape[1] - 1)
        return Belief(mean, self.covariance.plus(variances))

    def given(self, effects: Map, evidence: Evidence) -> tuple["Belief", Surprise]:
        covariance, surprise = self.covariance.given(effects, evidence.information)
        scores = effects.whole.T @ evidence.scores(effects.whole @ self.mean)
        return Belief(self.mean + covariance.times(scores), covariance), surprise

    def compressed(self, spare: int) -> "Belief":
        return replace(self, covariance=self.covariance.compressed(spare))


def smoothed_means(
    beliefs: list[Belief], evidence: list[Evidence], gaps: list[int], effects: Map, transition: Map
) -> list[np.ndarray]:
    """Each period's mean given all of them, by de Jong's recursion. `gaps` counts the periods since the one before.

    x̂_t = x⁺_t + P⁺_t T' r_t,    r_t−1 = T' r_t + M'U'W (y − U M x̂_t)
    """
    means, pull = [], np.zeros(beliefs[0].mean.shape)
    for belief, own, gap in reversed(list(zip(beliefs, evidence, gaps, strict=True))):
        means.append(belief.mean + belief.covariance.times(pull))
        pull = pull + effects.whole.T @ own.scores(effects.whole @ means[-1])
        for _ in range(gap):
            pull = transition.whole.T @ pull
    return means[::-1]
