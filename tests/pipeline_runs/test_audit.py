import shutil

import numpy as np
import pandas as pd
import pytest

from freehold import FreeholdError
from freehold.indices.time_dummy import TimeDummy
from storage.verify import verify
from tests.support import HEADLINE, Project, small_sales

IRELAND = """
name = "ireland"
[sales]
files = ["data/*.csv"]
[sales.columns]
date = "Date of Sale (dd/mm/yyyy)"
price = "Price (€)"
region = "County"
[index.median]
method = "median"
"""


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """Two releases, the second with a late sale, and then the deliveries are gone."""
    project, sales = Project(tmp_path_factory.mktemp("history")), small_sales()
    sales.loc[7, "price"] = 0
    project.deliver("sales.csv", sales)
    project.configure(HEADLINE + "[evaluation]\nvintages_after_years = 1")
    project.build("2020-09")
    project.deliver("z.csv", sales[100:101].assign(id="late"))
    project.build("2020-12")
    shutil.rmtree(project.folder / "deliveries")
    shutil.rmtree(project.config.work_path)
    return project


@pytest.fixture
def copy(history, tmp_path):
    shutil.copytree(history.folder, tmp_path, dirs_exist_ok=True)
    return Project(tmp_path)


def test_trace_leads_from_a_final_figure_to_the_release_and_rows_that_fixed_it(history, tmp_path):
    told = history.command("trace", "--period", "2019-02", "--output", tmp_path / "rows.csv").stdout
    digest = history.store.release("2020-09").manifest["inputs"][0]["sha256"]
    for part in (
        "final, in release 2020-12.1",
        "Fixed in release 2020-09.1",
        "log(floor_area) + kind",
        "rows_balance",
        digest,
    ):
        assert part in told
    assert pd.read_csv(tmp_path / "rows.csv")["line"].tolist() == list(range(62, 122))
    assert "Computed in release 2020-12.1" in history.command("trace", "--region", "east").stdout
    assert "no region 'eats'. Did you mean 'east'" in history.refusal("--region", "eats", command="trace")


def test_trace_leads_from_a_sale_to_its_figures_or_its_rule(history):
    assert "entered headline property ALL 2019-02" in history.command("trace", "--sale", "2019-01-100").stdout
    assert "came too late: release 2020-09.1" in history.command("trace", "--sale", "late").stdout
    assert "by the rule non_positive_price" in history.command("trace", "--sale", "sales.csv:9").stdout


def test_reproduce_needs_only_the_store_and_can_fail(history, monkeypatch):
    before, result = history.fingerprint(), history.command("reproduce")
    assert result.exit_code == 0, result.output
    assert {line.split()[1] for line in result.stdout.splitlines()[:-1]} == {"identical"}
    assert history.fingerprint() == before
    levels = TimeDummy.levels
    monkeypatch.setattr(
        TimeDummy, "levels", lambda self, *given: levels(self.model_copy(update={"robust": True}), *given)
    )
    assert "2020-09.1 does not reproduce" in history.refusal("--release", "2020-09", command="reproduce")


def test_verify_catches_one_changed_byte_anywhere(copy):
    def problems():
        try:
            return " ".join(verify(copy.store)[1])
        except FreeholdError as error:
            return str(error)

    assert copy.command("verify").exit_code == 0
    random = np.random.default_rng(0)
    for path in [path for path in copy.store.root.rglob("*") if path.is_file() and path.stat().st_size]:
        sound = path.read_bytes()
        path.chmod(0o600)
        for position in range(len(sound)) if path.name == "catalog.json" else random.integers(len(sound), size=2):
            path.write_bytes(sound[:position] + bytes([sound[position] ^ 1]) + sound[position + 1 :])
            assert problems() if path.name == "catalog.json" else path.name in problems(), (path, position)
        path.write_bytes(sound)


def test_verify_names_what_is_missing_or_added(copy):
    release = copy.store.release()
    copy.store.snapshot(release.manifest["inputs"][1]["sha256"]).unlink()
    (release.folder / "indices/extra.parquet").touch()
    message = copy.refusal(command="verify")
    assert "missing: snapshots/" in message
    assert "the snapshot of deliveries/z.csv" in message
    assert "not in any manifest: releases/2020-12.1/indices/extra.parquet" in message


@pytest.mark.slow
def test_the_two_irish_vintages_give_a_correct_diff(shared, tmp_path):
    project, expected = Project(tmp_path), []
    project.path.write_text(IRELAND, encoding="utf-8")
    for vintage in ("earlier", "later"):
        shutil.copytree(
            shared / "data/sales/ireland" / vintage,
            tmp_path / "data",
            dirs_exist_ok=True,
            copy_function=shutil.copyfile,
        )
        (tmp_path / "data").chmod(0o700)
        project.build("2013-12")
        files = [pd.read_csv(path, encoding="cp1252") for path in sorted(tmp_path.glob("data/*"))]
        expected.append(pd.concat(files).value_counts(["Date of Sale (dd/mm/yyyy)", "Price (€)", "County"]))
    told, change = (
        project.command("diff", "--output", tmp_path / "diff.csv").stdout,
        expected[1].sub(expected[0], fill_value=0),
    )
    assert f"{change.clip(0).sum():.0f} rows are new and {-change.clip(None, 0).sum():.0f} are gone" in told
    for part in (
        "(+366)",
        "changed data/PPR-2012.csv",
        "changed data/PPR-2013.csv",
        "Settings: no change",
        "0 final figures changed",
    ):
        assert part in told
    old, new = (project.store.release(name).read("indices") for name in ("2013-12.1", "2013-12.2"))
    revised = pd.read_csv(tmp_path / "diff.csv").query("change == 'revised'")
    assert len(revised) == (old["value"] != new["value"]).sum() > 0
