"""An address is never taken for a local path, and no message repeats its password. Nothing here connects to one."""

import logging
import runpy
import socket
import sys
import traceback

import click
import pytest
from urllib3.exceptions import LocationParseError

import freehold
from freehold import FreeholdError
from freehold.addresses import describe_address
from freehold.config import Config, parse_config
from freehold.effects import declarations
from freehold.errors import InternalFault
from freehold.redaction import hide_secrets
from pipeline.cli import cli
from pipeline.instance import open_instance
from storage import disk, report
from tests.support import HEADLINE, freehold_command

PASSWORD = "hunter2"
DATABASE = f"postgresql://anna:{PASSWORD}@127.0.0.1:1/sales"
ADDRESSES = [
    DATABASE,
    "s3://127.0.0.1:1/releases",
    "S3://127.0.0.1:1/releases",
    " gs://127.0.0.1:1/releases",
    "abfss://releases@127.0.0.1:1/store",
    f"https://127.0.0.1:1/sales.csv?sig={PASSWORD}",
    f"https://{PASSWORD}@127.0.0.1:1/sales.csv",
    f"postgresql+psycopg2://anna:12/a@b#{PASSWORD}@127.0.0.1:1/sales",
    f"sftp://anna:my {PASSWORD} phrase@127.0.0.1:1/sales.csv",
    f"jdbc:sqlserver://127.0.0.1:1;password={PASSWORD}",
    "zip::s3://127.0.0.1:1/sales.zip",
    f"anna:{PASSWORD}@127.0.0.1:/srv/store",
    # What pathlib makes of one, on Linux and on Windows.
    f"s3:/anna:{PASSWORD}@127.0.0.1:1/releases",
    f"s3:\\anna:{PASSWORD}@127.0.0.1:1\\releases",
]
PATHS = [
    "store",
    "C:/store",
    "C:\\store",
    "\\\\server\\share",
    "~/store",
    "sales 10:30@office.csv",
    "anna@office/sales.csv",
    "./s3:/bucket",
]


@pytest.fixture(autouse=True)
def _in_an_empty_folder_without_a_network(tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        pytest.fail("a connection was attempted")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.chdir(tmp_path)


def assert_refused_as_an_address(function, *arguments, **options):
    with pytest.raises(FreeholdError, match="is an address") as caught:
        function(*arguments, **options)
    # The frames quote this file, and so are left out.
    assert PASSWORD not in "".join(traceback.format_exception(caught.value, limit=0))


@pytest.mark.parametrize("address", ADDRESSES)
def test_an_address_is_recognised_and_its_password_hidden(address):
    assert PASSWORD not in describe_address(address)
    assert PASSWORD not in hide_secrets(f"no file matches '{address}'.")


@pytest.mark.parametrize("path", PATHS)
def test_a_path_is_no_address_and_is_repeated_as_it_is(path):
    assert describe_address(path) is None
    assert hide_secrets(f"{path}: it is empty.") == f"{path}: it is empty."


def test_hiding_keeps_the_host_and_the_sentence():
    assert hide_secrets(f"{DATABASE} is down.") == "postgresql://***@127.0.0.1:1/sales is down."


# Each PLACE is a setting that names a file or a folder.
EVERY_PLACE = """
name = "test"
store = PLACE
work = PLACE
approval.signers = PLACE
providers.ca_file = PLACE
report.boundaries = PLACE
regions = { mergers = PLACE, names = PLACE, hierarchy = PLACE }
macro.cpi = { files = PLACE, earlier = { files = PLACE } }
suites.mine = { file = PLACE, table = "indices" }
long_run.files = [PLACE]
wealth = { data = { file = PLACE }, own = { mine = { population = PLACE } } }
index.headline = { method = "median", aggregate = { weights = PLACE } }
[sales]
files = ["sales.csv", PLACE]
columns = { price = "price", date = "date", region = "region" }
join.homes = { files = PLACE, on = "region", columns = { region = "region", kind = "kind" } }
"""


@pytest.mark.parametrize("position", range(EVERY_PLACE.count("PLACE")))
def test_every_file_of_a_config_refuses_an_address(position):
    text = EVERY_PLACE.replace("PLACE", "'local'", position)
    for address in ADDRESSES:
        assert_refused_as_an_address(parse_config, text.replace("PLACE", f"'{address}'", 1).replace("PLACE", "'local'"))


@pytest.mark.parametrize("value", [DATABASE, [DATABASE], {"url": DATABASE, "password": PASSWORD}], ids=type)
def test_no_setting_repeats_a_password_or_fails_on_an_address(value):
    sound = parse_config(EVERY_PLACE.replace("PLACE", "'local'"))
    refusals = []
    for setting in declarations(Config):
        given = section = sound.model_dump(mode="json", exclude_unset=True) | {"wealth": None}
        for step in setting.path[:-1]:
            key = next(iter(section), "mine") if step == "NAME" else step
            section[key] = section.get(key) or {}
            section = section[key]
        section[setting.path[-1]] = value
        try:
            Config.checked(given)
        except FreeholdError as error:
            refusals.append(str(error))
    assert len(refusals) > 200
    assert [refusal for refusal in refusals if PASSWORD in refusal] == []


@pytest.mark.parametrize("setting", ["store", "work"])
@pytest.mark.parametrize("command", ["run", "status", "verify"])
def test_a_command_writes_nothing_for_a_store_at_an_address(project, setting, command):
    project.configure(top=f'{setting} = "{DATABASE}"')
    assert f"{setting} is an address (postgresql://...)" in project.refusal(command=command)
    assert sorted(path.name for path in project.folder.iterdir()) == ["deliveries", "freehold.toml"]


PATH_PARAMETERS = {
    f"{name} {parameter.name}": (command, parameter)
    for name, command in cli.commands.items()
    for parameter in command.params
    if isinstance(parameter.type, click.Path)
}


@pytest.mark.parametrize("name", PATH_PARAMETERS)
def test_every_path_on_the_command_line_refuses_an_address(name):
    command, parameter = PATH_PARAMETERS[name]
    assert_refused_as_an_address(parameter.type.convert, DATABASE, parameter, click.Context(command))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", DATABASE], "CONFIG is an address"),
        (["demo", DATABASE], "DIR is an address"),
        (["init", DATABASE], "one of the files is an address"),
        (["init", "sales.csv", "--output", DATABASE], "--output is an address"),
        (["demo", "here", DATABASE], "unexpected extra argument"),
        (["demo", "here", "--seed", DATABASE], "Invalid value for '--seed'"),
        ([DATABASE], "No such command"),
    ],
)
def test_the_command_line_repeats_no_password(arguments, message, tmp_path):
    result = freehold_command(*arguments)
    assert result.exit_code != 0
    assert message in result.stderr
    assert PASSWORD not in result.output
    assert not list(tmp_path.iterdir())


def test_a_dask_address_with_a_password_is_refused_without_it(project):
    refusal = project.refusal("--dask", f"tcp://anna:{PASSWORD}/2@127.0.0.1:1")
    assert "--dask takes no user name or password" in refusal
    assert PASSWORD not in refusal + project.command("status").output


READERS = sorted(name for name in freehold.__all__ if name.startswith(("read_", "open_", "load_")))


@pytest.mark.parametrize("name", READERS)
def test_every_reader_of_the_library_refuses_an_address(name, tmp_path):
    further = [{"price": "price", "date": "date"}] if name == "read_sales" else []
    for address in [*ADDRESSES, type(tmp_path)(DATABASE)]:
        assert_refused_as_an_address(getattr(freehold, name), address, *further)


def test_so_do_the_files_among_a_readers_options(project):
    path = project.folder / "deliveries/sales.csv"
    homes = {"files": DATABASE, "on": "region", "columns": {"region": "region", "kind": "kind"}}
    columns = {"price": "price", "date": "date", "region": "region"}
    assert_refused_as_an_address(freehold.read_sales, path, columns, join={"homes": homes})
    assert_refused_as_an_address(freehold.read_macro, path, earlier={"files": DATABASE})


def test_an_address_in_place_of_a_table_is_the_callers_mistake():
    with pytest.raises(FreeholdError) as caught:
        freehold.clean_sales(DATABASE)
    assert not isinstance(caught.value, InternalFault)
    assert PASSWORD not in str(caught.value)


@pytest.mark.parametrize("variable", ["FREEHOLD_CONFIG", "DAGSTER_HOME"])
def test_dagsters_environment_refuses_an_address(project, variable, monkeypatch):
    monkeypatch.delenv("DAGSTER_HOME", raising=False)
    monkeypatch.setenv("FREEHOLD_CONFIG", str(project.path))
    monkeypatch.setenv(variable, DATABASE)
    monkeypatch.delitem(sys.modules, "pipeline.workspace", raising=False)
    assert_refused_as_an_address(runpy.run_module, "pipeline.workspace")
    assert sorted(path.name for path in project.folder.iterdir()) == ["deliveries", "freehold.toml"]


def test_a_cache_at_an_address_is_ignored(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", DATABASE)
    assert report._find_user_cache() == tmp_path / ".cache"


def test_no_handler_of_the_log_is_given_a_password(monkeypatch):
    records = []
    handler = logging.Handler()
    handler.emit = records.append
    monkeypatch.setattr(disk.log, "handlers", [handler])
    disk.log.warning("%s is 100%% down.", DATABASE)
    assert [record.getMessage() for record in records] == ["postgresql://***@127.0.0.1:1/sales is 100% down."]


def test_a_long_error_of_dagsters_database_is_not_cut_inside_its_address(project, monkeypatch):
    def fail(*arguments):
        raise RuntimeError(DATABASE + " " + "x" * 268)

    monkeypatch.setattr("dagster.DagsterInstance.from_config", fail)
    with pytest.raises(FreeholdError, match="cannot be used") as caught, open_instance(project.config):
        pass
    assert PASSWORD not in str(caught.value)


def test_a_webhook_is_a_secret_as_a_whole(project, monkeypatch):
    project.configure(HEADLINE + f'[alerts]\nwebhook = "127.0.0.1:1/{PASSWORD}"')
    refusal = project.refusal(command="status")
    assert "alerts.webhook" in refusal
    assert PASSWORD not in refusal

    def fail(session, address, **options):
        raise LocationParseError(address)

    project.configure(HEADLINE + f'[alerts]\nwebhook = "http://127.0.0.1:1/{PASSWORD}"')
    monkeypatch.setattr("requests.Session.post", fail)
    (project.folder / "deliveries/sales.csv").unlink()
    output = project.command("run").output
    assert "could not be sent by webhook" in output
    assert PASSWORD not in output
