"""From a finished build to a release, or to a draft."""

import hashlib
from collections.abc import Collection, Mapping
from contextlib import suppress

from freehold.errors import FreeholdError
from freehold.store.catalog import Release, State
from storage import disk, drafts, editions, readings, repeats
from storage.build import Build
from storage.difference import describe
from storage.drafts import Draft
from storage.identity import is_same_release
from storage.manifest import Candidate, prepare_candidate
from storage.report import make_report


def publish(build: Build, required: Mapping[str, Collection[str]], run_id: str) -> tuple[Release, bool]:
    """Publish or draft the build, unless its month's last edition or the draft is the same.

    Returns the release or draft, and whether it is new.
    """
    candidate = prepare_candidate(build, required, run_id)
    with editions.changing(build.store) as state:
        if same := _find_same(build, state, candidate):
            build.intake.keep(build.snapshots)
            if candidate.manifest.sales_files != same.manifest.sales_files:
                readings.note_reading(build.store, state, candidate.manifest.sales_files)
            return same, False
        if state != build.state:
            raise FreeholdError("another release was published or withdrawn while this one was being built. Run again.")
        if not build.request.draft:
            repeats.refuse_repeat(build, candidate)
        for warning in repeats.warn_of_withdrawn_figures(build, candidate):
            disk.log.warning("%s", warning)
            candidate.manifest.stages["snapshots"].notes.append(warning)

        report = make_report(build, candidate)
        manifest = candidate.manifest.model_copy(update={"report_sha256": hashlib.sha256(report).hexdigest()})
        candidate = Candidate(manifest, candidate.sources)
        build.intake.keep(build.snapshots)
        if build.drafts:
            return _write_draft(build, candidate, report), True
        return _write_release(build, candidate, report), True


def _find_same(build: Build, state: State, candidate: Candidate) -> Release | None:
    """The draft or the month's last edition, if the candidate is the same release."""
    draft, embargoed = drafts.waiting(build.store), drafts.embargoed(build.store)
    if embargoed and not is_same_release(embargoed, candidate):
        raise embargoed.in_the_way()
    if draft and draft.follows(state) and (build.drafts or embargoed) and is_same_release(draft, candidate):
        return draft
    editions_of_month = [release for release in state.standing if release.month == build.month]
    if not editions_of_month or not is_same_release(editions_of_month[-1], candidate):
        return None
    # A draft of this month is then of files or settings that have since been put back.
    if draft and draft.month == build.month and build.drafts:
        readings.note_waiting_draft(build.store, state)
        drafts.discard(build.store)
    return editions_of_month[-1]


def _write_release(build: Build, candidate: Candidate, report: bytes) -> Release:
    store, manifest = build.store, candidate.manifest
    folder = editions.staging_folder(store, manifest.id)
    sha256 = editions.write_edition(folder, manifest.to_bytes(), manifest.tables, candidate.sources, report)
    release = Release(store, manifest.month, manifest.edition, sha256)
    draft = drafts.waiting(store)
    editions.commit(release, build.state, [])
    if draft and draft.month == build.month:
        disk.log.warning("This run was no draft. It takes the place of the draft %s, which is dropped.", draft.id)
        with suppress(OSError):
            drafts.discard(store)
    return release


def _write_draft(build: Build, candidate: Candidate, report: bytes) -> Draft:
    store, manifest = build.store, candidate.manifest
    home = drafts.new_home(store)
    try:
        sha256 = editions.write_edition(home, manifest.to_bytes(), manifest.tables, candidate.sources, report)
        draft = Draft(store, manifest.month, manifest.edition, sha256, home)
        last = next(iter(build.history.earlier), None)
        lines = describe(last, draft) if last else ["No release stands before it, so there is nothing to compare."]
        draft.difference.write_text("\n".join(lines) + "\n", encoding="utf-8")
        readings.note_waiting_draft(store, build.state)
        draft.note_down()
    finally:
        drafts.tidy(store)
    return draft
