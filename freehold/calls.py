"""Where a user's code calls the library: refusals speak of arguments there, and no raw exception gets out."""

import inspect
import re
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar, get_type_hints

from pydantic import ConfigDict, TypeAdapter, ValidationError

from freehold.errors import FreeholdError, described, explain, suggestion

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_OUR_PACKAGES = ("freehold", "storage", "expectations", "assets", "pipeline")
_OF_FORMAT = "encoding|delimiter|decimal|date_order|sheet|header|records|date_format|calendar|days_since"
_VALUE = r""""[^"]*"|true|false|\[[^\]]*\]|\{\}|\d+"""
_IN_A_FRAME = {
    r'([Dd])eclare it a "number" under \[sales\.types\]': lambda found: f"{'cC'[found[1] == 'D']}onvert it to numbers",
    r"Map the column under another name.*?\[sales\.derive\]": "Convert them to dates",
    r"under \[sales\.derive\]": "in the columns of the sales",
}
_EVERYWHERE = {
    r"the deliveries, the release month and \[cleaning\]": "the sales and the rules",
    r"under \[cleaning\]": "in clean_sales",
    r"list them in \[regions\] mergers": "give them one name, as read_mergers does",
    r"under \[sales\]": "in read_sales",
    r"under \[(?:sales|long_run)\.(\w+)\]": r"in `\1`",
    r"\[sales\.(\w+)\]": r"`\1`",
    r"--release (\d{4}-\d\d(?:\.\d+)?)": r'release="\1"',
    r"correct the config": "correct the path",
    r"\bthe setting (?=\S+ is missing)": "the argument ",
    r"\bthe setting (?=\w+ = )": "",
    r"unknown key '": "unknown argument '",
    r"(its|the series') settings": r"\1 arguments",
    r"format = \{ header = false \}": "header = false",
    rf"\b({_OF_FORMAT}) = ({_VALUE})( in `format`)?": lambda found: f'format={{"{found[1]}": {_python(found[2])}}}',
    rf"\b([a-z_]+) = ({_VALUE})": lambda found: f"{found[1]}={_python(found[2])}",
}


class WrongCall(FreeholdError, TypeError):
    """Too many or too few arguments."""


def in_python(message: str, *, of_files: bool = False) -> str:
    """A message about the config, as one about arguments."""
    rules: dict[str, Any] = _EVERYWHERE if of_files else _IN_A_FRAME | _EVERYWHERE
    for pattern, replacement in rules.items():
        message = re.sub(pattern, replacement, message)
    return message


def _python(value: str) -> str:
    return value.capitalize() if value in ("true", "false") else value


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For each function of `freehold.__all__`. Our own calls pass through as they are, since they serve a config."""
    of_files = function.__name__.startswith("read_")

    @wraps(function)
    def guarded(*positional: Arguments.args, **named: Arguments.kwargs) -> Result:
        if sys._getframe(1).f_globals.get("__name__", "").partition(".")[0] in _OUR_PACKAGES:
            return function(*positional, **named)
        given = _bound(function, positional, named)
        try:
            result = function(*positional, **named)
        except FreeholdError as error:
            message = str(error) if function.__name__ == "load_config" else in_python(str(error), of_files=of_files)
            error.args = (message,)
            raise error from None
        except (OSError, MemoryError) as error:
            raise FreeholdError(explain(error)) from None
        except (TypeError, ValueError, LookupError, AttributeError, ArithmeticError, NotImplementedError) as error:
            raise FreeholdError(_diagnosis(function, given, error)) from error
        if isinstance(notes := getattr(result, "__dict__", {}).get("notes"), list):
            notes[:] = [in_python(note, of_files=of_files) for note in notes]
        return result

    return guarded


def _bound(function: Callable[..., Any], positional: tuple[Any, ...], named: dict[str, Any]) -> dict[str, Any]:
    signature = inspect.signature(function)
    try:
        return signature.bind(*positional, **named).arguments
    except TypeError as error:
        unknown = [name for name in named if name not in signature.parameters and "unexpected" in str(error)]
        cure = suggestion(unknown[0], signature.parameters) if unknown else f"See help(freehold.{function.__name__})."
        raise WrongCall(f"{function.__name__}: {error}. {cure}") from None


def _diagnosis(function: Callable[..., Any], given: dict[str, Any], error: Exception) -> str:
    """Types are looked at only after a failure, so that nothing is refused which works."""
    name, hints = function.__name__, get_type_hints(function)
    for argument in (argument for argument in given if argument in hints):
        adapter: TypeAdapter[Any] = TypeAdapter(list[hints[argument]], config=ConfigDict(arbitrary_types_allowed=True))  # type: ignore[valid-type]
        try:
            adapter.validate_python([given[argument]], strict=True)
        except ValidationError:
            wanted = re.sub(r"(\w+\.)+", "", inspect.formatannotation(hints[argument]))
            return f"`{argument}` must be {wanted}, but it is {described(given[argument])}. See help(freehold.{name})."
    cause = str(error).partition("\n")[0]
    return f"{name} cannot work with these arguments ({cause}). Compare them with help(freehold.{name})."
