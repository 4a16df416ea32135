"""Fetched replies: kept as snapshots, with a record per request of which ones are current."""

import io
import os
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from freehold.config import Config
from freehold.errors import FreeholdError, concerning, counted
from freehold.macro.http import Client
from freehold.macro.providers import FRED_KEY_VARIABLE, download
from freehold.macro.reading import read_observations
from freehold.macro.settings import MacroSource
from storage import disk, snapshots
from storage.store import Store


def record_path(store: Store, source: MacroSource) -> Path:
    request = source.model_dump(mode="json", include={"fred", "cbs", "cbs_version", "where", "as_of"})
    return store.root / "downloads" / f"{source.fred or source.cbs}-{disk.json_hash(request)[:12]}.json"


def current_replies(store: Store, section: str, source: MacroSource) -> list[dict[str, Any]]:
    record = disk.read_json(record_path(store, source))
    if record is None:
        raise FreeholdError(f"{section} has not been downloaded with these settings. Run `freehold fetch` first.")
    return record["replies"]


def fetch(config: Config) -> None:
    """Download every remote series. One that fails keeps its earlier download and does not stop the others."""
    store, key = Store.of(config), os.environ.get(FRED_KEY_VARIABLE, "").strip()
    store.releases()
    client, failures = Client(config.providers, key), []
    for section, source in config.remote_sources.items():
        try:
            with concerning(section):
                replies = download(source, client, key)
                _check_readable(replies, source)
        except FreeholdError as error:
            failures.append(str(error))
        else:
            _keep(store, source, replies)
            disk.log.info("%s: %s", section, counted(len(replies), "page"))
    if failures:
        raise FreeholdError("\n".join(failures))


def _check_readable(replies: dict[str, bytes], source: MacroSource) -> None:
    """A maintenance page served with status 200 must not replace good data."""
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: Path(folder, str(i)) for i, name in enumerate(replies)}
        for name, path in paths.items():
            path.write_bytes(replies[name])
        read_observations(paths, source)


def _keep(store: Store, source: MacroSource, replies: dict[str, bytes]) -> None:
    path, entries = record_path(store, source), []
    path.parent.mkdir(parents=True, exist_ok=True)
    with disk.locked(store.root / ".lock"), tempfile.TemporaryDirectory() as folder:
        for name, content in replies.items():
            copy = snapshots.write(io.BytesIO(content), Path(folder))
            entries.append({"name": name, "sha256": copy.stem, "size": len(content)})
            if not store.snapshot(copy.stem).exists() and not snapshots.keep(copy, store.root / "snapshots"):
                raise FreeholdError(f"{name} did not copy into the store intact. Check the disk.")
        disk.write_json(path, {"fetched": datetime.now(UTC).isoformat(timespec="seconds"), "replies": entries})
