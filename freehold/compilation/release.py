"""All series of one release under the revision policy, the tables that follow from them, and what the checks need."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from freehold import periods
from freehold.compilation import derived, revisions, vintages
from freehold.compilation.context import Previous, Today, frequency_in
from freehold.compilation.contributions import publish_contributions
from freehold.compilation.seasons import is_long_enough, seasonally_adjusted
from freehold.compilation.series import Compiled, compile_series
from freehold.errors import concerning, listing
from freehold.estimation.method import IndexMethod, Seasons
from freehold.sales.selection import WHOLE_MARKET, market_rows

_MOST_NAMED = 4


@dataclass(frozen=True)
class Fresh:
    """Today's estimate of one series."""

    method: IndexMethod
    estimates: pd.DataFrame
    contributions: pd.DataFrame | None
    failed: Collection[str]
    """Checks that it failed, and is flagged for."""
    today: Today


@dataclass(frozen=True)
class Past:
    before: Mapping[str, Previous]
    read: Callable[[str, Collection[str]], pd.DataFrame]
    """A table's rows for some series, each from its last release."""
    later: pd.DataFrame | None
    """The indices of a later month, if that was published first."""
    restated: bool
    """Whether all final figures are to be replaced."""


@dataclass(frozen=True)
class Compilation:
    tables: dict[str, pd.DataFrame]
    evidence: dict[str, pd.DataFrame]
    facts: dict[str, Any]
    notes: list[str]

    @property
    def summary(self) -> str:
        """How many figures there are, and by how much each series' final ones would be revised."""
        table = self.tables["indices"]
        summary = f"{table['value'].count():,} figures, {revisions.is_final(table).sum():,} of them final"
        gaps = _largest_unapplied(self.tables["unapplied_revisions"])
        if not gaps:
            return summary
        sizes = listing((f"{gap:.2f} points in {name}" for name, gap in gaps.items()), _MOST_NAMED)
        return f"{summary}; not applied: revisions to the whole market's final figures, of up to {sizes}"


def _largest_unapplied(unapplied: pd.DataFrame) -> dict[str, float]:
    """For each of the whole market's indices, its largest unapplied revision, if that shows in two decimals."""
    market = unapplied[unapplied["region"] == WHOLE_MARKET]
    names = market["series"].where(
        market["component"] == "property", market["series"] + " (" + market["component"] + ")"
    )
    gaps = (market["linked"] - market["published"]).abs().groupby(names.to_numpy(), sort=False).max()
    return gaps[gaps >= 0.005].to_dict()


def compile_release(fresh: Mapping[str, Fresh], past: Past, month: str) -> Compilation:
    binding = {} if past.restated else past.before
    compiled = {name: _compile_section(name, section, binding.get(name)) for name, section in fresh.items()}
    restated, notes = [label for own in fresh.values() for label in own.today.restated], list[str]()
    table = pd.concat([series.indices for series in compiled.values()], ignore_index=True)
    table = table if past.later is None else revisions.yield_to(table, past.later)

    def stacked(name: str, parts: list[pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(parts, ignore_index=True) if parts else past.read(name, ())

    published = stacked("indices", [last.indices for last in binding.values()])
    triangles = [_triangle(name, past, compiled[name], fresh[name].today) for name in past.before]
    tables = {
        "indices": table.assign(release=month),
        "growth": derived.growth_rates(table),
        "index_means": derived.period_means(table),
        "unapplied_revisions": pd.concat([series.unapplied for series in compiled.values()], ignore_index=True),
        "revision_triangle": vintages.extend_triangle(stacked("revision_triangle", triangles), table, month),
    }
    if parts := [own.contributions for own in fresh.values() if own.contributions is not None]:
        old = past.read("contributions", binding)
        tables["contributions"] = publish_contributions(pd.concat(parts), old, published, table, restated)
    if seasonal := [_adjusted(table, name, own.method) for name, own in fresh.items() if own.method.seasonal]:
        tables["seasonally_adjusted"] = pd.concat([rows for rows, _ in seasonal])
        notes = [note for _, own in seasonal for note in own]
    facts = {
        "statuses": {str(status): int(count) for status, count in table["status"].value_counts().items()},
        "builds_on": {name: last.release for name, last in binding.items()},
        "series": {name: asdict(series.record) for name, series in compiled.items()},
        "territory": next(iter(fresh.values())).today.territory,
    }
    linked = [name for name in compiled if _changes_rates(compiled[name], binding.get(name))]
    evidence = {
        "published": published[~published["period"].isin(restated)],
        "held_back": stacked("unapplied_revisions", [last.unapplied for last in binding.values()]),
        "bases": _bases(fresh, past),
        "linked": pd.DataFrame({"series": linked}),
    }
    return Compilation(tables, evidence, facts, [note for series in compiled.values() for note in series.notes] + notes)


def _compile_section(name: str, fresh: Fresh, previous: Previous | None) -> Compiled:
    estimates = fresh.estimates.assign(failed_checks=" ".join(fresh.failed))
    with concerning(f"index.{name}"):
        return compile_series(name, fresh.method, estimates, previous, fresh.today)


def _changes_rates(now: Compiled, previous: Previous | None) -> bool:
    """Whether a new link is over a significant change, which is bound to revise the provisional figures."""
    new_links = now.record.links[len(previous.record.links) :] if previous else []
    return any(link["significant"] for link in new_links)


def _triangle(name: str, past: Past, now: Compiled, today: Today) -> pd.DataFrame:
    triangle, last = past.read("revision_triangle", [name]), past.before[name]
    if (last.record.base, frequency_in(last.settings, name)) == (now.record.base, today.calendar.frequency):
        return triangle
    return vintages.rebased_triangle(triangle, last.indices, now.indices, now.record.base)


def _bases(fresh: Mapping[str, Fresh], past: Past) -> pd.DataFrame:
    """Each series' base `now`, what it `was`, and whether the user `asked` for a new one."""

    def choices(settings: Mapping[str, Any], name: str) -> list[Any]:
        return [settings["cleaning"]["start"], settings["base"], frequency_in(settings, name)]

    rows = []
    for name, own in fresh.items():
        then, today = past.before.get(name), own.today
        moved_by_user = then is None or (
            past.restated and choices(then.settings, name) != choices(today.settings, name)
        )
        rows.append(
            (name, today.base, then.record.estimated_on if then else "", bool(today.settings["base"] or moved_by_user))
        )
    return pd.DataFrame(rows, columns=["series", "now", "was", "asked"])


def _adjusted(table: pd.DataFrame, series: str, method: IndexMethod) -> tuple[pd.DataFrame, list[str]]:
    """A series without its seasonal pattern, and a note on the indices that are left as they are."""
    settings = method.seasonal if isinstance(method.seasonal, Seasons) else Seasons()
    rows = table[(table["series"] == series) & (table["component"] == "property")]
    parts, year = {}, periods.per_year(derived.frequency_of(rows))
    for region, own in (rows if settings.regions else market_rows(rows)).groupby("region", sort=False):
        if region == WHOLE_MARKET or is_long_enough(own["value"], year):
            with concerning(f"index.{series}" + ("" if region == WHOLE_MARKET else f", region {region}")):
                parts[region] = seasonally_adjusted(own.set_index("period")["value"], settings.method)
    plain = [region for region, own in parts.items() if (own["factor"] == 1).all()]
    notes = [f"{series} shows no seasonal pattern in {listing(plain)}, so there it is not adjusted."] if plain else []
    return pd.concat([own.assign(series=series, region=region) for region, own in parts.items()]), notes
