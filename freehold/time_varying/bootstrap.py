"""The autoregressive wild bootstrap of section 2.4, and the intervals and bands of section 2.5.

All units share the multiplier ξ_t and the estimator is linear. So one operator, applied to a periods × draws
matrix of multipliers, gives every draw exactly.
"""

import math

import numpy as np

from freehold.time_varying.lldv import Estimator, Window


def pilot_bandwidth(bandwidth: float) -> float:
    return 2 * bandwidth ** (5 / 9)


def multipliers(length: int, draws: int, dependence: float, seed: int) -> np.ndarray:
    """Step S2: a stationary AR(1) series with unit variance for each draw, as periods × draws."""
    series = np.random.default_rng(seed).standard_normal((draws, length)).T.copy()
    for t in range(1, length):
        series[t] = dependence * series[t - 1] + math.sqrt(1 - dependence**2) * series[t]
    return series


def centred_draws(estimator: Estimator, draws: int, dependence: float, seed: int) -> np.ndarray:
    """Steps S1 to S5: each draw's paths less the pilot's, as periods × terms × draws."""
    data = estimator.data
    pilot = Estimator(Window(data, pilot_bandwidth(estimator.window.bandwidth))).fit(data.y)
    operator, _ = estimator.contributions(data.y - pilot.fitted)
    bias = estimator.fit(pilot.fitted).paths - pilot.paths
    return bias[:, :, None] + operator @ multipliers(data.steps[-1] + 1, draws, dependence, seed)[data.steps]


def limits(estimate: np.ndarray, draws: np.ndarray, level: float) -> dict[str, np.ndarray]:
    """Equation (2.8) and the simultaneous band for one term, from its periods × draws."""
    count, alpha = draws.shape[1], 1 - level
    order = np.argsort(draws, axis=1)
    ordered, ranks = np.take_along_axis(draws, order, axis=1), np.empty_like(order)
    np.put_along_axis(ranks, order, np.arange(count), axis=1)

    def positions(tail: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where the quantiles (2.7) at tail / 2 and 1 − tail / 2 are among the ordered draws."""
        low, high = (np.ceil(share * count - 1e-9).astype(int) - 1 for share in (tail / 2, 1 - tail / 2))
        return low.clip(0), high

    low, high = positions(np.minimum(np.arange(1, max(1, int(alpha * count + 1e-9)) + 1) / count, alpha))
    inside = ((ranks.min(axis=0) >= low[:, None]) & (ranks.max(axis=0) <= high[:, None])).mean(axis=1)
    best = np.argmin(np.abs(inside - level))
    point_low, point_high = positions(np.array(alpha))
    ends = {"lower": point_high, "upper": point_low, "band_lower": high[best], "band_upper": low[best]}
    return {name: estimate - ordered[:, position] for name, position in ends.items()}
