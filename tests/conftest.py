import gc
import os
import shutil
from pathlib import Path

import pytest
from dagster import DagsterInstance
from hypothesis import settings

import freehold
from expectations import check
from freehold.simulation.market import HOUSES
from pipeline import job
from tests.support import ROOT, Project, small_sales

# The tests run in several processes already. Those that they start inherit this.
os.environ.setdefault("OMP_NUM_THREADS", "1")
gc.set_threshold(200_000, 50, 100)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def _unavailable(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session", autouse=True)
def _validate_each_table_once():
    """Many tests build the same columns. Great Expectations answers each distinct question, but only once."""
    answers, ask = {}, check.failures

    def failures(frame, expectations):
        columns = [frame[options["column"]] for _, options in expectations]
        questions = [repr((own, cells.dtype, cells.tolist())) for own, cells in zip(expectations, columns, strict=True)]
        if new := [i for i, question in enumerate(questions) if question not in answers]:
            unmet = ask(frame, [expectations[i] for i in new])
            answers.update({questions[i]: position in unmet for position, i in enumerate(new)})
        return [i for i, question in enumerate(questions) if answers[question]]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(check, "failures", failures)
        yield


@pytest.fixture(scope="session", autouse=True)
def _leave_the_machine_alone(tmp_path_factory):
    """No test cuts the power, so none need wait for the disk. Nor does any write to the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp().parent / "cache"))
        yield


@pytest.fixture(autouse=True)
def _history_in_memory(request, monkeypatch):
    """Writing Dagster's history to disk takes half of a small run. Tests that are about it are marked."""
    if not request.node.get_closest_marker("history_on_disk"):
        monkeypatch.setattr(job, "open_instance", lambda config: DagsterInstance.ephemeral())


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("FREEHOLD_SHARED", ROOT.parent / "shared")).resolve()
    if not (folder / "data").is_dir():
        _unavailable("the shared real data is not beside the project, and FREEHOLD_SHARED does not point to it")
    return folder


@pytest.fixture
def project(tmp_path):
    """A simulated market of two years in one delivery, with a hedonic index."""
    made = Project(tmp_path)
    made.deliver("sales.csv", small_sales())
    made.configure()
    return made


@pytest.fixture(scope="session")
def published(tmp_path_factory):
    """The same after one run. Tests must not change it."""
    made = Project(tmp_path_factory.mktemp("published"))
    sales = small_sales()
    sales["region"] = sales["region"].replace({"east": "=1+1", "west": "../<b>007"})
    sales.loc[4, "price"] = 0
    made.deliver("sales.csv", sales.assign(owner="A. Private-Name"))
    made.configure()
    made.run()
    return made


def _example_sales(name, files):
    config = freehold.load_config(ROOT / "examples" / name / "freehold.toml")
    return freehold.clean_sales(freehold.read_sales(files, config.sales.columns)).kept


@pytest.fixture(scope="session")
def seattle(shared):
    return _example_sales("seattle", shared / "data/sales/seattle/sales.csv")


@pytest.fixture(scope="session")
def singapore(shared):
    return _example_sales("singapore", shared / "data/sales/singapore/*")


@pytest.fixture(scope="session")
def market():
    return freehold.simulate_market(1, regions=12, first="2011-01", last="2016-12")


@pytest.fixture(scope="session")
def houses(market):
    return market.sales[market.sales["dwelling_type"].isin(HOUSES)]


@pytest.fixture
def browser():
    """Debian's Chromium, which can resolve no name and so reach nothing but loopback."""
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium")
    if not program:
        _unavailable("Chromium is not installed: apt-get install chromium")
    with sync_playwright() as playwright:
        rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        with playwright.chromium.launch(executable_path=program, args=[rules, "--no-proxy-server"]) as chromium:
            yield chromium
