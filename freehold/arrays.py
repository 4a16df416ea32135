"""Arithmetic on arrays that every part of the library needs."""

import numpy as np

# Makes the median absolute deviation estimate the standard deviation of a normal distribution.
MAD_TO_SD = 1.4826
_SIEVE_BITS = 24


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """A quotient that is NaN wherever the denominator is not positive."""
    shape = np.broadcast_shapes(np.shape(numerator), np.shape(denominator))
    return np.divide(numerator, denominator, out=np.full(shape, np.nan), where=denominator > 0)


def matrix_root(matrix: np.ndarray) -> np.ndarray:
    """R such that RR' is this covariance, which may be singular."""
    sizes, shapes = np.linalg.eigh(matrix)
    return shapes * np.sqrt(sizes.clip(0))


class Sieve:
    """The first bits of some 64-bit hashes. Looking them up spares most other hashes a search."""

    def __init__(self, hashes: np.ndarray) -> None:
        self._starts = np.zeros(2**_SIEVE_BITS, bool)
        self._starts[_start(hashes)] = True

    def may_hold(self, hashes: np.ndarray) -> np.ndarray:
        return self._starts.take(_start(hashes))


def _start(hashes: np.ndarray) -> np.ndarray:
    return (hashes >> np.uint64(64 - _SIEVE_BITS)).view(np.int64)
