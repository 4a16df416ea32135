"""From sales and a method to a labelled index table."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from freehold.calls import public
from freehold.compilation import typical
from freehold.compilation.arguments import prepared
from freehold.compilation.base import base_sales
from freehold.compilation.clusters import with_clusters
from freehold.compilation.parts import tiers_of
from freehold.compilation.result import PriceIndex, labelled
from freehold.compilation.strata import aggregate_strata
from freehold.compilation.usable import notes_on, usable
from freehold.compilation.weights import Strata
from freehold.errors import FreeholdError, concerning
from freehold.estimation.borrowing import borrow_strength
from freehold.estimation.method import Estimate, IndexMethod, Market, Surroundings
from freehold.indices.registry import DEFAULT_METHOD, with_methods
from freehold.messages import Message, Setting
from freehold.periods import Calendar, Frequency
from freehold.regression.solver import one_blas_thread
from freehold.sales.cleaning import Cleaned
from freehold.sales.selection import regions_of, unmatched
from freehold.sales.side_tables import compare_hierarchy, describe_similar_parents
from freehold.sources.frames import Frame
from freehold.tables.checks import DEFAULT_LIMITS
from freehold.tables.given import Index


@public
@with_methods
def price_index(
    sales: Frame | Cleaned,
    method: str = DEFAULT_METHOD,
    *,
    frequency: Frequency | None = "month",
    base: str | int | None = None,
    columns: Mapping[str, Hashable] | None = None,
    format: Mapping[str, Any] | None = None,
    macro: Mapping[str, Index] | None = None,
    parents: Mapping[Any, Any] | None = None,
    stratum_weights: Frame | None = None,
    **options: Any,
) -> PriceIndex:
    """Estimate a price index, for the whole market and for each region.

    Arguments:

    - `sales`: a pandas, polars or Arrow table, or the result of `clean_sales`. Every row needs a `date` and a positive
      `price`. `region`, `property_id`, `floor_area`, `lot_area` and `year_built` or `age` have their usual meanings.
      Dates may be text, date objects or Periods, and one with a time zone counts by the clock there.
    - `method`: one of those listed below, such as "time_dummy" or "repeat_sales".
    - `frequency`: "month", "quarter" or "year".
    - `base`: the period that is 100, or a year whose mean is. By default the first with sales.
    - `columns`: your names for ours, as in {"price": "Paid", "date": "Sold on"}.
    - `format`: how to read text that is ambiguous, as in {"date_order": "dmy", "decimal": ","}.
    - `macro`: the series that the method names, as in {"cost": read_macro("costs.csv")}.
    - `parents`: each region's larger region.
    - `stratum_weights`: for `aggregate`, a table of `year`, `region`, any `segment`, and `weight` or `dwellings`.

    Options that the methods share (the land methods have no `aggregate` or `tiers`, nor averages `tiers`):

    - `keep`: use only these sales, as in {"type": ["flat"]}.
    - `regions`: False gives the whole market only. That is the default of the land methods.
    - `thin_sales` (10), `min_sales` (3): a region with usually fewer than the first, and a period with fewer than the
      second, leans on its parent and is marked as modelled. With `borrow` False, the latter is suppressed instead.
    - `aggregate`: weigh regions and segments together, as in {"segments": ["type"]}, or {} for regions alone.
    - `cluster`: columns whose sales err together, such as a block of flats. It widens the intervals.
    - `tiers`: also estimate so many bands from cheap to dear homes.
    - `smooth`: also give a centred mean over so many periods.

    The hedonic methods explain the log price by a `formula`, such as "log(floor_area) + age + C(region)". Text is a
    category, and so is the region. `weights` names a column, and `robust` limits the pull of odd prices.
    """
    arguments: dict[str, Any] = {"method": method, "frequency": frequency, "columns": columns, "format": format}
    arguments |= {"macro": macro, "parents": parents, "stratum_weights": stratum_weights, **options}
    ready, label = prepared(sales, **arguments), None if base is None else str(base)
    index = estimate_series(ready.sales, ready.method, ready.calendar, label, ready.surroundings)
    counts, notes = index.rows()["sales"], ready.notes + index.notes
    found = base_sales(counts, label or counts.index[counts > 0][0], ready.method.min_sales)
    if found.shortfall > DEFAULT_LIMITS["thin_base"].warn:
        notes.append(f"{found}. Every figure shares its error, so choose another `base`.")
    if ready.method.seasonal:
        notes.append("`seasonal` acts only in the pipeline. Here, pass the result to seasonally_adjusted.")
    if ready.surroundings.parents:
        notes += _check_parents(ready.surroundings.parents, list(regions_of(ready.sales).categories))
    if ready.surroundings.weights is not None and ready.method.aggregate:
        strata = Strata.from_table(index.tables["strata"], ready.calendar)
        notes += strata.compare(ready.surroundings.weights, ready.calendar).write_notes()
    return replace(index, notes=notes, arguments=arguments)


def _check_parents(parents: Mapping[str, str], regions: list[str]) -> list[str]:
    """Notes on `parents`. If they point to a misspelling they are a warning too, since a script may never show them."""
    comparison = compare_hierarchy("`parents`", parents, regions)
    similar = [f"{finding}." for finding in describe_similar_parents(parents)]
    notes = comparison.write_notes() + similar
    if similar or (comparison.unlisted and comparison.unmatched):
        warnings.warn(" ".join(notes), stacklevel=4)
    return notes


def estimate_series(
    sales: pd.DataFrame,
    method: IndexMethod,
    calendar: Calendar,
    base: str | None,
    surroundings: Surroundings,
    *,
    explained: bool = True,
) -> PriceIndex:
    """Unless it is to be `explained`, the result lacks the tables of its regressions."""
    for name in method.macro - set(surroundings.macro):
        raise FreeholdError(f"the series '{name}' is missing. Pass it as macro={{'{name}': values by period}}.")
    used, exclusions = usable(sales, method)
    notes = notes_on(exclusions, int(used.sum()), unmatched(sales, method.keep))
    sales = sales if used.all() else sales[used]
    period = calendar.positions(sales["date"])
    counts = np.bincount(period, minlength=len(calendar))
    if surroundings.weights is not None and not method.aggregate:
        notes.append(
            Message("the weights of strata are not used without `aggregate`. Set ", Setting("aggregate", {}), ".")
        )
    market = Market(sales, calendar, period, base_positions(base, calendar, counts), surroundings)
    index = _estimated(market, method, exclusions, notes, explained)
    return _with_tiers(index, market, method) if method.tiers else index


def _estimated(
    market: Market, method: IndexMethod, exclusions: pd.DataFrame, notes: list[str], explained: bool
) -> PriceIndex:
    def estimate(part: Market) -> Estimate:
        if method.cluster and not method.makes_cells:
            return with_thin_regions(with_clusters(method.estimate, part, method.clusters(part.sales)), method, part)
        return with_thin_regions(method.estimate(part), method, part)

    with one_blas_thread():
        is_stratified = method.aggregate and not method.makes_cells
        segments = aggregate_strata(market, method, estimate) if is_stratified else {"": estimate(market)}
    segments[""] = segments[""] if explained else replace(segments[""], findings={})
    year = market.sales[np.isin(market.period, typical.reference_year(market))]
    sums = typical.price_sums(year, method.segments, market.calendar.frequency)
    return labelled(segments, method, market, sums, len(market.sales), exclusions, notes)


def _with_tiers(index: PriceIndex, market: Market, method: IndexMethod) -> PriceIndex:
    """Each tier is a market of its own, and leaves the other figures as they are."""
    tables, notes = [index.table.assign(typical_price=index.typical_prices)], list(index.notes)
    market = replace(market, surroundings=replace(market.surroundings, weights=None))
    alone = method.model_copy(update={"smooth": None})
    for name, flags in tiers_of(market, method).items():
        rows = np.flatnonzero(flags)
        try:
            if not len(rows):
                raise FreeholdError("it has no sales. Choose fewer `tiers`.")
            own = _estimated(market.take(rows), alone, index.exclusions[:0].assign(rank=0), [], False)
        except FreeholdError as error:
            notes.append(Message(f"{name} has no index: ", error.message))
            continue
        tables.append(own.table.assign(segment=name, typical_price=own.typical_prices)[own.table["segment"] == ""])
        notes += [Message(f"{name}: ", note) for note in own.notes if note not in index.notes]
    table = pd.concat(tables, ignore_index=True)
    return replace(index, typical_prices=table.pop("typical_price"), table=table, notes=notes)


def with_thin_regions(found: Estimate, method: IndexMethod, market: Market) -> Estimate:
    if not method.borrow or found.cells:
        return found
    return replace(found, levels=borrow_strength(found.levels, market, method.thin_sales, method.min_sales))


def base_positions(base: str | None, calendar: Calendar, counts: np.ndarray) -> np.ndarray:
    """Given the sales of each period."""
    if base is None:
        return np.flatnonzero(counts)[:1]
    with concerning("base"):
        positions = calendar.span(str(base))
        if not counts[positions].any():
            raise FreeholdError(f"there are no sales in {base}. Choose a period that has some.")
    return positions
