"""What a series needs besides its sales: its calendar and base, its regions' parents, macro series and weights."""

from functools import partial

import pandas as pd

from assets.macro import macro_values
from assets.stage import required
from freehold import periods
from freehold.compilation.weights import merged_weights, read_weights
from freehold.disclosure.weights import round_spending
from freehold.errors import concerning
from freehold.estimation.method import Surroundings
from freehold.sales.regions import hierarchy, read_hierarchy
from freehold.sales.selection import WHOLE_MARKET
from storage.build import Build


def calendar_of(build: Build, series: str) -> periods.Calendar:
    return required(build.config.index.get(series)).calendar_like(build.sales.calendar)


def base_period(build: Build, span: periods.Calendar) -> str:
    """A quarterly series in a monthly config has the quarter of its base month."""
    return periods.containing(build.config.base, span.frequency) if build.config.base else span.labels[0]


def region_parents(build: Build, regions: pd.Index) -> dict[str, str]:
    """The larger region of each region that has one."""
    return {region: parent for region, parent in listed_parents(build, regions).items() if parent != WHOLE_MARKET}


def listed_parents(build: Build, regions: pd.Index) -> dict[str, str]:
    """The hierarchy as the user gives it, in which a parent may be the whole market."""
    links = [(region, parent) for parent, own in build.config.regions.groups.items() for region in own]
    for name, path in build.paths("regions.hierarchy").items():
        with concerning(name):
            links += read_hierarchy(path)
    with concerning("regions"):
        return hierarchy(links, regions) if links else {}


def surroundings(build: Build, series: str) -> Surroundings:
    method, weights = required(build.config.index.get(series)), None
    if method.aggregate and method.aggregate.weights:
        name, path = build.only_path(f"index.{series}")
        with concerning(name):
            weights = merged_weights(read_weights(path), build.rows.mergers)
    rules = build.config.disclosure
    return Surroundings(
        {name: macro_values(build, name, calendar_of(build, series)) for name in method.macro},
        region_parents(build, build.sales.regions),
        weights,
        valuation=partial(round_spending, rules) if rules.weights == "rounded_in_figures" else None,
        is_checked=True,
    )
