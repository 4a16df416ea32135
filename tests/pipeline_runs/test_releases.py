import hashlib
import io

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pytest

from pipeline.instance import open_instance
from tests.support import HEADLINE, series, small_sales


@pytest.mark.slow
def test_a_rerun_changes_nothing_and_changed_inputs_add_an_edition(project):
    assert "Reading deliveries/sales.csv" in project.run()
    first, before = project.export("indices"), project.fingerprint()
    again = project.run()
    assert "Nothing changed" in again
    assert "Reading" not in again
    assert project.fingerprint() == before

    project.deliver("sales2.csv", small_sales().tail(5).assign(price=lambda rows: rows["price"] * 1.1))
    assert "Reading deliveries/sales.csv" not in project.run()
    assert [line.split()[0] for line in project.command("releases").stdout.splitlines()[1:]] == [
        "2020-12.1",
        "2020-12.2",
    ]
    after = project.fingerprint()
    assert {path.name for path in before if before[path] != after[path]} == {"catalog.json", "index.html"}
    pd.testing.assert_frame_equal(project.export("indices", "--release", "2020-12.1"), first)
    assert series(project.export("indices"))["value"].iloc[-1] > series(first)["value"].iloc[-1]
    assert project.export("quarantine")["rule"].tolist() == ["superseded"] * 5


@pytest.mark.slow
def test_backfill_uses_only_the_sales_up_to_each_month(project):
    project.configure(top='frequency = "quarter"')
    assert project.command("backfill", "2020-09", "2020-10").exit_code == 0
    assert series(project.export("indices", "--release", "2020-09")).index[-1] == "2020-Q3"
    last = series(project.export("indices")).iloc[-1]
    assert (last.name, last["sales"], last["note"]) == ("2020-Q4", 60, "incomplete: sales to 2020-10")


@pytest.mark.slow
def test_rows_are_accounted_for_across_series_and_repeated_files(project):
    sales = small_sales()
    sales.loc[10, "floor_area"], sales.loc[11, "floor_area"] = 0, 0
    sales.loc[10, "kind"], sales.loc[11, "kind"] = "terraced", "detached"
    for name in ("sales.csv", "sales_again.csv"):
        project.deliver(name, sales)
    project.configure(HEADLINE + '[index.terraced]\nmethod = "median"\nkeep = { kind = ["terraced"] }')
    project.run()
    quarantine = project.export("quarantine")
    assert quarantine.iloc[0, :4].tolist() == ["deliveries/sales.csv", 13, "unusable", "log(floor_area)"]
    assert quarantine["rule"][1:].tolist() == ["repeated_delivery"] * len(sales)
    assert project.export("exclusions")[["series", "line"]].values.tolist() == [["headline", 12]]


def test_plain_pyarrow_and_duckdb_read_a_release(published):
    release = published.store.release()
    folder, ours = release.folder / "indices", release.read("indices")
    assert (folder / "series=headline").is_dir()
    arrow = ds.dataset(folder, partitioning="hive").to_table().to_pandas()
    duck = duckdb.execute("select * from read_parquet(?, hive_partitioning = true)", [f"{folder}/*/*.parquet"]).df()
    for theirs in (arrow, duck):
        pd.testing.assert_frame_equal(theirs[ours.columns], ours, check_dtype=False)


def test_the_manifest_holds_the_hash_of_every_input_and_output(published):
    release, delivery = published.store.release(), (published.folder / "deliveries/sales.csv").read_bytes()
    (recorded,) = release.manifest["inputs"]
    assert recorded["sha256"] == hashlib.sha256(delivery).hexdigest()
    snapshot = published.store.snapshot(recorded["sha256"])
    assert pa.input_stream(snapshot, "zstd").read() == delivery
    assert snapshot.stat().st_size < len(delivery) / 3
    listed = {path: file["sha256"] for table in release.tables for path, file in release.files(table).items()}
    assert listed == {path: digest for path, digest in published.fingerprint().items() if path.suffix == ".parquet"}
    assert release.manifest["settings"]["index"]["headline"]["method"] == "time_dummy"


def test_sales_stay_out_of_public_files_and_unmapped_columns_go_nowhere(published):
    release = published.store.release()
    assert not {"quarantine", "panel", "exclusions"} & {path.name for path in release.folder.iterdir()}
    for private in (
        published.store.root / "restricted",
        published.store.root / "snapshots",
        published.config.work_path,
    ):
        assert private.stat().st_mode & 0o077 == 0
    cached = [path.read_bytes() for path in published.config.work_path.glob("parsed/*/*")]
    assert any(b"terraced" in content for content in cached)
    assert not any(b"owner" in content or b"Private" in content for content in cached)


def test_the_run_and_its_checks_are_in_dagsters_history(published):
    with open_instance(published.config) as instance:
        (run,) = instance.get_runs()
        events = [entry.dagster_event for entry in instance.all_logs(run.run_id) if entry.dagster_event]
        assert not instance.telemetry_enabled
    assert (run.run_id, run.tags["dagster/partition"]) == (
        published.store.release().manifest["run_id"],
        "2020-12",
    )
    checks = [e.event_specific_data for e in events if e.event_type_value == "ASSET_CHECK_EVALUATION"]
    assert {check.asset_key.path[0] for check in checks} >= {
        "sales",
        "clean_sales",
        "panel",
        "index_headline",
    }


def test_exports_keep_text_as_text(published, tmp_path):
    assert set(published.export("indices")["region"]) == {"ALL", "north", "'=1+1", "../<b>007"}
    for name, read in [
        ("a.xlsx", lambda path: pd.read_excel(path, engine="calamine")),
        ("a.parquet", pd.read_parquet),
    ]:
        assert published.command("export", "indices", "--output", tmp_path / name).exit_code == 0
        assert set(read(io.BytesIO((tmp_path / name).read_bytes()))["region"]) == {
            "ALL",
            "north",
            "=1+1",
            "../<b>007",
        }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["indice"], "no table 'indice'. Did you mean 'indices'?"),
        (["indices", "--release", "2001-01"], "no release '2001-01'. The store has: 2020-12.1"),
        (["indices", "--format", "xlsx"], "--output"),
        (["indices", "--output", "no/such/a.csv"], "does not exist"),
    ],
)
def test_export_refusals(published, arguments, message):
    assert message in published.refusal(*arguments, command="export")


def test_merged_regions_are_published_under_their_last_successor(project):
    (project.folder / "mergers.csv").write_text("old,new\neast,middle\nmiddle,north\n")
    project.configure(HEADLINE + '[regions]\nmergers = "mergers.csv"')
    indices = project.build().read("indices")
    assert set(indices["region"]) == {"ALL", "north", "west"}
    assert series(indices, region="north")["sales"].sum() == (small_sales()["region"] != "west").sum()
