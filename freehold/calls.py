"""Where a user's code calls the library: refusals speak of arguments there, and our own faults are called ours."""

import inspect
import numbers
import os
import sys
from collections.abc import Callable, Collection, Mapping
from functools import wraps
from pathlib import Path
from types import UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from freehold.errors import PROGRAMMING_ERRORS, FreeholdError, InternalFault, described, explain, suggestion
from freehold.messages import Dialect, render

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_OUR_PACKAGES = ("freehold", "storage", "expectations", "assets", "pipeline")


class WrongCall(FreeholdError, TypeError):
    """Too many or too few arguments, or one of the wrong type."""


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Mark a function that users call with tables or figures."""
    return _guard(function, Dialect.FRAME)


def public_reader(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Mark a function that users call with files, and with arguments that say how to read them."""
    return _guard(function, Dialect.READER)


def public_for_config(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Mark a function that users call with a config file. Its refusals speak of that file, whoever calls it."""
    return _guard(function, Dialect.CONFIG)


def _guard(function: Callable[Arguments, Result], dialect: Dialect) -> Callable[Arguments, Result]:
    """Wrap a function so that its refusals and notes are in this dialect, and no raw exception gets out."""

    @wraps(function)
    def guarded(*positional: Arguments.args, **named: Arguments.kwargs) -> Result:
        calling_package = sys._getframe(1).f_globals.get("__name__", "").partition(".")[0]
        if calling_package in _OUR_PACKAGES and dialect is not Dialect.CONFIG:
            # This is an internal call. The outermost public function chooses the wording.
            return function(*positional, **named)

        given = _bind(function, positional, named)
        try:
            result = function(*positional, **named)
        except FreeholdError as error:
            raise error.worded_for(dialect) from error.__cause__
        except (OSError, MemoryError) as error:
            raise FreeholdError(explain(error)) from None
        except PROGRAMMING_ERRORS as error:
            raise _find_wrong_type(function, given) or InternalFault.of(error, function.__name__) from error

        notes = getattr(result, "__dict__", {}).get("notes")
        if isinstance(notes, list):
            notes[:] = [render(note, dialect) for note in notes]
        return result

    return guarded


def _bind(function: Callable[..., Any], positional: tuple[Any, ...], named: dict[str, Any]) -> dict[str, Any]:
    """The arguments by name. A call that does not fit the signature is refused."""
    signature = inspect.signature(function)
    takes_any_name = any(parameter.kind is parameter.VAR_KEYWORD for parameter in signature.parameters.values())
    unknown = [name for name in named if name not in signature.parameters]
    if unknown and not takes_any_name:
        cure = suggestion(unknown[0], [name for name in signature.parameters if name != "self"])
        raise WrongCall(f"{function.__name__}: unknown argument '{unknown[0]}'.", cure=cure)
    try:
        return signature.bind(*positional, **named).arguments
    except TypeError as error:
        raise WrongCall(f"{function.__name__}: {error}.", cure=_point_to_help(function)) from None


def _find_wrong_type(function: Callable[..., Any], given: dict[str, Any]) -> WrongCall | None:
    """A refusal of the first argument that is not of its declared type, if there is one.

    Types are looked at only after a failure, so that nothing is refused which works.
    """
    hints = get_type_hints(function)
    for argument, value in given.items():
        if argument in hints and not _is_of_type(value, hints[argument]):
            cause = f"`{argument}` must be {_name_type(hints[argument])}, but it is {described(value)}."
            return WrongCall(cause, cure=_point_to_help(function))
    return None


def _is_of_type(value: Any, hint: Any) -> bool:
    """Whether the value is of this type, or stands for one that is, as a NumPy integer stands for an int."""
    if get_origin(hint) in (Union, UnionType):
        return any(_is_of_type(value, member) for member in get_args(hint))
    if inspect.isclass(hint) and issubclass(hint, BaseModel):
        # pydantic would take a dictionary for it.
        return isinstance(value, hint)
    # Inside a list, since pydantic takes no config for a dataclass on its own.
    adapter: TypeAdapter[Any] = TypeAdapter(list[hint], config=ConfigDict(arbitrary_types_allowed=True))
    for form in (value, _to_builtin(value)):
        try:
            adapter.validate_python([form], strict=True)
        except ValidationError:
            continue
        return True
    return False


def _to_builtin(value: Any) -> Any:
    """The plain Python value that a NumPy number, an array or some other kind of path stands for."""
    if isinstance(value, os.PathLike):
        return Path(value)
    if isinstance(value, numbers.Number) or getattr(value, "ndim", None) == 0:
        return value.item() if hasattr(value, "item") else value
    if isinstance(value, Mapping):
        return {key: _to_builtin(item) for key, item in value.items()}
    if isinstance(value, Collection) and not isinstance(value, str | bytes) and getattr(value, "ndim", 1) == 1:
        return [_to_builtin(item) for item in value]
    return value


def _name_type(hint: Any) -> str:
    """A type as it is written in a signature, without the names of modules."""
    origin = get_origin(hint)
    if origin is None:
        return "None" if hint is type(None) else getattr(hint, "__name__", repr(hint))
    members = [_name_type(member) for member in get_args(hint)]
    if origin in (Union, UnionType, Literal):
        return " or ".join(members)
    return f"{origin.__name__}[{', '.join(members)}]"


def _point_to_help(function: Callable[..., Any]) -> str:
    is_method = "." in function.__qualname__
    return f"See the help of {function.__qualname__}." if is_method else f"See help(freehold.{function.__name__})."
