"""The lineage, as OpenLineage's own client takes it."""

import json
from datetime import datetime

import attrs
import pytest
from openlineage.client import event_v2 as client
from openlineage.client import facet_v2 as facets
from openlineage.client.serde import Serde

COLUMNS, ASSERTIONS, SCHEMA = (
    facets.column_lineage_dataset,
    facets.data_quality_assertions_dataset,
    facets.schema_dataset,
)
FACETS = {
    "version": facets.dataset_version_dataset.DatasetVersionDatasetFacet,
    "inputStatistics": facets.input_statistics_input_dataset.InputStatisticsInputDatasetFacet,
    "outputStatistics": facets.output_statistics_output_dataset.OutputStatisticsOutputDatasetFacet,
    "processing_engine": facets.processing_engine_run.ProcessingEngineRunFacet,
    "jobType": facets.job_type_job.JobTypeJobFacet,
    "schema": lambda fields, **rest: SCHEMA.SchemaDatasetFacet(
        [SCHEMA.SchemaDatasetFacetFields(**own) for own in fields], **rest
    ),
    "dataQualityAssertions": lambda assertions, **rest: ASSERTIONS.DataQualityAssertionsDatasetFacet(
        [ASSERTIONS.Assertion(**own) for own in assertions], **rest
    ),
    "columnLineage": lambda fields, **rest: COLUMNS.ColumnLineageDatasetFacet(
        {
            name: COLUMNS.Fields([COLUMNS.InputField(**own) for own in field["inputFields"]])
            for name, field in fields.items()
        },
        **rest,
    ),
}


def built(kind, given):
    """The client's object, whose classes refuse unknown fields and validate times, identifiers and addresses."""

    def facet(name, fields):
        made = FACETS[name](**{key: own for key, own in fields.items() if key[0] != "_"}, producer=fields["_producer"])
        assert attrs.has(type(made)) and made._schemaURL == fields["_schemaURL"]
        return made

    groups = {
        key: {name: facet(name, own) for name, own in given[key].items()}
        for key in given
        if key.lower().endswith("facets")
    }
    return kind(**given | groups)


def through_the_client(event):
    made = client.RunEvent(
        eventType=client.RunState[event["eventType"]],
        eventTime=event["eventTime"],
        producer=event["producer"],
        run=built(client.Run, event["run"]),
        job=built(client.Job, event["job"]),
        inputs=[built(client.InputDataset, own) for own in event["inputs"]],
        outputs=[built(client.OutputDataset, own) for own in event["outputs"]],
    )
    return Serde.to_dict(made)


def without_blanks(value):
    if isinstance(value, dict):
        return {key: without_blanks(own) for key, own in value.items() if own not in (None, [], {})}
    return [without_blanks(own) for own in value] if isinstance(value, list) else value


@pytest.fixture(scope="module")
def events(office):
    return [json.loads(line) for line in office.command("export", "lineage").stdout.splitlines()]


@pytest.fixture(scope="module")
def done(events):
    return {event["job"]["name"]: event for event in events if event["eventType"] == "COMPLETE"}


def test_the_client_takes_every_event_and_writes_the_same(events):
    assert [event["eventType"] for event in events] == ["START", "COMPLETE"] * len({e["run"]["runId"] for e in events})
    for event in events:
        assert without_blanks(through_the_client(event)) == without_blanks(event)
    with pytest.raises(ValueError):
        through_the_client(events[0] | {"eventTime": "2020-01-01"})


def test_each_stage_has_its_own_times(events):
    times = [datetime.fromisoformat(event["eventTime"]) for event in events]
    assert times == sorted(times) and len(set(times)) > len(times) / 2


def test_each_file_feeds_only_the_stages_that_read_it_and_tables_lead_on(done):
    def readers(name):
        return {job for job, event in done.items() if name in {own["name"] for own in event["inputs"]}}

    files = {"deliveries/2021.csv": {"sales"}, "cpi.csv": {"macro_cpi"}, "names.csv": {"region_names"}}
    assert {name: readers(f"file/{name}") for name in files} == files
    assert readers("macro/cpi") == {"indices", "release"} and readers("estimates/thin") == readers(
        "release/2020-12.1"
    ) == {"indices"}
    assert {"index_thin", "panel"} < readers("clean_sales")
    made = {own["name"] for event in done.values() for own in event["outputs"]}
    assert {
        own["name"] for e in done.values() for own in e["inputs"] if not own["name"].startswith(("file/", "release/"))
    } <= made


def test_facets_give_rows_checks_and_the_way_back_to_the_headers(office, done):
    outputs, release = {own["name"]: own for event in done.values() for own in event["outputs"]}, office.store.release()
    for table, rows in {
        "indices": len(release.read("indices")),
        "clean_sales": release.facts("clean_sales")["kept"],
    }.items():
        assert outputs[table]["outputFacets"]["outputStatistics"]["rowCount"] == rows
    for name, stage in list(release.manifest["stages"].items())[1:]:
        found = [a for own in done[name]["outputs"] for a in own["facets"]["dataQualityAssertions"]["assertions"]]
        assert {a["assertion"]: a["success"] for a in found} == {
            c["name"]: c["outcome"] == "pass" for c in stage["checks"]
        }

    def origins(table, column):
        if table.startswith("file/"):
            return {(table, column)}
        fields = (
            outputs[table]["facets"].get("columnLineage", {"fields": {}})["fields"].get(column, {"inputFields": []})
        )
        return set().union(*(origins(own["name"], own["field"]) for own in fields["inputFields"]))

    assert origins("sales", "sale_id") == {("file/deliveries/2020.csv", "id"), ("file/deliveries/2021.csv", "id")}
    assert {column for _, column in origins("indices", "value")} == {"price", "date", "region", "floor_area", "kind"}
