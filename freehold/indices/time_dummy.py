"""The time-dummy hedonic index (Eurostat's Handbook on Residential Property Prices Indices, chapter 5).

    log p_i = a_t(i) + x_i'b + e_i,    index_t = exp(a_t − a_base)

The period effects are absorbed. With n_t sales and column means m_t in period t,

    W = X'X − Σ n_t m_t m_t',    b = W⁻¹ (X'y − Σ n_t m_t ȳ_t),    a_t = ȳ_t − m_t'b,
    cov(a_s, a_t) = σ² (1[s = t] / n_t + m_s' W⁻¹ m_t).
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from freehold.aggregation import ratio
from freehold.errors import FreeholdError, listing
from freehold.indices.levels import Levels
from freehold.indices.method import Estimate, HedonicMethod, Market
from freehold.regression.design import Design, Dummies
from freehold.regression.formula import parse_formula
from freehold.regression.solver import Inverse, invert
from freehold.selection import WHOLE_MARKET

# With fewer residual degrees of freedom than this, an interval would mean little.
FEWEST_SPARE_SALES = 3


class TimeDummy(HedonicMethod):
    title: ClassVar[str] = "Time-dummy hedonic"

    def estimate(self, market: Market) -> Estimate:
        design = parse_formula(self.formula).design(market.sales)
        log_price, size = np.log(market.price), len(market.calendar)
        fit = fit_time_dummy(design, log_price, market.period, size)
        notes = review(fit, design, market)
        levels = {WHOLE_MARKET: fit.levels(market.base)}
        for region, rows in market.by_region() if self.regions else ():
            local = fit_time_dummy(design.take(rows).compact(), log_price[rows], market.period[rows], size)
            levels[region] = local.levels(market.base)
        slopes = dict(zip(design.number_terms, fit.coefficients.tolist(), strict=False))
        return Estimate(levels, {"residual_sd": float(np.sqrt(fit.variance)), "coefficients": slopes}, notes)


@dataclass(frozen=True)
class TimeDummyFit:
    effects: np.ndarray
    coefficients: np.ndarray
    counts: np.ndarray
    means: np.ndarray
    inverse: Inverse
    variance: float
    degrees_of_freedom: int

    def confounded(self, base: np.ndarray) -> np.ndarray:
        """Periods × redundant columns: where a column hides the price change since the base."""
        reference = base[np.argmax(self.counts[base])]
        drift = (self.means - self.means[reference]) @ self.inverse.null_space
        # The null space is scaled to unit sums of squares, so this is the drift in standard deviations.
        return (np.abs(drift) * np.sqrt(self.counts.sum()) > 1e-5) & (self.counts > 0)[:, None]

    def levels(self, base: np.ndarray) -> Levels:
        if self.degrees_of_freedom < FEWEST_SPARE_SALES:
            return Levels.unknown(self.counts)
        return Levels(
            np.where(self.confounded(base).any(axis=1), np.nan, self.effects),
            self.counts,
            ratio(np.array(self.variance), self.counts),
            np.sqrt(self.variance) * self.means @ self.inverse.root,
            self.degrees_of_freedom,
        )


def fit_time_dummy(design: Design, log_price: np.ndarray, period: np.ndarray, size: int) -> TimeDummyFit:
    design = design.centred()
    by_period = Dummies("period", period.astype(np.intp), [""] * size)
    counts = by_period.sums(None)
    mean_price = ratio(by_period.sums(log_price), counts)
    means = design.sums_by(by_period) / np.maximum(counts, 1)[:, None]
    gram = design.gram()
    inverse = invert(gram - means.T @ (counts[:, None] * means), np.diag(gram))
    coefficients = inverse.solve(design.transposed_dot(log_price - mean_price[period]))
    effects = mean_price - means @ coefficients
    residuals = log_price - effects[period] - design.dot(coefficients)
    spare = len(design) - int(np.count_nonzero(counts)) - inverse.rank
    variance = float(residuals @ residuals) / spare if spare > 0 else np.nan
    return TimeDummyFit(effects, coefficients, counts, means, inverse, variance, spare)


def review(fit: TimeDummyFit, design: Design, market: Market) -> list[str]:
    """Refuse a formula that cannot be estimated for the whole market, and note what is merely odd."""
    if fit.degrees_of_freedom < FEWEST_SPARE_SALES:
        raise FreeholdError(
            f"{len(design):,} sales are too few for the formula's {len(design.terms)} columns and "
            f"{np.count_nonzero(fit.counts)} periods. Use fewer terms or a lower frequency."
        )
    notes, terms = [], np.array(design.terms)
    confounded = fit.confounded(market.base)
    if confounded.any():
        culprits = listing(dict.fromkeys(terms[fit.inverse.redundant[confounded.any(axis=0)]]))
        lost = np.array(market.calendar.labels)[confounded.any(axis=1)]
        problem = f"{culprits} is collinear with the period: its effect cannot be told from price change"
        if len(lost) >= np.count_nonzero(fit.counts) / 2:
            raise FreeholdError(f"the formula cannot be estimated. {problem}. Remove it from the formula.")
        notes.append(f"{problem} in {listing(lost)}, which have no value. Remove it, or merge its categories.")
    for j, direction in zip(fit.inverse.redundant, fit.inverse.null_space.T, strict=True):
        if j >= len(design.number_terms) or design.number_terms.count(terms[j]) > 1:
            continue
        if not np.ptp(design.numbers[:, j]):
            notes.append(f"{terms[j]} is the same for every sale, so it adjusts for nothing.")
            continue
        sizes = np.abs(direction[:j]) * design.numbers[:, :j].std(axis=0)
        twins = terms[:j][sizes > 1e-6 * abs(direction[j]) * design.numbers[:, j].std()]
        raise FreeholdError(
            f"the formula cannot be estimated. {terms[j]} is collinear with {listing(twins) or 'the period'}. "
            "Remove one of them."
        )
    return notes
