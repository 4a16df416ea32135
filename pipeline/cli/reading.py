"""Commands that read the store."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from freehold.errors import FreeholdError
from pipeline.cli.arguments import config_argument, release_option

if TYPE_CHECKING:
    from freehold.config import Config

_FORMATS = ("csv", "xlsx", "parquet", "sdmx")


@click.command()
@config_argument
@click.argument("table")
@release_option
@click.option("--format", "form", type=click.Choice(_FORMATS), help="Default: by the output's name, else csv.")
@click.option("--output", type=click.Path(dir_okay=False, path_type=Path), help="Default: standard output.")
@click.option("--base", metavar="PERIOD", help="Rescale the indices so that this period is 100.")
def export(
    config: "Config", table: str, wanted: str | None, form: str | None, output: Path | None, base: str | None
) -> None:
    """Write one table of a release, or `lineage` as OpenLineage events."""
    from storage.export import Export
    from storage.store import Store

    suffix = output.suffix[1:].lower() if output else ""
    form = form or (suffix if suffix in _FORMATS else "csv")
    chosen = Export(Store.of(config).release(wanted), table, form, base, config.sdmx_structure)
    if output:
        chosen.save(output)
    elif form in ("xlsx", "parquet"):
        raise FreeholdError(f"{form} cannot go to standard output. Name a file with --output.")
    else:
        chosen.write(sys.stdout.buffer)
        sys.stdout.flush()


@click.command()
@config_argument
def releases(config: "Config") -> None:
    """List the releases and their editions."""
    from storage.store import Store

    found = Store.of(config).releases()
    if not found:
        click.echo("No release yet. Make one with `freehold run`.", err=True)
        return
    click.echo(f"{'release':<12}{'published':<27}{'inputs':>6}{'warnings':>10}  manifest")
    for release in sorted(found, key=lambda release: (release.month, release.edition)):
        manifest = release.manifest
        click.echo(
            f"{release.id:<12}{manifest['published']:<27}{len(manifest['inputs']):>6}"
            f"{len(release.warnings):>10}  {release.manifest_sha256[:12]}"
            + (f"  restated: {manifest['restated']}" if manifest["restated"] else "")
            + (f" (only {release.restated_periods})" if release.restated_periods else "")
        )


@click.command()
@config_argument
@release_option
@click.option("--open", "show", is_flag=True, help="Open it in the browser.")
def report(config: "Config", wanted: str | None, show: bool) -> None:
    """Print the path of a release's HTML report."""
    import webbrowser

    from storage.store import Store

    path = Store.of(config).release(wanted).report
    click.echo(path)
    if show and not webbrowser.open(path.as_uri()):
        raise FreeholdError("no browser was found. Open that file in one yourself.")


COMMANDS = [report, export, releases]
