import sys

import pytest

from storage.disk import log
from storage.progress import bar, heartbeat
from tests.serving import eventually


def test_only_a_long_step_reports_progress(monkeypatch):
    said = []
    monkeypatch.setattr(log, "info", lambda text, *values: said.append(text % values))
    with heartbeat("quick", every_seconds=600):
        pass
    with heartbeat("slow", every_seconds=0.01):
        eventually(lambda: said)
    assert said[0] == "slow: working, 0.01 s so far"


@pytest.mark.parametrize("terminal", [True, False])
def test_a_bar_is_drawn_on_a_terminal_only(capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with bar("Reading", 4, after_seconds=0) as advance:
        advance(1)
    assert ("Reading   0% |" in capsys.readouterr().err) == terminal
