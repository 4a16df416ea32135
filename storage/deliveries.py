"""The account of deliveries: each one that a store has read is still read, or a release records why it is not.

A standing release accounts for all readings before it, by its `inputs` and its `dropped`.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from freehold.config import Config
from freehold.errors import FreeholdError, listing, suggestion
from freehold.store.catalog import State, Store
from freehold.store.manifest import DroppedDelivery, Snapshot
from storage.readings import Reading, read_readings


@dataclass(frozen=True)
class Delivery:
    """A delivery that the next release must read, or account for."""

    snapshot: Snapshot
    reading: Reading
    """The last reading that is not in doubt and had it, or else the last that had it."""
    is_lost_already: bool = False
    """Whether a standing release has left it out without a record, as one of format 3 could."""


@dataclass(frozen=True)
class DeliveryAccount:
    config: Config
    state: State
    readings: list[Reading]
    """From the last release that accounts for all before it, in the order of their making."""

    @classmethod
    def of(cls, config: Config, state: State) -> Self:
        return cls(config, state, list(read_readings(Store.of(config), state)))

    @property
    def keeps_archived(self) -> bool:
        return bool(self.config.sales and self.config.sales.keep_archived)

    @cached_property
    def outstanding(self) -> dict[Snapshot, Delivery]:
        """The deliveries that the store has read and that no standing release has dropped. The last read is last."""
        outstanding: dict[Snapshot, Delivery] = {}
        for reading in self.readings:
            if reading.fate == "stands":
                outstanding = _lost_without_record(outstanding, reading)
            for snapshot in reading.deliveries:
                known = outstanding.pop(snapshot, None)
                if known and reading.is_in_doubt and not known.reading.is_in_doubt:
                    outstanding[snapshot] = known
                else:
                    outstanding[snapshot] = Delivery(snapshot, reading)
        return outstanding

    @cached_property
    def reasons_to_drop(self) -> dict[str, str]:
        """By hash. A decision to drop a delivery outlives the withdrawal of the edition that recorded it."""
        reasons: dict[str, str] = {}
        for reading in self.readings:
            for snapshot in reading.deliveries:
                reasons.pop(snapshot.sha256, None)
            if reading.fate == "withdrawn":
                reasons |= {record.sha256: record.reason for record in reading.dropped or () if record.reason}
        for name, reason in self.config.archive.drop.items():
            reasons[self._last_version(name, "drop").sha256] = reason
        return reasons

    def complete(self, present: Sequence[Snapshot]) -> list[Snapshot]:
        """The deliveries to read: those in the folders, and those that are read from the store."""
        for name in self.config.archive.drop.keys() & {snapshot.name for snapshot in present}:
            raise FreeholdError(
                f"{name} is dropped under [archive], but it is still among the deliveries.",
                cure="Move the file away. If it is a new and sound file of that name, remove the line from `drop`.",
            )
        archived = self._archived(present)
        deliveries = list(present)
        for reading in reversed(self.readings):
            deliveries = _insert_in_order(deliveries, archived, reading.deliveries)
        for snapshot in archived - set(deliveries):
            # It was dropped before these readings, and is now kept again.
            order = [reading.deliveries for reading in self._every_reading if snapshot in reading.deliveries][-1]
            deliveries = _insert_in_order(deliveries, {snapshot}, order)
        return deliveries

    def left_out(self, deliveries: Sequence[Snapshot]) -> list[DroppedDelivery]:
        """The record of each delivery that the store has read, and that is not among these."""
        return [record for _, record in self._left_out(deliveries)]

    def warn_of_left_out(self, deliveries: Sequence[Snapshot]) -> Iterator[str]:
        """A warning for each delivery that is dropped, or that is gone where no check would see it.

        The check `vanished_sales` judges the loss of a file that the last release read.
        """
        for delivery, record in self._left_out(deliveries):
            if record.how == "dropped":
                yield f"{record.name}, which {record.read_by} read, is dropped: {record.reason}"
            elif record.how == "removed" and delivery.reading.fate != "stands":
                yield (
                    f"{record.name} was read by {record.read_by}, and is no longer among the deliveries. "
                    "Its sales and corrections are left out. If they are sound, put the file back, or name it in "
                    "`keep` under [archive]."
                )

    def _left_out(self, deliveries: Sequence[Snapshot]) -> Iterator[tuple[Delivery, DroppedDelivery]]:
        hashes = {snapshot.sha256 for snapshot in deliveries}
        names = {snapshot.name for snapshot in deliveries}
        for snapshot, delivery in self.outstanding.items():
            if snapshot.sha256 in hashes:
                continue
            reason = self.reasons_to_drop.get(snapshot.sha256)
            record = DroppedDelivery(
                name=snapshot.name,
                sha256=snapshot.sha256,
                how="dropped" if reason else "replaced" if snapshot.name in names else "removed",
                read_by=str(delivery.reading),
                reason=reason,
            )
            yield delivery, record

    def _archived(self, present: Sequence[Snapshot]) -> set[Snapshot]:
        """The deliveries to read from the store."""
        present_names = {snapshot.name for snapshot in present}
        kept = {self._last_version(name, "keep") for name in self.config.archive.keep if name not in present_names}
        if not self.keeps_archived:
            return kept

        # Of several versions under one name, the last has replaced the others.
        last_versions = {
            snapshot.name: delivery
            for snapshot, delivery in self.outstanding.items()
            if snapshot.sha256 not in self.reasons_to_drop and not delivery.is_lost_already
        }
        absent = [
            delivery
            for name, delivery in last_versions.items()
            if name not in present_names and name not in self.config.archive.keep and not _is_renamed(delivery, present)
        ]
        archived = kept | {delivery.snapshot for delivery in absent if not delivery.reading.is_in_doubt}
        hashes = {snapshot.sha256 for snapshot in (*present, *archived)}
        if in_doubt := [delivery for delivery in absent if delivery.snapshot.sha256 not in hashes]:
            raise _ask_what_became_of(in_doubt)
        return archived

    def _last_version(self, name: str, setting: str) -> Snapshot:
        """Of the deliveries that the store has read under this name, the one that came last."""
        ever_read = dict.fromkeys(snapshot for reading in self._every_reading for snapshot in reading.deliveries)
        versions = [snapshot for snapshot in ever_read if snapshot.name == name]
        if not versions:
            known = dict.fromkeys(snapshot.name for snapshot in ever_read)
            raise FreeholdError(
                f"archive.{setting} names '{name}', which this store has never read.", cure=suggestion(name, known)
            )
        return versions[-1]

    @cached_property
    def _every_reading(self) -> list[Reading]:
        return list(read_readings(Store.of(self.config), self.state, since_first=True))


def _is_renamed(delivery: Delivery, present: Sequence[Snapshot]) -> bool:
    """Whether its bytes are there under a new name. A copy that was read beside it is no new name."""
    copies = [snapshot for snapshot in present if snapshot.sha256 == delivery.snapshot.sha256]
    return any(copy not in delivery.reading.deliveries for copy in copies)


def _lost_without_record(outstanding: dict[Snapshot, Delivery], release: Reading) -> dict[Snapshot, Delivery]:
    """What is still outstanding after a standing release, apart from its own deliveries.

    A release from before the account was checked against the release before it, but never against a withdrawn one.
    """
    if release.dropped is not None:
        return {}
    names = {snapshot.name for snapshot in release.deliveries}
    return {
        snapshot: Delivery(snapshot, delivery.reading, is_lost_already=True)
        for snapshot, delivery in outstanding.items()
        if delivery.reading.is_in_doubt and snapshot.name not in names
    }


def _insert_in_order(deliveries: list[Snapshot], archived: set[Snapshot], order: list[Snapshot]) -> list[Snapshot]:
    """Put each archived delivery after the one that came before it in `order`, so that corrections still win."""
    merged, place = list(deliveries), 0
    for old in order:
        same_name = [i for i, new in enumerate(merged) if new.name == old.name]
        same_bytes = [i for i, new in enumerate(merged) if new.sha256 == old.sha256]
        if old in archived and not same_name:
            merged.insert(place, old)
            place += 1
        elif same_name or same_bytes:
            place = (same_name or same_bytes)[0] + 1
    return merged


def _ask_what_became_of(deliveries: Sequence[Delivery]) -> FreeholdError:
    """Under keep_archived, a file that is gone may have been archived, or removed because it was wrong."""
    names = [delivery.snapshot.name for delivery in deliveries]
    readers = listing(dict.fromkeys(str(delivery.reading) for delivery in deliveries))
    quoted = [json.dumps(name, ensure_ascii=False) for name in names]
    reasons = ", ".join(f'{name} = "the reason"' for name in quoted)
    return FreeholdError(
        f"{listing(names, 20)}: no longer among the deliveries, and read only by {readers}. "
        "Freehold cannot tell whether such a file was archived, or removed because it was wrong.",
        cure=(
            "If it is sound, put it back, or read it from the store:\n\n"
            f"    [archive]\n    keep = [{', '.join(quoted)}]\n\n"
            "If it is wrong, leave it out on record:\n\n"
            f"    [archive]\n    drop = {{ {reasons} }}\n\n"
            "`freehold deliveries` lists what the store has read."
        ),
    )
