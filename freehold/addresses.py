"""Addresses such as s3://bucket/store, which must never be taken for a path on this machine."""

import re

from freehold.errors import FreeholdError

# A scheme has two letters or more, so a Windows drive is none. pathlib turns the two slashes into one, or into a
# backslash. Some programs put one scheme before another, as in zip::s3:// or jdbc:postgresql://.
_SCHEME = re.compile(r"\s*(?:[A-Za-z]\w+::?)*(?P<scheme>[A-Za-z][\w+.-]+):[/\\]")
_LOGIN_AT_HOST = re.compile(r"\s*[\w.-]+(?::[^\s/\\]+)?@[\w.-]+:[/~]")


def describe_address(text: object) -> str | None:
    """Its form, such as "s3://...", or None if it is no address. The rest of an address can hold a password."""
    if _LOGIN_AT_HOST.match(str(text)):
        return "user@host:..."
    address = _SCHEME.match(str(text))
    return f"{address['scheme']}://..." if address else None


def refuse_address(place: object, setting: str) -> None:
    """Refuse what was given for a file or folder, if it cannot be a path on this machine."""
    if form := describe_address(place):
        raise FreeholdError(
            f"{setting} is an address ({form}), and Freehold reads and writes only files on this machine.",
            cure="Mount or copy it, and give its path.",
        )
    if "\0" in str(place):
        raise FreeholdError(
            f"{setting} holds a null character, as no path can.",
            cure="In TOML, write paths with forward slashes or in single quotes.",
        )
