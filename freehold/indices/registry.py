"""The index methods, by the name that `method` takes."""

from collections.abc import Mapping
from typing import Any

from freehold.errors import FreeholdError, listing, suggestion
from freehold.indices.averages import Mean, Median, StratifiedMedian
from freehold.indices.method import IndexMethod
from freehold.indices.time_dummy import TimeDummy
from freehold.land.methods import Builder, LandStructure

METHODS: dict[str, type[IndexMethod]] = {
    "mean": Mean,
    "median": Median,
    "stratified_median": StratifiedMedian,
    "time_dummy": TimeDummy,
    "land_structure": LandStructure,
    "builder": Builder,
}


def method_from(options: Mapping[str, Any]) -> IndexMethod:
    if not isinstance(options, Mapping) or "method" not in options:
        raise FreeholdError(f"a series needs a section [index.NAME] with a `method`: {listing(METHODS, 30)}.")
    name = str(options["method"])
    if name not in METHODS:
        raise FreeholdError(f"there is no method '{name}'. {suggestion(name, METHODS)}")
    return METHODS[name].checked(options)
