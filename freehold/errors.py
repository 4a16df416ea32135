"""The one exception that users are meant to see, and help with wording it."""

import copy
import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, Self

from freehold.messages import Dialect, Message, Part, Setting
from freehold.redaction import hide_secrets

OUT_OF_MEMORY = "memory ran out. Use fewer categories and interactions in the formulas, or a machine with more."


# What faulty code raises. Any other exception, such as a warning or the caller's own timeout, is not ours to explain.
PROGRAMMING_ERRORS = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    NameError,
    RuntimeError,
    StopIteration,
    TypeError,
    ValueError,
)


class FreeholdError(ValueError):
    """A refusal. Its message names the file, row or setting at fault, and the cure.

        raise FreeholdError("it has no sales. Choose another period.")
        raise FreeholdError("a mark is ambiguous.", cure=Message("Set ", Setting("format.decimal", ","), "."))

    To learn a fact from it, read these fields and not its words:

    - `subjects`: the files, sections and columns that it concerns, outermost first.
    - `cause`: what is wrong, without the subjects. If no `cure` was given apart, this holds the advice too.
    - `cure`: what to do about it.
    - `settings`: the settings that it names, each with its `path`, `key` and any `value`.
    """

    def __init__(self, cause: str = "", *, cure: str = "") -> None:
        self.cause = _without_secrets(cause)
        self.cure = _without_secrets(cure)
        self.subjects: tuple[str, ...] = ()
        self.dialect: Dialect | None = None
        super().__init__(str(self.message))

    @property
    def message(self) -> Message:
        """The subjects, the cause and the cure, for use in another message or a note."""
        return self._worded(self.problem, " ", self.cure) if self.cure else self.problem

    @property
    def problem(self) -> Message:
        """The subjects and the cause."""
        return self._worded(*(subject + ": " for subject in self.subjects), self.cause)

    @property
    def settings(self) -> tuple[Setting, ...]:
        return self.message.settings

    def about(self, subject: str) -> Self:
        """The same refusal, with one more subject in front."""
        refusal = copy.copy(self)
        refusal.subjects = (_without_secrets(subject), *self.subjects)
        refusal.args = (str(refusal.message),)
        return refusal

    def worded_for(self, dialect: Dialect) -> Self:
        """The same refusal, with its settings written as this reader must type them.

        The first choice stands, so a refusal of a config file keeps that wording inside a Python call.
        """
        refusal = copy.copy(self)
        refusal.dialect = self.dialect or dialect
        refusal.subjects = tuple(refusal._worded(subject) for subject in self.subjects)
        refusal.cause = refusal._worded(self.cause)
        refusal.cure = refusal._worded(self.cure)
        refusal.args = (str(refusal.message),)
        return refusal

    def _worded(self, *parts: Part) -> Message:
        return Message(*parts, dialect=self.dialect or Dialect.CONFIG)

    def __reduce__(self) -> tuple[Any, ...]:
        # Copying and pickling skip __init__, so that a subclass is free to take other arguments.
        return _restore, (type(self), self.args), vars(self)


class InternalFault(FreeholdError):
    """A fault in Freehold, and no mistake of the caller's. The exception behind it is its `__cause__`."""

    @classmethod
    def of(cls, error: BaseException, place: str | None = None) -> Self:
        """The fault that this unexpected exception stands for. `place` is the function or command that met it."""
        first_line = "".join(str(error).strip().splitlines()[:1])
        where = f" in {place}" if place else ""
        fault = cls(
            f"unexpected fault{where} ({type(error).__name__}: {first_line}). This is a fault in Freehold.",
            cure="Please report it, with the traceback.",
        )
        fault.__cause__ = error
        return fault


def _restore(kind: type[FreeholdError], args: tuple[Any, ...]) -> FreeholdError:
    return kind.__new__(kind, *args)


def _without_secrets(text: str) -> str:
    if not isinstance(text, Message):
        return hide_secrets(str(text))
    parts: list[Part] = [hide_secrets(part) if isinstance(part, str) else part for part in text.parts]
    return Message(*parts)


@contextmanager
def concerning(subject: str) -> Iterator[None]:
    """Put the file or setting that is being worked on before any refusal raised inside."""
    try:
        yield
    except FreeholdError as error:
        raise error.about(subject).with_traceback(error.__traceback__) from error.__cause__


def listing(items: Iterable[object], most: int = 8, joint: str = ", ") -> str:
    """Join the first few items, and count the rest."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return joint.join(words[:most]) + rest


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known name, or all of them when none is near."""
    names = list(known)
    near = get_close_matches(name, names, n=1, cutoff=0.7)
    return f"Did you mean '{near[0]}'?" if near else f"Choose from: {listing(names, 30) or 'nothing'}."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def described(value: object) -> str:
    """An argument, briefly."""
    is_short = isinstance(value, str | int | float | list | tuple | dict | None) and len(repr(value)) <= 60
    return repr(value) if is_short else f"a {type(value).__name__}"


def explain(error: Exception) -> str:
    """Any exception, as a message for the user."""
    if isinstance(error, OSError):
        return explain_os_error(error)
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    return str(error) if isinstance(error, FreeholdError) else str(InternalFault.of(error))


def explain_os_error(error: OSError) -> str:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    cure = "Free some space" if full else "Check the path and its access rights"
    place = f"{error.filename}: " if error.filename else ""
    return hide_secrets(f"{place}{error.strerror or error}. {cure}, then try again.")
