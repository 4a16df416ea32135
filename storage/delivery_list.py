"""Every delivery that a store has read, and what became of it."""

from dataclasses import dataclass, replace

from freehold.store.catalog import Release, Store
from freehold.store.manifest import DroppedDelivery, Snapshot
from storage.readings import Reading, read_readings


@dataclass(frozen=True)
class ListedDelivery:
    snapshot: Snapshot
    first_read_by: Reading
    last_read_by: Reading
    """The last published reading that had it. If there is none, the last withdrawn or draft one."""
    left_out_by: Reading | None = None
    """The first release since then that has left it out."""

    @property
    def record(self) -> DroppedDelivery | None:
        """Why that release left it out, if it says so."""
        records = (self.left_out_by and self.left_out_by.dropped) or ()
        return next((record for record in records if record.sha256 == self.snapshot.sha256), None)

    @property
    def fate(self) -> str:
        if self.left_out_by is None:
            only = "only " if self.last_read_by.is_in_doubt else ""
            return f"read {only}by {self.last_read_by}"
        if self.record is None:
            return f"left out of {self.left_out_by}"
        reason = f": {self.record.reason}" if self.record.reason else ""
        return f"{self.record.how} in {self.left_out_by}{reason}"


def list_deliveries(store: Store) -> list[ListedDelivery]:
    """In the order in which they were first read. A file that has been renamed stands once, under its last name."""
    listed: dict[str, ListedDelivery] = {}
    for reading in read_readings(store, store.state(), since_first=True):
        present = {snapshot.sha256: snapshot for snapshot in reading.deliveries}
        for sha256, snapshot in present.items():
            known = listed.get(sha256)
            if known is None:
                listed[sha256] = ListedDelivery(snapshot, reading, reading)
            elif known.left_out_by or not known.last_read_by.outweighs(reading):
                listed[sha256] = ListedDelivery(snapshot, known.first_read_by, reading)
        # A decision to drop a delivery outlives the withdrawal of the edition that recorded it.
        dropped = {record.sha256 for record in reading.dropped or () if record.reason}
        for sha256 in listed.keys() - present.keys():
            if reading.fate == "stands" or sha256 in dropped:
                listed[sha256] = replace(listed[sha256], left_out_by=listed[sha256].left_out_by or reading)
    return list(listed.values())


def find_deliveries_in_doubt(withdrawn: Release) -> list[str]:
    """The names of a withdrawn edition's deliveries that no standing release has read."""
    hashes = {snapshot.sha256 for snapshot in withdrawn.manifest.sales_files}
    return [
        delivery.snapshot.name
        for delivery in list_deliveries(withdrawn.store)
        if delivery.snapshot.sha256 in hashes and delivery.last_read_by.is_in_doubt and delivery.left_out_by is None
    ]
