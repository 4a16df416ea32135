"""From sales and a method to a labelled index table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from freehold import limits, periods
from freehold.cleaning import identify
from freehold.errors import FreeholdError, concerning, counted, listing
from freehold.indices.levels import Levels
from freehold.indices.method import IndexMethod, Market
from freehold.indices.registry import method_from
from freehold.periods import Calendar, Frequency
from freehold.selection import WHOLE_MARKET, is_category, require_columns, unmatched, within


@dataclass(frozen=True)
class PriceIndex:
    table: pd.DataFrame
    """One row per component, region and period, with its value, interval, sales and status."""
    exclusions: pd.DataFrame
    """The sales that the method could not use, and why."""
    facts: dict[str, Any]
    notes: list[str]
    tables: dict[str, pd.DataFrame]
    """Whatever else the method makes, such as `valuations` and `land_shares`."""

    def values(self, region: str = WHOLE_MARKET, component: str = "property") -> pd.Series:
        """One index, by period."""
        rows = self.table[(self.table["region"] == region) & (self.table["component"] == component)]
        if rows.empty:
            raise FreeholdError(f"there is no {component} index for region '{region}'. See the result's table.")
        return rows.set_index("period")["value"]


def price_index(
    sales: pd.DataFrame,
    method: str,
    *,
    frequency: Frequency = "month",
    base: str | None = None,
    macro: Mapping[str, pd.Series] | None = None,
    **options: Any,
) -> PriceIndex:
    """Estimate an index from clean sales, with the options of an [index.NAME] section.

    The sales need the columns `price` and `date`, and `region` for regional indices. `macro` holds
    any series that the method names, each indexed by period label.
    """
    if frequency not in periods.MONTHS_IN:
        raise FreeholdError(f"there is no frequency '{frequency}'. Choose from: {listing(periods.MONTHS_IN)}.")
    check_clean(sales)
    calendar = Calendar.covering(sales["date"], frequency)
    settings = method_from({"method": method, **options})
    for name in settings.macro - set(macro or {}):
        raise FreeholdError(f"the series '{name}' is missing. Pass it as macro={{'{name}': values by period}}.")
    values = {name: series.reindex(calendar.labels).to_numpy(float) for name, series in (macro or {}).items()}
    return estimate_series(sales, settings, calendar, base, values)


def check_clean(sales: pd.DataFrame) -> None:
    require_columns(sales, ["price", "date"])
    if not pd.api.types.is_datetime64_dtype(sales["date"]) or is_category(sales["price"]):
        raise FreeholdError("date must hold dates and price numbers. Convert them, or use read_sales.")
    if sales.empty or sales["date"].isna().any() or not sales["price"].between(0, np.inf, "neither").all():
        raise FreeholdError("every sale needs a date and a positive price. Pass them through clean_sales first.")


def estimate_series(
    sales: pd.DataFrame,
    method: IndexMethod,
    calendar: Calendar,
    base: str | None,
    macro: Mapping[str, np.ndarray] | None = None,
) -> PriceIndex:
    if len(calendar) > limits.YEARS_OF_SALES * calendar.per_year:
        raise FreeholdError(
            f"the sales run from {calendar.labels[0]} to {calendar.labels[-1]}, beyond the limit of "
            f"{limits.YEARS_OF_SALES} years. Set `start` under [cleaning] to leave out mistyped dates."
        )
    require_columns(sales, method.columns)
    used, notes = within(sales, method.keep), unmatched(sales, method.keep)
    exclusions = [identify(sales, np.zeros(len(sales), bool)).assign(reason="")]
    for reason, rows in method.unusable(sales).items():
        if (rows & used).any():
            exclusions.append(identify(sales, rows & used).assign(reason=reason))
            notes.append(f"{counted(len(exclusions[-1]), 'sale')} left out for want of a value of {reason}.")
            used &= ~rows
    if not used.any():
        raise FreeholdError(" ".join(["no sale is left for this series.", *notes, "Check its settings."]))
    sales = sales if used.all() else sales[used]
    period = calendar.positions(sales["date"])
    market = Market(sales, calendar, period, _base_positions(base, calendar, period), macro or {})
    estimate = method.estimate(market)
    if not np.isfinite(estimate.levels[WHOLE_MARKET].log_level[market.base]).any():
        raise FreeholdError(f"the method gives no value for the base period {base or ''}. Choose another `base`.")
    parts = [_rows({WHOLE_MARKET: levels}, name, market) for name, levels in estimate.components.items()]
    table = pd.concat([_rows(estimate.levels, "property", market), *parts], ignore_index=True)
    facts = {"method": method.title, "sales": len(sales), **estimate.facts}
    return PriceIndex(table, pd.concat(exclusions), facts, notes + estimate.notes, estimate.tables)


def usable_by_none(methods: Iterable[IndexMethod], sales: pd.DataFrame) -> dict[str, np.ndarray]:
    """By reason, the sales that some series covers and none can use."""
    reasons: dict[str, np.ndarray] = {}
    usable = np.zeros(len(sales), bool)
    for method in methods:
        covered = within(sales, method.keep)
        for reason, rows in method.unusable(sales).items():
            reasons[reason] = reasons.get(reason, False) | (rows & covered)
            covered &= ~rows
        usable |= covered
    return {reason: rows & ~usable for reason, rows in reasons.items()}


def _base_positions(base: str | None, calendar: Calendar, period: np.ndarray) -> np.ndarray:
    if base is None:
        return np.array([period.min()])
    with concerning("base"):
        positions = calendar.span(str(base))
        if not np.bincount(period, minlength=len(calendar))[positions].any():
            raise FreeholdError(f"there are no sales in {base}. Choose a period that has some.")
    return positions


def _rows(levels: Mapping[str, Levels], component: str, market: Market) -> pd.DataFrame:
    value, lower, upper = np.stack([region.rebased(market.base) for region in levels.values()], axis=1)
    sales = np.array([region.sales for region in levels.values()], np.int64)
    no_base = np.broadcast_to(~sales[:, market.base].any(axis=1, keepdims=True), sales.shape)
    status = np.select([np.isfinite(value), sales == 0, no_base], [0, 1, 2], 3)
    notes = [""] * len(market.calendar)
    if market.calendar.ends_early:
        notes[-1] = f"incomplete: sales to {periods.label(market.calendar.last_month)}"
    region, period = np.indices(sales.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "component": component,
            "region": pd.array(list(levels), "str")[region],
            "period": pd.array(market.calendar.labels, "str")[period],
            "value": value.ravel(),
            "lower": lower.ravel(),
            "upper": upper.ravel(),
            "sales": sales.ravel(),
            "status": pd.array(["provisional", "no_sales", "no_base", "not_estimable"], "str")[status.ravel()],
            "note": pd.array(notes, "str")[period],
        }
    )
