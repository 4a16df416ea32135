"""Levels as the rows of an index table, each with its interval and status."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from freehold.compilation import typical
from freehold.estimation.levels import Levels
from freehold.estimation.method import Market


def rows_of(levels: Mapping[str, Levels], market: Market, fewest: int, sums: pd.DataFrame | None) -> pd.DataFrame:
    """By region. With the `sums` of `typical.price_sums` it has typical prices."""
    figures = np.stack([region.rebased(market.base) for region in levels.values()], axis=1)
    factor = np.nan if sums is None else typical.factors(sums, list(levels), figures[0], market)[:, None]
    sales, known = np.array([region.sales for region in levels.values()], np.int64), np.isfinite(figures[0])
    known &= ~np.array([region.is_withheld for region in levels.values()])
    statuses = {
        "provisional_modelled": known & np.array([region.is_modelled for region in levels.values()]),
        "suppressed": known & np.array([region.is_suppressed(fewest) for region in levels.values()]),
        "provisional": known,
        "no_sales": sales == 0,
        "no_base": ~sales[:, market.base].any(axis=1, keepdims=True),
        "not_estimable": np.array(True),
    }
    status = np.argmax(np.broadcast_arrays(*statuses.values()), axis=0)
    value, lower, upper = np.where(known & (status != list(statuses).index("suppressed")), figures, np.nan)
    margins = {}
    for name, lag in {"period_margin": 1, "year_margin": market.calendar.per_year}.items():
        has_change = np.isfinite(value + np.roll(value, lag, axis=1))
        margins[name] = np.where(has_change, [region.change_margins(lag) for region in levels.values()], np.nan).ravel()
    region, period = np.indices(sales.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "region": pd.array(list(levels), "str")[region],
            "period": pd.array(market.calendar.labels, "str")[period],
            "value": value.ravel(),
            "lower": lower.ravel(),
            "upper": upper.ravel(),
            "sales": sales.ravel(),
            "status": pd.array(list(statuses), "str")[status.ravel()],
            "note": "",
            **margins,
            "typical_price": (value * factor).ravel(),
            "incomplete": (period == len(market.calendar) - 1) & market.calendar.ends_early,
        }
    )
