"""Structural breaks, a transition and a calibration."""

import numpy as np

import freehold
from benchmarks.measuring import Figure, timed
from freehold.wealth.calibration import US_TARGETS
from tests.wealth.collocation import by_collocation


def _breaks(y):
    found = freehold.structural_breaks(y, max_breaks=5)
    return found.tests, found.dates(5)


def run():
    starts = np.array([320, 650, 1000, 1330, 1680])
    y = np.random.default_rng(0).normal(size=2000) + 3 * (np.searchsorted(starts, np.arange(2000), "right") % 2)
    seconds, (_, dates) = timed(lambda: _breaks(y), 5)
    np.testing.assert_allclose(dates["date"], starts, atol=2)
    yield Figure("Five breaks in 2,000 observations, with tests and intervals", seconds, "s", at_most=0.5)

    us = freehold.wealth_parameters()
    seconds, transition = timed(lambda: freehold.solve_transition(us), 5)
    baseline, theirs = timed(lambda: by_collocation(us))
    np.testing.assert_allclose(transition.paths, theirs, rtol=2e-3)
    yield Figure("The US transition", seconds, "s", at_most=1)
    yield Figure("… against scipy's solve_bvp on the same system", baseline / seconds, "× faster")
    slowest = max(
        timed(lambda name=name: freehold.solve_transition(freehold.wealth_parameters(name)))[0]
        for name in ("UK", "FR", "DE")
    )
    yield Figure("The slowest other published transition", slowest, "s", at_most=1)
    yield Figure("Calibration to ten moments", timed(lambda: freehold.calibrate(us, US_TARGETS))[0], "s", at_most=30)
