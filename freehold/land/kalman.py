"""The filter of equations (10) to (13), in information form, for many hyperparameters at once.

A period enters only through Z'Z, Z'y and y'y, so the N_t × N_t matrix F_t is never built. With Λ = σ² P⁻¹:

    Λ_t|t = Λ_t|t−1 + Z'Z,      a_t = a_t−1 + Λ_t|t⁻¹ Z'ν,
    σ² ν'F⁻¹ν = ν'ν − ν'Z Λ_t|t⁻¹ Z'ν,      log |F| = N log σ² + log |Λ_t|t| − log |Λ_t|t−1|.

The states do not depend on σ², so its maximum likelihood estimate is the mean of those quadratic forms.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

Predict = Callable[[np.ndarray, int], np.ndarray]
"""From Λ_t−1|t−1 to Λ_t|t−1, for a stack of filters and the period t."""


@dataclass(frozen=True)
class Moments:
    """Sums by period, each with the period as its first axis."""

    zz: np.ndarray
    zy: np.ndarray
    z: np.ndarray
    yy: np.ndarray
    y: np.ndarray
    count: np.ndarray

    @classmethod
    def of(cls, periods: Iterable[tuple[np.ndarray, np.ndarray]]) -> "Moments":
        """From each period's Z and y."""
        sums = [(z.T @ z, y @ z, z.sum(axis=0), y @ y, y.sum(), len(y)) for z, y in periods]
        return cls(*map(np.array, zip(*sums, strict=True)))

    def squared_correlation(self, states: np.ndarray, included: np.ndarray) -> np.ndarray:
        """The paper's generalised R² over the included periods, for states of periods × filters × terms."""
        a, count, y = states[included], self.count[included].sum(), self.y[included].sum()
        total = np.einsum("tfk,tk->f", a, self.z[included])
        cross = np.einsum("tfk,tk->f", a, self.zy[included]) - total * y / count
        squares = np.einsum("tfk,tfk->f", a @ self.zz[included], a) - total**2 / count
        return cross**2 / np.maximum(squares * (self.yy[included].sum() - y**2 / count), np.finfo(float).tiny)


@dataclass(frozen=True)
class Filtered:
    """Arrays of periods × filters × ..."""

    states: np.ndarray
    covariances: np.ndarray | None
    """P_t|t / σ², where asked for."""
    squares: np.ndarray
    log_determinants: np.ndarray
    count: np.ndarray

    def variance(self, periods: slice) -> np.ndarray:
        return np.maximum(self.squares[periods].sum(axis=0), 1e-300) / max(self.count[periods].sum(), 1)

    def log_likelihood(self, periods: slice, variance: np.ndarray | float | None = None) -> np.ndarray:
        """The prediction error decomposition over some periods, by default at their own best σ²."""
        variance = self.variance(periods) if variance is None else variance
        spread = self.count[periods].sum() * np.log(2 * np.pi * variance) + self.log_determinants[periods].sum(axis=0)
        return -0.5 * (spread + self.squares[periods].sum(axis=0) / variance)


def run_filter(moments: Moments, predict: Predict, state: np.ndarray, precision: np.ndarray) -> Filtered:
    """Filter from a prior for the first period: states of filters × terms, and a stack of precisions."""
    shape = (len(moments.count), *state.shape)
    states, squares, log_determinants = np.empty(shape), np.empty(shape[:2]), np.empty(shape[:2])
    covariances = np.empty((*shape, shape[-1])) if len(state) == 1 else None
    for t, (zz, zy, yy) in enumerate(zip(moments.zz, moments.zy, moments.yy, strict=True)):
        prior = predict(precision, t) if t else precision
        precision, score = prior + zz, zy - state @ zz
        change = np.linalg.solve(precision, score[..., None])[..., 0]
        squares[t] = yy - state @ zy - np.einsum("fk,fk->f", state + change, score)
        log_determinants[t] = np.linalg.slogdet(precision)[1] - np.linalg.slogdet(prior)[1]
        states[t] = state = state + change
        if covariances is not None:
            covariances[t] = np.linalg.inv(precision)
    return Filtered(states, covariances, squares, log_determinants, moments.count)


def discounted(precision: np.ndarray, discounts: np.ndarray, land_terms: int) -> np.ndarray:
    """Equation (13). The inverse of a diagonal block of P is a Schur complement of Λ."""
    land, structure = slice(land_terms), slice(land_terms, None)
    prior = np.zeros_like(precision)
    for own, other, discount in ((land, structure, discounts[:, 0]), (structure, land, discounts[:, 1])):
        explained = precision[:, own, other] @ np.linalg.solve(precision[:, other, other], precision[:, other, own])
        prior[:, own, own] = discount[:, None, None] * (precision[:, own, own] - explained)
    return (prior + prior.transpose(0, 2, 1)) / 2
