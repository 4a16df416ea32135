"""Commands that audit published releases."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from freehold.errors import FreeholdError, counted, listing
from pipeline.cli.arguments import Source, config_argument, just_config, open_source, release_option, source_argument

if TYPE_CHECKING:
    from freehold.config import Config

_output_option = click.option(
    "--output", type=click.Path(dir_okay=False, path_type=Path), help="Write the rows as CSV."
)


@click.command()
@source_argument
@click.argument("old", required=False)
@click.argument("new", required=False)
@_output_option
def diff(source: Source, old: str | None, new: str | None, output: Path | None) -> None:
    """Show what changed between two releases, by default the last two. `draft` names the draft."""
    from pipeline.audit.rows import row_changes
    from storage.difference import changed_figures, describe
    from storage.drafts import DRAFT
    from storage.export import export_rows
    from storage.history import History

    store, (old, new) = source.store, (None, old) if (old, new) == (DRAFT, None) else (old, new)
    later = source.release(new)
    standing = next(iter(History(store.state().standing, later.month).earlier), None)
    earlier = source.release(old) if old else standing if new == DRAFT else later.before
    if earlier is None:
        raise FreeholdError(f"there is no release before {later.id} to compare it with. Publish another first.")
    count_rows = partial(row_changes, source.work) if store.has("snapshots") else None
    click.echo("\n".join(describe(earlier, later, count_rows)))
    if output:
        export_rows(changed_figures(earlier, later), store, output, restricted=DRAFT in (old, new))


@click.command()
@source_argument
@release_option
@click.option("--series", help="Default: the first.")
@click.option("--period", help="Default: the last.")
@click.option("--region", default="ALL", show_default=True)
@click.option("--component", default="property", show_default=True)
@click.option("--sale", metavar="ID|FILE:LINE", help="Go the other way: from this sale to its figures.")
@_output_option
def trace(
    source: Source,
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

    release = source.release(wanted)
    if sale:
        found = trace_sale(release, sale, source.work)
    else:
        found = trace_figure(release, find_figure(release, series, component, region, period), source.work)
    click.echo("\n".join(found.lines))
    if output:
        export_rows(found.rows, release.store, output, restricted=True)


@click.command()
@click.argument("path", metavar="CONFIG|STORE", type=click.Path(path_type=Path))
@click.option("--expect", metavar="HASH", multiple=True, help="A hash noted earlier, which must still be in the chain.")
@click.option("--signers", type=click.Path(path_type=Path), help="The list of who may sign. Default: the config's.")
@click.option("--public", is_flag=True, help="Pass over the restricted tables and the snapshots.")
def verify(path: Path, expect: tuple[str, ...], signers: Path | None, public: bool) -> None:
    """Rehash every snapshot, table and manifest, and follow the chains. It writes nothing."""
    from freehold.store import journal
    from storage.verify import PRIVATE, SignatureFault, find_hash, verify

    source = open_source(path, just_config)
    store, signers = source.store, signers or (source.config.signers_path if source.config else None)
    without = PRIVATE if public else () if source.config else [area for area in PRIVATE if not store.has(area)]
    files, problems = verify(store, without, signers)
    if problems and all(isinstance(problem, SignatureFault) for problem in problems):
        cure = "Check the list of signers and its dates. If that is right, these were not done by a signer:"
        raise FreeholdError(
            "\n  ".join([f"the files are intact, but the signatures are not in order. {cure}", *problems])
        )
    if problems:
        raise FreeholdError(
            "\n  ".join([f"the store {store.root} is not intact. Restore these from a backup:", *problems])
        )
    state = store.state()
    found = {sha256: find_hash(state, sha256) for sha256 in expect}
    whole = "The public part is intact" if without else "Intact"
    click.echo(f"{whole}: {counted(len(state.releases), 'release')} and {counted(files, 'file')}.")
    if without:
        click.echo(f"Not checked: {' and '.join(without)}.")
    for sha256, release in found.items():
        later = len(state.releases) - state.releases.index(release) - 1
        click.echo(f"{sha256[:12]} is of {release.id}, with {counted(later, 'release')} after it.")
    if signed := sum(bool(entry.signature) for entry in state.journal):
        whose = f", by signers in {signers}." if signers else ". To know whose they are, give --signers FILE."
        click.echo(f"{counted(signed, 'sound signature')}{whose}")
    if state.journal:
        click.echo(f"The journal of approvals and withdrawals ends in {journal.head(state.journal)}")
    click.echo(f"The chain of manifests ends in {state.releases[-1].manifest_sha256}")


@click.command()
@source_argument
@release_option
def reproduce(source: Source, wanted: str | None) -> None:
    """Rebuild a release from the store alone, and compare."""
    from pipeline.audit import replay
    from storage.provenance import software

    release = source.release(wanted)
    outdated = replay.outdated(release)
    try:
        verdicts = replay.reproduce(release, source.work)
    except FreeholdError as error:
        raise FreeholdError(f"{error} Besides, {outdated}" if outdated else str(error)) from None
    for table, verdict in verdicts.items():
        click.echo(f"{table:<24}{verdict}")
    if any(isinstance(verdict, replay.Difference) for verdict in verdicts.values()):
        if outdated:
            raise FreeholdError(f"release {release.id} does not reproduce, because {outdated}")
        changed = [
            f"{name} {then[:12]}" for name, then in release.manifest.software.items() if software().get(name) != then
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
    from freehold.store.catalog import Store
    from storage import catalog

    store = Store.of(config)
    added = catalog.rebuild_catalog(store)
    click.echo(f"Added {counted(len(added), 'release')} to the catalog." if added else "The catalog lacks nothing.")
    for last in store.releases()[-1:]:
        click.echo(f"The chain of manifests ends in {last.id}, {last.manifest_sha256}")
        withdrawn = listing(entry.release for entry in store.state().journal if entry.action == "withdrawn")
        click.echo(f"Withdrawn: {withdrawn or 'none'}")
        click.echo("Check that no later release or withdrawal is missing, and run `freehold verify`.")


COMMANDS = [diff, trace, verify, reproduce, rebuild_catalog]
