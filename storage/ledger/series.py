"""An index from the ledger. A method resumes from its stored state, adds up summaries, or else reads its columns."""

from functools import partial

import numpy as np
import pandas as pd

from freehold import periods
from freehold.compilation.index import base_positions, estimate_series, with_thin_regions
from freehold.compilation.result import PriceIndex, labelled
from freehold.compilation.typical import price_sums, reference_year
from freehold.compilation.usable import notes_on, usable
from freehold.estimation.method import IndexMethod, Market, Surroundings
from freehold.regression.solver import one_blas_thread
from freehold.sales.selection import regions_of, unmatched_among, values_present, within
from storage.ledger.parts import Parts, Tables, Work
from storage.ledger.rows import Rows
from storage.ledger.steps import Steps, covered
from storage.ledger.verdicts import IDENTIFYING, CleanSales

# Residuals need the sales themselves, and a further month should not cost a reading of them all.
MOST_EXAMINED = 200_000


def columns_for(method: IndexMethod, sales: CleanSales) -> set[str]:
    return {*IDENTIFYING, *method.reads(sales.kept.columns)}


def estimate(
    sales: CleanSales, parts: Parts, name: str, method: IndexMethod, base: str, around: Surroundings
) -> PriceIndex:
    rows, calendar, columns = sales.kept, method.calendar_like(sales.calendar), columns_for(method, sales)
    if not method.goes_by_period:
        return estimate_series(rows.whole(columns), method, calendar, base, around)

    by = calendar.frequency
    found = parts.tables(rows, Work(f"index.{name}/use", partial(_use, method, by), columns, method.identity, by=by))
    exclusions, used = rows.indexed(found["exclusions"].drop(columns="part")), found["used"]
    notes = notes_on(exclusions, used["sales"].sum(), unmatched_among(found["values"], method.keep))
    counts = np.bincount(used["part"] - calendar.numbers[0], used["sales"], len(calendar))
    regions = sales.regions[sales.regions.isin(used["region"].unique())]
    outline = Market.outline(regions, calendar, base_positions(base, calendar, counts), around)

    rows = rows.without(exclusions)
    rows = rows.only(month for part in used["part"].unique() for month in periods.months_in(part, by))
    with one_blas_thread():
        if method.resumes:
            whole = Steps(parts.cache, name, method, outline, rows, counts).estimate()
        else:
            summarise = partial(_summarise, method, outline)
            work = Work(f"index.{name}/summaries", summarise, method.reads(rows.columns), method.identity, by=by)
            whole = method.from_summaries(parts.tables(rows, work), outline)
            whole = method.with_residuals(whole, _latest(rows, method, outline, counts)) if method.regression else whole
        whole = with_thin_regions(whole, method, outline)
    year = rows.only(
        m for position in reference_year(outline) for m in periods.months_in(calendar.numbers[position], by)
    )
    sums = parts.tables(
        year, Work(f"index.{name}/prices", partial(_prices, method, by), columns, method.identity, by=by)
    )
    return labelled({"": whole}, method, outline, sums["sums"], int(counts.sum()), exclusions, notes)


def _latest(rows: Rows, method: IndexMethod, outline: Market, counts: np.ndarray) -> Market:
    calendar, since_then = outline.calendar, counts[::-1].cumsum()[::-1]
    chosen = np.flatnonzero((counts > 0) & (since_then <= max(MOST_EXAMINED, counts[counts > 0][-1])))
    latest = rows.only(
        m for position in chosen for m in periods.months_in(calendar.numbers[position], calendar.frequency)
    )
    return covered(method, outline, latest.load(method.reads(rows.columns)))


def _use(method: IndexMethod, frequency: periods.Frequency, sales: pd.DataFrame) -> Tables:
    used, exclusions = usable(sales, method)
    part = periods.period_numbers(sales["date"], frequency)
    cells = pd.DataFrame({"part": part, "region": regions_of(sales)})[used]
    return {
        "used": cells.groupby(list(cells), observed=True, dropna=False).size().reset_index(name="sales"),
        "exclusions": exclusions.assign(part=periods.period_numbers(exclusions["date"], frequency)),
        "values": values_present(sales, method.keep, part),
    }


def _prices(method: IndexMethod, frequency: periods.Frequency, sales: pd.DataFrame) -> Tables:
    return {"sums": price_sums(sales[within(sales, method.keep)], method.segments, frequency)}


def _summarise(method: IndexMethod, outline: Market, sales: pd.DataFrame) -> Tables:
    return method.summarise(covered(method, outline, sales))
