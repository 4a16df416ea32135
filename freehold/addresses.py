"""Addresses such as s3://bucket/store, which must never be taken for a path on this machine."""

import re

from freehold.errors import FreeholdError

# A scheme has two letters or more, so a Windows drive is none.
_SCHEME = re.compile(r"\s*([A-Za-z][A-Za-z0-9+.:-]+)://")


def refuse_address(place: object, setting: str) -> None:
    """The message shows only the scheme, since the rest of an address can hold a password."""
    if address := _SCHEME.match(str(place)):
        raise FreeholdError(
            f"{setting} is an address ({address[1]}://...), and Freehold reads and writes only files on this machine. "
            "Mount or copy it, and give its path."
        )
