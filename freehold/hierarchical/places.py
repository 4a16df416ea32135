"""Random effects of streets, blocks and estates: u ~ N(0, τ²), each followed on its own beside the filter.

With W the precision of a place's sales so far and S the weighted sum of their residuals, its effect has the variance
v = 1 / (τ⁻² + W) and the mean v S.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from freehold import limits
from freehold.errors import FreeholdError
from freehold.hierarchical.draws import signs_of

_CANDIDATES = np.geomspace(0.005, 0.6, 25) ** 2
_MOST_JUDGED = 20_000


@dataclass(frozen=True)
class Places:
    keys: np.ndarray
    precision: np.ndarray
    sums: np.ndarray
    """Places × the estimate and its simulated errors."""
    variance: float

    @classmethod
    def none(cls, columns: int, variance: float) -> "Places":
        return cls(np.empty(0), np.empty(0), np.empty((0, columns)), variance)

    def meeting(self, hashes: np.ndarray) -> "Met":
        # So many bits survive as a floating-point number.
        code, keys = pd.factorize((hashes >> np.uint64(12)).astype(float), sort=True)
        positions = pd.Index(self.keys).get_indexer(keys)
        new = keys[positions < 0]
        positions[positions < 0] = len(self.keys) + np.arange(len(new))
        if len(self.keys) + len(new) > limits.PLACES:
            raise FreeholdError(f"there are over {limits.PLACES:,} locations, the limit. Use a coarser `location`.")
        sums = np.column_stack([np.zeros(len(new)), signs_of(new.astype(np.uint64), self.sums.shape[1] - 1)])
        grown = Places(
            np.append(self.keys, new),
            np.append(self.precision, np.zeros(len(new))),
            np.vstack([self.sums, sums / np.sqrt(self.variance)]),
            self.variance,
        )
        members = sparse.csr_array((np.ones(len(code)), (code, np.arange(len(code)))))
        return Met(grown, positions, code, members, *grown.effects(positions))

    def effects(self, positions: np.ndarray, columns: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Their means, in the first columns or in all, and their variances."""
        variance = 1 / (1 / self.variance + self.precision[positions])
        return variance[:, None] * self.sums[positions, :columns], variance

    def likely_variance(self) -> float:
        """The mean of τ² given the places' mean residuals."""
        some = slice(None, None, len(self.keys) // _MOST_JUDGED + 1)
        precision = self.precision[some].clip(1e-9)[:, None]
        total = _CANDIDATES + 1 / precision
        fit = -0.5 * (np.log(total) + (self.sums[some, :1] / precision) ** 2 / total).sum(axis=0)
        return float(np.average(_CANDIDATES, weights=np.exp(fit - fit.max())))


@dataclass(frozen=True)
class Met:
    """The places of a period's sales, as they were known before it."""

    places: Places
    positions: np.ndarray
    code: np.ndarray
    """Each sale's, among these."""
    members: sparse.csr_array
    means: np.ndarray
    variances: np.ndarray

    def after(self, region: np.ndarray, precision: np.ndarray, residuals: np.ndarray) -> Places:
        """Each place is compared only with the others that its region sells in the period.

        Compared with the region's trend, it would take up whatever that trend lags, and keep it.
        """
        own = self.members @ precision
        mean = self.members @ (precision[:, None] * residuals) / own[:, None]
        home, weight = np.zeros(len(own), int), 1 / (1 / own + self.variances)
        home[self.code] = region
        neighbours = sparse.csr_array((np.ones(len(home)), (home, np.arange(len(home)))))
        level = weight[:, None] * (mean - self.means)
        others, their_level = ((neighbours @ weight)[home] - weight).clip(0), (neighbours @ level)[home] - level
        gained, sums = self.places.precision.copy(), self.places.sums.copy()
        gained[self.positions] += own * others / (own + others)
        sums[self.positions] += (own / (own + others))[:, None] * (others[:, None] * mean - their_level)
        return replace(self.places, precision=gained, sums=sums)
