"""Audits of a copied store, with no config."""

import json
import shutil

import pytest

from freehold.store.files import json_bytes
from tests.support import freehold_command


@pytest.fixture
def store(office):
    office.succeed("approve", "--by", "approver")
    office.succeed("withdraw", "2020-10.1", "--reason", "wrong")
    return office.store.root


def edit_catalog(store, change):
    catalog = json.loads((store / "catalog.json").read_text())
    change(catalog)
    (store / "catalog.json").write_bytes(json_bytes(catalog))


def relabel(store):
    edit_catalog(store, lambda catalog: catalog["releases"][-1].update(month="2021-03"))
    for area in ("releases", "restricted"):
        (store / area / "2020-12.1").rename(store / area / "2021-03.1")


def add_beside_staging(store):
    (store / "releases/2020-12.1/indices/series=headline/part-1.parquet").write_text("more")
    (store / "staging/2020-12.1").mkdir(parents=True)


def add_release_beside_staging(store):
    shutil.copytree(store / "releases/2020-12.1", store / "releases/2021-01.1")
    (store / "staging/2021-01.1").mkdir(parents=True)


TAMPERINGS = {
    "relabelled: ": relabel,
    "part-1.parquet": add_beside_staging,
    "releases/2021-01.1": add_release_beside_staging,
    "releases/sales.csv": lambda store: (store / "releases/sales.csv").write_text("price"),
    "not in any manifest: releases/2020-12.1": lambda store: edit_catalog(store, lambda c: c["releases"].pop()),
    "altered: journal/000001": lambda store: edit_catalog(store, lambda c: c["journal"][0].update(by="another")),
    "not in the catalog: journal": lambda store: edit_catalog(store, lambda c: c["journal"].pop()),
    "missing: journal/000002": lambda store: (store / "journal/000002.json").unlink(),
    "missing: snapshots": lambda store: next((store / "snapshots").iterdir()).unlink(),
}


@pytest.mark.parametrize("message", TAMPERINGS)
def test_tampering_is_named(store, message):
    TAMPERINGS[message](store)
    result = freehold_command("verify", store)
    assert result.exit_code == 1
    assert message in result.stderr


def test_a_dropped_last_withdrawal_or_release_is_caught_by_the_hash_noted_before(store):
    *_, journal, chain = (line.split()[-1] for line in freehold_command("verify", store).stdout.splitlines())

    def verdicts():
        return [
            freehold_command("verify", store, *own).exit_code
            for own in ([], ["--expect", journal], ["--expect", chain])
        ]

    assert verdicts() == [0, 0, 0]
    edit_catalog(store, lambda catalog: catalog["journal"].pop())
    (store / "journal/000002.json").unlink()
    assert verdicts() == [1, 1, 1]
    (store / "index.html").unlink()
    assert verdicts() == [0, 1, 0]
    edit_catalog(store, lambda catalog: (catalog["releases"].pop(), catalog["journal"].clear()))
    for folder in ("releases/2020-12.1", "restricted/2020-12.1", "journal"):
        shutil.rmtree(store / folder)
    assert verdicts() == [0, 1, 1]


@pytest.mark.parametrize("forge", [list.pop, lambda journal: journal[-1].update(at="2020-01-01T00:00:00+00:00")])
def test_the_end_of_an_embargo_must_follow_from_its_approval(office, clock, forge):
    office.succeed("approve", "--at", "2021-01-22T06:30Z")
    clock("2021-01-22T06:30")
    office.succeed("status")
    edit_catalog(office.store.root, lambda catalog: forge(catalog["journal"]))
    assert "does not end as approved" in office.refusal(command="verify")


def test_the_public_part_verifies_alone_and_says_so(office, store):
    for area in ("restricted", "snapshots", "drafts"):
        shutil.rmtree(store / area)
    assert "Not checked: restricted and snapshots" in freehold_command("verify", store).stdout
    assert "missing: restricted" in office.refusal(command="verify")
    assert "added headline" in freehold_command("diff", store).stdout
    assert freehold_command("export", store, "indices").exit_code == 0
    TAMPERINGS["releases/sales.csv"](store)
    assert freehold_command("verify", store).exit_code == 1


def test_an_audit_writes_nothing(office, store):
    shutil.rmtree(office.config.work_path)
    office.path.unlink()
    before = {path: path.stat().st_mtime_ns for path in office.folder.rglob("*")}
    for command in ("status", "releases", "report", "diff", "trace", "verify", "reproduce"):
        result = freehold_command(command, store)
        assert result.exit_code == 0, result.stderr
    assert {path: path.stat().st_mtime_ns for path in office.folder.rglob("*")} == before
