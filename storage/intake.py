"""Taking in files: each is copied once under its SHA-256, and each delivery is parsed once.

New snapshots wait in the work folder until a release uses them, so a refused run leaves the store untouched.
"""

import hashlib
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from freehold.config import Config
from freehold.errors import FreeholdError, concerning
from freehold.sales.delivery import Delivery, SalesSource, read_delivery
from freehold.sources.files import find_files
from freehold.sources.unpacking import check_size
from storage.disk import TEMPORARY, json_hash, log, private_folder, read_json, remove, write_json
from storage.downloads import current_replies
from storage.parquet import check_intact
from storage.parsed import load_parsed, save_parsed
from storage.provenance import code_hash
from storage.store import Store

# File systems round timestamps, so a file this fresh could change again without showing it.
_TIMESTAMP_SLACK_NS = 2 * 10**9
_ABANDONED_SECONDS = 24 * 3600
_LARGE_FILE_BYTES = 200 * 2**20


@dataclass(frozen=True)
class Snapshot:
    section: str
    name: str
    sha256: str
    size: int


def input_files(config: Config) -> dict[tuple[str, str], Path]:
    """The files that the config names, by section and name."""
    found = {}
    for section, patterns in config.input_patterns.items():
        archived = section == "sales" and bool(_archive(config))
        with concerning(section):
            for name, path in find_files(patterns, config.path.parent, may_be_empty=archived).items():
                if not path.is_relative_to(config.store_path) and not path.is_relative_to(config.work_path):
                    found[section, name] = path
    return found


def _archive(config: Config) -> list[Snapshot]:
    """The deliveries of the last release, if the config asks to keep reading them."""
    last = Store.of(config).releases()[-1:] if config.sales and config.sales.keep_archived else []
    return [
        Snapshot(**entry) for release in last for entry in release.manifest["inputs"] if entry["section"] == "sales"
    ]


def _with_archived(present: list[Snapshot], archive: list[Snapshot]) -> list[Snapshot]:
    """Each archived delivery keeps its place after the one before it, so that corrections still win."""
    merged, place = list(present), 0
    for old in archive:
        same = [i for i, new in enumerate(merged) if new.section == "sales" and new.name == old.name]
        if same:
            place = same[0] + 1
        elif all(new.sha256 != old.sha256 for new in present):
            merged.insert(place, old)
            place += 1
    return merged


def signature(path: Path) -> list[int]:
    """Changes whenever the file does, and is read without opening it."""
    status = path.stat()
    return [status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns]


class Intake:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.store = Store.of(config)
        self._incoming = private_folder(config.work_path) / "incoming"
        self._parsed = config.work_path / "parsed"

    def path(self, snapshot: Snapshot) -> Path:
        stored = self.store.snapshot(snapshot.sha256)
        return stored if stored.exists() else self._incoming / snapshot.sha256

    def take_snapshots(self) -> list[Snapshot]:
        """Every input: the files as they are now, and the replies as last fetched."""
        return self.snapshot_files() + [
            Snapshot(section, **reply)
            for section, source in self.config.remote_sources.items()
            for reply in current_replies(self.store, section, source)
        ]

    def snapshot_files(self) -> list[Snapshot]:
        memory = self.config.work_path / "seen.json"
        seen, snapshots = read_json(memory) or {}, []
        for (section, name), path in input_files(self.config).items():
            before, started = signature(path), time.time_ns()
            known = seen.get(str(path), {})
            snapshot = Snapshot(section, name, known.get("sha256", "none"), before[0])
            if known.get("signature") != before or not self.path(snapshot).exists():
                with concerning(name):
                    snapshot = Snapshot(section, name, self._copy(path, before), before[0])
                settled = started - before[-1] > _TIMESTAMP_SLACK_NS
                seen[str(path)] = {"sha256": snapshot.sha256, "signature": before if settled else None}
            snapshots.append(snapshot)
        write_json(memory, seen)
        return _with_archived(snapshots, _archive(self.config))

    def _copy(self, path: Path, before: list[int]) -> str:
        check_size(before[0])
        try:
            source = path.open("rb")
        except OSError as error:
            raise FreeholdError(f"it cannot be read ({error.strerror}). Check its access rights.") from None
        digest, copy = hashlib.sha256(), private_folder(self._incoming) / f"copy{TEMPORARY}"
        try:
            with source, copy.open("wb") as target:
                while chunk := source.read(2**22):
                    digest.update(chunk)
                    target.write(chunk)
            if signature(path) != before:
                raise FreeholdError("it changed while it was being read. Run again once it is fully written.")
            copy.replace(self._incoming / digest.hexdigest())
        finally:
            copy.unlink(missing_ok=True)
        return digest.hexdigest()

    def verified(self, snapshot: Snapshot) -> Path:
        """The path of a snapshot that still has its hash."""
        path = self.path(snapshot)
        try:
            check_intact(path, snapshot.sha256)
        except FreeholdError:
            if path.parent != self._incoming:
                raise
            path.unlink(missing_ok=True)
            raise FreeholdError(f"the working copy of {snapshot.name} was damaged. Run again.") from None
        return path

    def deliveries(
        self, snapshots: Iterable[Snapshot], source: SalesSource, columns: list[str] | None = None
    ) -> dict[str, Delivery]:
        """The parsed deliveries, or some of their columns, by name. Arrow lets two be read at once."""
        snapshots = list(snapshots)
        small = all(snapshot.size < _LARGE_FILE_BYTES for snapshot in snapshots)
        with ThreadPoolExecutor(2 if small else 1) as pool:
            found = pool.map(lambda snapshot: self._delivery(snapshot, source, columns), snapshots)
            return dict(zip((snapshot.name for snapshot in snapshots), found, strict=True))

    def _delivery(self, snapshot: Snapshot, source: SalesSource, columns: list[str] | None) -> Delivery:
        path, needed = self._cache_path(snapshot, source), self.config.needed_columns
        delivery = load_parsed(path, columns)
        if delivery and needed & set(source.columns) <= set(delivery.conventions["headers"]):
            return delivery
        log.info("Reading %s", snapshot.name)
        delivery = read_delivery(self.verified(snapshot), snapshot.name, source, needed)
        save_parsed(private_folder(path.parent) / path.name, delivery)
        return replace(delivery, rows=delivery.rows.filter(columns)) if columns else delivery

    def _cache_path(self, snapshot: Snapshot, source: SalesSource) -> Path:
        reading = [source.columns, source.types, source.format_for(snapshot.name).model_dump()]
        return self._parsed / f"{json_hash([snapshot.sha256, reading, code_hash('freehold')])}.arrow"

    def forget_all_but(self, snapshots: list[Snapshot]) -> None:
        """Free the space of copies that are now in the store, of files no longer delivered, and of killed audits."""
        for scratch in self.config.work_path.glob("replay-*"):
            if time.time() - scratch.stat().st_mtime > _ABANDONED_SECONDS:
                remove(scratch)
        sales = self.config.sales
        wanted = {self._cache_path(snapshot, sales) for snapshot in snapshots} if sales else set()
        for path in [*self._incoming.glob("*"), *self._parsed.glob("*")]:
            if path not in wanted:
                path.unlink()
