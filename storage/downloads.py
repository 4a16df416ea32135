"""Fetched replies: kept as snapshots, with a record per request of which ones are current."""

import io
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from freehold.config import Config
from freehold.errors import FreeholdError, counted, listing
from freehold.macro.reading import DISCONTINUED, Observations, read_observations
from freehold.macro.settings import MacroSource
from freehold.store.catalog import Store
from freehold.store.files import read_json
from storage import disk, snapshots
from storage.journal import stamp
from storage.locks import lock_store

_OUTAGES = "outages.json"
_LEAST_KEPT = 0.9
"""Of the stored dates. Some series are a moving window of ten years."""
_LATEST = 24
"""None of the last so many values may go."""


def record_path(store: Store, source: MacroSource) -> Path:
    request = source.model_dump(mode="json", include={"fred", "cbs", "cbs_version", "where", "as_of"})
    return store.root / "downloads" / f"{source.fred or source.cbs}-{disk.json_hash(request)[:12]}.json"


def current_replies(store: Store, section: str, source: MacroSource) -> list[dict[str, Any]]:
    record = read_json(record_path(store, source))
    if record is None:
        raise FreeholdError(f"{section} has not been downloaded with these settings. Run `freehold fetch` first.")
    return record["replies"]


def fetch(config: Config, accept_shorter: bool = False) -> None:
    """Download every remote series. One that fails keeps its earlier download and does not stop the others."""
    if failures := _download_all(config, accept_shorter):
        raise FreeholdError("\n".join(f"{section}: {cause}" for section, cause in failures.items()))


def refresh(config: Config) -> list[str]:
    """Download for a run, which goes on with the stored downloads if it must. Returns warnings fit to publish."""
    store, warnings = Store.of(config), []
    for section, cause in _download_all(config, accept_shorter=False).items():
        if (record := read_json(record_path(store, config.remote_sources[section]))) is None:
            raise FreeholdError(f"{section}: {cause} There is no earlier download to fall back on.")
        disk.log.warning("%s: %s", section, cause)
        warnings.append(f"{section} could not be downloaded, so its download of {record['fetched'][:10]} is used.")
    return warnings


def outages(config: Config) -> dict[str, dict[str, str]]:
    """The sections whose last download failed: `since` which day, and its `cause`."""
    noted = read_json(config.work_path / _OUTAGES) or {}
    return {section: outage for section, outage in noted.items() if section in config.remote_sources}


def discontinued(config: Config) -> list[str]:
    """The series whose present source has ended. An `earlier` one is expected to."""
    sources = {f"macro.{name}": source for name, source in config.macro.items() if source.cbs}
    records = {section: read_json(record_path(Store.of(config), source)) for section, source in sources.items()}
    return [section for section, record in records.items() if record and record.get("discontinued")]


def _download_all(config: Config, accept_shorter: bool) -> dict[str, str]:
    # These libraries take long to import, and most commands download nothing.
    from freehold.macro.http import Client
    from freehold.macro.providers import FRED_KEY_VARIABLE, download

    store, key = Store.of(config), os.environ.get(FRED_KEY_VARIABLE, "").strip()
    store.releases()
    client, failures = Client(config.providers, key, config.ca_path), {}
    for section, source in config.remote_sources.items():
        try:
            replies = download(source, client, key)
            found = _read(replies, source)
            _check_whole(found, replies, None if accept_shorter else _stored(store, source), source)
        except FreeholdError as error:
            failures[section] = str(error)
            continue
        _keep(store, source, replies, found.is_discontinued)
        disk.log.info("%s: %s", section, counted(len(replies), "page"))
    for section in discontinued(config):
        disk.log.warning("%s: %s", section, DISCONTINUED)
    before, today = outages(config), stamp()[:10]
    now = {s: {"since": before.get(s, {}).get("since", today), "cause": cause} for s, cause in failures.items()}
    if now or before:
        disk.write_json(disk.private_folder(config.work_path) / _OUTAGES, now)
    return failures


def _read(replies: dict[str, bytes], source: MacroSource) -> Observations:
    """A maintenance page served with status 200 must not replace good data."""
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: Path(folder, str(i)) for i, name in enumerate(replies)}
        for name, path in paths.items():
            path.write_bytes(replies[name])
        return read_observations(paths, source)


def _stored(store: Store, source: MacroSource) -> dict[str, Path] | None:
    record = read_json(record_path(store, source))
    return record and {reply["name"]: store.snapshot(reply["sha256"]) for reply in record["replies"]}


def _check_whole(
    found: Observations, replies: dict[str, bytes], stored: dict[str, Path] | None, source: MacroSource
) -> None:
    """Nor must a reply that holds nothing, or less than the stored one."""
    now = found.rows.dropna(subset="value")["date"]
    if now.empty:
        raise FreeholdError("the reply holds no values, so it was not stored. Try later, or check the series.")
    try:
        then = read_observations(stored, source) if stored else None
    except (FreeholdError, OSError):
        return
    if not stored or then is None or (before := then.rows.dropna(subset="value")["date"]).empty:
        return
    cure = "so it was not stored. Try later. If the provider means it, use `freehold fetch --accept-shorter`."
    for name, used in found.conventions.items():
        if (column := then.conventions.get(name, used)["column"]) != used["column"]:
            raise FreeholdError(f"the reply is of {used['column']}, and the stored one of {column}, {cure}")
    if not before.tail(_LATEST).isin(now).all() or before.isin(now).mean() < _LEAST_KEPT:
        sides = [f"{counted(len(days), 'value')} up to {days.max():%Y-%m-%d}" for days in (now, before)]
        raise FreeholdError(f"the reply has {sides[0]}, and lacks some of the stored {sides[1]}, {cure}")
    if source.cbs and (lacking := _parts(stored) - _parts(replies)):
        raise FreeholdError(f"the reply lacks {listing(sorted(lacking))}, which the stored one has, {cure}")


def _parts(names: Iterable[str]) -> set[str]:
    return {name.rpartition("/")[2].partition("-")[0] for name in names}


def _keep(store: Store, source: MacroSource, replies: dict[str, bytes], is_discontinued: bool) -> None:
    path, entries = record_path(store, source), []
    path.parent.mkdir(parents=True, exist_ok=True)
    with lock_store(store), tempfile.TemporaryDirectory() as folder:
        for name, content in replies.items():
            copy = snapshots.write(io.BytesIO(content), Path(folder))
            entries.append({"name": name, "sha256": copy.stem, "size": len(content)})
            if not store.snapshot(copy.stem).exists() and not snapshots.keep(copy, store.root / "snapshots"):
                raise FreeholdError(f"{name} did not copy into the store intact. Check the disk.")
        disk.write_json(path, {"fetched": stamp(), "replies": entries, "discontinued": is_discontinued})
