"""Which deliveries a store has read, and when.

A *reading* is the list of deliveries of one release, of one draft, or of one run that found nothing new to publish.
A release has its own in its manifest. The others are noted in private, in drafts/readings.json.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

from freehold.errors import FreeholdError
from freehold.store.catalog import Release, State, Store
from freehold.store.files import read_json
from freehold.store.manifest import DroppedDelivery, Snapshot
from storage import disk, drafts

Fate = Literal["stands", "approved", "withdrawn", "draft", "unchanged"]
"""What became of a reading. A draft under embargo is `approved`, and a run that changed no figure is `unchanged`."""


@dataclass(frozen=True)
class Reading:
    fate: Fate
    edition: str | None
    deliveries: list[Snapshot]
    """Also the files of joined tables."""
    dropped: list[DroppedDelivery] | None = field(default_factory=list)
    """None for a release from before this account was kept."""

    @property
    def is_in_doubt(self) -> bool:
        """Whether one of its deliveries may be the reason that it is not published."""
        return self.fate in ("withdrawn", "draft")

    def outweighs(self, later: "Reading") -> bool:
        """Whether this says more of a delivery that both have read.

        A published edition clears a delivery of doubt. A run that changed no figure says nothing either way.
        """
        weights = {"stands": 2, "approved": 2, "withdrawn": 1, "draft": 1, "unchanged": 0}
        return weights[self.fate] > weights[later.fate]

    def __str__(self) -> str:
        names = {
            "stands": f"release {self.edition}",
            "approved": f"the approved draft {self.edition}",
            "unchanged": "a run that changed no figure",
            "withdrawn": f"the withdrawn edition {self.edition}",
            "draft": f"the unpublished draft {self.edition}",
        }
        return names[self.fate]


def read_readings(store: Store, state: State, *, since_first: bool = False) -> Iterator[Reading]:
    """The readings in the order of their making, by default from the last release that accounts for all before it."""
    first = 0 if since_first else _find_last_accounting_release(state)
    unpublished = [*_noted_readings(store), *_reading_of_draft(store, state)]

    def made_after(number_of_releases: int) -> list[Reading]:
        return [reading for releases_before, reading in unpublished if releases_before == number_of_releases]

    if first == 0:
        yield from made_after(0)
    for position, release in enumerate(state.releases[first:], first):
        yield _reading_of(release, state)
        yield from made_after(position + 1)


def _find_last_accounting_release(state: State) -> int:
    """The position of the last standing release that keeps an account of deliveries, or else 0."""
    for position, release in reversed(list(enumerate(state.releases))):
        if release in state.standing and release.manifest.dropped is not None:
            return position
    return 0


def _reading_of(release: Release, state: State) -> Reading:
    fate: Fate = "stands" if release in state.standing else "withdrawn"
    return Reading(fate, release.id, release.manifest.sales_files, release.manifest.dropped)


def _reading_of_draft(store: Store, state: State) -> list[tuple[int, Reading]]:
    """That of the draft which waits, with the number of releases before it. An approved draft is not in doubt."""
    # A damaged draft must not keep a new one from being made.
    with suppress(FreeholdError):
        if draft := drafts.waiting(store):
            fate: Fate = "approved" if draft.embargo and draft.follows(state) else "draft"
            return [(len(store.state().before(draft).releases), Reading(fate, draft.id, draft.manifest.sales_files))]
    return []


def _notebook(store: Store) -> Path:
    return store.root / "drafts" / "readings.json"


def _noted_readings(store: Store) -> list[tuple[int, Reading]]:
    """The readings that led to no release, each with the number of releases before it."""
    if not _notebook(store).exists():
        return []
    try:
        return [
            (entry["after"], Reading(entry["fate"], entry["edition"], [Snapshot(**s) for s in entry["deliveries"]]))
            for entry in read_json(_notebook(store))
        ]
    except (KeyError, TypeError):
        raise FreeholdError(
            f"{_notebook(store)} is damaged.",
            cure="Restore it from a backup. Or delete it, and check that no delivery since the last release is lost.",
        ) from None


def note_reading(store: Store, state: State, deliveries: list[Snapshot]) -> None:
    """Remember the deliveries of a run that changed no figure. Call it under the store's lock."""
    _note(store, len(state.releases), Reading("unchanged", None, deliveries))


def note_waiting_draft(store: Store, state: State) -> None:
    """Remember the deliveries of the draft, before it is replaced or rejected. Call it under the store's lock."""
    for after, reading in _reading_of_draft(store, state):
        _note(store, after, Reading("draft", reading.edition, reading.deliveries))


def _note(store: Store, after: int, reading: Reading) -> None:
    noted = _noted_readings(store)
    if (after, reading) in noted:
        return
    entries = [
        {"after": count, "fate": each.fate, "edition": each.edition, "deliveries": list(map(asdict, each.deliveries))}
        for count, each in [*noted, (after, reading)]
    ]
    disk.private_folder(_notebook(store).parent)
    disk.write_json(_notebook(store), entries)
