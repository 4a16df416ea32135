import numpy as np
import pytest

from freehold.sources.unpacking import unpacked
from tests.macro.provider import KEY, LEVELS, serving
from tests.support import HEADLINE, series

FRED = '[macro.cpi]\nfred = "CPI"\n'
CBS = """
[macro.four]
cbs = "86141NED"
where = { Measure = "m1" }
[macro.three]
cbs = "83131ENG"
cbs_version = 3
where = { Regions = "NL01" }
"""


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("FRED_API_KEY", KEY)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving() as running:
        yield running


def test_fetched_series_are_released_offline_and_the_key_is_nowhere(project, server):
    project.configure(HEADLINE + FRED + CBS + server.settings, top='base = "2020"')
    assert "Run `freehold fetch` first" in project.refusal()
    server.faults += [(429, "slow down"), (503, "busy")]
    fetched = project.command("fetch")
    assert fetched.exit_code == 0, fetched.stderr
    assert np.diff([time for time, _, _ in server.requests]).mean() > 0.9 * 60 / 3000
    server.requests.clear()
    output = project.run()
    assert not server.requests

    macro, indices = project.export("macro"), project.export("indices")
    assert macro.groupby("series")["value"].agg(list).to_dict() == dict.fromkeys(["cpi", "four", "three"], LEVELS)
    assert macro[macro["status"] == "provisional"][["series", "period"]].values.tolist() == [["four", "2020-12"]]
    real = series(indices)["value"] / LEVELS
    np.testing.assert_allclose(series(indices, "headline_real")["value"], 100 * real / real[12:].mean())
    assert KEY not in output + fetched.output
    assert not [path for path in project.folder.rglob("*") if path.is_file() and KEY.encode() in unpacked(path)]


def test_without_a_key_the_csv_download_is_used(project, server, monkeypatch):
    monkeypatch.delenv("FRED_API_KEY")
    project.configure(FRED + server.settings)
    assert project.command("fetch").exit_code == 0
    assert [route for _, route, _ in server.requests] == ["/graph/fredgraph.csv"]


def test_a_vintage_is_asked_for_by_real_time_period(project, server):
    project.configure(FRED + "as_of = 2021-02-01\n" + server.settings)
    assert project.command("fetch").exit_code == 0
    assert {(query["realtime_start"], query["realtime_end"]) for *_, query in server.requests} == {("2021-02-01",) * 2}


@pytest.mark.parametrize(
    ("source", "faults", "requests", "message"),
    [
        ('fred = "NOPE"', [], 1, "400: Bad Request. No such series for hidden"),
        ('fred = "CPI"', [(500, "oops")] * 9, 3, "no data in 3 attempts"),
        ('fred = "CPI"', ["silence"] * 9, 3, "timed out"),
        ('fred = "CPI"', [(200, "<html>Maintenance</html>")], 1, "not the provider's JSON"),
        ('fred = "CPI"', [(200, {"count": 5, "observations": []})], 1, "do not add up"),
        ('cbs = "86141ned"', [], 1, "404"),
        ('cbs = "86141NED"\nwhere = { Measure = "M3" }', [], 3, "Measure has no code 'M3'"),
        (
            'cbs = "A"\ncbs_version = 3',
            [(500, "Please redefine your query to return less than 10000 records")],
            1,
            "10000",
        ),
        ('cbs = "A"\ncbs_version = 3', [(200, {"value": [], "odata.nextLink": "TypedDataSet"})] * 9, 2, "do not end"),
        ('cbs = "A"\ncbs_version = 3', [(200, {"value": [], "odata.nextLink": "//other.invalid/"})], 1, "another host"),
    ],
)
def test_failures_are_bounded_named_and_store_nothing(project, server, source, faults, requests, message):
    patience = "timeout_seconds = 0.2\n" * ("silence" in faults)
    project.configure(f"[macro.cpi]\n{source}\n{server.settings}{patience}")
    server.faults += faults
    refusal = project.refusal(command="fetch")
    assert refusal.startswith("macro.cpi: ")
    assert message in refusal
    assert KEY not in refusal
    assert len(server.requests) == requests
