"""Draft, approve, end an embargo and withdraw, with a kill or a full disk at each change to the store in turn."""

import itertools
import os
import shutil
import sys
from datetime import timedelta
from pathlib import Path

from assets.graph import required_checks, stages
from storage import decisions, drafts, editions, journal, listing, publish
from storage.build import Build, Request
from storage.verify import verify
from tests.pipeline_runs.interrupting import attempt
from tests.support import Project


def state_of(store):
    state, draft = store.state(), drafts.waiting(store)
    waiting = draft and (draft.id, bool(draft.embargo), len(draft.read("indices")))
    return tuple(release.id for release in state.standing), tuple(entry.action for entry in state.journal), waiting


def every_step(store, change, fault):
    """The store is left as the change leaves it."""
    before, old, outcomes = store.root.with_name("before"), state_of(store), set()
    shutil.rmtree(before, ignore_errors=True)
    shutil.copytree(store.root, before)
    change()
    new = state_of(store)
    for step in itertools.count():
        shutil.rmtree(store.root)
        shutil.copytree(before, store.root)
        finished = attempt(store, change, step, fault)
        outcomes.add(state_of(store))
        assert not verify(store)[1], (step, verify(store))
        editions.mend_list(store)
        assert listing.fault_of_page(store) is None, step
        if state_of(store) == old:
            change()
        assert state_of(store) == new, step
        assert not verify(store)[1], step
        if finished:
            break
    assert outcomes == {old, new}
    return step


def main(project, fault):
    os.fsync = lambda descriptor: None
    project.build("2020-11")
    config, store, person = project.config, project.store, decisions.Person("approver")
    publish.make_report = lambda *_: b"a report, which touches nothing in the store"

    def drafting():
        build = Build(config, "2020-12", Request(draft=True))
        for stage in stages(config):
            stage.run(build)
        return lambda: publish.publish(build, required_checks(config), "test")

    steps = [every_step(store, drafting(), fault)]
    steps.append(every_step(store, lambda: decisions.approve(config, person), fault))
    steps.append(every_step(store, lambda: decisions.withdraw(config, person, "2020-12.1", "wrong"), fault))
    drafting()()
    later = journal.now() + timedelta(days=1)
    steps.append(every_step(store, lambda: decisions.approve(config, person, later), fault))
    journal.now = lambda: later
    steps.append(every_step(store, lambda: decisions.release_if_due(store), fault))
    return steps


if __name__ == "__main__":
    print(*main(Project(Path(sys.argv[1])), sys.argv[2]))
