"""Commands that build releases."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import click

from freehold.errors import FreeholdError
from pipeline.cli.arguments import config_argument

if TYPE_CHECKING:
    from freehold.config import Config


def _warm_up() -> None:
    from expectations import engine

    engine.start()


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option("--seed", default=0, type=click.IntRange(0), show_default=True, help="Seed of the simulation.")
def demo(folder: Path, seed: int) -> None:
    """Simulate a market in DIR and publish its indices."""
    _warm_up()
    from freehold.config import load_config
    from freehold.simulation.demo import distance_from_truth, write_demo
    from pipeline.running import run_release

    click.echo(f"Writing a simulated market to {folder}", err=True)
    path = write_demo(folder, seed)
    release = run_release(load_config(path))
    click.echo("\nMean distance from the simulated true index, in index points:")
    for series, distance in distance_from_truth(release.read("indices"), folder).items():
        click.echo(f"  {series:<18}{distance:5.2f}")
    config = shlex.quote(str(path))
    click.echo(f"\nThe release is in {release.folder}\nTry next:")
    for command in (f"export {config} indices", f"export {config} quarantine", f"ui {config}"):
        click.echo(f"  freehold {command}")


@click.command()
@config_argument
@click.option("--release", "month", metavar="YYYY-MM", help="Default: the last month with enough sales.")
@click.option("--restate", metavar="REASON", help="Replace final figures with today's estimates, and record why.")
def run(config: "Config", month: str | None, restate: str | None) -> None:
    """Build, check and publish a release from sales up to a month's end."""
    _warm_up()
    from pipeline.running import run_release

    if restate is not None and not restate.strip():
        raise FreeholdError("--restate needs a reason, which is recorded with the release. Give one.")
    run_release(config, month, restate)


@click.command()
@config_argument
@click.argument("first", metavar="FIRST")
@click.argument("last", metavar="LAST")
def backfill(config: "Config", first: str, last: str) -> None:
    """Publish a release for each month from FIRST to LAST, in order."""
    from freehold import periods
    from pipeline.running import run_release

    months = periods.labels(range(periods.parse_month(first), periods.parse_month(last) + 1))
    if not months:
        raise FreeholdError(f"{first} is after {last}. Give the earlier month first.")
    for month in months:
        run_release(config, month)


@click.command()
@config_argument
def fetch(config: "Config") -> None:
    """Download the macro series that name a FRED or CBS source."""
    from storage import downloads

    if not config.remote_sources:
        click.echo("Nothing to fetch: no [macro.NAME] section has `fred` or `cbs`.", err=True)
    downloads.fetch(config)


@click.command()
@config_argument
@click.option("--port", default=3000, type=click.IntRange(1, 65535), show_default=True)
def ui(config: "Config", port: int) -> None:
    """Serve Dagster's UI on this machine, with the schedule and sensor running."""
    from pipeline.ui import serve

    serve(config, port)


COMMANDS = [demo, run, backfill, fetch, ui]
