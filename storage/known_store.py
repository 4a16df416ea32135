"""The store that the work folder knows, so that a run does not start a new history unawares.

A store goes missing when its volume is not mounted, when it is moved, or when an older copy takes its place.
A release made then would not build on the figures that were published.
"""

from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from freehold.config import Config
from freehold.errors import FreeholdError, counted
from freehold.messages import Message, Setting
from freehold.store.catalog import State, Store
from freehold.store.files import read_json
from freehold.store.journal import head
from storage import disk


class MissingStore(FreeholdError):
    """The run would start a new store, or go on in another one than before."""


@dataclass(frozen=True)
class KnownStore:
    """How far the store had got. A store only grows, so it must still hold all of this."""

    path: str
    releases: int
    last_release: str | None = None
    last_manifest_sha256: str | None = None
    """None if the work folder is from Freehold 0.2, which kept only the number of releases."""
    journal_entries: int = 0
    journal_sha256: str | None = None

    def is_part_of(self, state: State) -> bool:
        if len(state.releases) < self.releases:
            return False
        if self.last_manifest_sha256 is None:
            return True
        has_last_release = state.releases[self.releases - 1].manifest_sha256 == self.last_manifest_sha256
        return has_last_release and head(state.journal[: self.journal_entries]) == self.journal_sha256


@dataclass(frozen=True)
class Loss:
    known: KnownStore
    problem: str
    """In words, without a cure."""
    is_set_back: bool
    """Whether the store that is there has got less far than the known one, as a new store or an older copy has."""


def find_loss(config: Config) -> Loss | None:
    """What is amiss, if the store at the config's path is not the one that the work folder knows."""
    known = _recall(config)
    if known is None or (state := _read_state(config)) is None or known.is_part_of(state):
        return None
    last_release = f" up to {known.last_release}" if known.last_release else ""
    if not state.releases:
        in_its_place = f"{config.store_path} has none"
    else:
        in_its_place = f"the store at {config.store_path} is another one, or an older copy"
    problem = f"the work folder remembers a store at {known.path} with releases{last_release}, but {in_its_place}."
    is_set_back = len(state.releases) < known.releases or len(state.journal) < known.journal_entries
    return Loss(known, problem, is_set_back)


def warn_of_lost_history(config: Config) -> list[str]:
    """The warning for a release that goes on in a new store or an older copy. It is public, so it names no path."""
    loss = find_loss(config)
    if loss is None or not loss.is_set_back:
        return []
    last_release = f", up to {loss.known.last_release}" if loss.known.last_release else ""
    return [
        f"earlier runs used another store, with {counted(loss.known.releases, 'release')}{last_release}. This release "
        "was made in a new store or an older copy, so it may differ from figures that were published as final."
    ]


def describe_cure(config: Config) -> Message:
    """How to get the store back, or to go on without it."""
    by_hand = Message("run `freehold run` by hand.")
    if config.require_store:
        by_hand = Message("set ", Setting("require_store", False), " for one `freehold run`.")
    return Message(
        "Mount or restore the store, or correct ",
        Setting("store"),
        ". If you have just put the right store back, or mean to go on with what is there, ",
        by_hand,
    )


def require_known_store(config: Config, *, may_start_anew: bool) -> None:
    """Refuse a run on a store that is missing. `require_store` overrules `may_start_anew`."""
    loss = find_loss(config)
    if loss and (config.require_store or not may_start_anew):
        raise MissingStore(loss.problem, cure=describe_cure(config))
    if config.require_store and not _exists(Store.of(config)):
        raise MissingStore(
            Message(
                f"there is no store at {config.store_path}, and the config has ", Setting("require_store", True), "."
            ),
            cure=describe_cure(config),
        )


def remember_store(config: Config) -> None:
    """Note how far the store has got, unless it is not the known one. This never fails a command."""
    with suppress(OSError):
        if loss := find_loss(config):
            # Save what was inferred from an old work folder, since the next build erases it.
            _write(config, loss.known)
        elif config.work_path.is_dir():
            adopt_store(config)


def adopt_store(config: Config) -> None:
    """Take the store that is there for the right one, as is meant by a run that has succeeded in it."""
    state = _read_state(config)
    if state is None:
        return
    if not state.releases:
        # It holds at most the draft of a first release.
        if _path(config).exists():
            _write(config, KnownStore(str(config.store_path), 0))
        return
    last = state.releases[-1]
    journal = state.journal
    _write(
        config,
        KnownStore(
            str(config.store_path), len(state.releases), last.id, last.manifest_sha256, len(journal), head(journal)
        ),
    )


def _path(config: Config) -> Path:
    return config.work_path / "store.json"


def _write(config: Config, known: KnownStore) -> None:
    with suppress(OSError):
        if read_json(_path(config)) != asdict(known):
            disk.write_json(_path(config), asdict(known))


def _exists(store: Store) -> bool:
    """An empty folder is no store, and neither is one with only downloads. A first draft makes it one."""
    return any(path.exists() for path in (store.catalog_path, store.root / "releases", store.root / "drafts"))


def _read_state(config: Config) -> State | None:
    """None of a store that is there but cannot be read. Whoever goes on to use it is told why."""
    try:
        return Store.of(config).whole_state()
    except (FreeholdError, OSError):
        return None


def _recall(config: Config) -> KnownStore | None:
    try:
        fields = read_json(_path(config))
        return KnownStore(**fields) if fields else _infer_from_last_build(config)
    except (OSError, TypeError, KeyError):
        return None


def _infer_from_last_build(config: Config) -> KnownStore | None:
    """For a work folder of Freehold 0.2, whose last build shows what the store held."""
    store = Store.of(config)
    for path in config.work_path.glob("builds/*/start.json"):
        start = read_json(path)
        if start["releases"]:
            return KnownStore(str(store.root), start["releases"])
        # The copies of the inputs are cleared from the work folder only once a store has taken them.
        was_stored = bool(start["inputs"]) and not (config.work_path / "incoming").exists()
        if was_stored and not _exists(store):
            # That build was then the store's first release.
            return KnownStore(str(store.root), 1)
    return None
