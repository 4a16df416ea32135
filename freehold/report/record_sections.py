"""The report's closing sections: data quality and lineage."""

import json
from collections.abc import Iterator

import pandas as pd

from freehold.charts.kinds import Chart, bars
from freehold.errors import counted
from freehold.report.contents import Edition, KeyFigure, Listing, Section, shown


def sections(edition: Edition) -> Iterator[Section]:
    yield _quality(edition)
    yield _lineage(edition)


def _quality(edition: Edition) -> Section:
    stages = edition.manifest.stages
    checks = pd.DataFrame(
        [(stage, check.name, check.outcome, check.message) for stage, check in edition.manifest.checks()],
        columns=["Stage", "Check", "Outcome", "Finding"],
    )
    warned = checks[checks["Outcome"] != "pass"]
    notes = [(name, note) for name, stage in stages.items() for note in stage.notes]
    warnings = pd.DataFrame([*warned[["Stage", "Finding"]].to_numpy().tolist(), *notes], columns=["Stage", "Warning"])
    listings = [Listing("Warnings", warnings)] if len(warnings) else []
    listings.append(Listing("Every check", checks, folded=True))
    figures, charts = [], []
    if "clean_sales" in stages:
        facts = stages["clean_sales"].facts
        figures = [KeyFigure("Rows read", f"{facts['read']:,}"), KeyFigure("Sales kept", f"{facts['kept']:,}")]
        steps = {"read": facts["read"], **{f"less {rule}": rows for rule, rows in facts["set_aside"].items()}}
        steps["kept"] = facts["kept"]
        for series in edition.series[:1]:
            steps[f"used by {series}"] = edition.manifest.stage_of_series(series).facts["sales"]
        data = pd.DataFrame({"step": list(steps), "rows": list(steps.values())})
        charts = [Chart("From rows read to rows used", "Rows", data, bars(data, "step", "rows"))]
        files = edition.read("deliveries").set_index("file").apply(shown, form=",").reset_index()
        files = files.rename(columns=lambda name: name.replace("_", " ").capitalize())
        listings.append(Listing("Each delivery", files, folded=True))
    figures.append(KeyFigure("Checks passed", f"{len(checks) - len(warned)} of {len(checks)}", f"{len(warned)} warned"))
    lead = "A release is published only if no check blocks it. Every row that is set aside is on record, with its rule."
    return Section("Data quality", lead, figures, charts, listings=listings)


def _lineage(edition: Edition) -> Section:
    manifest = edition.manifest
    inputs = [(file.section, file.name, f"{file.size:,}", file.sha256) for file in manifest.inputs]
    stages = [(name, ", ".join(stage.needs)) for name, stage in manifest.stages.items()]
    settings = [(key, json.dumps(value, ensure_ascii=False)) for key, value in manifest.settings.items() if value]
    tables = {
        "Input files": pd.DataFrame(inputs, columns=["Section", "File", "Bytes", "SHA-256"]),
        "Stages": pd.DataFrame(stages, columns=["Stage", "Made from"]),
        "Settings": pd.DataFrame(settings, columns=["Section", "Value"]),
        "Software": pd.DataFrame(manifest.software.items(), columns=["Package", "Version"]),
    }
    previous = f" It follows release {manifest.previous.id}." if manifest.previous else ""
    lead = (
        f"Run {manifest.run_id} made this release from {counted(len(inputs), 'file')}, each kept under its hash."
        f"{previous} The manifest beside this report is the full record."
    )
    return Section("Lineage", lead, listings=[Listing(title, rows, folded=True) for title, rows in tables.items()])
