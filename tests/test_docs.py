"""The commands, configs and programs that the docs show."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import freehold
from freehold.config import Config
from freehold.indices import registry
from freehold.reference import reference
from freehold.tables.checks import DEFAULT_LIMITS
from freehold.tables.dictionary import data_dictionary
from tests.support import ROOT, SALES_CONFIG, Project, freehold_command, small_sales

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(language, pages=PAGES):
    return [block for page in pages for block in re.findall(f"```{language}\n(.*?)```", page.read_text(), re.DOTALL)]


@pytest.mark.slow
def test_the_commands_run_in_the_order_of_the_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Project(tmp_path).deliver("2019.csv", small_sales())
    pages = [ROOT / name for name in ("README.md", "docs/runbook.md", "docs/audit.md", "docs/exchange.md")]
    commands = dict.fromkeys(
        tuple(shlex.split(line, comments=True)) for block in blocks("sh", pages) for line in block.splitlines()
    )
    ours = [command[1:] for command in commands if command[0] == "freehold"]
    assert len(ours) > 12
    for command in ours:
        result = freehold_command(*command)
        assert result.exit_code == 0, (command, result.stderr)


@pytest.mark.parametrize("block", blocks("toml"), ids=lambda block: block.split("]")[0][1:])
def test_the_configs_are_valid(block):
    shown = tomllib.loads(block)
    config = Config.checked(tomllib.loads(SALES_CONFIG.format(top="") + 'lot_area = "lot"') | shown)
    assert set(shown) <= config.model_fields_set


@pytest.mark.parametrize("page", [page for page in PAGES if blocks("python", [page])], ids=lambda page: page.stem)
def test_the_programs_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "METHODS", dict(registry.METHODS))
    names = {"__name__": "example"}
    for block in blocks("python", [page]):
        exec(block, names)
    output = capsys.readouterr().out
    assert output or list(tmp_path.iterdir())
    if page.stem == "notebook":
        assert not [line for block in blocks("text", [page]) for line in block.splitlines() if line not in output]
        assert names["scores"]["median"]["volatility"] > 2 * names["scores"]["time_dummy"]["volatility"]


@pytest.mark.slow
def test_the_tutorial_goes_as_it_says_in_a_shell(tmp_path):
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    steps = re.findall(r"```(python|sh|text)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    output = ""
    for language, block in steps:
        if language == "text":
            assert not [line for line in block.splitlines() if line not in output], output
            continue
        command = [sys.executable, "-c", block] if language == "python" else ["sh", "-ec", block]
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | path, capture_output=True, text=True, check=False)
        output = done.stdout + done.stderr
        assert done.returncode == 0, output
    assert list(freehold.open_store(tmp_path / "store").vintages()) == ["2020-12.1", "2021-01.1"]


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles], (
                    page.name,
                    anchor,
                )


def test_the_reference_pages_are_complete():
    assert (ROOT / "docs/data-dictionary.md").read_text() == data_dictionary(), "run `make docs`"
    reference_page = (ROOT / "docs/reference.md").read_text()
    assert reference_page == reference(), "run `make docs`"
    assert "|  |" not in reference_page, "a member of a result has no docstring"
    assert all(f"### {name}\n" in reference_page for name in freehold.__all__)
    named = {"checks.md": DEFAULT_LIMITS, "methods/indices.md": registry.METHODS, "config.md": Config.model_fields}
    for page, names in named.items():
        text = (ROOT / "docs" / page).read_text()
        assert not [name for name in names if not re.search(rf"[`\[]{name}\b", text)], page
