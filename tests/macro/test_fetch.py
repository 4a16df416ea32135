import ssl
import subprocess
import time
from email.utils import formatdate

import numpy as np
import pytest

from freehold.sources.unpacking import unpacked
from tests.macro.provider import KEY, LEVELS, MONTHS, serving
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


@pytest.mark.slow
def test_fetched_series_are_released_offline_and_the_key_is_nowhere(project, server):
    project.configure(HEADLINE + FRED + CBS + server.settings, top='base = "2020"')
    assert "Run `freehold fetch` first" in project.refusal()
    server.faults += [(429, "slow down"), (503, "busy")]
    fetched = project.command("fetch")
    assert fetched.exit_code == 0, fetched.stderr
    assert np.diff([at for at, _, _ in server.requests]).mean() > 0.9 * 60 / 3000
    server.requests.clear()
    output = project.run()
    assert not server.requests

    macro, indices = project.export("macro"), project.export("indices")
    assert macro.groupby("series")["value"].agg(list).to_dict() == dict.fromkeys(["cpi", "four", "three"], LEVELS)
    provisional = macro[macro["status"] == "provisional"]
    assert provisional[["series", "period"]].values.tolist() == [["four", "2020-12"], ["three", "2020-12"]]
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


def observations(values, day="2021-01-15"):
    dates = [f"{year}-{month:02}-01" for year, month in MONTHS]
    rows = [{"realtime_start": day, "date": d, "value": str(v)} for d, v in zip(dates, values, strict=False)]
    return 200, {"count": len(rows), "observations": rows}


@pytest.mark.parametrize(
    ("values", "message"),
    [([], "is empty"), (["."] * 24, "no values"), (LEVELS[:-1], "lacks some"), ([*LEVELS[:-2], ".", 1], "lacks some")],
)
def test_a_reply_with_less_does_not_replace_a_good_one(project, server, values, message):
    project.configure(FRED + server.settings)
    project.succeed("fetch")
    server.faults += [observations(values)] * 2
    assert message in project.refusal(command="fetch")
    assert project.command("fetch", "--accept-shorter").exit_code == (0 if message == "lacks some" else 1)


@pytest.mark.slow
def test_an_outage_warns_and_only_new_observations_make_an_edition(project, server):
    project.configure(FRED + server.settings)
    server.faults += [(503, "down")] * 3
    assert "no earlier download" in project.refusal("--fetch", "--release", "2020-12")
    project.succeed("fetch")
    server.faults += [(503, "down")] * 3
    first = project.build(fetch=True)
    assert "macro.cpi could not be downloaded" in first.warnings[0]
    assert "could not be downloaded since" in project.succeed("status")
    server.faults += [observations(LEVELS, "2021-02-15"), observations([*LEVELS[:-1], 111.6])]
    assert project.build(fetch=True) == first
    assert project.build(fetch=True).id == "2020-12.2"
    assert "cpi: revised 2020-12" in project.succeed("diff")
    assert "downloaded" not in project.succeed("status")


def test_cbs_statuses_are_kept_and_a_discontinued_table_is_noticed(project, server):
    server.period_status, server.table_status = "NaderVoorlopig", "Gediscontinueerd"
    project.configure(CBS + server.settings)
    release = project.build(fetch=True)
    assert list(release.read("macro").query("status == 'provisional'")["period"]) == ["2020-12"] * 2
    assert sum("has discontinued" in warning for warning in release.warnings) == 2
    assert "macro.four: CBS has discontinued" in project.succeed("status")


def test_other_statuses_or_another_series_do_not_replace_the_stored(project, server, monkeypatch):
    monkeypatch.delenv("FRED_API_KEY")
    project.configure(FRED + CBS.partition("[macro.three]")[0] + server.settings)
    project.succeed("fetch")
    server.faults += [(200, "observation_date,GDP\n2019-01-01,1\n"), None, None, None, (200, {"value": []})]
    refusal = project.refusal(command="fetch")
    assert "is of GDP, and the stored one of CPI" in refusal
    assert "lacks PeriodenCodes" in refusal


def test_cut_replies_are_asked_for_again_and_a_dated_retry_after_is_kept(project, server, monkeypatch):
    monkeypatch.delenv("FRED_API_KEY")
    project.configure(FRED + server.settings.replace("retries = 2", "retries = 4"))
    cut, later = "observation_date,CPI\n2019-01-01,100\n2019-02-01,10", formatdate(time.time() + 60, usegmt=True)
    server.faults += [(200, cut, {}), (200, cut, {"Content-Length": 999}), (200, '{"a": [', {})]
    server.faults += [(429, "wait", {"Retry-After": later})]
    waits = []
    monkeypatch.setattr(time, "sleep", waits.append)
    assert list(project.build(fetch=True).read("macro")["value"]) == LEVELS
    assert 50 < max(waits) <= 60


def test_an_office_can_name_its_own_authority(project, monkeypatch):
    certificate, key = project.folder / "office.pem", project.folder / "key.pem"
    making = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*making.split(), "-out", certificate, "-keyout", key], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("FRED_API_KEY", raising=False)
    with serving(tls) as server:
        project.configure(FRED + server.settings)
        assert "certificate is not trusted" in project.refusal(command="fetch")
        for variable in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"):
            with monkeypatch.context() as patch:
                patch.setenv(variable, str(certificate))
                project.succeed("fetch")
        project.configure(FRED + server.settings + 'ca_file = "office.pem"')
        project.succeed("fetch")
