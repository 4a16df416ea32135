"""Writing the catalog, and making it again from the manifests when it is lost."""

from dataclasses import asdict

from freehold.errors import FreeholdError, listing
from freehold.store.catalog import Release, State, Store, UnreadableCatalog
from freehold.store.files import file_hash, read_json
from freehold.store.journal import Entry, head
from freehold.store.manifest import FORMAT
from storage import disk
from storage.listing import fault_of_page, write_page
from storage.locks import lock_store


def write_catalog(store: Store, state: State) -> None:
    """The one step in which the store changes."""
    entries = [{"month": r.month, "edition": r.edition, "manifest_sha256": r.manifest_sha256} for r in state.releases]
    journal = [asdict(entry) for entry in state.journal]
    disk.write_json(store.catalog_path, {"format": FORMAT, "name": store.name, "releases": entries, "journal": journal})


def copy_journal(store: Store) -> None:
    """The copies follow the catalog, so one that the catalog lacks shows that the catalog is out of date."""
    for number, entry in enumerate(store.state().journal, 1):
        if not (path := store.journal_copy(number)).exists():
            path.parent.mkdir(exist_ok=True)
            with disk.replacing(path) as temporary:
                temporary.write_bytes(entry.content)
                temporary.chmod(0o444)


def rebuild_catalog(store: Store) -> list[Release]:
    """Follow the chain of manifests from the first release. Returns the releases that the catalog lacked."""
    if not (store.root / "releases").is_dir():
        raise FreeholdError(f"the store {store.root} has no releases. Make one with `freehold run`.")
    with lock_store(store):
        try:
            listed = store.state()
        except UnreadableCatalog:
            listed = State([], [])
        chain = _chain(store, [release.id for release in listed.releases] + store.unlisted(listed.releases))
        if chain[: len(listed.releases)] != listed.releases:
            raise FreeholdError(f"the manifests are not those that {store.catalog_path} lists. Run `freehold verify`.")
        if (found := State(chain, _journal(store, listed.journal))) != listed:
            write_catalog(store, found)
        if fault_of_page(store) not in (None, "missing"):
            write_page(store)
        return chain[len(listed.releases) :]


def _journal(store: Store, listed: list[Entry]) -> list[Entry]:
    journal = list(listed)
    while (path := store.journal_copy(len(journal) + 1)).exists():
        try:
            entry = Entry(**read_json(path))
        except TypeError:
            raise FreeholdError(f"{path} is damaged. Restore it from a backup.") from None
        if entry.previous != head(journal):
            raise FreeholdError(f"{path} does not follow the entry before it. Restore the journal from a backup.")
        journal.append(entry)
    return journal


def _chain(store: Store, names: list[str]) -> list[Release]:
    waiting = [_found(store, name) for name in names]
    chain: list[Release] = []
    while waiting:
        link = State(chain, []).last_release
        following = [release for release in waiting if release.manifest.previous == link]
        place = f"follow {chain[-1].id}" if chain else "come first"
        if len(following) > 1:
            raise FreeholdError(
                f"{listing(release.id for release in following)} all claim to {place}, so the store holds two "
                "histories. Move the releases of the wrong one out of `releases` and `restricted`."
            )
        if not following:
            raise FreeholdError(
                f"none of {listing(release.id for release in waiting)} can {place}: a manifest is missing or altered. "
                "Restore it from a backup."
            )
        chain += following
        waiting.remove(following[0])
    return chain


def _found(store: Store, name: str) -> Release:
    path = store.root / "releases" / name / "manifest.json"
    manifest = read_json(path)
    if not isinstance(manifest, dict) or not {"format", "name", "month", "edition", "previous"} <= set(manifest):
        raise FreeholdError(f"{path} is missing or damaged. Restore it from a backup.")
    store.check_ours(manifest)
    release = Release(store, manifest["month"], manifest["edition"], file_hash(path))
    if release.id != name:
        raise FreeholdError(f"{path.parent} holds release {release.id}. Give the folder that name.")
    return release
