"""Keeping what was withdrawn or rejected from coming back unnoticed."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from freehold.compilation.revisions import KEY
from freehold.errors import FreeholdError
from freehold.sales.selection import WHOLE_MARKET
from freehold.store import parquet
from freehold.store.catalog import Release
from freehold.tables import TABLES
from storage import drafts, manifest
from storage.build import Build

_NEAR = 0.005
"""Built on another release, the same sales give final figures that differ by their revisions."""
_CURE = "Correct the delivery or the config. If it was right after all, run with --draft and approve that."


def refuse_repeat(build: Build, content: Mapping[str, Any], sources: Mapping[str, Path]) -> None:
    for release in build.state.releases:
        if release.month == build.month and release not in build.state.standing:
            then = release.manifest
            is_alike = manifest.basis(then) == manifest.basis(content) and _agrees(release, content, sources)
            if manifest.same_release(then, content) or (is_alike and _made_alike(then, content)):
                raise FreeholdError(f"this would repeat {release.id}, which was {release.withdrawal}. {_CURE}")
    for rejection in drafts.rejections(build.store):
        if rejection["content_sha256"] == manifest.identity(content):
            raise FreeholdError(
                "this would publish the draft {release}, which {by} rejected: {reason}. ".format(**rejection) + _CURE
            )


def echoes(build: Build, content: Mapping[str, Any], sources: Mapping[str, Path]) -> Iterator[str]:
    """A warning for each withdrawn edition whose deliveries and figures are still here, until one has followed it."""
    state, present = build.state, {entry["sha256"] for entry in content["inputs"]}
    seen = state.before(state.standing[-1]).journal if state.standing else []
    for release in state.releases:
        if release not in state.standing and release.withdrawal not in seen and release.month <= build.month:
            deliveries = {entry["sha256"] for entry in release.manifest["inputs"] if entry["section"] == "sales"}
            if deliveries <= present and _agrees(release, content, sources):
                yield (
                    f"{release.id} was withdrawn, but its deliveries are read again unchanged, and give much the same "
                    "figures. Check that its cause has been mended."
                )


def _made_alike(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    macro = [own["tables"].get("macro") for own in (one, other)]
    return macro[0] == macro[1] and all(one.get(part) == other[part] for part in ("software", "restated"))


def _agrees(release: Release, content: Mapping[str, Any], sources: Mapping[str, Path]) -> bool:
    if "indices" not in content["tables"] or "indices" not in release.tables:
        return False
    files = {sources[name]: stored for name, stored in content["tables"]["indices"]["files"].items()}
    both = release.read("indices").merge(parquet.read_table(TABLES["indices"], files), on=list(KEY))
    market = both[both["region"] == WHOLE_MARKET]
    return bool(np.abs(market["value_x"] / market["value_y"] - 1).max() < _NEAR)
