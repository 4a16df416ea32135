"""What people decide of an edition: to approve it, now or under embargo, to reject it, or to withdraw it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from freehold.config import Config
from freehold.errors import FreeholdError, explain, listing
from freehold.store.catalog import Release, State, Store, UnreadableCatalog
from freehold.store.journal import EMBARGO_END, Action, Entry, head
from freehold.store.parquet import check_intact
from storage import drafts, editions, journal, readings, signing
from storage.catalog import write_catalog
from storage.disk import log
from storage.drafts import Draft


@dataclass(frozen=True)
class Person:
    name: str | None = None
    """By default, the account's."""
    key: Path | None = None

    @property
    def by(self) -> str:
        return journal.account() if self.name is None else journal.one_line(self.name, "--by")


def approve(
    config: Config,
    person: Person,
    embargo: datetime | None = None,
    expect: str | None = None,
    reason: str | None = None,
) -> Release:
    """Publish the draft's very bytes. Under an embargo it stays a draft until `release_if_due` finds the time past."""
    store = Store.of(config)
    drafts.required(store)
    with editions.changing(store) as state:
        draft = drafts.required(store)
        _check_approvable(draft, state, config, person, expect)
        entry = _entry("approved", draft, state.journal, person.by, reason, embargo)
        entry = signing.signed(entry, person.key, config.signers_path)
        if embargo is None:
            return _publish(draft, state, [entry])
        _files_of(draft)
        draft = replace(draft, approval=entry)
        draft.note_down()
        return draft


def release_if_due(store: Store) -> Release | None:
    """Publish an approved draft whose embargo has ended."""
    if not _due(store):
        return None
    with editions.changing(store) as state:
        if not (draft := _due(store)) or not draft.approval:
            return None
        return _publish(draft, state, [draft.approval, _entry("released", draft, [draft.approval], EMBARGO_END)])


def end_embargo(config: Config) -> str | None:
    """On the way to something else, which a failure here must not stop. Returns the failure's cause."""
    store = Store.of(config)
    try:
        if store.has("drafts") and (release := release_if_due(store)):
            log.info("The embargo has ended: published release %s in %s", release.id, release.folder)
    except UnreadableCatalog:
        return None
    except (FreeholdError, OSError) as error:
        return explain(error)
    return None


def reject(config: Config, person: Person, reason: str) -> Draft:
    """Drop the draft, and with it any embargo. Who did so and why stays on record, in private."""
    store = Store.of(config)
    drafts.required(store)
    with editions.changing(store) as state:
        draft = drafts.required(store)
        rejection = drafts.Rejection(
            release=draft.id,
            manifest_sha256=draft.manifest_sha256,
            by=person.by,
            account=journal.account(),
            at=journal.stamp(),
            reason=journal.one_line(reason, "--reason"),
        )
        readings.note_waiting_draft(store, state)
        drafts.note_rejection(draft, rejection)
        with suppress(OSError):
            drafts.tidy(store)
        return draft


def withdraw(config: Config, person: Person, edition: str, reason: str) -> Release:
    store = Store.of(config)
    if (due := _due(store)) and due.id == edition:
        release_if_due(store)
    store.release(edition)
    with editions.changing(store) as state:
        release = store.release(edition)
        if release.id != edition:
            own = listing(other.id for other in state.standing if other.month == edition)
            raise FreeholdError(f"name the edition to withdraw, and not just its month: {own}.")
        if release not in state.standing:
            raise FreeholdError(f"{edition} was {release.withdrawal}. That cannot be done twice.")
        entry = _entry("withdrawn", release, state.journal, person.by, reason)
        write_catalog(
            store, State(state.releases, [*state.journal, signing.signed(entry, person.key, config.signers_path)])
        )
        return release


def built_on(release: Release) -> list[Release]:
    """The standing releases that were built on it, directly or through others."""
    state, sources = release.store.state(), {release.id}
    for later in state.releases:
        if sources & set(later.manifest.builds_on.values()):
            sources.add(later.id)
    return [later for later in state.standing if later.id in sources - {release.id}]


def withdrawn_under(release: Release) -> list[Release]:
    """The editions that it was built on, and that were withdrawn only afterwards."""
    state = release.store.state()
    since = {
        entry.release for entry in state.journal[len(state.before(release).journal) :] if entry.action == "withdrawn"
    }
    return [source for source in state.releases if source.id in since and release in built_on(source)]


def _due(store: Store) -> Draft | None:
    draft = drafts.embargoed(store)
    return draft if draft and draft.embargo and draft.embargo <= journal.now() else None


def _check_approvable(draft: Draft, state: State, config: Config, person: Person, expect: str | None) -> None:
    if not draft.follows(state):
        then = state.before(draft)
        since = [f"{release.id} was published" for release in state.releases[len(then.releases) :]]
        since += [f"{e.release} was withdrawn" for e in state.journal[len(then.journal) :] if e.action == "withdrawn"]
        raise FreeholdError(
            f"the store has moved on since the draft {draft.id} was built: {listing(since) or 'it was replaced'}. "
            "Make a new draft."
        )
    if expect is not None and not (len(expect) >= 8 and draft.manifest_sha256.startswith(expect.lower())):
        raise FreeholdError(
            f"the draft that waits is {draft.manifest_sha256[:12]}, and not {expect}. Read it before you approve it."
        )
    if draft.embargo:
        raise FreeholdError(
            f"{draft.id} was {draft.approval}. To change that, `freehold reject` it and draft it again."
        )
    built, terms = draft.manifest.built, draft.manifest.approval
    if built and (config.approval.second_person or (terms and terms.second_person)):
        is_unnamed_owner = person.name is None and person.by == built.account
        if person.by.casefold() == built.by.casefold() or is_unnamed_owner:
            raise FreeholdError(
                f"{built.by} built this draft, and it needs a second person's approval. They approve it with --by NAME."
            )
        if built.by == built.account == journal.account():
            log.warning("This account built the draft too, and gave no name. The record shows that.")


def _entry(
    action: Action,
    release: Release,
    before: list[Entry],
    by: str,
    reason: str | None = None,
    embargo: datetime | None = None,
) -> Entry:
    return Entry(
        release.store.name,
        action,
        release.id,
        release.manifest_sha256,
        by,
        journal.account(),
        journal.stamp(),
        None if reason is None else journal.one_line(reason, "--reason"),
        journal.stamp(embargo) if embargo else None,
        head(before),
    )


def _files_of(draft: Draft) -> dict[str, Path]:
    """Where each of its tables' files is, once all that the release will need is known to be as it was built."""
    sources = {}
    for table, entry in draft.manifest.tables.items():
        for name, (path, stored) in zip(entry.files, draft.files(table).items(), strict=True):
            check_intact(path, stored["sha256"])
            sources[name] = path
    for snapshot in draft.manifest.inputs:
        if not draft.store.snapshot(snapshot.sha256).exists():
            raise FreeholdError(f"the snapshot of {snapshot.name} is gone from the store. Make a new draft.")
    check_intact(draft.report, draft.manifest.report_sha256)
    return sources


def _publish(draft: Draft, state: State, entries: list[Entry]) -> Release:
    sources, store = _files_of(draft), draft.store
    text, report = (draft.folder / "manifest.json").read_bytes(), draft.report.read_bytes()
    folder = editions.staging_folder(store, draft.id)
    editions.write_edition(folder, text, draft.manifest.tables, sources, report)
    check_intact(folder / "releases" / "manifest.json", draft.manifest_sha256)
    release = Release(store, draft.month, draft.edition, draft.manifest_sha256)
    editions.commit(release, state, entries)
    with suppress(OSError):
        drafts.tidy(store)
    return release
