"""The one edition that waits, in private, for approval or for the end of its embargo."""

import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import NotRequired, TypedDict

from freehold.errors import FreeholdError
from freehold.store.catalog import Release, State, Store
from freehold.store.files import read_json
from freehold.store.journal import Entry
from freehold.store.manifest import Manifest
from freehold.store.upgrade import upgrade_manifest
from storage import disk
from storage.journal import stamp

DRAFT = "draft"
"""Its name, wherever a command takes a release."""


@dataclass(frozen=True)
class Draft(Release):
    home: Path
    approval: Entry | None = None
    """Only under an embargo is a draft approved and still waiting."""

    @property
    def folder(self) -> Path:
        return self.home / "releases"

    @property
    def restricted_folder(self) -> Path:
        return self.home / "restricted"

    @property
    def difference(self) -> Path:
        return self.home / "difference.txt"

    @property
    def embargo(self) -> datetime | None:
        return datetime.fromisoformat(self.approval.embargo) if self.approval and self.approval.embargo else None

    def follows(self, state: State) -> bool:
        """Whether the store is still as it was when the draft was built."""
        return self.manifest.previous == state.last_release and self.manifest.journal == state.journal_position

    def in_the_way(self) -> FreeholdError:
        return FreeholdError(
            f"{self.id} is approved and under embargo until {stamp(self.embargo)}, "
            "and this run has another month, or other files, settings or software. "
            "Run again after that, or call it off with `freehold reject`."
        )

    def note_down(self) -> None:
        """The one step in which it becomes the store's draft."""
        fields = {"month": self.month, "edition": self.edition, "manifest_sha256": self.manifest_sha256}
        approval = self.approval and asdict(self.approval)
        disk.write_json(_pointer(self.store), fields | {"home": self.home.name, "approval": approval})


def _pointer(store: Store) -> Path:
    return store.root / "drafts" / "draft.json"


def new_home(store: Store) -> Path:
    return disk.private_folder(store.root / "drafts") / uuid.uuid4().hex


def waiting(store: Store) -> Draft | None:
    if not _pointer(store).exists():
        return None
    try:
        noted = read_json(_pointer(store))
        home, approval = _pointer(store).with_name(noted.pop("home")), noted.pop("approval")
        draft = Draft(store, **noted, home=home, approval=approval and Entry(**approval))
    except (AttributeError, KeyError, TypeError, ValueError):
        raise FreeholdError(f"{_pointer(store)} is damaged. Delete it, and make the draft again.") from None
    settled = [release.manifest_sha256 for release in store.releases()]
    settled += [rejection["manifest_sha256"] for rejection in rejections(store)]
    return None if draft.manifest_sha256 in settled else draft


def required(store: Store) -> Draft:
    if (draft := waiting(store)) is None:
        raise FreeholdError("no draft is waiting. Make one with `freehold run CONFIG --draft`.")
    return draft


def embargoed(store: Store) -> Draft | None:
    draft = waiting(store)
    return draft if draft and draft.embargo and draft.follows(store.state()) else None


def discard(store: Store) -> None:
    _pointer(store).unlink(missing_ok=True)
    tidy(store)


def tidy(store: Store) -> None:
    """Remove the files of drafts that were replaced, published, rejected or cut off."""
    draft = waiting(store)
    if draft is None:
        _pointer(store).unlink(missing_ok=True)
    for home in store.root.glob("drafts/*"):
        if home.is_dir() and not (draft and home == draft.home):
            disk.remove(home)


class Rejection(TypedDict):
    """Who rejected which draft, when and why."""

    release: str
    manifest_sha256: str
    by: str
    account: str
    at: str
    reason: str
    content_sha256: NotRequired[str | None]
    """Format 3 kept this hash of the draft, in place of its manifest."""


def rejections(store: Store) -> list[Rejection]:
    return read_json(_pointer(store).with_name("rejections.json")) or []


def note_rejection(draft: Draft, rejection: Rejection) -> None:
    """Keep the draft's manifest, by which a repeat is known. Then reject it, in one step."""
    store = draft.store
    # A damaged draft can still be rejected.
    with suppress(FreeholdError):
        disk.write_json(_rejected_manifest_path(store, rejection), draft.manifest.stored)
    disk.write_json(_pointer(store).with_name("rejections.json"), [*rejections(store), rejection])


def rejected_manifest(store: Store, rejection: Rejection) -> Manifest | None:
    """None if it was not kept."""
    stored = read_json(_rejected_manifest_path(store, rejection))
    return upgrade_manifest(stored) if stored else None


def _rejected_manifest_path(store: Store, rejection: Rejection) -> Path:
    return _pointer(store).with_name(f"rejected-{rejection['manifest_sha256']}.json")
