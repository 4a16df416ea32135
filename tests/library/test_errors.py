"""A refusal carries its setting, speaks as its reader types, and never passes a fault of ours off as the caller's."""

import ast
import pickle
import re
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

import freehold
from freehold import FreeholdError, calls
from freehold.config import Config
from freehold.errors import InternalFault, concerning
from freehold.messages import Dialect, Message, Setting
from tests.library.test_calls import INDEX, SALES, SOUND, VALUES
from tests.support import HEADLINE, ROOT, freehold_command, small_sales

COLUMNS = {"price": "price", "date": "date"}
DOUBTFUL_DATES = "price,date\n100000,01/02/2020\n110000,03/04/2020\n120000,05/06/2020\n"
CONFIG_SYNTAX = re.compile(
    rf"\[({'|'.join(Config.model_fields)})[\].]"  # a section
    r"|\b[a-z_]+ = ([\"\[{]|true|false|$)"  # a key and its value
    r"|(?<!\S)--[a-z]"  # an option
)


def catch_refusal(function, *arguments, **options):
    with pytest.raises(FreeholdError) as caught:
        function(*arguments, **options)
    return caught.value


def test_a_refusal_carries_the_setting_that_cures_it(tmp_path):
    path = tmp_path / "sales.csv"
    path.write_text(DOUBTFUL_DATES)
    refusal = catch_refusal(freehold.read_sales, path, COLUMNS)
    assert set(refusal.settings) == {Setting("format.date_order", "dmy"), Setting("format.date_order", "mdy")}
    assert refusal.subjects[0] == str(path)

    first_dates = {"dmy": "2020-02-01", "mdy": "2020-01-02"}
    for setting in refusal.settings:
        sales = freehold.read_sales(path, COLUMNS, format={setting.key: setting.value})
        assert sales["date"].iloc[0] == pd.Timestamp(first_dates[setting.value])


def test_one_refusal_is_written_as_toml_as_an_argument_and_as_an_option(project):
    path = project.folder / "deliveries/sales.csv"
    small_sales(months=1, per_month=3).assign(date=["01/02/2020", "03/04/2020", "05/06/2020"]).to_csv(path, index=False)
    assert 'date_order = "dmy"' in project.refusal()
    assert 'format={"date_order": "dmy"}' in str(catch_refusal(freehold.read_sales, path, COLUMNS))
    assert "--format date_order=dmy" in freehold_command("init", path, "--output", project.folder / "new.toml").stderr


def test_a_refusal_keeps_its_fields_on_the_way_back_from_a_worker():
    with pytest.raises(FreeholdError) as caught, concerning("sales.csv"):
        raise FreeholdError("a mark is ambiguous.", cure=Message("Set ", Setting("format.decimal", ","), "."))
    refusal = pickle.loads(pickle.dumps(caught.value))
    assert refusal.settings == (Setting("format.decimal", ","),)
    assert str(refusal) == 'sales.csv: a mark is ambiguous. Set decimal = ",".'
    assert str(refusal.worded_for(Dialect.READER)) == 'sales.csv: a mark is ambiguous. Set format={"decimal": ","}.'


def test_a_config_is_refused_in_its_own_terms_even_in_python(project):
    project.configure(HEADLINE + "wieghts = 1")
    assert "unknown key 'wieghts'" in str(catch_refusal(freehold.open_store, project.path))


# Only a config or a command leads to the messages of these.
BEYOND_THE_LIBRARY = (
    "compilation/links.py",
    "compilation/overlap.py",
    "config.py",
    "macro/http.py",
    "macro/providers.py",
    "office.py",
    "proposal/",
    "receivers.py",
    "report/",
    "sales/names.py",
    "sales/volume.py",
    "wealth/study.py",
)


def find_fixed_sentences(source):
    """The texts of a module that every reader is shown alike: all but docstrings, phrases and tables' descriptions."""
    nodes = [ast.parse(source)]
    while nodes:
        node = nodes.pop()
        is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        is_phrase = isinstance(node, ast.Call) and ast.unparse(node.func) in ("Phrase", "Table", "Column")
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and " " in node.value:
            yield node.value
        elif not (is_docstring or is_phrase):
            nodes.extend(ast.iter_child_nodes(node))


def find_config_syntax(source):
    return [sentence for sentence in find_fixed_sentences(source) if CONFIG_SYNTAX.search(sentence)]


def test_no_message_of_the_library_holds_the_syntax_of_a_config():
    """Write such a message with `Setting` or `Phrase`."""
    offending = {}
    for path in (ROOT / "freehold").rglob("*.py"):
        name = path.relative_to(ROOT / "freehold").as_posix()
        if name != "messages.py" and not name.startswith(BEYOND_THE_LIBRARY):
            offending[name] = find_config_syntax(path.read_text(encoding="utf-8"))
    assert len(offending) > 100
    assert {name: sentences for name, sentences in offending.items() if sentences} == {}


@pytest.mark.parametrize("cure", ['"Add it under [sales.columns]."', 'f"Set sheet = {name}."', '"Use --restate."'])
def test_the_syntax_of_a_config_would_be_found(cure):
    assert find_config_syntax(f"raise FreeholdError({cure})")


USERS_TEXTS = [
    "sheet = 2",
    "cumulative = true",
    "under [cleaning]",
    "[sales.columns]",
    "correct the config",
    "--release 2020-01",
    "its settings",
    "10:30@office",
    "anna@example.org",
]


@pytest.mark.parametrize("text", USERS_TEXTS)
def test_the_users_own_text_is_never_rewritten(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sales.csv").write_text(DOUBTFUL_DATES)
    refusals = [
        catch_refusal(freehold.read_sales, f"exports/{text}/sales.csv", COLUMNS),
        catch_refusal(freehold.read_sales, "sales.csv", COLUMNS | {"price": text}),
        catch_refusal(freehold.price_index, SALES, text),
        catch_refusal(freehold.price_index, SALES, "median", **{text: 1}),
    ]
    assert [str(refusal) for refusal in refusals if text not in str(refusal)] == []


def test_nor_is_a_segments_label_in_a_note():
    stray = SALES[:1].assign(kind="sheet = 2")
    sales = pd.concat([SALES, stray], ignore_index=True)
    index = freehold.price_index(sales, "time_dummy", formula="log(floor_area)", aggregate={"segments": "kind"})
    assert [note for note in index.notes if "sheet = 2" in note], index.notes


@pytest.fixture
def break_function(monkeypatch):
    """Make the body of a public function raise, as a slip in our code would, whatever it is given."""

    def fail(*arguments, **options):
        raise KeyError("slip")

    def replace_body(name):
        function = getattr(freehold, name)
        monkeypatch.setattr(function.__wrapped__, "__code__", fail.__code__)
        return function

    return replace_body


WORKING_CALLS = [
    *SOUND.items(),
    ("price_index", {"sales": pl.from_pandas(SALES[:300]).lazy(), "method": "median", "base": 2018}),
    ("price_index", {"sales": SALES[:300].to_dict("list"), "method": "median"}),
    ("rebase", {"table": INDEX, "base": np.int64(2019)}),
    ("smoothed", {"index": INDEX.table, "window": np.int64(3)}),
    ("impute_land", {"house": VALUES, "cost": VALUES, "alpha": 1}),
    ("impute_land", {"house": VALUES, "cost": VALUES, "alpha": np.float32(0.5)}),
    ("read_sales", {"files": (ROOT / "a.csv", "b.csv"), "columns": {"price": 0, "date": ("date", "day")}}),
    ("read_macro", {"files": VALUES}),
    ("load_config", {"path": ROOT / "freehold.toml"}),
    ("simulate_market", {"seed": np.int64(1), "volume": 1}),
]


@pytest.mark.parametrize(("name", "arguments"), WORKING_CALLS, ids=[name for name, _ in WORKING_CALLS])
def test_a_fault_of_ours_is_not_blamed_on_sound_arguments(name, arguments, break_function):
    fault = catch_refusal(break_function(name), **arguments)
    assert isinstance(fault, InternalFault)
    assert f"unexpected fault in {name} (KeyError: 'slip'). This is a fault in Freehold." in str(fault)
    assert isinstance(fault.__cause__, KeyError)


def test_an_argument_of_the_wrong_type_is_the_callers_mistake():
    refusal = catch_refusal(freehold.impute_land, VALUES, VALUES, "half")
    assert isinstance(refusal, calls.WrongCall)
    assert not isinstance(refusal, InternalFault)


def test_numbers_that_are_held_as_objects_cause_no_fault():
    population = pd.Series(np.linspace(100, 200, 30), range(1990, 2020))
    assert freehold.fit_population(population.astype(object)) == freehold.fit_population(population)


def test_the_callers_own_exception_passes_untouched():
    class GaveUp(Exception):
        pass

    def list_files():
        raise GaveUp
        yield

    with pytest.raises(GaveUp):
        freehold.read_sales(list_files(), COLUMNS)


def raise_slip(*arguments, **options):
    raise ValueError("a slip near postgresql://anna:hunter2@127.0.0.1:1/sales")


def test_a_command_calls_a_fault_ours_and_shows_where_it_is(project, monkeypatch):
    monkeypatch.setattr("freehold.store.catalog.Store.of", raise_slip)
    result = freehold_command("releases", project.path)
    assert result.exit_code == 1
    assert "in raise_slip" in result.stderr
    assert "Error: unexpected fault in `freehold releases` (ValueError: a slip near" in result.stderr
    assert "This is a fault in Freehold." in result.stderr
    assert "hunter2" not in result.output


def test_a_fault_while_the_config_is_read_is_not_blamed_on_the_config(project, monkeypatch):
    monkeypatch.setattr(sys.modules["freehold.config"], "parse_config", raise_slip)
    result = project.command("status")
    assert "in raise_slip" in result.stderr
    assert "This is a fault in Freehold." in result.stderr


def test_a_fault_in_a_stage_is_called_ours_by_the_run_and_by_status(project, monkeypatch):
    monkeypatch.setattr("assets.indices.estimate", raise_slip)
    result = project.command("run")
    assert result.exit_code == 1
    assert not project.store.releases()
    for output in (result.stderr, project.command("status").output):
        assert "This is a fault in Freehold." in output
        assert "hunter2" not in output
