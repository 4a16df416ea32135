"""Commands that audit published releases."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from freehold.errors import FreeholdError, counted
from pipeline.cli.arguments import config_argument, release_option

if TYPE_CHECKING:
    from freehold.config import Config

_output_option = click.option(
    "--output", type=click.Path(dir_okay=False, path_type=Path), help="Write the rows as CSV."
)


@click.command()
@config_argument
@click.argument("old", required=False)
@click.argument("new", required=False)
@_output_option
def diff(config: "Config", old: str | None, new: str | None, output: Path | None) -> None:
    """Show what changed between two releases, by default the last two."""
    from pipeline.audit.diff import changed_figures, describe
    from storage.export import export_rows
    from storage.store import Store

    store = Store.of(config)
    later = store.release(new)
    earlier = store.release(old) if old else later.before
    if earlier is None:
        raise FreeholdError(f"there is no release before {later.id} to compare it with. Publish another first.")
    click.echo("\n".join(describe(earlier, later, config.work_path)))
    if output:
        export_rows(changed_figures(earlier, later), store, output, restricted=False)


@click.command()
@config_argument
@release_option
@click.option("--series", help="Default: the first.")
@click.option("--period", help="Default: the last.")
@click.option("--region", default="ALL", show_default=True)
@click.option("--component", default="property", show_default=True)
@click.option("--sale", metavar="ID|FILE:LINE", help="Go the other way: from this sale to its figures.")
@_output_option
def trace(
    config: "Config",
    wanted: str | None,
    series: str | None,
    period: str | None,
    region: str,
    component: str,
    sale: str | None,
    output: Path | None,
) -> None:
    """Follow a figure to its method, checks and sales, or a sale to its figures."""
    from pipeline.audit.trace import find_figure, trace_figure, trace_sale
    from storage.export import export_rows
    from storage.store import Store

    release = Store.of(config).release(wanted)
    if sale:
        found = trace_sale(release, sale, config.work_path)
    else:
        found = trace_figure(release, find_figure(release, series, component, region, period), config.work_path)
    click.echo("\n".join(found.lines))
    if output:
        export_rows(found.rows, release.store, output, restricted=True)


@click.command()
@config_argument
def verify(config: "Config") -> None:
    """Rehash every snapshot, table and manifest."""
    from storage import verify
    from storage.store import Store

    store = Store.of(config)
    files, problems = verify.verify(store)
    if problems:
        raise FreeholdError(
            "\n  ".join([f"the store {store.root} is not intact. Restore these from a backup:", *problems])
        )
    click.echo(f"Intact: {counted(len(store.releases()), 'release')} and {counted(files, 'file')}.")
    click.echo(f"The chain of manifests ends in {store.releases()[-1].manifest_sha256}")


@click.command()
@config_argument
@release_option
def reproduce(config: "Config", wanted: str | None) -> None:
    """Rebuild a release from the store alone, and compare."""
    from pipeline.audit import replay
    from storage.provenance import software
    from storage.store import Store

    release = Store.of(config).release(wanted)
    outdated = replay.outdated(release)
    try:
        verdicts = replay.reproduce(release, config.work_path)
    except FreeholdError as error:
        raise FreeholdError(f"{error} Besides, {outdated}" if outdated else str(error)) from None
    for table, verdict in verdicts.items():
        click.echo(f"{table:<24}{verdict}")
    if any(verdict.startswith("differs") for verdict in verdicts.values()):
        if outdated:
            raise FreeholdError(f"release {release.id} does not reproduce, because {outdated}")
        changed = [
            f"{name} {then[:12]}" for name, then in release.manifest["software"].items() if software().get(name) != then
        ]
        cure = f"It was made with {', '.join(changed)}; install those." if changed else "Run `freehold verify`."
        raise FreeholdError(f"release {release.id} does not reproduce. {cure}")
    click.echo(f"Release {release.id} reproduces.")
    if outdated:
        click.echo(f"That is although {outdated}")


@click.command("rebuild-catalog")
@config_argument
def rebuild_catalog(config: "Config") -> None:
    """Make a lost or outdated catalog again from the releases' manifests."""
    from storage import catalog
    from storage.store import Store

    store = Store.of(config)
    added = catalog.rebuild_catalog(store)
    click.echo(f"Added {counted(len(added), 'release')} to the catalog." if added else "The catalog lacks nothing.")
    for last in store.releases()[-1:]:
        click.echo(f"The chain of manifests ends in {last.id}, {last.manifest_sha256}")
        click.echo("Check that this is the last release that you published, and run `freehold verify`.")


COMMANDS = [diff, trace, verify, reproduce, rebuild_catalog]
