"""Steps in a macro series that are out of all proportion to its other changes, as when its provider rebases it."""

import numpy as np
import pandas as pd

_NEIGHBOURS = 121
_FEWEST_CHANGES = 4
_SDS_ALLOWED = 6
# Four in five changes of a normal distribution lie within this many standard deviations.
_FOUR_IN_FIVE = 1.28
# A price index moves a little in nearly every period. Rates, balances and share prices also leap in earnest.
_SMOOTH = 0.01


def steps(table: pd.DataFrame) -> pd.DataFrame:
    """By `period`: the value `before` and `after`, the step's `size` in logs, and whether the series is `smooth`.

    A series that is not positive has no logarithm, and its steps are shares of its mean size.
    """
    values = table.set_index("period")["value"]
    positive = bool((values.dropna() > 0).all())
    level = (np.log(values) if positive else values / max(values.abs().mean(), 1e-300)).dropna()
    apart = pd.Series(np.arange(len(values)), values.index)[level.index].diff()
    change = level.diff()
    usual = (change / apart).rolling(_NEIGHBOURS, _FEWEST_CHANGES, center=True).median()
    size = (change - usual * apart).abs()
    spread = (size / np.sqrt(apart)).rolling(_NEIGHBOURS, _FEWEST_CHANGES, center=True).quantile(0.8, "lower")
    spread /= _FOUR_IN_FIVE
    smooth = positive & (spread < _SMOOTH) & ((change != 0).mean() > 0.5)
    found = pd.DataFrame({"before": values.dropna().shift(), "after": values.dropna(), "size": size, "smooth": smooth})
    return found[size > _SDS_ALLOWED * spread * np.sqrt(apart) + 1e-9].assign(positive=positive).reset_index()
