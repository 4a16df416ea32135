"""Adding a release to the store. It exists from the moment the catalog names it, and never changes."""

import hashlib
import shutil
from collections.abc import Collection, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from freehold.errors import FreeholdError
from storage import disk, manifest
from storage.build import Build
from storage.catalog import write_catalog
from storage.parquet import check_intact
from storage.report import make_report
from storage.store import FORMAT, REPORT, Release, Store

_AREAS = ("restricted", "releases")


def publish(build: Build, required: Mapping[str, Collection[str]], run_id: str) -> tuple[Release, bool]:
    """Publish the build unless its month's last edition is the same. Returns the release, and if it is new."""
    content, sources = manifest.draft(build, required)
    store = build.store
    store.root.mkdir(parents=True, exist_ok=True)
    with disk.locked(store.root / ".lock"):
        _recover(store)
        releases = store.releases()
        editions = [release for release in releases if release.month == build.month]
        if editions and manifest.same_release(editions[-1].manifest, content):
            build.intake.keep(build.snapshots)
            return editions[-1], False
        if releases != build.history.releases:
            raise FreeholdError("another release was published while this one was being built. Run again.")
        heading = {
            "format": FORMAT,
            "name": store.name,
            "month": build.month,
            "edition": len(editions) + 1,
            "published": datetime.now(UTC).isoformat(timespec="seconds"),
            "run_id": run_id,
            "previous": {"id": releases[-1].id, "manifest_sha256": releases[-1].manifest_sha256} if releases else None,
        }
        report = make_report(build, heading | content, sources)
        content["report_sha256"] = hashlib.sha256(report).hexdigest()
        try:
            build.intake.keep(build.snapshots)
            release = _stage(store, heading | content, sources, report)
            _move_into_place(store, release)
            write_catalog(store, [*releases, release])
        finally:
            _recover(store)
        return release, True


def _stage(store: Store, content: dict[str, Any], sources: Mapping[str, Path], report: bytes) -> Release:
    name = f"{content['month']}.{content['edition']}"
    for area in _AREAS:
        if (store.root / area / name).exists():
            raise FreeholdError(
                f"{store.root / area / name} exists but is not in {store.catalog_path}. "
                "Restore the catalog from a backup."
            )
    staging = disk.private_folder(store.root / "staging") / name
    (staging / "releases").mkdir(parents=True)
    disk.private_folder(staging / "restricted")
    for table in content["tables"].values():
        restricted = table["access"] == "restricted"
        for path, stored in table["files"].items():
            target = staging / ("restricted" if restricted else "releases") / path
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(sources[path], target)
            check_intact(target, stored["sha256"])
            target.chmod(0o400 if restricted else 0o444)
    manifest_path = staging / "releases" / "manifest.json"
    for document, text in {manifest_path: disk.json_bytes(content), manifest_path.with_name(REPORT): report}.items():
        document.write_bytes(text)
        document.chmod(0o444)
    for written in [*staging.rglob("*"), staging, staging.parent, store.root]:
        disk.sync(written)
    return Release(store, content["month"], content["edition"], disk.file_hash(manifest_path))


def _move_into_place(store: Store, release: Release) -> None:
    disk.private_folder(store.root / "restricted")
    (store.root / "releases").mkdir(exist_ok=True)
    for area in _AREAS:
        (store.root / "staging" / release.id / area).rename(store.root / area / release.id)
        disk.sync(store.root / area)


def _recover(store: Store) -> None:
    """Undo a publication that never reached the catalog. Its staging folder is the proof that it is ours."""
    published = {release.id for release in store.releases()}
    for staged in store.root.glob("staging/*"):
        for area in _AREAS if staged.name not in published else ():
            disk.remove(store.root / area / staged.name)
    for leftover in [
        *store.root.glob(f".*{disk.TEMPORARY}"),
        *store.root.glob(f"snapshots/.*{disk.TEMPORARY}"),
    ]:
        leftover.unlink()
    disk.remove(store.root / "staging")
