"""Whether the effects of a formula's columns can be told from price change, over all periods together."""

from dataclasses import dataclass

import numpy as np

from freehold.errors import FreeholdError, listing
from freehold.regression.solver import Inverse

# With fewer residual degrees of freedom than this, an interval would mean little.
FEWEST_SPARE_SALES = 3
# Once this many of the latest periods cannot be compared with the base, waiting will not help.
LASTING_BREAK = 3
RELABEL = "Remove it from the formula or, if its labels have changed, give old and new sales the same ones."


@dataclass(frozen=True)
class Identification:
    terms: list[str]
    """The term of each column. The first `numbers` of them are no dummies."""
    numbers: int
    counts: np.ndarray
    """The sales of each period, whose weights add up to `total`."""
    total: float
    means: np.ndarray
    inverse: Inverse
    """Of the cross-products within periods."""
    squares: np.ndarray
    """Each column's sum of squares, about a value that is usual for a number."""

    def confounded(self, base: np.ndarray) -> np.ndarray:
        """Periods × redundant columns: where a column hides the price change since the base."""
        counts = self.counts
        reference = base[np.argmax(counts[base])] if counts[base].any() else np.argmax(counts)
        drift = (self.means - self.means[reference]) @ self.inverse.null_space
        # The null space is scaled to unit sums of squares, so this is the drift in standard deviations.
        return (np.abs(drift) * np.sqrt(self.total) > 1e-5) & (counts > 0)[:, None]


def review(fit: Identification, base: np.ndarray, labels: list[str]) -> list[str]:
    """Refuse a formula that cannot be estimated for the whole market, and note what is merely odd."""
    sales, periods = fit.counts.sum(), np.count_nonzero(fit.counts)
    if sales - periods - fit.inverse.rank < FEWEST_SPARE_SALES:
        raise FreeholdError(
            f"{sales:,} sales are too few for the formula's {len(fit.terms)} columns and {periods} periods. "
            "Use fewer terms or a lower frequency."
        )
    notes, terms, confounded = [], np.array(fit.terms), fit.confounded(base)
    if confounded.any():
        culprits = listing(dict.fromkeys(terms[fit.inverse.redundant[confounded.any(axis=0)]]))
        lost = np.array(labels)[confounded.any(axis=1)]
        problem = f"{culprits} is collinear with the period: its effect cannot be told from price change"
        if len(lost) >= periods / 2:
            raise FreeholdError(f"the formula cannot be estimated. {problem}. {RELABEL}")
        latest = confounded[fit.counts > 0].sum(axis=1) > 0
        if latest[-LASTING_BREAK:].all():
            since = lost[-int(np.argmin(latest[::-1]))]
            raise FreeholdError(f"the index cannot go on from {since}. {problem}. {RELABEL}")
        notes.append(f"{problem} in {listing(lost)}, which have no value. Remove it, or merge its categories.")
    for j, direction in zip(fit.inverse.redundant, fit.inverse.null_space.T, strict=True):
        if j >= fit.numbers or fit.terms[: fit.numbers].count(terms[j]) > 1:
            continue
        if not fit.squares[j]:
            notes.append(f"{terms[j]} is the same for every sale, so it adjusts for nothing.")
            continue
        sizes = np.abs(direction) * np.sqrt(fit.squares)
        twins = terms[:j][sizes[:j] > 1e-6 * sizes[j]]
        raise FreeholdError(
            f"the formula cannot be estimated. {terms[j]} is collinear with {listing(twins) or 'the period'}. "
            "Remove one of them."
        )
    return notes
