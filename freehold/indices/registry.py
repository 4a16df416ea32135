"""The index methods, by the name that `method` takes."""

from collections.abc import Mapping
from typing import Any

from freehold.errors import FreeholdError, suggestion
from freehold.estimation.method import IndexMethod
from freehold.indices.averages import Mean, Median, StratifiedMedian
from freehold.indices.geks import Geks
from freehold.indices.hierarchical import Hierarchical
from freehold.indices.hmts import Hmts
from freehold.indices.imputation import HedonicImputation, Repricing
from freehold.indices.real_time import RealTime
from freehold.indices.repeat_sales import RepeatSales
from freehold.indices.rolling import RollingTimeDummy
from freehold.indices.spar import Spar
from freehold.indices.time_dummy import TimeDummy
from freehold.land.methods import Builder, LandStructure

DEFAULT_METHOD = "real_time"
METHODS: dict[str, type[IndexMethod]] = {
    "real_time": RealTime,
    "hierarchical": Hierarchical,
    "time_dummy": TimeDummy,
    "rolling_time_dummy": RollingTimeDummy,
    "hedonic_imputation": HedonicImputation,
    "geks": Geks,
    "repricing": Repricing,
    "hmts": Hmts,
    "repeat_sales": RepeatSales,
    "spar": Spar,
    "mean": Mean,
    "median": Median,
    "stratified_median": StratifiedMedian,
    "land_structure": LandStructure,
    "builder": Builder,
}


def method_from(options: Mapping[str, Any]) -> IndexMethod:
    if not isinstance(options, Mapping):
        raise FreeholdError("a series needs a section of its own, such as [index.headline].")
    name = str(options.get("method", DEFAULT_METHOD))
    if name not in METHODS:
        raise FreeholdError(f"there is no method '{name}'. {suggestion(name, METHODS)}")
    return METHODS[name].checked({**options, "method": name})
