"""Who approved or withdrew which edition, when and why. Each entry holds the hash of the one before."""

import hashlib
from dataclasses import asdict, dataclass, replace
from typing import Literal

from freehold.store.files import json_bytes

Action = Literal["approved", "released", "withdrawn"]
"""`released` is the end of an embargo."""
EMBARGO_END = "the embargo's end"


@dataclass(frozen=True)
class Entry:
    store: str
    action: Action
    release: str
    manifest_sha256: str
    by: str
    account: str
    at: str
    reason: str | None
    embargo: str | None
    previous: str | None
    signature: str | None = None

    @property
    def statement(self) -> bytes:
        """What is signed."""
        return json_bytes(asdict(replace(self, signature=None)))

    @property
    def content(self) -> bytes:
        return json_bytes(asdict(self))

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    def __str__(self) -> str:
        words = f"{self.action} by {self.by} at {self.at}" + (" (signed)" if self.signature else "")
        return (
            words
            + (f", under embargo until {self.embargo}" if self.embargo else "")
            + (f": {self.reason}" if self.reason else "")
        )


def head(journal: list[Entry]) -> str | None:
    return journal[-1].sha256 if journal else None
