"""Critical values and p-values from our simulated quantiles, and Bai's (1997) interval for a break date."""

import math
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd
import scipy
from scipy.special import log_ndtr

from freehold.breaks.regimes import Regime
from freehold.breaks.simulate import MOST_BREAKS, MOST_REGRESSORS, TAILS
from freehold.errors import FreeholdError, listing


@cache
def _table() -> pd.DataFrame:
    with files("freehold.breaks").joinpath("quantiles.csv").open() as file:
        return pd.read_csv(file, index_col=[0, 1, 2, 3]).sort_index()


def _quantiles(test: str, trim: float, regressors: int, breaks: int) -> tuple[np.ndarray, np.ndarray]:
    """Rising values of the statistic, and the chance of exceeding each."""
    if trim not in MOST_BREAKS or not 1 <= regressors <= MOST_REGRESSORS:
        raise FreeholdError(
            f"critical values cover `trim` = {listing(MOST_BREAKS)} and up to {MOST_REGRESSORS} regressors, not "
            f"{trim:g} and {regressors}. Change those, or choose the number of breaks by `bic` or `lwz`."
        )
    if test == "supF_next":
        # The largest of breaks + 1 independent supF(1).
        values, tails = _quantiles("supF", trim, regressors, 1)
        return values, 1 - (1 - tails) ** (breaks + 1)
    if (test, trim, regressors, breaks) not in _table().index:
        raise FreeholdError(f"there is no table of {test} for {breaks} breaks at `trim` {trim:g}. Allow fewer breaks.")
    return _table().loc[test, trim, regressors, breaks].to_numpy(), np.array(TAILS)


def critical_value(test: str, trim: float, regressors: int, breaks: int, level: float = 0.05) -> float:
    """`test` is supF, UDmax (up to `breaks`), or supF_next (`breaks` against one more)."""
    values, tails = _quantiles(test, trim, regressors, breaks)
    if not tails[-1] <= level <= tails[0]:
        raise FreeholdError(f"the level of {test} must be between {tails[-1]:.4f} and {tails[0]:.2f}. Change `level`.")
    return float(np.interp(-np.log(level), -np.log(tails), values))


def p_value(statistic: float, test: str, trim: float, regressors: int, breaks: int) -> float:
    """Beyond the table this is its smallest tail, and so an upper bound."""
    values, tails = _quantiles(test, trim, regressors, breaks)
    return float(np.exp(np.interp(statistic, np.append(0, values), np.log(np.append(1, tails)))))


def date_interval(before: Regime, after: Regime, level: float) -> tuple[float, float]:
    """How many observations earlier and later the break may be."""
    shift = after.coefficients - before.coefficients
    signal, noise = ([shift @ getattr(r, name) @ shift for r in (before, after)] for name in ("moments", "long_run"))
    if min(signal) <= 0:
        return math.inf, math.inf
    if max(noise) <= 1e-20 * min(signal) ** 2:
        return 0, 0
    noise = [max(value, 1e-4 * max(noise)) for value in noise]
    xi, phi = signal[1] / signal[0], noise[1] / noise[0]
    ends = [
        scipy.optimize.brentq(lambda v, p=p: _argmax_cdf(v, xi, phi) - p, -1e4, 1e4 * phi / xi**2)
        for p in (1 - level / 2, level / 2)
    ]
    return math.ceil(ends[0] * noise[0] / signal[0] ** 2), math.ceil(-ends[1] * noise[0] / signal[0] ** 2)


def _argmax_cdf(v: float, xi: float, phi: float) -> float:
    """Where a two-sided Brownian motion with drift peaks. One side's formula is the other's mirror image."""
    if v > 0:
        return 1 - _argmax_cdf(-v * xi**2 / phi, 1 / xi, 1 / phi)
    root, ratio = math.sqrt(-v), xi / phi
    crossing = math.exp(-ratio * (1 + ratio) * v / 2 + log_ndtr(-(0.5 + ratio) * root))
    return (
        -root * math.exp(v / 8) / math.sqrt(2 * math.pi)
        - (1 + 2 * ratio) / (ratio * (1 + ratio)) * crossing
        + (-v / 2 - 2 + (1 + 2 * ratio) ** 2 / (ratio * (1 + ratio))) * math.exp(log_ndtr(-root / 2))
    )
