"""Putting an edition's files in place. It exists from the moment the catalog names it, and never changes."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from freehold.errors import FreeholdError, explain
from freehold.store.catalog import LIST_OF_RELEASES, REPORT, Release, State, Store
from freehold.store.files import file_hash
from freehold.store.journal import Entry
from freehold.store.manifest import TableRecord
from freehold.store.parquet import check_intact
from storage import disk, listing
from storage.catalog import copy_journal, write_catalog
from storage.locks import Busy, lock_store

_AREAS = ("restricted", "releases")


@contextmanager
def changing(store: Store) -> Iterator[State]:
    """Under the store's lock, and with whatever a killed change has left cleared away."""
    store.root.mkdir(parents=True, exist_ok=True)
    with lock_store(store):
        # A change that was cut off may have got as far as the catalog.
        before = None if (store.root / "staging").exists() else _catalog_hash(store)
        _recover(store)
        try:
            # While it is there, the journal's copies may lag behind the catalog.
            disk.private_folder(store.root / "staging")
            yield store.whole_state()
        finally:
            # The change stands or falls with the catalog. Whatever cannot be tidied now, the next one tidies.
            with suppress(OSError):
                if _catalog_hash(store) != before and listing.fault_of_page(store):
                    _write_page(store)
                _recover(store)
                disk.remove(store.root / "staging")


def mend_list(store: Store) -> None:
    """Write the list of releases if a kill has left it behind the catalog. This neither waits nor fails.

    A page that differs for any other cause is left for `verify` to report.
    """
    with suppress(Busy, FreeholdError, OSError):
        if _was_cut_off(store):
            with lock_store(store, wait=False), changing(store):
                # On leaving, it writes the page.
                pass


def _was_cut_off(store: Store) -> bool:
    """Whether a change has left its staging folder, and got as far as the catalog but not the page."""
    if not (store.root / "staging").exists() or not store.catalog_path.exists():
        return False
    return listing.fault_of_page(store) in ("missing", "out of date")


def _catalog_hash(store: Store) -> str | None:
    return file_hash(store.catalog_path) if store.catalog_path.exists() else None


def list_of_releases(store: Store, *, may_write: bool) -> Path:
    """The page's path. It is written first if it has to be, as for a store from before there was one."""
    if not store.releases():
        store.release()
    if fault := listing.fault_of_page(store):
        if not may_write:
            raise FreeholdError(f"{store.root / LIST_OF_RELEASES} is {fault}. Name the config, to have it written.")
        with changing(store):
            listing.write_page(store)
    return store.root / LIST_OF_RELEASES


def write_edition(
    folder: Path, manifest: bytes, tables: Mapping[str, TableRecord], sources: Mapping[str, Path], report: bytes
) -> str:
    """Its public and its restricted part, in a folder that is still private. Returns the manifest's hash."""
    (folder / "releases").mkdir(parents=True)
    disk.private_folder(folder / "restricted")
    for table in tables.values():
        restricted = table.access == "restricted"
        for path, stored in table.files.items():
            target = folder / ("restricted" if restricted else "releases") / path
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(sources[path], target)
            check_intact(target, stored["sha256"])
            target.chmod(0o400 if restricted else 0o444)
    for name, text in {"manifest.json": manifest, REPORT: report}.items():
        (folder / "releases" / name).write_bytes(text)
        (folder / "releases" / name).chmod(0o444)
    for written in [*folder.rglob("*"), folder, folder.parent, folder.parent.parent]:
        disk.sync(written)
    return file_hash(folder / "releases" / "manifest.json")


def staging_folder(store: Store, name: str) -> Path:
    for area in _AREAS:
        if (store.root / area / name).exists():
            raise FreeholdError(
                f"{store.root / area / name} exists but is not in {store.catalog_path}. "
                "Restore the catalog from a backup."
            )
    return disk.private_folder(store.root / "staging") / name


def commit(release: Release, state: State, entries: list[Entry]) -> None:
    """Move a staged edition into place, and name it in the catalog."""
    root = release.store.root
    disk.private_folder(root / "restricted")
    (root / "releases").mkdir(exist_ok=True)
    for area in _AREAS:
        (root / "staging" / release.id / area).rename(root / area / release.id)
        disk.sync(root / area)
    write_catalog(release.store, State([*state.releases, release], state.journal + entries))


def _recover(store: Store) -> None:
    """Undo a publication that never reached the catalog. Its staging folder is the proof that it is ours."""
    published = {release.id for release in store.releases()}
    for staged in store.root.glob("staging/*"):
        for area in reversed(_AREAS) if staged.name not in published else ():
            # In one step, so that no half of a folder is ever in public.
            if (store.root / area / staged.name).exists():
                disk.remove(staged / area)
                (store.root / area / staged.name).rename(staged / area)
    for folder in ("", "snapshots/", "journal/", "drafts/"):
        for leftover in store.root.glob(f"{folder}.*{disk.TEMPORARY}"):
            leftover.unlink()
    copy_journal(store)
    # The folder itself stays until the list of releases is written, as the sign that it may lag.
    for staged in store.root.glob("staging/*"):
        disk.remove(staged)


def _write_page(store: Store) -> None:
    try:
        listing.write_page(store)
    except OSError as error:
        disk.log.warning(
            "The list of releases is out of date. %s `freehold report CONFIG --all` writes it.", explain(error)
        )
        raise
