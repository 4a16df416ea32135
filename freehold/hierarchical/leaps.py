"""Rare large steps, which a Gaussian filter would take years to follow. After Willsky and Jones (1976).

For a step δ in each of the last periods, it keeps the share f that the filter has not yet absorbed, and what the
scores r and their variances N have said of it since: a = Σ f r, b = Σ f² N. With δ ~ N(0, J²), the evidence is

    log Bayes factor = a² / 2(b + J⁻²) − log(1 + b J²) / 2.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from freehold.hierarchical.layout import padded

SIZE = 0.2
A_YEAR = 0.005
"""How often a trend takes one."""
# The chance that a step is taken back in the next period, as after a bulk deal. It then halves each period.
_TAKEN_BACK = 0.05
# Two odd prices are far likelier than a step. So a period's score counts for at most so many standard errors, times
# the root of its sales.
_MOST_FROM_A_SALE = 1.8


@dataclass(frozen=True)
class Watch:
    """Over one family's trends. Each array is periods back × trends."""

    unabsorbed: np.ndarray
    score: np.ndarray
    limited_score: np.ndarray
    information: np.ndarray
    chance: np.ndarray
    """That of a step in each period, beyond the usual."""

    @classmethod
    def empty(cls, per_year: int) -> "Watch":
        return cls(*np.zeros((5, max(per_year, 3), 0, 0)))

    def opened(self, shape: tuple[int, ...]) -> "Watch":
        """With a step in the new period, and without the oldest."""
        old = [padded(own, shape) for own in vars(self).values()]
        new = [np.ones(shape), *np.zeros((3, *shape)), old[-1][0] / 2]
        return Watch(*(np.concatenate([first[None], rest[:-1]]) for first, rest in zip(new, old, strict=True)))

    def given(self, score: np.ndarray, variance: np.ndarray, sales: np.ndarray) -> "Watch":
        left, limit = self.unabsorbed, _MOST_FROM_A_SALE * np.sqrt(variance * sales)
        scores = self.score + left * score, self.limited_score + left * score.clip(-limit, limit)
        return Watch(left, *scores, self.information + left**2 * variance, self.chance)

    def without(self, explained: np.ndarray) -> "Watch":
        """Less what it knows of some trends."""
        kept = ~explained
        return Watch(
            self.unabsorbed, self.score * kept, self.limited_score * kept, self.information * kept, self.chance
        )

    def closed(self, left: np.ndarray, leapt: np.ndarray) -> "Watch":
        """After a period that has `left` this share of any step unabsorbed, and in which some trends `leapt`."""
        chance = self.chance * ~leapt
        chance[0] += 2 * _TAKEN_BACK * leapt
        return replace(self.without(leapt), unabsorbed=self.unabsorbed * left * ~leapt, chance=chance)

    def log_odds(self, per_year: int) -> np.ndarray:
        evidence = self._evidence()
        highest = evidence.max(axis=0)
        return highest + np.log(
            (np.exp(evidence - highest) * (A_YEAR / per_year + self.chance * (self.unabsorbed > 0))).sum(axis=0)
        )

    def remainder(self, timed_by: "Watch") -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of what the filter lacks of a step, if there was one."""
        evidence, variance = timed_by._evidence(), 1 / (self.information + SIZE**-2)
        weights, means = softmax(evidence, axis=0), self.unabsorbed * self.score * variance
        mean = (weights * means).sum(axis=0)
        return mean, (weights * (self.unabsorbed**2 * variance + (means - mean) ** 2)).sum(axis=0)

    def _evidence(self) -> np.ndarray:
        return 0.5 * (self.limited_score**2 / (self.information + SIZE**-2) - np.log1p(self.information * SIZE**2))
