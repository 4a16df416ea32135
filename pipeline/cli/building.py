"""Commands that build releases."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import click

from freehold.errors import FreeholdError
from freehold.messages import Dialect
from pipeline.cli.arguments import by_option, config_argument, open_config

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
    click.echo(f"\nThe release is in {release.folder}\nRead its report: {release.report}\nTry next:")
    for command in (f"export {config} indices", f"trace {config} --period 2015-06", f"ui {config}"):
        click.echo(f"  freehold {command}")


def _pairs(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    if not all("=" in text for text in texts):
        raise click.BadParameter(f"write it as {parameter.metavar}.")
    return dict(text.split("=", 1) for text in texts)


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--output", default="freehold.toml", type=click.Path(dir_okay=False, path_type=Path), show_default=True)
@click.option("--column", "columns", metavar="NAME=HEADER", multiple=True, callback=_pairs, help="Map a column.")
@click.option("--format", "form", metavar="KEY=VALUE", multiple=True, callback=_pairs, help="A [sales.format] setting.")
def init(files: tuple[str, ...], output: Path, columns: dict[str, str], form: dict[str, str]) -> None:
    """Look at sales files, or a folder of them, and write a config that runs."""
    from freehold.proposal.config_text import propose_config
    from freehold.sources.raw import FileFormat

    if output.exists():
        raise FreeholdError(f"{output} exists already. Move it away, or name another file with --output.")
    try:
        proposal = propose_config(files, output.parent, columns, FileFormat.checked(form))
    except FreeholdError as error:
        raise error.worded_for(Dialect.COMMAND) from error.__cause__
    output.parent.mkdir(parents=True, exist_ok=True)
    output.write_text(proposal.text, encoding="utf-8")
    click.echo("\n  ".join([f"Wrote {output}, with these guesses:", *proposal.guesses]), err=True)
    click.echo(f"Check them, and then: freehold run {shlex.quote(str(output))}", err=True)


@click.command()
@click.argument("path", metavar="CONFIG", type=click.Path(path_type=Path))
@click.option("--release", "month", metavar="YYYY-MM", help="Default: the last finished month with enough sales.")
@click.option("--restate", metavar="REASON", help="Replace final figures with today's estimates, and record why.")
@click.option("--periods", metavar="FIRST[:LAST]", help="With --restate: replace only these periods' figures.")
@click.option("--draft", is_flag=True, help="Build and check, but leave the publishing to `approve`.")
@click.option("--fetch", "download", is_flag=True, help="Download macro series first. An outage only warns.")
@by_option
@click.option("--dask", metavar="ADDRESS", help="Read and clean the sales on this Dask scheduler's workers.")
def run(
    path: Path,
    month: str | None,
    restate: str | None,
    periods: str | None,
    draft: bool,
    download: bool,
    by: str | None,
    dask: str | None,
) -> None:
    """Build, check and publish a release from sales up to a month's end."""
    from pipeline.hunch import looks_unchanged

    if restate or download or not looks_unchanged(path):
        _warm_up()
    from pipeline.running import run_release
    from storage.build import Request
    from storage.journal import one_line

    if restate is not None and not restate.strip():
        raise FreeholdError("--restate needs a reason, which is recorded with the release. Give one.")
    restate, by = restate and one_line(restate, "--restate"), None if by is None else one_line(by, "--by")
    run_release(open_config(path), month, Request(download, restate, periods, draft, by), dask)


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
    if config.approval.is_needed and len(months) > 1:
        raise FreeholdError(
            "each month builds on the one before, which [approval] keeps a draft. Run and approve one month at a "
            "time, or backfill before you add that section."
        )
    for month in months:
        run_release(config, month)


@click.command()
@config_argument
@click.option("--accept-shorter", is_flag=True, help="Store a reply even if it has less than the stored one.")
def fetch(config: "Config", accept_shorter: bool) -> None:
    """Download the macro series that name a FRED or CBS source."""
    from storage import downloads
    from storage.known_store import require_known_store

    require_known_store(config, may_start_anew=True)
    if not config.remote_sources:
        click.echo("Nothing to fetch: no [macro.NAME] section has `fred` or `cbs`.", err=True)
    downloads.fetch(config, accept_shorter)


@click.command()
@click.argument("paths", metavar="CONFIG...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--port", default=3000, type=click.IntRange(1, 65535), show_default=True)
def ui(paths: tuple[Path, ...], port: int) -> None:
    """Serve Dagster's UI on this machine, with each market's schedule and sensor running."""
    from pipeline.ui import serve

    serve([open_config(path) for path in paths], port)


COMMANDS = [demo, init, run, backfill, fetch, ui]
