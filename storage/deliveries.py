"""The account of deliveries: each one that a store has read is still read, or a release records why it is not.

A standing release accounts for all readings before it, by its `inputs` and its `dropped`.
The sales have one account, and each table that is joined to them has another.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path
from typing import Literal

from freehold.config import Config
from freehold.errors import FreeholdError, listing, suggestion
from freehold.store.catalog import State, Store
from freehold.store.manifest import DroppedDelivery, Snapshot
from storage.readings import Reading, read_readings

SHORT_HASH = 12
"""How many characters of its hash identify a delivery."""


@dataclass(frozen=True)
class Delivery:
    """A delivery that the next release must read, or account for."""

    snapshot: Snapshot
    reading: Reading
    """The last published reading that had it. If there is none, the last withdrawn or draft one."""
    is_lost_already: bool = False
    """Whether a standing release has left it out without a record, as one of format 3 could."""


@dataclass(frozen=True)
class DeliveryAccount:
    config: Config
    state: State
    section: str
    """The section of the config that names the files: `sales`, or `sales.join.NAME`."""
    readings: list[Reading]
    """From the last release that accounts for all before it, in the order of their making."""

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
                if known and known.reading.outweighs(reading):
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
        for entry, reason in self.config.archive.drop.items():
            reasons |= {snapshot.sha256: reason for snapshot in self._find_versions(entry, "drop")}
        return reasons

    def complete(self, present: Sequence[Snapshot]) -> list[Snapshot]:
        """The deliveries to read: those in the folders, and those that are read from the store."""
        for snapshot in present:
            if any(_refers_to(entry, snapshot) for entry in self.config.archive.drop):
                raise FreeholdError(
                    f"{snapshot.name} is dropped under [archive], but it is still among the deliveries.",
                    cure="Move the file away. If it is a new and sound file of that name, remove the line from `drop`.",
                )
        archived = self._archived(present)
        deliveries = list(present)
        for reading in reversed(self.readings):
            deliveries = _insert_in_order(deliveries, archived, reading.deliveries)
        for snapshot in archived - set(deliveries):
            # It was dropped before these readings, and is now kept again.
            order = [reading.deliveries for reading in self._every_reading if snapshot in reading.deliveries][-1]
            deliveries = _insert_in_order(deliveries, {snapshot}, _of_section(order, self.section))
        return deliveries

    def left_out(self, inputs: Sequence[Snapshot]) -> list[DroppedDelivery]:
        """The record of each delivery that the store has read, and that is not among these."""
        return [record for _, record in self._left_out(inputs)]

    def warn_of_left_out(self, inputs: Sequence[Snapshot]) -> Iterator[str]:
        """A warning for each delivery that is dropped, or that is gone where no check would see it.

        The check `vanished_sales` judges the loss of a file of sales that the last release read.
        """
        for delivery, record in self._left_out(inputs):
            is_checked = self.section == "sales" and delivery.reading.fate == "stands"
            if record.how == "dropped":
                yield f"{record.name}, which {record.read_by} read, is dropped: {record.reason}"
            elif record.how == "removed" and not is_checked:
                yield (
                    f"{record.name} was read by {record.read_by}, and is no longer among the deliveries. "
                    "Its rows are left out. If they are sound, put the file back, or name it in "
                    "`keep` under [archive]."
                )

    def _left_out(self, inputs: Sequence[Snapshot]) -> Iterator[tuple[Delivery, DroppedDelivery]]:
        deliveries = _of_section(inputs, self.section)
        hashes = {snapshot.sha256 for snapshot in deliveries}
        names = {snapshot.name for snapshot in deliveries}
        for snapshot, delivery in self.outstanding.items():
            if snapshot.sha256 in hashes:
                continue
            reason = self.reasons_to_drop.get(snapshot.sha256)
            how: Literal["dropped", "replaced", "removed"] = "removed"
            if reason:
                how = "dropped"
            elif snapshot.name in names:
                how = "replaced"
            record = DroppedDelivery(
                section=self.section,
                name=snapshot.name,
                sha256=snapshot.sha256,
                how=how,
                read_by=str(delivery.reading),
                reason=reason,
            )
            yield delivery, record

    def _archived(self, present: Sequence[Snapshot]) -> set[Snapshot]:
        """The deliveries to read from the store."""
        present_names = {snapshot.name for snapshot in present}
        kept = {self._version_to_keep(entry) for entry in self.config.archive.keep if entry not in present_names}
        kept = {snapshot for snapshot in _of_section(kept, self.section) if snapshot.name not in present_names}
        if not self.keeps_archived:
            return kept

        # Of several versions under one name, the last has replaced the others.
        last_versions = {
            snapshot.name: delivery
            for snapshot, delivery in self.outstanding.items()
            if snapshot.sha256 not in self.reasons_to_drop and not delivery.is_lost_already
        }
        settled_names = present_names | {snapshot.name for snapshot in kept}
        absent = [
            delivery
            for name, delivery in last_versions.items()
            if name not in settled_names and self._is_still_wanted(name) and not _is_renamed(delivery, present)
        ]
        archived = kept | {delivery.snapshot for delivery in absent if not delivery.reading.is_in_doubt}

        # What is left was read only by a withdrawn edition or a draft.
        hashes = {snapshot.sha256 for snapshot in (*present, *archived)}
        if unexplained := [delivery for delivery in absent if delivery.snapshot.sha256 not in hashes]:
            raise DeliveriesInDoubt(unexplained, [self._entry_for(each.snapshot) for each in unexplained])
        return archived

    def _is_still_wanted(self, name: str) -> bool:
        """If the config names other files for a joined table than before, they take the place of the old ones."""
        if self.section == "sales":
            return True
        patterns = [Path(pattern).expanduser().as_posix() for pattern in self.config.input_patterns[self.section]]
        return any(name == pattern or fnmatch(name, pattern.replace("**/", "*")) for pattern in patterns)

    def _find_versions(self, entry: str, setting: str) -> list[Snapshot]:
        """The deliveries that an entry of [archive] refers to. The one that was read last is last."""
        ever_read = [snapshot for reading in self._every_reading for snapshot in reading.deliveries]
        latest_first = dict.fromkeys(snapshot for snapshot in reversed(ever_read) if _refers_to(entry, snapshot))
        if not latest_first:
            names = dict.fromkeys(snapshot.name for snapshot in ever_read)
            raise FreeholdError(
                f"archive.{setting} names '{entry}', which this store has never read.", cure=suggestion(entry, names)
            )
        return list(reversed(latest_first))

    def _version_to_keep(self, entry: str) -> Snapshot:
        """The version that was read last, unless that one is in doubt and there are others."""
        versions = self._find_versions(entry, "keep")
        last = versions[-1]
        is_in_doubt = last in self.outstanding and self.outstanding[last].reading.is_in_doubt
        hashes = list(dict.fromkeys(snapshot.sha256[:SHORT_HASH] for snapshot in versions))
        if is_in_doubt and len(hashes) > 1:
            raise FreeholdError(
                f"archive.keep names '{entry}', of which the store has several versions: {listing(hashes)}. "
                f"The last was read only by {self.outstanding[last].reading}.",
                cure="In place of the name, write the hash of the version to keep. See `freehold deliveries`.",
            )
        return last

    def _entry_for(self, snapshot: Snapshot) -> str:
        """What to write under [archive] for this very version: its name, or its hash if the name has had others."""
        has_other_versions = len(self._find_versions(snapshot.name, "keep")) > 1
        return snapshot.sha256[:SHORT_HASH] if has_other_versions else snapshot.name

    @cached_property
    def _every_reading(self) -> list[Reading]:
        return list(read_readings(Store.of(self.config), self.state, since_first=True))


def open_accounts(config: Config, state: State) -> list[DeliveryAccount]:
    """The account of the sales, and that of each joined table."""
    if config.sales is None:
        return []
    readings = list(read_readings(Store.of(config), state))
    accounts = []
    for section in ["sales", *(f"sales.join.{title}" for title in config.sales.join)]:
        of_section = [replace(reading, deliveries=_of_section(reading.deliveries, section)) for reading in readings]
        accounts.append(DeliveryAccount(config, state, section, of_section))
    return accounts


def _of_section(snapshots: Iterable[Snapshot], section: str) -> list[Snapshot]:
    return [snapshot for snapshot in snapshots if snapshot.section == section]


def _refers_to(entry: str, snapshot: Snapshot) -> bool:
    """An entry of [archive] is a delivery's name, or the start of its hash."""
    return entry == snapshot.name or (len(entry) >= SHORT_HASH and snapshot.sha256.startswith(entry))


def _is_renamed(delivery: Delivery, present: Sequence[Snapshot]) -> bool:
    """Whether its bytes are there under a new name. A copy that was read beside it is no new name."""
    copies = [snapshot for snapshot in present if snapshot.sha256 == delivery.snapshot.sha256]
    return any(copy not in delivery.reading.deliveries for copy in copies)


def _lost_without_record(outstanding: dict[Snapshot, Delivery], release: Reading) -> dict[Snapshot, Delivery]:
    """What is still outstanding after a standing release, apart from its own deliveries.

    Releases of format 3 and below kept no account. Their checks saw the loss of a file that a standing release had
    read, but not of one that only a withdrawn edition had read. Such a file is therefore still to be accounted for.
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


class DeliveriesInDoubt(FreeholdError):
    """Under keep_archived, a file that is gone may have been archived, or removed because it was wrong."""

    def __init__(self, deliveries: Sequence[Delivery], entries: Sequence[str]) -> None:
        self.entries = dict(zip((delivery.snapshot for delivery in deliveries), entries, strict=True))
        """What to write under [archive] for each delivery."""
        names = [delivery.snapshot.name for delivery in deliveries]
        readers = listing(dict.fromkeys(str(delivery.reading) for delivery in deliveries))
        quoted = [json.dumps(entry, ensure_ascii=False) for entry in entries]
        reasons = ", ".join(f'{entry} = "the reason"' for entry in quoted)
        super().__init__(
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
