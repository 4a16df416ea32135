"""Rehash everything in a store."""

from collections.abc import Iterator
from pathlib import Path

from freehold.errors import FreeholdError
from storage.disk import TEMPORARY, file_hash, json_bytes, read_json
from storage.snapshots import is_intact
from storage.store import REPORT, Release, Store


def verify(store: Store) -> tuple[int, list[str]]:
    """The number of files checked, and a line for each thing that is altered, missing or not ours."""
    store.release()
    releases = store.releases()
    problems: list[str] = []
    expected: dict[Path, str] = {path: path.stem for path in store.root.glob("snapshots/*") if path.suffix != TEMPORARY}
    uses: dict[Path, str] = {}
    unread = set()
    for release, previous in zip(releases, [None, *releases], strict=False):
        expected[release.folder / "manifest.json"] = release.manifest_sha256
        try:
            manifest = release.manifest
        except FreeholdError:
            unread.add(release.id)
            continue
        expected[release.folder / REPORT] = manifest["report_sha256"]
        problems += _broken_links(release, previous)
        for entry in manifest["inputs"]:
            expected[store.snapshot(entry["sha256"])] = entry["sha256"]
            uses[store.snapshot(entry["sha256"])] = f" (the snapshot of {entry['name']})"
        expected |= {path: file["sha256"] for table in release.tables for path, file in release.files(table).items()}
    for path, sha256 in expected.items():
        is_snapshot = path.parent == store.root / "snapshots"
        if not (is_intact(path) if is_snapshot else path.is_file() and file_hash(path) == sha256):
            state = "altered" if path.exists() else "missing"
            problems.append(f"{state}: {path.relative_to(store.root)}{uses.get(path, '')}")
    # A folder that a killed run left half-published is named in staging, and the next run removes it.
    passed_over = unread | {path.name for path in store.root.glob("staging/*")}
    for path in sorted([*store.root.glob("releases/*/**/*"), *store.root.glob("restricted/*/**/*")]):
        if path.is_file() and path not in expected and path.relative_to(store.root).parts[1] not in passed_over:
            problems.append(f"not in any manifest: {path.relative_to(store.root)}")
    catalog = read_json(store.catalog_path)
    if json_bytes(catalog) != store.catalog_path.read_bytes() or catalog["format"] < 1:
        problems.append(f"altered: {store.catalog_path.name}")
    return len(expected), problems


def _broken_links(release: Release, previous: Release | None) -> Iterator[str]:
    link = {"id": previous.id, "manifest_sha256": previous.manifest_sha256} if previous else None
    if release.manifest["previous"] != link:
        yield f"broken chain: the manifest of {release.id} does not follow {previous.id if previous else 'nothing'}"
