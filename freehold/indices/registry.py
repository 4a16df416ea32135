"""The index methods, by the name that `method` takes."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, ClassVar, Literal, TypeVar, get_args, get_origin

from pydantic.fields import FieldInfo

from freehold.errors import FreeholdError, suggestion
from freehold.estimation.method import Estimate, IndexMethod, Market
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
from freehold.messages import Message, section
from freehold.settings import describe_value

Function = TypeVar("Function", bound=Callable[..., Any])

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


class UnavailableMethod(IndexMethod):
    """Stands for a user's own method in an earlier release, if that method is no longer registered as it was."""

    title: ClassVar[str] = "An unavailable method"

    def estimate(self, market: Market) -> Estimate:
        raise FreeholdError(f"the method '{self.method}' is no longer registered with the options that it had.")


def method_as_recorded(options: Mapping[str, Any]) -> IndexMethod:
    """The method of an earlier release. If it is unavailable, only the options that all methods share are kept."""
    with suppress(FreeholdError):
        return method_from(options)
    shared = {name: value for name, value in options.items() if name in IndexMethod.model_fields}
    return UnavailableMethod.checked(shared | {"tiers": None})


def method_from(options: Mapping[str, Any] | IndexMethod) -> IndexMethod:
    if isinstance(options, IndexMethod):
        return options
    if not isinstance(options, Mapping):
        raise FreeholdError(Message("a series needs a section of its own, such as ", section("index.headline"), "."))
    name = options.get("method", DEFAULT_METHOD)
    if not isinstance(name, str):
        raise FreeholdError(f"`method` must be a name, but it is {describe_value(name)}.", cure=suggestion("", METHODS))
    if name not in METHODS:
        raise FreeholdError(f"there is no method '{name}'. {suggestion(name, METHODS)}")
    return METHODS[name].checked({**options, "method": name})


def with_methods(function: Function) -> Function:
    """Add the methods and their own options to its docstring."""
    lines = []
    for name, method in METHODS.items():
        own = {key: field for key, field in method.model_fields.items() if key not in IndexMethod.model_fields}
        options = "".join(f" {_option(key, field)}." for key, field in own.items())
        lines.append(textwrap.fill(f"- `{name}`: {method.title}.{options}", 116, subsequent_indent="  "))
    heading = "Methods, with their own options and those options' defaults:"
    function.__doc__ = "\n\n".join([inspect.cleandoc(function.__doc__ or ""), heading, "\n".join(lines)])
    return function


def _option(name: str, field: FieldInfo) -> str:
    if field.is_required():
        return f"`{name}` (required)"
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    others = "".join(f" or {choice!r}" for choice in choices if choice != field.default)
    return f"`{name}`" if field.default in (None, {}) else f"`{name}`={field.default!r}{others}"
