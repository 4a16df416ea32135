"""The suite of the published indices. Most of it holds them against the release before."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from expectations.check import Check, Evidence, Identity, Limited, Structure, measured
from freehold.compilation import gaps
from freehold.compilation.base import base_sales
from freehold.compilation.contributions import CATCH_UP
from freehold.compilation.derived import is_last
from freehold.compilation.revisions import KEY, is_final, with_latest
from freehold.compilation.territory import dropped
from freehold.errors import counted, listing
from freehold.sales.selection import WHOLE_MARKET, market_rows
from freehold.tables.indices import section_of

# Late sales move a figure by a part of its standard error. Among hundreds of regions, some move by much more,
# and so do the figures of a method that revises itself.
_ERRORS_ALLOWED = {"steady": 1, "restless": 3}
# A link is there because the figures have changed, so only a revision that no change of method explains can block.
_EXPLAINED_BY_A_LINK = 0.1
# A mistyped region can be published, and must be free to go when its few sales are corrected.
_FEWEST_SALES_TO_MISS = 10


def _finals_stand(evidence: Evidence) -> pd.Series:
    old, new = evidence.tables["published"], evidence.tables["indices"]
    old = old[is_final(old)].set_index(KEY)["value"]
    same = new.set_index(KEY)["value"].reindex(old.index) == old
    return same.groupby("series").all().reindex(new["series"].unique(), fill_value=True)


def _finals_have_values(evidence: Evidence) -> pd.Series:
    rows = evidence.tables["indices"]
    return (rows["value"].notna() | ~rows["status"].str.startswith("final")).groupby(rows["series"]).all()


def _contributions_add_up(evidence: Evidence) -> pd.Series:
    """A region's contribution includes those of the regions in it, so only segments can simply be summed."""
    rows, growth = evidence.tables["contributions"], evidence.tables["growth"]
    totals = rows[(rows["kind"] == "segment") | (rows["name"] == WHOLE_MARKET)]
    sums = totals.groupby(["series", "period", "kind"])[["contribution", "on_year"]].sum(min_count=1).droplevel("kind")
    changes = market_rows(growth).set_index(["series", "period"])[["on_period", "on_year"]]
    return ~((sums - changes.reindex(sums.index).to_numpy()).abs() > 1e-6).any(axis=1)


def _of_sections(rows: pd.DataFrame, sections: Collection[str]) -> pd.Series:
    return rows["series"].isin([name for name in rows["series"].unique() if section_of(name) in sections])


def _newly_linked(rows: pd.DataFrame, evidence: Evidence) -> pd.Series:
    return _of_sections(rows, set(evidence.tables["linked"]["series"]))


def _beyond_chance(rows: pd.DataFrame, column: str, evidence: Evidence) -> pd.Series:
    """Regions are not judged under a method that revises itself: one more pair of sales can halve their figures."""
    restless = _of_sections(rows, [name for name, method in evidence.config.index.items() if method.revises_itself])
    regional = rows["region"] != WHOLE_MARKET
    allowed = np.where(regional | restless, _ERRORS_ALLOWED["restless"], _ERRORS_ALLOWED["steady"])
    return (rows[column].abs() - allowed * rows["error"]).clip(lower=0).astype(float).mask(regional & restless, 0)


def _named(row: pd.Series) -> str:
    component = "" if row["component"] == "property" else f" ({row['component']})"
    return f"{row['series']}{component} in region {row['region']}"


def _final_revision(evidence: Evidence) -> pd.DataFrame:
    rows = gaps.last_revisions(evidence.tables["published"], evidence.tables["indices"])
    rows = rows.assign(value=_beyond_chance(rows, "revision", evidence)).query("value > 0")
    findings = [
        f"{_named(row)} is revised by {np.expm1(row['revision']):+.1%} for {row['period']}, which is turning final"
        for _, row in rows.iterrows()
    ]
    return measured(rows["value"], findings, ~_newly_linked(rows, evidence) | (rows["value"] > _EXPLAINED_BY_A_LINK))


def _revision_gap(evidence: Evidence) -> pd.DataFrame:
    """A gap blocks each time that it grows past a further multiple of the limit, so one that is accepted does not."""
    tables, limit = evidence.tables, evidence.config.checks.limit("revision_gap")
    single = gaps.final_gaps(
        with_latest(tables["published"], tables["held_back"]),
        with_latest(tables["indices"], tables["unapplied_revisions"]),
    )
    years = gaps.yearly_gaps(single)
    years = years.assign(
        value=_beyond_chance(years, "gap", evidence), was=_beyond_chance(years, "gap_before", evidence)
    ).query("value > 0")
    step = max(limit.block, 1e-9)
    findings = [
        f"today's estimates of {_named(row)} are {np.expm1(row['gap']):+.1%} from its final figures of {row['first']} "
        f"to {row['last']}, against {np.expm1(row['gap_before']):+z.1%} a release ago"
        for _, row in years.iterrows()
    ]
    growing = measured(years["value"], findings, years["value"] // step > years["was"] // step)

    single = single.assign(news=(single["gap"].abs() - single["gap_before"].abs().fillna(0)).clip(lower=0))
    single = single.assign(value=_beyond_chance(single, "news", evidence))
    single = single[(single["value"] > limit.block) & ~_newly_linked(single, evidence)]
    findings = [
        f"today's estimate of {_named(row)} for {row['period']} is {np.expm1(row['gap']):+.1%} from the final figure"
        for _, row in single.iterrows()
    ]
    return pd.concat([growing, measured(single["value"], findings, False)])


def _missing_headline(evidence: Evidence) -> pd.DataFrame:
    names, rows = list(evidence.config.index), market_rows(evidence.tables["indices"])
    blank = rows[rows["series"].isin(names) & is_last(rows) & rows["value"].isna()]
    findings = [
        f"{row.series} has no figure for {row.period}: its status is {row.status}, with {counted(row.sales, 'sale')}"
        for row in blank.itertuples()
    ]
    return measured(np.ones(len(blank)), findings, blank["series"] == names[0])


def _thin_base(evidence: Evidence) -> pd.DataFrame:
    """A base that has been published stays the base, so it is too late to block on it."""
    found = []
    for series, now, was, _ in evidence.tables["bases"].itertuples(index=False):
        sales = market_rows(evidence.tables["indices"], series).set_index("period")["sales"]
        base = base_sales(sales, now, evidence.config.index[series].min_sales)
        found.append(measured([base.shortfall], [f"{series}: {base}"], now != was))
    return pd.concat(found)


def _base_moved(evidence: Evidence) -> pd.DataFrame:
    moved = evidence.tables["bases"].query("now != was and not asked")
    findings = [
        f"the base of {listing(rows['series'])} is the first period with sales, and has moved from {was} to {now}. "
        f'To keep it, set base = "{was}", and restore any sales of that period'
        for (was, now), rows in moved.groupby(["was", "now"], sort=False)
    ]
    return measured(np.ones(len(findings)), findings)


def _dropped_indices(evidence: Evidence) -> pd.DataFrame:
    table = evidence.tables["indices"]
    findings, large = [], []
    for series, rows in dropped(evidence.tables["published"], table).groupby("series", sort=False):
        whole = (rows["region"] == WHOLE_MARKET) & (rows["component"] == "property")
        parts = rows["region"].where(rows["component"] == "property", rows["component"])
        findings.append(f"{series} is no longer estimated" + ("" if whole.any() else f" for {listing(parts)}"))
        large.append(rows["sales"].max() >= _FEWEST_SALES_TO_MISS)
    return measured(np.ones(len(findings)), findings, large)


def _dropped_sections(evidence: Evidence) -> pd.DataFrame:
    before, now = evidence.tables["sections"], evidence.config.index
    gone, new = before[~before["series"].isin(list(now))], [name for name in now if name not in set(before["series"])]
    findings = [
        f"[index.{row.series}] was in release {row.release}, and is not in the config"
        + (f", which has the new {listing(new)}" if new else "")
        for row in gone.itertuples()
    ]
    return measured(np.ones(len(gone)), findings, ~gone["restated"])


_RESTORE = "Its users would lose it. Restore its name or its settings, or end it with --restate REASON."
SECTIONS = Limited("dropped_series", "Published series that the config no longer has.", _dropped_sections, _RESTORE)
_CONTINUITY: tuple[Check, ...] = (
    Identity("finals_stand", "No final figure has moved.", _finals_stand),
    Identity("finals_have_values", "No blank is called final.", _finals_have_values),
    Limited(
        "disclosure",
        "Figures and weights from which a price follows, alone, with other cells or with the last edition.",
        lambda evidence: evidence.tables["disclosures"],
        "Where single prices are public anyway, set disclosure = { warn = inf } under [checks.limits]. A figure from "
        "too few sales needs a higher `min_sales` in its series. A leak that blocks is a fault in Freehold.",
    ),
    Limited("dropped_series", "Published segments, regions and real series that end.", _dropped_indices, _RESTORE),
    Limited(
        "missing_headline",
        "Series without a figure for the whole market in the last period. Only the first series can block.",
        _missing_headline,
        "See the warnings of that series, and look for labels that changed or columns that went blank.",
    ),
    Limited(
        "thin_base",
        "How far the base's sales fall short of those of the periods around it.",
        _thin_base,
        "Every figure would share its error. Choose another `base`, such as a whole year, or set `start` under "
        "[cleaning].",
    ),
    Limited(
        "base_moved",
        "A base that is not named in the config, and is no longer the period that it was.",
        _base_moved,
        "To move it, name the new `base` and run with --restate REASON.",
    ),
    Limited(
        "final_revision",
        "The revision, in logs and beyond sampling error, of a figure that is turning final.",
        _final_revision,
        "Check that period's late and corrected sales, since it cannot be revised again.",
    ),
    Limited(
        "revision_gap",
        "The gap, in logs and beyond sampling error, between the last year's final figures and today's estimates.",
        _revision_gap,
        "If today's sales are right, correct the final figures with --restate REASON, and --periods FIRST:LAST to "
        "choose which. If sales keep coming late, raise `provisional` under [revisions].",
    ),
)


def compilation(extra: Collection[str]) -> tuple[Check, ...]:
    """The suite of the published indices, which come with these optional tables."""
    tables = ("indices", "growth", "index_means", "unapplied_revisions", "revision_triangle", *extra)
    checks = (*map(Structure, tables), *_CONTINUITY)
    description = f"Contributions, with the {CATCH_UP}, add up to the published change."
    adding_up = Identity("contributions_add_up", description, _contributions_add_up)
    return (*checks, adding_up) if "contributions" in extra else checks
