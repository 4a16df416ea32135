"""Releases in other systems' standards: SDMX-CSV 2 and OpenLineage."""

import uuid
from typing import Any

import pandas as pd

from freehold import periods
from freehold.store.catalog import Release
from freehold.tables import TABLES

_OBSERVATION_STATUS = {
    "final": "A",
    "provisional": "P",
    "final_modelled": "E",
    "provisional_modelled": "P",
    "suppressed": "Q",
}
_MISSING = "O"
_FREQUENCIES = {"month": "M", "quarter": "Q", "year": "A"}
_OPENLINEAGE = "https://openlineage.io/spec"


def sdmx(indices: pd.DataFrame, structure_id: str) -> pd.DataFrame:
    """Under the merge action an empty cell means 'unchanged', so a figure without a value is written as NaN."""
    frequencies = {label: _FREQUENCIES[periods.parse(label)[1]] for label in indices["period"].unique()}
    status = indices["status"].map(_OBSERVATION_STATUS).fillna(_MISSING)
    is_break = indices["note"].str.extract(r"break in ([\w-]+):")[0] == indices["period"]
    return pd.DataFrame(
        {
            "STRUCTURE": "dataflow",
            "STRUCTURE_ID": structure_id,
            "ACTION": "M",
            "FREQ": indices["period"].map(frequencies),
            "SERIES": indices["series"],
            "COMPONENT": indices["component"],
            "REF_AREA": indices["region"],
            "TIME_PERIOD": indices["period"],
            "OBS_VALUE": indices["value"].map(repr).str.replace("nan", "NaN"),
            "OBS_STATUS": status.mask(is_break & indices["value"].notna(), "B"),
            "CONF_STATUS": (indices["status"] == "suppressed").map({True: "C", False: "F"}),
            "COMMENT_OBS": (indices["status"] + "; " + indices["note"]).str.removesuffix("; "),
        }
    )


def lineage_events(release: Release) -> list[dict[str, Any]]:
    """A START and a COMPLETE event for each stage, from the manifest."""
    manifest, namespace = release.manifest, f"freehold:{release.store.name}"
    published = release.published
    producer = f"urn:freehold:{manifest['software']['freehold']}"

    def facet(name: str, version: str, **fields: Any) -> dict[str, Any]:
        return {
            "_producer": producer,
            "_schemaURL": f"{_OPENLINEAGE}/facets/{version}/{name}.json#/$defs/{name}",
            **fields,
        }

    def dataset(name: str, version: str) -> dict[str, Any]:
        facets = {"version": facet("DatasetVersionDatasetFacet", "1-0-1", datasetVersion=version)}
        if name in release.tables:
            fields = [{"name": c.name, "type": c.kind, "description": c.description} for c in TABLES[name].columns]
            facets["schema"] = facet("SchemaDatasetFacet", "1-1-1", fields=fields)
        return {"namespace": namespace, "name": name, "facets": facets}

    events = []
    for name, stage in manifest["stages"].items():
        sources = [(f"stage/{need}", release.id) for need in stage["needs"]]
        sources += [(f"file/{entry['name']}", entry["sha256"]) for entry in manifest["inputs"] if not stage["needs"]]
        made = [f"stage/{name}", *(table for table, entry in manifest["tables"].items() if name in entry["stages"])]
        event = {
            "eventTime": published,
            "producer": producer,
            "schemaURL": f"{_OPENLINEAGE}/2-0-2/OpenLineage.json#/$defs/RunEvent",
            "run": {"runId": str(uuid.uuid5(uuid.NAMESPACE_OID, f"{release.manifest_sha256}/{name}"))},
            "job": {"namespace": namespace, "name": name},
            "inputs": [dataset(*source) for source in sources],
            "outputs": [dataset(table, release.id) for table in made],
        }
        events += [{"eventType": "START", **event}, {"eventType": "COMPLETE", **event}]
    return events
