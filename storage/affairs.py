"""Where things stand: what needs somebody's attention, in words that hold no figure and nothing of a sale."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal
from zoneinfo import ZoneInfo

from freehold import periods
from freehold.config import Config
from freehold.effects import changes_between
from freehold.errors import FreeholdError, listing
from freehold.macro.reading import DISCONTINUED
from freehold.store.catalog import Store
from freehold.store.files import file_hash
from storage import decisions, downloads, drafts, journal, troubles
from storage.disk import json_hash
from storage.drafts import Draft
from storage.intake import input_files
from storage.known_store import MissingStore, require_known_store

Kind = Literal["blocked", "delivery", "refused", "draft", "missed", "outage", "store", "withdrawn"]


@dataclass(frozen=True)
class Matter:
    kind: Kind
    facts: tuple[object, ...]
    """What tells it from other matters of its kind. An alert is sent once for these, however it is worded."""
    text: str
    month: str | None = None
    detail: str = ""
    """For the terminal alone."""

    @property
    def key(self) -> str:
        return json_hash([self.kind, self.month, self.facts])


def matters(config: Config) -> list[Matter]:
    """All that needs attention."""
    of_the_work_folder = [*_of_the_last_run(config), *_of_the_downloads(config)]
    try:
        require_known_store(config, may_start_anew=False)
        return [*of_the_work_folder, *_of_the_store(config)]
    except MissingStore as error:
        text = "The store is missing, or is not the one that the last runs used."
        return [*of_the_work_folder, Matter("store", ("missing",), text, detail=str(error))]
    except FreeholdError as error:
        return [*of_the_work_folder, Matter("store", ("unreadable",), "The store cannot be read.", detail=str(error))]


def changed_since(draft: Draft, config: Config) -> list[str]:
    """The inputs that are not as the draft found them, and the config if that is not."""
    then = {snapshot.name: snapshot.sha256 for snapshot in draft.manifest.inputs}
    try:
        now = {name: file_hash(path) for (_, name), path in input_files(config).items()}
    except (FreeholdError, OSError):
        return ["the input files"]
    is_archived = config.sales and config.sales.keep_archived
    deliveries = [] if is_archived else [snapshot.name for snapshot in draft.manifest.sales_files]
    changed = [name for name in dict.fromkeys([*now, *deliveries]) if now.get(name) != then.get(name)]
    if any(changes_between(draft.manifest.config, Config.checked(config.recorded()))):
        changed.append("the config")
    return changed


def month_due(config: Config) -> str:
    """The last month that should be out by now."""
    schedule, step = config.schedule, periods.MONTHS_IN[config.frequency]
    then = journal.now().astimezone(ZoneInfo(schedule.timezone)) - timedelta(days=config.alerts.grace_days)
    scheduled = then.year * 12 + then.month - 1 - ((then.day, then.hour) < (schedule.day, schedule.hour))
    return periods.label((scheduled - config.alerts.months_behind + 1) // step * step - 1)


def _of_the_last_run(config: Config) -> Iterator[Matter]:
    if (trouble := troubles.last(config)) is None:
        return
    run = f"The run for {trouble.month}" if trouble.month else "The last run"
    kind: Kind
    if trouble.checks:
        kind, text = "blocked", f"{run} was blocked by {listing(trouble.checks)}."
    elif trouble.files:
        kind, text = "delivery", f"{run} could not use {listing(trouble.files)}."
    elif trouble.was_killed:
        kind, text = "refused", f"{run} was killed."
    else:
        kind, text = "refused", f"{run} stopped, and published nothing."
    facts = (trouble.checks, trouble.files, trouble.causes, trouble.inputs)
    yield Matter(kind, facts, text, trouble.month, "\n".join(trouble.messages))


def _of_the_downloads(config: Config) -> Iterator[Matter]:
    for section, outage in downloads.outages(config).items():
        text = f"{section} could not be downloaded since {outage['since']}. Runs use the stored download, if any."
        yield Matter("outage", (section, outage["since"]), text, detail=outage["cause"])
    for section in downloads.discontinued(config):
        yield Matter("outage", (section, "discontinued"), f"{section}: {DISCONTINUED}")


def _of_the_store(config: Config) -> Iterator[Matter]:
    store, failure = Store.of(config), decisions.end_embargo(config)
    state, draft = store.state(), drafts.waiting(store)
    out = [release.month for release in state.standing]
    if draft:
        name = f"The draft {draft.id} ({draft.manifest_sha256[:12]})"
        if not draft.follows(state):
            fate = "will not appear when its embargo ends" if draft.embargo else "cannot be approved"
            text = f"{name} {fate}: the store has moved on. Make a new draft."
            yield Matter("draft", (draft.manifest_sha256, "overtaken"), text, draft.month)
        elif not draft.embargo:
            text, detail = f"{name} waits for approval.", f"Its report is {draft.report}"
            yield Matter("draft", (draft.manifest_sha256, "waiting"), text, draft.month, detail)
        elif failure:
            text = f"{name} is past its embargo, but could not be published."
            yield Matter("draft", (draft.manifest_sha256, "overdue"), text, draft.month, failure)
        else:
            out.append(draft.month)
    for source in decisions.withdrawn_under(store.release()) if state.standing else ():
        text = f"The latest release was built on {source.id}, which has since been withdrawn. It may share the error."
        yield Matter("withdrawn", (source.id,), text, source.month, "Withdraw it too, or publish a corrected edition.")
    if state.releases and max(out, default="") < (due := month_due(config)):
        yield Matter("missed", (), f"{due} should be out by now, and it is not.", due)
