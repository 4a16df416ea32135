"""Simulate the null distributions of the break tests: python -m freehold.breaks.simulate

This writes quantiles.csv beside it, in about half an hour. Under the null, supF(k) tends to the
largest fall in the sum of squares that k mean shifts can give q series of white noise, over k. As in Bai
and Perron (2003), 1,000 steps stand in for continuous time.
"""

from pathlib import Path

import numpy as np
import pandas as pd

SEED = 20030101
STEPS = 1000
DRAWS = 10_000
# The sequential test needs the far tail of supF(1), which is also much cheaper to draw.
SINGLE_BREAK_DRAWS = 400_000
MOST_REGRESSORS = 10
MOST_BREAKS = {0.05: 9, 0.1: 8, 0.15: 5, 0.2: 3, 0.25: 2}
TAILS = (0.99, 0.9, 0.7, 0.5, 0.35, 0.25, 0.15, 0.1, 0.075, 0.05, 0.035, 0.025, 0.015, 0.01, 0.005, 0.002, 0.001)


def sup_f(random: np.random.Generator, regressors: int = MOST_REGRESSORS) -> dict[float, np.ndarray]:
    """One draw of supF by trimming, as regressors × breaks."""
    steps = np.arange(STEPS + 1, dtype=np.float32)
    lengths = np.maximum(steps - steps[:, None], 1)
    barred = {trim: np.where(lengths < round(trim * STEPS), -np.inf, 0).astype(np.float32) for trim in MOST_BREAKS}
    found = {trim: np.empty((regressors, most)) for trim, most in MOST_BREAKS.items()}
    gains = np.zeros_like(lengths)
    for q in range(regressors):
        walk = np.append(0, random.standard_normal(STEPS).cumsum()).astype(np.float32)
        gains += (walk - walk[:, None]) ** 2 / lengths
        for trim, most in MOST_BREAKS.items():
            shortest, allowed = round(trim * STEPS), gains + barred[trim]
            best = allowed[0].copy()
            for k in range(1, most + 1):
                starts, ends = slice(k * shortest, STEPS - shortest + 1), slice((k + 1) * shortest, None)
                best[ends] = (best[starts, None] + allowed[starts, ends]).max(axis=0)
                found[trim][q, k - 1] = (best[-1] - gains[0, -1]) / k
    return found


def single_break(random: np.random.Generator, draws: int) -> dict[float, np.ndarray]:
    """Draws of supF(1) by trimming, as draws × regressors."""
    walks = random.standard_normal((draws, MOST_REGRESSORS, STEPS), np.float32).cumsum(axis=2)
    at = np.arange(1, STEPS)
    statistic = ((walks[..., :-1] - at / STEPS * walks[..., -1:]) ** 2).cumsum(axis=1) / (at * (1 - at / STEPS))
    return {t: statistic[..., round(t * STEPS) - 1 : STEPS - round(t * STEPS)].max(axis=2) for t in MOST_BREAKS}


def quantiles() -> pd.DataFrame:
    random, rows = np.random.default_rng(SEED), []
    several = [sup_f(random) for _ in range(DRAWS)]
    single = [single_break(random, 200) for _ in range(SINGLE_BREAK_DRAWS // 200)]
    for trim, most in MOST_BREAKS.items():
        draws, first = np.array([draw[trim] for draw in several]), np.concatenate([draw[trim] for draw in single])
        for q, k in np.ndindex(MOST_REGRESSORS, most):
            for test, sample in {"supF": draws[:, q, k], "UDmax": draws[:, q, : k + 1].max(axis=1)}.items():
                values = np.quantile(sample if k else first[:, q], 1 - np.array(TAILS))
                rows.append([test, trim, q + 1, k + 1, *values.round(2)])
    return pd.DataFrame(rows, columns=["test", "trim", "regressors", "breaks", *TAILS])


if __name__ == "__main__":
    quantiles().to_csv(Path(__file__).with_name("quantiles.csv"), index=False)
