"""From the arguments of `price_index` and `evaluate` to what an estimation takes."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from freehold.compilation.weights import read_weights
from freehold.errors import FreeholdError, concerning, described
from freehold.estimation.method import IndexMethod, Surroundings
from freehold.indices.registry import method_from
from freehold.periods import MONTHS_IN, Calendar, Frequency
from freehold.sales.frames import Uses, check_clean, typed
from freehold.sales.own_columns import in_our_names, mapping_of, renamed
from freehold.sales.regions import hierarchy
from freehold.sales.selection import regions_of
from freehold.sources.files import find_files
from freehold.sources.frames import Frame, as_frame
from freehold.tables.given import Index, on_periods

# Whatever the method, they say where a sale came from, whose it is or how old.
_ALWAYS_READ = ("source_file", "source_line", "sale_id", "property_id", "year_built", "age")


@dataclass(frozen=True)
class Prepared:
    sales: pd.DataFrame
    method: IndexMethod
    calendar: Calendar
    surroundings: Surroundings
    notes: list[str]


def prepared(
    sales: Any,
    *,
    frequency: Frequency | None = None,
    columns: Mapping[str, Hashable] | None = None,
    format: Mapping[str, Any] | None = None,
    macro: Mapping[str, Index] | None = None,
    parents: Mapping[Any, Any] | None = None,
    stratum_weights: Frame | None = None,
    **options: Any,
) -> Prepared:
    table, pending, mapped = mapping_of(sales, columns)
    method = method_from(in_our_names(options, mapped))
    given = renamed(table, pending, method.columns)
    read = method.reads(given.columns) | set(_ALWAYS_READ)
    given = given[[name for name in given if name in read]]
    found = typed(given, Uses(method.columns, {*method.labels, *method.cluster}, method.numbers), format)
    check_clean(found, given)
    calendar = Calendar.covering(found.sales["date"], frequency or "month")
    if MONTHS_IN.get(found.precision, 0) > MONTHS_IN[calendar.frequency]:  # type: ignore[call-overload]
        raise FreeholdError(
            f"the dates give only the {found.precision}, too coarse for an index by {calendar.frequency}. "
            f'Pass frequency="{found.precision}".'
        )
    if not isinstance(macro := {} if macro is None else macro, Mapping):
        raise FreeholdError(f'`macro` is {described(macro)}. Name each series, as in macro={{"cost": series}}.')
    wanted = macro.keys() & method.macro if method.is_built_in else macro.keys()
    values = {name: on_periods(macro[name], calendar, f"macro['{name}']").to_numpy() for name in wanted}
    links = () if parents is None else parents.items()
    weights = None if stratum_weights is None else as_frame(stratum_weights, "stratum_weights")
    if weights is None and method.aggregate and (file := method.aggregate.weights):
        with concerning("aggregate.weights"):
            weights = pd.concat(map(read_weights, find_files([file], Path.cwd()).values()))
    around = Surroundings(values, hierarchy(links, regions_of(found.sales).categories), weights)
    unread = [
        f"{name} cannot be read in {rows.sum():,} of the rows, and counts as blank there. "
        f"Row {given.index[rows][0]} has '{given[name][rows].iloc[0]}'."
        for name, rows in found.faults.items()
    ]
    return Prepared(found.sales, method, calendar, around, found.notes + unread)
