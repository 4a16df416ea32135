import subprocess
import sys

import pytest

from storage import editions, listing
from tests.support import ROOT


@pytest.mark.parametrize("fault", ["kill", "full disk"])
@pytest.mark.slow
def test_a_fault_at_any_step_of_a_decision_leaves_the_old_state_or_the_new(project, fault):
    script = [sys.executable, "-m", "tests.office.interrupting", project.folder, fault]
    result = subprocess.run(script, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    drafting, approving, withdrawing, embargoing, releasing = map(int, result.stdout.split())
    assert min(drafting, approving, releasing) > 40
    assert min(withdrawing, embargoing) > 2


def test_the_next_command_mends_a_list_of_releases_that_a_fault_left_behind(office, monkeypatch):
    def interrupt(store):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(listing, "write_page", interrupt)
        office.command("withdraw", "2020-11.1", "--reason", "Delivered twice")
    assert listing.fault_of_page(office.store) == "out of date"
    office.succeed("status")
    assert "Delivered twice" in (office.store.root / "index.html").read_text()


def test_a_list_that_was_altered_is_left_for_verify_to_report(office):
    (office.store.root / "index.html").write_text("Altered")
    editions.mend_list(office.store)
    assert office.command("verify").exit_code == 1
