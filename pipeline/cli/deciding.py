"""Commands by which people decide on editions, and see what waits for them."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import click

from freehold.errors import FreeholdError, counted, listing
from pipeline.cli.arguments import Source, by_option, config_argument, source_argument, stopping_argument

if TYPE_CHECKING:
    from freehold.config import Config

_JUST_PAST = timedelta(minutes=10)
_key_option = click.option("--key", type=click.Path(path_type=Path), help="Sign with this SSH key.")
_reason_option = click.option("--reason", metavar="TEXT", required=True, help="Why, for the record.")


def _embargo(text: str, zone: str) -> datetime | None:
    """None if it has only just passed. A time long past is a slip, which must not publish at once."""
    from storage import journal

    try:
        time = datetime.fromisoformat(text.strip())
    except ValueError:
        time = None
    if time is None or ":" not in text:
        raise FreeholdError(f"--at '{text}' is not a day and a time. Write it as 2027-01-22T06:30, or with +01:00.")
    if time.tzinfo is None:
        time = time.replace(tzinfo=ZoneInfo(zone))
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            raise FreeholdError(f"the clocks in {zone} change at {text}. Add the offset to --at, as in +01:00.")
    if time < journal.now() - _JUST_PAST:
        raise FreeholdError(f"--at {journal.stamp(time)} is past. Correct it, or leave it out to publish now.")
    whole_second = (time + timedelta(microseconds=999_999)).replace(microsecond=0)
    return whole_second if time > journal.now() else None


@click.command()
@config_argument
@by_option
@click.option("--at", metavar="TIME", help="Embargo, as 2027-01-22T06:30, in the schedule's time zone unless given.")
@click.option("--expect", metavar="HASH", help="Refuse unless this is the draft that waits.")
@click.option("--reason", metavar="TEXT", help="A remark for the record, which is public.")
@_key_option
def approve(
    config: "Config", by: str | None, at: str | None, expect: str | None, reason: str | None, key: Path | None
) -> None:
    """Publish exactly the draft that waits, now or when its embargo ends."""
    from freehold.store.catalog import Store
    from storage import affairs, decisions, drafts
    from storage.disk import log

    embargo = None if at is None else _embargo(at, config.schedule.timezone)
    draft = drafts.waiting(Store.of(config))
    changed = affairs.changed_since(draft, config) if draft else []
    release = decisions.approve(config, decisions.Person(by, key), embargo, expect, reason)
    if changed:
        log.warning("It is the draft as it was built. Since then, these have changed: %s.", listing(changed))
    if isinstance(release, drafts.Draft):
        click.echo(f"{release.id} is {release.approval}.", err=True)
        click.echo("The sensor then publishes it, or else the next command, such as `freehold status`.", err=True)
    else:
        click.echo(f"Published release {release.id} in {release.folder}", err=True)


@click.command()
@stopping_argument
@_reason_option
@by_option
def reject(config: "Config", reason: str, by: str | None) -> None:
    """Refuse the draft that waits, or call off its embargoed publication."""
    from storage import decisions

    draft = decisions.reject(config, decisions.Person(by), reason)
    click.echo(f"Rejected the draft {draft.id}. Mend its cause, and make another.", err=True)


@click.command()
@stopping_argument
@click.argument("edition")
@_reason_option
@by_option
@_key_option
def withdraw(config: "Config", edition: str, reason: str, by: str | None, key: Path | None) -> None:
    """Mark an edition as withdrawn. It stays readable by name, and nothing builds on it."""
    from storage import alerts, decisions, drafts
    from storage.delivery_list import find_deliveries_in_doubt
    from storage.disk import log

    release = decisions.withdraw(config, decisions.Person(by, key), edition, reason)
    store = release.store
    latest = f"The latest is now {store.release().id}." if store.state().standing else "No release stands now."
    click.echo(f"Withdrew {release.id}. {latest}", err=True)
    if heirs := decisions.built_on(release):
        log.warning(
            "Its figures live on in %s. Withdraw that too, or correct it, with `run --restate` if they are final.",
            listing(heir.id for heir in heirs),
        )
    for source in decisions.withdrawn_under(store.release()) if store.state().standing else ():
        if source != release:
            log.warning("That was built on %s, which is withdrawn too.", source.id)
    if names := find_deliveries_in_doubt(release):
        click.echo(
            f"No standing release has read {listing(names, 20)}. The next release must read each of these, "
            "or record that it is left out.",
            err=True,
        )
    if draft := drafts.waiting(store):
        log.warning("The draft %s was built before this, and can no longer be published. Make a new one.", draft.id)
    alerts.tell(config)


@click.command()
@source_argument
@click.option("--alert", is_flag=True, help="Also send the alerts that are due. For cron.")
def status(source: Source, alert: bool) -> None:
    """Say what is published, what waits, and what needs attention."""
    from storage import affairs, alerts, drafts

    config, store = source.config, source.store
    if alert and not (config and (config.alerts.webhook or config.alerts.email)):
        raise FreeholdError("--alert needs a config with a `webhook` or an `email` under [alerts]. Add one.")
    failures = alerts.tell(config) if config and alert else []
    state = store.state()
    if state.standing:
        latest = store.release()
        warnings = counted(len(latest.warnings), "warning")
        click.echo(f"{store.name}: the latest release is {latest.id}, published {latest.published}, with {warnings}.")
        click.echo("".join(f"  {line}\n" for line in latest.record), nl=False)
    else:
        click.echo(f"{store.name}: no release stands.")
    for release in state.releases:
        if release not in state.standing:
            click.echo(f"{release.id} was {release.withdrawal}")
    if config is None:
        return
    for rejection in drafts.rejections(store)[-1:]:
        if all(release.published <= rejection["at"] for release in state.releases[-1:]):
            click.echo("The draft {release} was rejected by {by} at {at}: {reason}".format(**rejection))
    if draft := drafts.embargoed(store):
        click.echo(f"{draft.id} is {draft.approval}.")
    if (draft := drafts.waiting(store)) and (changed := affairs.changed_since(draft, config)):
        click.echo(f"Changed since the draft {draft.id} was built: {listing(changed)}.")
    found = affairs.matters(config)
    click.echo("Needs attention:" if found else "Nothing needs attention.")
    for matter in found:
        click.echo("\n    ".join([f"  {matter.text}", *matter.detail.splitlines()]))
    if failures:
        raise FreeholdError("not every alert could be sent. Mend [alerts], and run this again.")


COMMANDS = [status, approve, reject, withdraw]
