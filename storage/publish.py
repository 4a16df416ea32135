"""From a finished build to a release, or to a draft."""

import hashlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from freehold.errors import FreeholdError
from freehold.store.catalog import FORMAT, Release, State
from storage import disk, drafts, editions, journal, manifest, repeats
from storage.build import Build
from storage.difference import describe
from storage.drafts import Draft
from storage.report import make_report


def publish(build: Build, required: Mapping[str, Collection[str]], run_id: str) -> tuple[Release, bool]:
    """Publish or draft the build, unless its month's last edition or the draft is the same.

    Returns the release or draft, and whether it is new.
    """
    content, sources = manifest.draft(build, required)
    store = build.store
    with editions.changing(store) as state:
        if same := _the_same(build, state, content):
            build.intake.keep(build.snapshots)
            return same, False
        if state != build.state:
            raise FreeholdError("another release was published or withdrawn while this one was being built. Run again.")
        if not build.request.draft:
            repeats.refuse_repeat(build, content, sources)
        for warning in repeats.echoes(build, content, sources):
            disk.log.warning("%s", warning)
            content["stages"]["snapshots"]["notes"].append(warning)
        content = _heading(build, state, run_id) | content
        report = make_report(build, content, sources)
        content["report_sha256"] = hashlib.sha256(report).hexdigest()
        build.intake.keep(build.snapshots)
        if build.drafts:
            return _draft(build, content, sources, report), True
        folder = editions.staging_folder(store, f"{build.month}.{content['edition']}")
        sha256 = editions.write_edition(folder, disk.json_bytes(content), content["tables"], sources, report)
        release = Release(store, build.month, content["edition"], sha256)
        draft = drafts.waiting(store)
        editions.commit(release, state, [])
        if draft and draft.month == build.month:
            disk.log.warning("This run was no draft. It takes the place of the draft %s, which is dropped.", draft.id)
            with suppress(OSError):
                drafts.discard(store)
        return release, True


def _the_same(build: Build, state: State, content: Mapping[str, Any]) -> Release | None:
    def is_same(release: Release) -> bool:
        return release.month == build.month and manifest.same_release(release.manifest, content)

    draft, embargoed = drafts.waiting(build.store), drafts.embargoed(build.store)
    if embargoed and not is_same(embargoed):
        raise embargoed.in_the_way()
    if draft and draft.follows(state) and (build.drafts or embargoed) and is_same(draft):
        return draft
    for last in [release for release in state.standing if release.month == build.month][-1:]:
        if is_same(last):
            # A draft of this month is then of files or settings that have since been put back.
            if draft and draft.month == build.month and build.drafts:
                drafts.discard(build.store)
            return last
    return None


def _heading(build: Build, state: State, run_id: str) -> dict[str, Any]:
    now, request = journal.stamp(), build.request
    return {
        "format": FORMAT,
        "name": build.store.name,
        "month": build.month,
        "edition": sum(release.month == build.month for release in state.releases) + 1,
        "published": now,
        "run_id": run_id,
        "built": {
            "by": request.by or journal.account(),
            "account": journal.account(),
            "through": request.through,
            "at": now,
        },
        "approval": {"second_person": build.config.approval.second_person} if build.drafts else None,
        "replaces": [r.id for r in state.releases if r.month == build.month and r not in state.standing],
        **state.links,
    }


def _draft(build: Build, content: dict[str, Any], sources: Mapping[str, Path], report: bytes) -> Draft:
    store, home = build.store, drafts.new_home(build.store)
    try:
        sha256 = editions.write_edition(home, disk.json_bytes(content), content["tables"], sources, report)
        draft = Draft(store, build.month, content["edition"], sha256, home)
        last = next(iter(build.history.earlier), None)
        lines = describe(last, draft) if last else ["No release stands before it, so there is nothing to compare."]
        draft.difference.write_text("\n".join(lines) + "\n", encoding="utf-8")
        draft.note_down()
    finally:
        drafts.tidy(store)
    return draft
