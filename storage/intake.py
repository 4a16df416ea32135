"""Taking in files: each is copied once under its SHA-256.

New snapshots wait in the work folder until a release uses them, so a refused run leaves the store untouched.
"""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from freehold.config import Config
from freehold.errors import FreeholdError, concerning, listing
from freehold.sales.reading import without_tables
from freehold.sources.files import find_files
from freehold.sources.unpacking import check_size
from freehold.store.catalog import Store
from freehold.store.files import locate, read_json
from freehold.store.manifest import Snapshot
from storage import snapshots
from storage.deliveries import open_accounts
from storage.disk import private_folder, remove, signature, write_json
from storage.downloads import current_replies
from storage.workers import Threads

# File systems round timestamps, so a file this fresh could change again without showing it.
_TIMESTAMP_SLACK_NS = 2 * 10**9
_ABANDONED_SECONDS = 24 * 3600
_SCRATCH_PREFIX = "replay-"


@contextmanager
def scratch_folder(work: Path) -> Iterator[Path]:
    """A temporary folder in the work folder. If a kill leaves it behind, `Intake.tidy` removes it later."""
    with tempfile.TemporaryDirectory(dir=work, prefix=_SCRATCH_PREFIX) as folder:
        yield Path(folder)


def input_files(config: Config) -> dict[tuple[str, str], Path]:
    """The files that the config names, by section and name."""
    found, ours = {}, (f"{config.store_path}/", f"{config.work_path}/")
    for section, patterns in config.input_patterns.items():
        archived = section.partition(".")[0] == "sales" and _has_archive(config)
        with concerning(section):
            for name, path in find_files(patterns, config.path.parent, may_be_empty=archived).items():
                if not str(path).startswith(ours):
                    found[section, name] = path
    if config.sales and config.sales.join:
        sales = {name: path for (section, name), path in found.items() if section == "sales"}
        tables = {path for (section, _), path in found.items() if section.startswith("sales.join.")}
        for name in sales.keys() - without_tables(sales, tables, config.sales).keys():
            del found["sales", name]
    return found


def _has_archive(config: Config) -> bool:
    """Whether deliveries may be read from the store, so that the folders may be empty."""
    keeps_archived = config.sales and config.sales.keep_archived
    return bool((keeps_archived or config.archive.keep) and Store.of(config).catalog_path.exists())


def _seen(path: Path) -> dict[str, dict[str, Any]]:
    """The hash and signature of each file at the last run, as far as that note is sound."""
    noted = read_json(path)
    return {name: own for name, own in noted.items() if isinstance(own, dict)} if isinstance(noted, dict) else {}


class Intake:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.store = Store.of(config)
        self._incoming = private_folder(config.work_path) / "incoming"

    def path(self, snapshot: Snapshot) -> Path:
        stored = self.store.snapshot(snapshot.sha256)
        return stored if stored.exists() else locate(self._incoming, snapshot.sha256)

    def take_snapshots(self) -> list[Snapshot]:
        """Every input: the files as they are now, and the replies as last fetched."""
        return self.snapshot_files() + [
            Snapshot(section, **reply)
            for section, source in self.config.remote_sources.items()
            for reply in current_replies(self.store, section, source)
        ]

    def snapshot_files(self) -> list[Snapshot]:
        memory = self.config.work_path / "seen.json"
        known, files = _seen(memory), input_files(self.config)
        seen = dict(known)

        def as_seen(file: tuple[str, str]) -> Snapshot | None:
            now, entry = signature(files[file]), known.get(str(files[file]), {})
            snapshot = Snapshot(*file, str(entry.get("sha256")), now[0])
            return snapshot if entry.get("signature") == now and self.path(snapshot).exists() else None

        def take(file: tuple[str, str]) -> Snapshot:
            before, started = signature(files[file]), time.time_ns()
            with concerning(file[1]):
                snapshot = Snapshot(*file, self._copy(files[file], before), before[0])
            settled = started - before[-1] > _TIMESTAMP_SLACK_NS
            seen[str(files[file])] = {"sha256": snapshot.sha256, "signature": before if settled else None}
            return snapshot

        found = {file: as_seen(file) for file in files}
        new = [file for file, snapshot in found.items() if snapshot is None]
        found |= zip(new, Threads().map("Copying", take, new), strict=True)
        present = [snapshot for snapshot in found.values() if snapshot]
        if seen != known:
            write_json(memory, seen)
        inputs = {
            section: [snapshot for snapshot in present if snapshot.section == section]
            for section in self.config.input_patterns
        }
        for account in open_accounts(self.config, self.store.state()):
            inputs[account.section] = account.complete(inputs[account.section])
            if not inputs[account.section]:
                patterns = listing(f"'{pattern}'" for pattern in self.config.input_patterns[account.section])
                raise FreeholdError(
                    f"{account.section}: no file matches {patterns}, and the store has none left to read for it.",
                    cure="Put the file there, or correct `files`, or see `drop` under [archive].",
                )
        return [snapshot for snapshots_of_section in inputs.values() for snapshot in snapshots_of_section]

    def _copy(self, path: Path, before: list[int]) -> str:
        check_size(before[0])
        try:
            source = path.open("rb")
        except OSError as error:
            raise FreeholdError(f"it cannot be read ({error.strerror}). Check its access rights.") from None
        with source:
            copy = snapshots.write(source, self._incoming)
        if signature(path) != before:
            copy.unlink()
            raise FreeholdError("it changed while it was being read. Run again once it is fully written.")
        return copy.stem

    def verified(self, snapshot: Snapshot) -> Path:
        """The path of a snapshot that still has its hash."""
        path = self.path(snapshot)
        if path.parent != self._incoming:
            snapshots.check_intact(path)
        elif not snapshots.is_as_written(path):
            path.unlink(missing_ok=True)
            raise FreeholdError(f"the working copy of {snapshot.name} was damaged. Run again.")
        return path

    def keep(self, inputs: list[Snapshot]) -> None:
        """Put in the store those that it lacks."""

        def keep(snapshot: Snapshot) -> None:
            if not snapshots.keep(self.path(snapshot), self.store.root / "snapshots"):
                self.path(snapshot).unlink()
                raise FreeholdError(f"{snapshot.name} did not copy into the store intact. Check the disk.")

        new = {snapshot.sha256: snapshot for snapshot in inputs if not self.store.snapshot(snapshot.sha256).exists()}
        Threads().map("Storing", keep, list(new.values()))

    def tidy(self) -> None:
        """Free the space of copies that are now in the store or no longer delivered, and of killed audits."""
        for scratch in self.config.work_path.glob(_SCRATCH_PREFIX + "*"):
            if time.time() - scratch.stat().st_mtime > _ABANDONED_SECONDS:
                remove(scratch)
        remove(self._incoming)
