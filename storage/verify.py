"""Rehash everything in a store, and follow its chains. It writes nothing."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

from freehold.errors import FreeholdError
from freehold.store.catalog import LIST_OF_RELEASES, REPORT, Relabelled, Release, State, Store
from freehold.store.files import file_hash, json_bytes, read_json
from freehold.store.journal import EMBARGO_END, Entry, head
from storage import signing
from storage.disk import TEMPORARY
from storage.listing import fault_of_page
from storage.snapshots import is_intact

PRIVATE = ("restricted", "snapshots")
_SHORTEST_HASH = 12


class SignatureFault(str):
    """A problem with who signed, which no backup mends. Every other problem is damage to the store."""


def verify(store: Store, without: Collection[str] = (), signers: Path | None = None) -> tuple[int, list[str]]:
    """The number of files checked, and a line for each thing that is altered, missing or not ours.

    `without` names the private folders to pass over.
    """
    state = store.state()
    if not state.releases:
        store.release()
    problems: list[str] = []
    snapshots = store.root.glob("snapshots/*") if "snapshots" not in without else ()
    expected: dict[Path, str] = {path: path.stem for path in snapshots if path.suffix != TEMPORARY}
    uses: dict[Path, str] = {}
    unread = set()
    for position, release in enumerate(state.releases):
        expected[release.folder / "manifest.json"] = release.manifest_sha256
        try:
            expected |= _files_of(release)
        except FreeholdError as error:
            problems += [f"relabelled: {error.cause.removesuffix('.')}"] if isinstance(error, Relabelled) else []
            unread.add(release.id)
            continue
        problems += _broken_links(release, State(state.releases[:position], state.journal))
        for snapshot in release.manifest.inputs if "snapshots" not in without else ():
            expected[store.snapshot(snapshot.sha256)] = snapshot.sha256
            uses[store.snapshot(snapshot.sha256)] = f" (the snapshot of {snapshot.name})"
    expected = {path: own for path, own in expected.items() if path.relative_to(store.root).parts[0] not in without}
    for number, entry in enumerate(state.journal, 1):
        # The last change may have been cut off before it had copied its one or two entries.
        may_lag = number > len(state.journal) - 2 and (store.root / "staging").exists()
        if store.journal_copy(number).exists() or not may_lag:
            expected[store.journal_copy(number)] = entry.sha256
    for path, sha256 in expected.items():
        is_snapshot = path.parent == store.root / "snapshots"
        if not (is_intact(path) if is_snapshot else path.is_file() and file_hash(path) == sha256):
            problems.append(
                f"{'altered' if path.exists() else 'missing'}: {path.relative_to(store.root)}{uses.get(path, '')}"
            )
    problems += _strays(store, {*expected, *_cut_off(store, state)}, unread, without)
    problems += [*_journal_faults(store, state, unread), *map(SignatureFault, _signature_faults(state, signers))]
    catalog = read_json(store.catalog_path)
    formats = [release.manifest.format for release in state.releases if release.id not in unread]
    fits_format = catalog["format"] >= max([1, *formats]) and ("journal" in catalog) == (catalog["format"] >= 3)
    if json_bytes(catalog) != store.catalog_path.read_bytes() or not fits_format:
        problems.append(f"altered: {store.catalog_path.name}")
    # An older store has no such page, and a copy need not. After a change that was cut off it may lag.
    fault = fault_of_page(store)
    if fault == "altered" or (fault == "out of date" and not problems and not (store.root / "staging").exists()):
        problems.append(
            f"{fault}: {LIST_OF_RELEASES}. If the catalog is right, `freehold report CONFIG --all` writes it"
        )
    return len(expected), problems


def find_hash(state: State, expected: str) -> Release:
    """The release whose manifest or journal entry has this hash. All before it is as it was when that was noted."""
    wanted = expected.strip().lower()
    if len(wanted) < _SHORTEST_HASH or wanted.strip("0123456789abcdef"):
        raise FreeholdError(
            f"--expect takes a hash as `verify` prints it, or its first {_SHORTEST_HASH} digits or more."
        )
    for release in state.releases:
        own = [entry.sha256 for entry in state.journal if entry.manifest_sha256 == release.manifest_sha256]
        if any(sha256.startswith(wanted) for sha256 in [release.manifest_sha256, *own]):
            return release
    raise FreeholdError(
        f"no manifest or journal entry has the hash {wanted}: a release or a withdrawal has been dropped or rewritten "
        f"since it was noted. The store now ends in {state.releases[-1].id}. Restore it from a backup."
    )


def _files_of(release: Release) -> dict[Path, str]:
    files = {path: file["sha256"] for table in release.tables for path, file in release.files(table).items()}
    return files | {release.folder / REPORT: release.manifest.report_sha256}


def _broken_links(release: Release, before: State) -> Iterator[str]:
    if release.manifest.previous != before.last_release:
        previous = before.releases[-1].id if before.releases else "nothing"
        yield f"broken chain: the manifest of {release.id} does not follow {previous}"
    position = release.manifest.journal
    if position.sha256 != head(before.journal[: position.entries]):
        yield f"broken chain: the journal is not the one that {release.id} was built after"


def _cut_off(store: Store, state: State) -> Iterator[Path]:
    """The files of a publication that a kill left just short of the catalog, if they are the store's very next."""
    listed = {release.id for release in state.releases}
    previous = state.last_release and state.last_release.model_dump()
    for staged in store.root.glob("staging/*") if store.has("staging") else ():
        for manifest in (staged / "releases/manifest.json", store.root / "releases" / staged.name / "manifest.json"):
            own: Any = read_json(manifest) if staged.name not in listed else None
            with suppress(KeyError, TypeError):
                if own["previous"] == previous and f"{own['month']}.{own['edition']}" == staged.name:
                    yield from _named_by(own, store, staged.name)


def _named_by(manifest: dict[str, Any], store: Store, name: str) -> Iterator[Path]:
    yield from (store.root / "releases" / name / file for file in ("manifest.json", REPORT))
    for table in manifest["tables"].values():
        area = "restricted" if table["access"] == "restricted" else "releases"
        for file, stored in table["files"].items():
            if (path := store.root / area / name / file).is_file() and file_hash(path) == stored["sha256"]:
                yield path


def _strays(store: Store, known: set[Path], unread: set[str], without: Collection[str]) -> Iterator[str]:
    areas = [area for area in ("releases", "restricted", "journal") if area not in without]
    for path in sorted(path for area in areas for path in store.root.glob(f"{area}/**/*")):
        place = path.relative_to(store.root)
        if place.parts[1] in unread or (place.parts[0] == "journal" and path.suffix == TEMPORARY):
            continue
        if path.is_symlink() and path.is_dir():
            yield f"a link, where a folder should be: {place}"
        elif not path.is_dir() and path not in known:
            yield f"not in {'the catalog' if place.parts[0] == 'journal' else 'any manifest'}: {place}"


def _journal_faults(store: Store, state: State, unread: set[str]) -> Iterator[str]:
    ids = {release.manifest_sha256: release.id for release in state.releases}
    for position, entry in enumerate(state.journal):
        if entry.previous != head(state.journal[:position]) or entry.store != store.name:
            yield f"broken chain: entry {position + 1} of the journal does not follow the one before"
        if ids.get(entry.manifest_sha256) != entry.release:
            yield f"missing: release {entry.release}, which the journal says was {entry.action}"
    for one, following in pairwise([None, *state.journal, None]):
        ending = one if one and one.embargo else following if following and following.action == "released" else None
        if ending and not _ends(following, one):
            yield f"broken chain: the embargo on {ending.release} does not end as approved"
    approved = {entry.manifest_sha256 for entry in state.journal if entry.action == "approved"}
    for release in state.releases:
        if release.id not in unread and release.manifest.approval and release.manifest_sha256 not in approved:
            yield f"not approved: {release.id} was a draft, and the journal has no approval of it"


def _ends(entry: Entry | None, approval: Entry | None) -> bool:
    """Nobody signs the end of an embargo, so all but its time must follow from the approval."""
    if not (entry and approval and approval.embargo):
        return False
    own = (entry.action, entry.manifest_sha256, entry.by, entry.reason, entry.embargo)
    try:
        is_due = datetime.fromisoformat(entry.at) >= datetime.fromisoformat(approval.embargo)
    except (TypeError, ValueError):
        return False
    return is_due and own == ("released", approval.manifest_sha256, EMBARGO_END, None, None)


def _signature_faults(state: State, signers: Path | None) -> Iterator[str]:
    """A signature vouches for all that went before it. From the first on, every decision needs one."""
    decisions = [entry for entry in state.journal if entry.action != "released"]
    for entry in decisions:
        if entry.signature and not signing.is_sound(entry, signers):
            fault = f"is not by a key that {signers} lists for {entry.by}" if signers else "does not fit"
            yield f"bad signature: that of '{entry.release} {entry.action}' {fault}"
    if signers is None:
        return
    first = next((position for position, entry in enumerate(decisions) if entry.signature), len(decisions))
    yield from (f"not signed: '{entry.release} {entry.action}'" for entry in decisions[first:] if not entry.signature)
    vouched = {entry.manifest_sha256 for entry in decisions if entry.signature and entry.action == "approved"}
    start = next((i for i, r in enumerate(state.releases) if r.manifest_sha256 in vouched), len(state.releases) - 1)
    yield from (f"not signed: release {r.id}" for r in state.releases[start:] if r.manifest_sha256 not in vouched)
