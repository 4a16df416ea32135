"""Simulated panels whose coefficient paths are known."""

import numpy as np
import pandas as pd


def simulate_panel(
    seed: int,
    units: int = 60,
    length: int = 180,
    regressors: int = 3,
    *,
    serial: float = 0.3,
    common: float = 0.3,
    macro: int = 0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A panel with columns id, t, y, x1, ..., and its true paths by period.

    Regressors are persistent and correlated with the fixed effects; the last `macro` are the same for all
    units. Errors are heteroskedastic AR(1) with
    coefficient `serial`, and a factor that all units share makes up the share `common` of their variance.
    """
    random, time = np.random.default_rng(seed), np.arange(1, length + 1) / length

    def persistent(coefficient: float, *shape: int) -> np.ndarray:
        series = random.standard_normal((length, *shape))
        for t in range(1, length):
            series[t] = coefficient * series[t - 1] + np.sqrt(1 - coefficient**2) * series[t]
        return series

    effects = random.standard_normal(units)
    effects -= effects.mean()
    paths = {f"x{j}": 0.5 + 0.15 * np.sin(np.pi * time + j) for j in range(1, regressors + 1)}
    truth = pd.DataFrame({"trend": (time - 0.5) ** 2, **paths}, range(1, length + 1))
    x = persistent(0.5, units, regressors) + 0.5 * effects[:, None]
    x[..., regressors - macro :] = persistent(0.9, 1, macro)
    errors = np.sqrt(common) * persistent(serial, 1) + np.sqrt(1 - common) * persistent(serial, units)
    y = effects + truth[["trend"]].to_numpy() + np.einsum("tij,tj->ti", x, truth[list(paths)].to_numpy())
    y += errors * random.uniform(0.5, 1.5, units)
    t, i = np.indices(y.shape).reshape(2, -1) + 1
    return pd.DataFrame({"id": i, "t": t, "y": y.ravel(), **{n: x[..., j].ravel() for j, n in enumerate(paths)}}), truth
