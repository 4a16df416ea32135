"""Arguments that several commands take."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from freehold.errors import FreeholdError

if TYPE_CHECKING:
    from freehold.config import Config
    from freehold.store.catalog import Release, Store


@dataclass(frozen=True)
class Source:
    """What a command reads: a config's store, or a store's folder, to which nothing is then written."""

    store: "Store"
    config: "Config | None" = None

    @property
    def work(self) -> Path:
        if self.config:
            return self.config.work_path
        return Path(click.get_current_context().with_resource(tempfile.TemporaryDirectory(prefix="freehold-")))

    def release(self, wanted: str | None) -> "Release":
        from storage import drafts
        from storage.disk import log

        if wanted != drafts.DRAFT:
            release = self.store.release(wanted)
            if release.withdrawal:
                log.warning("%s was %s", release.id, release.withdrawal)
            return release
        draft = drafts.required(self.store)
        if draft.embargo:
            raise FreeholdError(f"{draft.id} was {draft.approval}. Read it once it is published.")
        return draft


def just_config(path: Path) -> "Config":
    """The config. When the command ends, the work folder notes how far the store has got."""
    from freehold.config import load_config
    from storage.known_store import remember_store

    if path.is_dir():
        raise FreeholdError(f"{path} is a folder, and this command needs a config. Name the config file.")
    config = load_config(path)
    if context := click.get_current_context(silent=True):
        context.call_on_close(lambda: remember_store(config))
    return config


def open_config(path: Path) -> "Config":
    """Whoever first opens a config after the end of an embargo publishes what was waiting.

    Likewise, they mend the list of releases after a kill.
    """
    from freehold.store.catalog import Store
    from storage.decisions import end_embargo
    from storage.disk import log
    from storage.editions import mend_list

    if failure := end_embargo(config := just_config(path)):
        log.warning("The draft could not be read or published: %s", failure)
    mend_list(Store.of(config))
    return config


def open_source(path: Path, load: "Callable[[Path], Config]" = open_config) -> Source:
    from freehold.store.catalog import Store

    if path.is_dir():
        return Source(Store.at(path))
    config = load(path)
    return Source(Store.of(config), config)


def _opened(name: str, metavar: str, opener: Callable[[Path], Any]) -> Callable[[Any], Any]:
    return click.argument(
        name, metavar=metavar, type=click.Path(path_type=Path), callback=lambda context, parameter, path: opener(path)
    )


config_argument = _opened("config", "CONFIG", open_config)
stopping_argument = _opened("config", "CONFIG", just_config)
"""For a command that may be meant to stop an embargoed edition."""
source_argument = _opened("source", "CONFIG|STORE", open_source)
release_option = click.option(
    "--release",
    "wanted",
    metavar="R",
    help="A month (2016-12), an edition (2016-12.1) or `draft`. Default: the latest.",
)
by_option = click.option("--by", metavar="NAME", help="Your name, for the record. Default: your account's.")
