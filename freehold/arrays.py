"""Arithmetic on arrays that every part of the library needs."""

import numpy as np

# Makes the median absolute deviation estimate the standard deviation of a normal distribution.
MAD_TO_SD = 1.4826


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """A quotient that is NaN wherever the denominator is not positive."""
    shape = np.broadcast_shapes(np.shape(numerator), np.shape(denominator))
    return np.divide(numerator, denominator, out=np.full(shape, np.nan), where=denominator > 0)
