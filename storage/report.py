"""A release's report, made from the very tables that are being published."""

import os
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from freehold.errors import concerning
from freehold.report.boundaries import read_boundaries
from freehold.report.contents import EarlierHeadline, Edition
from freehold.report.page import chart_library, render
from freehold.store.files import read_json
from storage.build import Build
from storage.disk import json_hash, private_folder, write_json
from storage.manifest import Candidate

_LIBRARY = "chart-library.json"


def make_report(build: Build, candidate: Candidate) -> bytes:
    boundaries, panels = {}, []
    if build.config.report.boundaries:
        name, path = build.only_path("report.boundaries")
        with concerning(name):
            boundaries = read_boundaries(path, candidate.read("panel")["region"].unique())
        panels = [
            own.read("panel") for own in build.state.releases if own.month == build.month and "panel" in own.tables
        ]
    before = None
    for series, release in build.history.predecessors(list(build.config.index)[:1]).items():
        before = EarlierHeadline(release.id, release.month, release.read("indices", series), release.base(series))
    last_editions = {release.month: release for release in build.state.in_order}
    withdrawn = [month for month, release in last_editions.items() if release not in build.state.standing]
    edition = Edition(candidate.manifest, candidate.read, before, boundaries, panels, withdrawn)
    return render(edition, _library(build)).encode(errors="replace")


def _library(build: Build) -> str:
    """Bundling it takes two seconds, so it is kept: for all of the user's projects, or else in the work folder."""
    made_by = version("vl-convert-python")
    paths = [_find_user_cache() / "freehold" / _LIBRARY, build.config.work_path / _LIBRARY]
    for kept in map(_read, paths):
        if kept.get("hash") == json_hash([made_by, kept.get("script")]):
            return kept["script"]
    for path in paths:
        with suppress(OSError):
            private_folder(path.parent)
            write_json(path, {"script": chart_library(), "hash": json_hash([made_by, chart_library()])})
            break
    return chart_library()


def _find_user_cache() -> Path:
    """As XDG prescribes, a value that is no absolute path is ignored. That includes an address."""
    named = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return named if named.is_absolute() else Path(os.path.expanduser("~/.cache"))  # noqa: PTH111


def _read(path: Path) -> dict[str, str]:
    try:
        kept = read_json(path)
    except OSError:
        return {}
    return kept if isinstance(kept, dict) else {}
