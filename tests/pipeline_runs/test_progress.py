from storage.disk import log
from storage.progress import heartbeat
from tests.serving import eventually


def test_only_a_long_step_reports_progress(monkeypatch):
    said = []
    monkeypatch.setattr(log, "info", lambda text, *values: said.append(text % values))
    with heartbeat("quick", every_seconds=600):
        pass
    with heartbeat("slow", every_seconds=0.01):
        eventually(lambda: said)
    assert said[0] == "slow: working, 0.01 s so far"
