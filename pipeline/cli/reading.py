"""Commands that read the store."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from freehold.errors import FreeholdError, suggestion
from pipeline.cli.arguments import Source, config_argument, release_option, source_argument

if TYPE_CHECKING:
    from freehold.config import Config

_FORMATS = ("csv", "xlsx", "parquet", "sdmx")


@click.command()
@source_argument
@click.argument("table")
@release_option
@click.option("--format", "form", type=click.Choice(_FORMATS), help="Default: by the output's name, else csv.")
@click.option("--output", type=click.Path(dir_okay=False, path_type=Path), help="Default: standard output.")
@click.option("--base", metavar="PERIOD", help="Rescale the indices so that this period is 100.")
@click.option("--receiver", metavar="NAME", help="SDMX in the dimensions and codes of the config's [sdmx.NAME].")
def export(
    source: Source,
    table: str,
    wanted: str | None,
    form: str | None,
    output: Path | None,
    base: str | None,
    receiver: str | None,
) -> None:
    """Write one table of a release.

    In place of a table: `publication` for the workbook, `structure` for SDMX's, or `lineage` for OpenLineage events.
    """
    from storage.export import ONLY_FORM, Export

    suffix = output.suffix[1:].lower() if output else ""
    form = form or ONLY_FORM.get(table) or ("sdmx" if receiver else suffix if suffix in _FORMATS else "csv")
    structure = source.config.sdmx_structure if source.config else Export.structure_id
    receivers = source.config.sdmx if source.config else {}
    if receiver is not None and receiver not in receivers:
        cure = suggestion(receiver, receivers) if receivers else "Name a config that has one."
        raise FreeholdError(f"there is no section [sdmx.{receiver}]. {cure}")
    mapping = None if receiver is None else (receiver, receivers[receiver])
    chosen = Export(source.release(wanted), table, form, base, structure, mapping)
    if output:
        chosen.save(output)
    elif form in ("xlsx", "parquet"):
        raise FreeholdError(f"{form} cannot go to standard output. Name a file with --output.")
    else:
        chosen.write(sys.stdout.buffer)
        sys.stdout.flush()


@click.command()
@source_argument
@click.option("--record", is_flag=True, help="Also say who built, approved, restated or withdrew each.")
def releases(source: Source, record: bool) -> None:
    """List the releases and their editions."""

    found = source.store.state().in_order
    if not found:
        click.echo("No release yet. Make one with `freehold run`.", err=True)
        return
    click.echo(f"{'release':<12}{'published':<27}{'inputs':>6}{'warnings':>10}  manifest")
    for release in found:
        manifest = release.manifest
        click.echo(
            f"{release.id:<12}{release.published:<27}{len(manifest.inputs):>6}"
            f"{len(release.warnings):>10}  {release.manifest_sha256[:12]}"
            + (f"  restated: {manifest.restated}" if manifest.restated else "")
            + (f" (only {release.restated_periods})" if release.restated_periods else "")
            + (f"  {release.withdrawal}" if release.withdrawal else "")
        )
        for line in release.record if record else [str(e) for e in release.entries if e.action == "approved"]:
            click.echo(f"  {line}")


@click.command()
@source_argument
def deliveries(source: Source) -> None:
    """List every delivery that the store has read, and what became of it."""
    from storage.deliveries import SHORT_HASH
    from storage.delivery_list import list_deliveries

    listed = list_deliveries(source.store)
    if not listed:
        click.echo("The store has read no delivery yet.", err=True)
        return
    width = max(len(name) for name in ["delivery", *(delivery.snapshot.name for delivery in listed)]) + 2
    click.echo(f"{'delivery':<{width}}{'sha256':<14}{'first in':<12}now")
    for delivery in listed:
        snapshot, first_edition = delivery.snapshot, delivery.first_read_by.edition or "-"
        click.echo(f"{snapshot.name:<{width}}{snapshot.sha256[:SHORT_HASH]:<14}{first_edition:<12}{delivery.fate}")


@click.command()
@source_argument
@release_option
@click.option("--open", "show", is_flag=True, help="Open it in the browser.")
@click.option("--all", "every", is_flag=True, help="The page that lists all releases.")
def report(source: Source, wanted: str | None, show: bool, every: bool) -> None:
    """Print the path of a release's HTML report."""
    import webbrowser

    from storage.editions import list_of_releases

    path = list_of_releases(source.store, may_write=bool(source.config)) if every else source.release(wanted).report
    click.echo(path)
    if show and not webbrowser.open(path.as_uri()):
        raise FreeholdError("no browser was found. Open that file in one yourself.")


@click.command()
@config_argument
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
def suites(config: "Config", folder: Path) -> None:
    """Write Freehold's own checks to DIR, as Great Expectations suites."""
    from assets.graph import stages
    from expectations.suites import our_suites
    from storage.disk import write_json

    if folder.resolve().is_relative_to(config.store_path):
        raise FreeholdError(f"{folder} is inside the store, which only `run` may change. Write them elsewhere.")
    found = our_suites([check for stage in stages(config) for check in stage.checks], config)
    folder.mkdir(parents=True, exist_ok=True)
    for suite in found:
        write_json(folder / f"{suite['name']}.json", suite)
    click.echo(f"Wrote {len(found)} suites to {folder}", err=True)


COMMANDS = [report, export, releases, deliveries, suites]
