"""The one exception that users are meant to see, and help with wording it."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

OUT_OF_MEMORY = "memory ran out. Use fewer categories and interactions in the formulas, or a machine with more."


class FreeholdError(ValueError):
    """A refusal. Its message names the file, row or setting at fault, and the cure."""


@contextmanager
def concerning(subject: str) -> Iterator[None]:
    """Put the file or setting that is being worked on before any refusal raised inside."""
    try:
        yield
    except FreeholdError as error:
        raise type(error)(f"{subject}: {error}") from None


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
    if isinstance(error, OSError):
        return explain_os_error(error)
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    return str(error) if isinstance(error, FreeholdError) else f"unexpected fault: {error!r}"


def explain_os_error(error: OSError) -> str:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    cure = "Free some space" if full else "Check the path and its access rights"
    place = f"{error.filename}: " if error.filename else ""
    return f"{place}{error.strerror or error}. {cure}, then try again."
