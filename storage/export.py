"""What `export` writes: a table of a release, its SDMX structure, its lineage, or the publication workbook."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from freehold.compilation.derived import rebase
from freehold.errors import FreeholdError, concerning, counted, listing
from freehold.receivers import Receiver
from freehold.store.catalog import Release, Store
from freehold.tables import TABLES
from freehold.tables.spreadsheets import inert
from storage.disk import log, replacing
from storage.drafts import Draft
from storage.exchange import flows, workbook
from storage.exchange.lineage import lineage_events
from storage.exchange.structure import structure_message

LINEAGE, STRUCTURE, PUBLICATION = "lineage", "structure", "publication"
ONLY_FORM = {LINEAGE: "csv", STRUCTURE: "sdmx", PUBLICATION: "xlsx"}
"""For what is no table. The lineage is JSON lines, which it gives for the default."""


@dataclass(frozen=True)
class Export:
    release: Release
    table: str
    form: str = "csv"
    base: str | None = None
    structure_id: str = "FREEHOLD:HPI(1.0)"
    receiver: tuple[str, Receiver] | None = None

    def __post_init__(self) -> None:
        if self.table != LINEAGE:
            self.release.files("indices" if self.table in ONLY_FORM else self.table)
        if self.form != ONLY_FORM.get(self.table, self.form):
            own = {LINEAGE: "OpenLineage events, in JSON lines", STRUCTURE: "SDMX-ML", PUBLICATION: "a workbook"}
            raise FreeholdError(f"{self.table} is exported as {own[self.table]}. Leave out --format.")
        if self.table not in ("indices", STRUCTURE, PUBLICATION) and (self.form == "sdmx" or self.base):
            raise FreeholdError("--format sdmx and --base are for the table indices. Leave them out, or export that.")
        if self.receiver and (self.form != "sdmx" or self.base):
            raise FreeholdError(
                "--receiver is for SDMX, on the base that its section sets. Leave out --base and any other format."
            )

    def save(self, output: Path) -> None:
        restricted = self.table in TABLES and TABLES[self.table].access == "restricted"
        with _writing(self.release.store, output, restricted) as target:
            self.write(target)

    def write(self, target: BinaryIO) -> None:
        if isinstance(self.release, Draft):
            log.warning("%s is a draft. It is not published, so do not pass this file on.", self.release.id)
        if self.table == LINEAGE:
            target.writelines(json.dumps(event).encode() + b"\n" for event in lineage_events(self.release))
        elif self.table == STRUCTURE:
            target.write(structure_message(self._flow(), self.release.published))
        elif self.table == PUBLICATION:
            workbook.write_publication(self.release, self.base, target)
        elif self.form == "sdmx":
            flow = self._flow()
            flow.table().to_csv(target, index=False, lineterminator="\n")
            for edition in _perhaps_sent(self.release):
                self._warn_of_ended_figures(flow, edition)
        else:
            self._write_table(self.release.read(self.table), target)

    def _flow(self, *, strictly: bool = True) -> flows.Flow:
        if self.receiver is None:
            return flows.our_flow(self.release, self.structure_id, self.base)
        with concerning(f"sdmx.{self.receiver[0]}"):
            return flows.receivers_flow(self.release, self.receiver[1], strictly=strictly)

    def _warn_of_ended_figures(self, flow: flows.Flow, before: Release) -> None:
        """No row deletes anything, so the receiver would go on showing them."""
        try:
            ended = flow.left_standing(replace(self, release=before, base=None)._flow(strictly=False))
        except FreeholdError as error:
            log.warning("Whether this file replaces all figures of release %s is not known: %s", before.id, error)
            return
        if len(ended):
            log.warning(
                "This file has no row for %s of release %s (%s). If they were sent, ask the receiver to delete them.",
                counted(len(ended), "figure"),
                before.id,
                listing(ended, 3),
            )

    def _write_table(self, frame: pd.DataFrame, target: BinaryIO) -> None:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            frame = rebase(frame, self.base) if self.base else frame
        for warning in caught:
            log.warning("%s", warning.message)
        if self.form == "xlsx":
            workbook.write_table(frame, self.table, target)
        elif self.form == "parquet":
            frame.to_parquet(target, index=False)
        else:
            write_csv(frame, target)


def _perhaps_sent(release: Release) -> list[Release]:
    """The last standing edition before it, and those withdrawn since: also later ones, if it has taken their place."""
    state = release.store.state()
    earlier = [own for own in state.in_order if own.place < release.place]
    later = [own for own in state.in_order if own.place > release.place]
    start = max((i for i, own in enumerate(earlier) if own in state.standing), default=0)
    return earlier[start:] + ([] if any(own in state.standing for own in later) else later)


def export_rows(frame: pd.DataFrame, store: Store, output: Path, *, restricted: bool) -> None:
    with _writing(store, output, restricted) as target:
        write_csv(frame, target)


def write_csv(frame: pd.DataFrame, target: BinaryIO) -> None:
    inert(frame).to_csv(target, index=False, lineterminator="\n")


@contextmanager
def _writing(store: Store, output: Path, restricted: bool) -> Iterator[BinaryIO]:
    if output.resolve().is_relative_to(store.root):
        raise FreeholdError(f"{output} is inside the store, which only `run` may change. Write it elsewhere.")
    if not output.parent.is_dir():
        raise FreeholdError(f"the folder {output.parent} does not exist. Create it, or choose another --output.")
    if output.exists() and not output.is_file():
        # A device or a pipe, such as /dev/stdout, must be written to and not replaced.
        with output.open("wb") as target:
            yield target
        return
    with replacing(output.resolve()) as temporary:
        temporary.touch(0o600 if restricted else 0o666)
        with temporary.open("wb") as target:
            yield target
