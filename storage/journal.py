"""The times, accounts and words that go on record."""

import getpass
import os
from datetime import UTC, datetime

from freehold.errors import FreeholdError


def now() -> datetime:
    return datetime.now(UTC)


def stamp(time: datetime | None = None) -> str:
    return (time or now()).isoformat(timespec="seconds")


def account() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return f"user {os.getuid()}"


def one_line(text: str, option: str) -> str:
    """A name or a reason, as it may stand in a record and be shown in a terminal."""
    text = " ".join(text.split())
    if not text or not text.isprintable():
        raise FreeholdError(f"{option} needs some plain text, which is put on record. Give it.")
    return text
