"""The whole job of Friedrich et al. (2023) against their appendix B in numpy."""

import numpy as np

import freehold
from benchmarks.measuring import Figure, in_new_process, timed
from freehold.simulation.panel import simulate_panel
from tests.time_varying import literal

X = [f"x{j}" for j in range(1, 14)]


def whole_job(units):
    frame = simulate_panel(0, units, 180, len(X))[0]
    return timed(lambda: freehold.time_varying_panel(frame, x=X), 3 if units < 100 else 1)[0]


def run():
    frame = simulate_panel(0, 60, 180, len(X))[0]
    y, x, weights = literal.arrays(frame, X)
    one_fit, (expected, _) = timed(lambda: literal.appendix_b(y, x, 0.42), 5)
    result = freehold.time_varying_panel(frame, x=X, bandwidths=[0.42], draws=0)
    np.testing.assert_allclose(result.coefficients["estimate"], expected.T.ravel(), atol=1e-8)
    np.testing.assert_allclose(result.losses["loss"], literal.cross_validation_loss(y, x, 0.42, weights), rtol=1e-9)
    seconds, memory = in_new_process(whole_job, 60)
    yield Figure("Time-varying panel, 60 × 180 × 13, 51 bandwidths, 1,499 draws, bands", seconds, "s")
    yield Figure("… against 4,561 literal fits, extrapolated", 4561 * one_fit / seconds, "× faster", at_least=400)
    yield Figure("… peak memory", memory, "GB", at_most=1)
    large, memory = in_new_process(whole_job, 600)
    yield Figure("… at 600 units", large / seconds, "× as long", at_most=12)
    yield Figure("… peak memory at 600 units", memory, "GB", at_most=2)
