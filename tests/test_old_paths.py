"""Programs written against Freehold 0.1."""

import subprocess
import sys
from importlib import import_module

import pytest

from freehold._moved import _MODULES
from tests.support import ROOT

SHOWN_BY_THE_DOCS = """
import freehold
from freehold.aggregation import ratio
from freehold.indices.levels import Levels
from freehold.indices.method import Estimate, IndexMethod, Market
from freehold.indices.registry import METHODS
from freehold.simulation.panel import simulate_panel
import freehold.breaks.simulate
import freehold.panel.model
assert freehold.panel.model.time_varying_panel is freehold.time_varying_panel
assert issubclass(METHODS["real_time"], IndexMethod)
"""


def test_the_paths_that_the_docs_have_shown_work_in_a_new_process():
    subprocess.run([sys.executable, "-c", SHOWN_BY_THE_DOCS], cwd=ROOT, check=True)


def test_an_old_path_is_the_new_module():
    for old, new in (_MODULES | {"panel.regional": "time_varying.regional"}).items():
        assert import_module(f"freehold.{old}") is import_module(f"freehold.{new}")
    with pytest.raises(ModuleNotFoundError):
        import_module("freehold.panel.nothing")
