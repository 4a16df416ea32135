"""The manifest: a release's audit record. Making one is what demands passing checks."""

from collections.abc import Collection, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from freehold.errors import FreeholdError, listing
from freehold.tables import TABLES
from storage.build import Build
from storage.disk import json_hash
from storage.provenance import software


def draft(build: Build, required: Mapping[str, Collection[str]]) -> tuple[dict[str, Any], dict[str, Path]]:
    """The content of the manifest, and where each table file now is.

    `required` names every stage and its checks. An orchestrator may carry on past a failed or absent check,
    so each must be on record here for the very files that are to be published.
    """
    stages: dict[str, Any] = {}
    tables: dict[str, Any] = {}
    sources: dict[str, Path] = {}
    for stage, names in required.items():
        record = build.record(stage)
        passed = {c["name"] for c in record["checks"] if c["tables_sha256"] == json_hash(record["tables"])}
        if missing := sorted(set(names) - passed):
            raise FreeholdError(
                f"{stage} has no result of the checks {listing(missing)} for its tables. Run again, after reloading "
                "Dagster's definitions if the config has changed."
            )
        stages[stage] = {key: record[key] for key in ("needs", "facts", "notes", "checks", "run")}
        for name, files in record["tables"].items():
            if TABLES[name].access != "internal":
                entry = tables.setdefault(name, {"access": TABLES[name].access, "stages": [], "files": {}})
                entry["stages"].append(stage)
                entry["files"] |= files
                sources |= {path: build.folder / stage / path for path in files}
    content = {
        "restated": build.request.restate,
        "restated_periods": build.request.periods,
        "software": software(),
        "settings": build.config.recorded(),
        "inputs": [asdict(snapshot) for snapshot in build.snapshots],
        "stages": stages,
        "tables": tables,
    }
    return content, sources


def same_release(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether the same inputs and settings gave the same tables.

    New software alone makes no new edition. Nor does a new download of a macro series with the same observations.
    """
    return identity(one) == identity(other)


def basis(content: Mapping[str, Any]) -> list[Any]:
    return [[entry for entry in content["inputs"] if not entry["section"].startswith("macro.")], content["settings"]]


def identity(content: Mapping[str, Any]) -> str:
    return json_hash([basis(content), content["tables"]])
