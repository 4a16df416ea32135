"""How much each trend moves, from what it has done so far.

The direct estimates of a trend are a random walk with a fading drift, seen with sampling noise and a passing effect.
A small Kalman filter follows them under each of many sets of variances. A trend's variances are the mean of those
sets, weighted by how well they have predicted this trend and the others of its family.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import softmax

from freehold.hierarchical.layout import padded

_DRIFT_YEARS, _MEMORY_YEARS = 1.5, 10
# Trends of one family differ by about this much in the log of a standard deviation.
_APART = 0.35
_PRIOR_SPREAD = 1.0
_ORDINARY = 3
_STEPS = (0.002, 0.004, 0.008, 0.014, 0.025, 0.045, 0.08, 0.14)
_NONE = ((0.0, 0.0),)
# A further share of the sampling variance, as where homes sell in estates, or the size of an effect that does not
# average out.
_PASSING = (*_NONE, (0.25, 0), (0.6, 0), (1.3, 0), (0, 0.004), (0, 0.008), (0, 0.016), (0, 0.032), (0, 0.064))


@dataclass(frozen=True)
class Candidates:
    """Standard deviations of a year's steps and of the yearly drift, and the passing effects."""

    steps: tuple[float, ...]
    drifts: tuple[float, ...]
    passing: tuple[tuple[float, float], ...]
    usual_step: float


CANDIDATES = {
    "market": Candidates((*_STEPS, 0.25), (0.008, 0.02, 0.04, 0.08, 0.16), _NONE, 0.025),
    "areas": Candidates(_STEPS, (0, 0.01, 0.025, 0.06), _NONE, 0.012),
    "segments": Candidates(_STEPS, (0, 0.01, 0.025, 0.06), _PASSING[:4], 0.012),
    "regions": Candidates(_STEPS, (0, 0.005, 0.012), _PASSING, 0.015),
    "cells": Candidates(_STEPS[:-1], (0,), (*_NONE, (0.6, 0)), 0.008),
    "coefficients": Candidates((0.001, *_STEPS[:-1]), (0,), _PASSING[:4], 0.005),
}


def persistence(per_year: int) -> float:
    """The share of a drift that is left after a period."""
    return float(np.exp(-1 / (_DRIFT_YEARS * per_year)))


@dataclass(frozen=True)
class Variances:
    """Of a period's step, of the drift, and the two parts of the passing effect."""

    step: np.ndarray
    drift: np.ndarray
    excess: np.ndarray
    passing: np.ndarray


@dataclass(frozen=True)
class Bank:
    """The filters of one family: six numbers × candidates × the family's trends."""

    family: str
    per_year: int
    filters: np.ndarray

    @classmethod
    def empty(cls, family: str, per_year: int) -> "Bank":
        return cls(family, per_year, np.zeros((6, len(_grid(family)[0]), 0, 0)))

    def variances(self, shape: tuple[int, ...]) -> Variances:
        (sets, prior, near), fit = _grid(self.family), padded(self.filters[-1], shape)
        fit = fit.reshape(len(sets), -1)
        # One restless trend must not speak for a family of thousands, nor be held to theirs.
        expected = near @ softmax(prior + (fit - fit.max(axis=0)).clip(-10).sum(axis=1))
        weights = softmax(np.log(expected + 1e-4 * softmax(prior))[:, None] + fit, axis=0)
        return Variances(*(self._per_period(sets).T @ weights).reshape(4, *shape))

    def after(self, moved: np.ndarray, error: np.ndarray, precision: np.ndarray, leapt: np.ndarray) -> "Bank":
        """A period on. The model's trends `moved`, and the sales lie an `error` from where they are now.

        A trend that `leapt` starts afresh, since a large step says nothing of the ordinary ones.
        """
        step, drift, excess, passing = self._per_period(_grid(self.family)[0]).T[..., None, None]
        level, slope, of_level, of_both, of_slope, fit = padded(self.filters, moved.shape)
        seen, kept = precision > 1e-6, persistence(self.per_year)
        started = of_level[0] > 0

        level, slope = level + slope - moved, kept * slope
        of_level = np.where(started & ~leapt, of_level + 2 * of_both + of_slope + step, 1.0)
        of_both, of_slope = kept * (of_both + of_slope), np.where(started, kept**2 * (of_slope - drift), 0) + drift
        noise = (1 + excess) / np.where(seen, precision, 1e-12) + passing
        total, missed = of_level + noise, error - level
        size = np.abs(missed) / np.sqrt(total)
        ordinary = np.minimum(size, _ORDINARY)
        fit = fit * np.exp(-1 / (_MEMORY_YEARS * self.per_year))
        fit -= (seen & started) * (0.5 * np.log(total) + ordinary * (size - 0.5 * ordinary))
        left, active = noise / total, started | seen
        updated = [
            level + of_level / total * missed,
            slope + of_both / total * missed,
            of_level * left * active,
            of_both * left * active,
            of_slope - of_both**2 / total,
            fit - fit.max(axis=0),
        ]
        return Bank(self.family, self.per_year, np.array(updated))

    def _per_period(self, sets: np.ndarray) -> np.ndarray:
        return sets / [self.per_year, self.per_year**2, 1, 1]


@cache
def _grid(family: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each set of yearly variances, its log prior, and the chance of a trend's set given that of its family."""
    own = CANDIDATES[family]
    sets = np.array([(s**2, d**2, e, p**2) for s in own.steps for d in own.drifts for e, p in own.passing])
    sizes = 0.5 * np.log(sets + np.array([0, 0.005, 0.35, 0.002]) ** 2)
    prior = -0.5 * ((sizes[:, 0] - np.log(own.usual_step)) / _PRIOR_SPREAD) ** 2
    near = softmax(-0.5 * (((sizes[:, None] - sizes) / _APART) ** 2).sum(axis=2), axis=0)
    return sets, prior, near
