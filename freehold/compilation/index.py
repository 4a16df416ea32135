"""From sales and a method to a labelled index table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from freehold import periods
from freehold.charts.kinds import Figure
from freehold.charts.plots import comparison_chart, index_chart
from freehold.compilation.base import base_sales
from freehold.compilation.borrowing import borrow_strength
from freehold.compilation.strata import aggregate_strata
from freehold.compilation.usable import notes_on, usable
from freehold.errors import FreeholdError, concerning
from freehold.estimation.levels import Levels
from freehold.estimation.method import Estimate, IndexMethod, Market, Surroundings
from freehold.indices.registry import DEFAULT_METHOD, method_from
from freehold.periods import Calendar, Frequency
from freehold.regression.solver import one_blas_thread
from freehold.sales.regions import hierarchy
from freehold.sales.selection import WHOLE_MARKET, is_category, regions_of, require_columns, unmatched
from freehold.tables.checks import DEFAULT_LIMITS


@dataclass(frozen=True)
class PriceIndex:
    table: pd.DataFrame
    """One row per segment, component, region and period, with its value, interval, sales and status."""
    exclusions: pd.DataFrame
    """The sales that the method could not use, and why."""
    facts: dict[str, Any]
    notes: list[str]
    tables: dict[str, pd.DataFrame]
    """Whatever else the method makes, such as `valuations` or `contributions`."""

    def rows(self, region: str = WHOLE_MARKET, component: str = "property", segment: str = "") -> pd.DataFrame:
        """One index with its interval, by period."""
        chosen = (self.table[["region", "component", "segment"]] == [str(region), component, segment]).all(axis=1)
        if not chosen.any():
            raise FreeholdError(f"there is no {component} index for region '{region}'. See the result's table.")
        return self.table[chosen].set_index("period")

    def values(self, region: str = WHOLE_MARKET, component: str = "property", segment: str = "") -> pd.Series:
        return self.rows(region, component, segment)["value"]

    def plot(self, region: str = WHOLE_MARKET, segment: str = "") -> Figure:
        """One index with its interval, or land against structure where the method splits them."""
        rows, title = self.rows(region, segment=segment).reset_index(), f"{self.facts['method']}: {region}"
        if self.table["component"].nunique() > 1:
            return comparison_chart(title, "Index, base = 100", self.table, "component").drawn()
        return index_chart(title, "Index, base = 100", rows).drawn()


def price_index(
    sales: pd.DataFrame,
    method: str = DEFAULT_METHOD,
    *,
    frequency: Frequency = "month",
    base: str | None = None,
    macro: Mapping[str, pd.Series] | None = None,
    parents: Mapping[str, str] | None = None,
    stratum_weights: pd.DataFrame | None = None,
    **options: Any,
) -> PriceIndex:
    """Estimate an index from clean sales, with the options of an [index.NAME] section.

    The sales need the columns `price` and `date`, and `region` for regional indices. `macro` holds any series
    that the method names, each by period label, and `parents` gives each region's larger region.
    """
    check_clean(sales)
    calendar, settings = Calendar.covering(sales["date"], frequency), method_from({"method": method, **options})
    values = {name: series.reindex(calendar.labels).to_numpy(float) for name, series in (macro or {}).items()}
    tree = hierarchy((parents or {}).items(), regions_of(sales).categories) if parents else {}
    index = estimate_series(sales, settings, calendar, base, Surroundings(values, tree, stratum_weights))
    counts = index.rows()["sales"]
    found = base_sales(counts, str(base or counts.index[counts > 0][0]), settings.min_sales)
    if found.shortfall > DEFAULT_LIMITS["thin_base"].warn:
        return replace(
            index, notes=[*index.notes, f"{found}. Every figure shares its error, so choose another `base`."]
        )
    return index


def check_clean(sales: pd.DataFrame) -> None:
    require_columns(sales, ["price", "date"])
    if not pd.api.types.is_datetime64_dtype(sales["date"]) or is_category(sales["price"]):
        raise FreeholdError("date must hold dates and price numbers. Convert them, or use read_sales.")
    if sales.empty or sales["date"].isna().any() or not sales["price"].between(0, np.inf, "neither").all():
        raise FreeholdError("every sale needs a date and a positive price. Pass them through clean_sales first.")


def estimate_series(
    sales: pd.DataFrame, method: IndexMethod, calendar: Calendar, base: str | None, surroundings: Surroundings
) -> PriceIndex:
    for name in method.macro - set(surroundings.macro):
        raise FreeholdError(f"the series '{name}' is missing. Pass it as macro={{'{name}': values by period}}.")
    used, exclusions = usable(sales, method)
    notes = notes_on(exclusions, int(used.sum()), unmatched(sales, method.keep))
    sales = sales if used.all() else sales[used]
    period = calendar.positions(sales["date"])
    counts = np.bincount(period, minlength=len(calendar))
    market = Market(sales, calendar, period, base_positions(base, calendar, counts), surroundings)

    def estimate(part: Market) -> Estimate:
        with one_blas_thread():
            return with_thin_regions(method.estimate(part), method, part)

    segments = aggregate_strata(market, method, estimate) if method.aggregate else {"": estimate(market)}
    return labelled(segments, method, market, len(sales), exclusions, notes)


def with_thin_regions(found: Estimate, method: IndexMethod, market: Market) -> Estimate:
    if not method.borrow:
        return found
    return replace(found, levels=borrow_strength(found.levels, market, method.thin_sales, method.min_sales))


def labelled(
    segments: Mapping[str, Estimate],
    method: IndexMethod,
    market: Market,
    sales: int,
    exclusions: pd.DataFrame,
    notes: list[str],
) -> PriceIndex:
    """Of the market it needs only the outline."""
    whole, calendar = segments[""], market.calendar
    if not np.isfinite(whole.levels[WHOLE_MARKET].log_level[market.base]).any():
        raise FreeholdError(f"the method gives no value in {calendar.labels[market.base[0]]}. Choose another `base`.")
    parts = [(segment, "property", found.levels) for segment, found in segments.items()]
    parts += [("", name, {WHOLE_MARKET: levels}) for name, levels in whole.components.items()]
    table = pd.concat([_rows(*part, market, method.min_sales) for part in parts], ignore_index=True)
    facts = {"method": method.title, "sales": sales, **whole.facts}
    exclusions = exclusions.sort_values("rank", kind="stable").drop(columns="rank")
    return PriceIndex(table, exclusions, facts, notes + whole.notes, whole.tables)


def base_positions(base: str | None, calendar: Calendar, counts: np.ndarray) -> np.ndarray:
    """Given the sales of each period."""
    if base is None:
        return np.flatnonzero(counts)[:1]
    with concerning("base"):
        positions = calendar.span(str(base))
        if not counts[positions].any():
            raise FreeholdError(f"there are no sales in {base}. Choose a period that has some.")
    return positions


def _rows(segment: str, component: str, levels: Mapping[str, Levels], market: Market, fewest: int) -> pd.DataFrame:
    figures = np.stack([region.rebased(market.base) for region in levels.values()], axis=1)
    sales, known = np.array([region.sales for region in levels.values()], np.int64), np.isfinite(figures[0])
    statuses = {
        "provisional_modelled": known & np.array([region.is_modelled for region in levels.values()]),
        "suppressed": known & (sales < fewest),
        "provisional": known,
        "no_sales": sales == 0,
        "no_base": ~sales[:, market.base].any(axis=1, keepdims=True),
        "not_estimable": np.array(True),
    }
    status = np.argmax(np.broadcast_arrays(*statuses.values()), axis=0).ravel()
    value, lower, upper = np.where(status == list(statuses).index("suppressed"), np.nan, figures.reshape(3, -1))
    notes = [""] * len(market.calendar)
    if market.calendar.ends_early:
        notes[-1] = f"incomplete: sales to {periods.label(market.calendar.last_month)}"
    region, period = np.indices(sales.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "segment": segment,
            "component": component,
            "region": pd.array(list(levels), "str")[region],
            "period": pd.array(market.calendar.labels, "str")[period],
            "value": value,
            "lower": lower,
            "upper": upper,
            "sales": sales.ravel(),
            "status": pd.array(list(statuses), "str")[status],
            "note": pd.array(notes, "str")[period],
        }
    )
