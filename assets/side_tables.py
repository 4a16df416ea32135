"""The evidence for the checks of side tables."""

from collections.abc import Collection, Iterator

import pandas as pd

from assets.surroundings import listed_parents
from expectations.side_tables import Finding, list_findings, tabulate
from freehold import periods
from freehold.errors import listing
from freehold.sales.regions import read_mergers, region_key
from freehold.sales.side_tables import Comparison, compare_hierarchy, compare_join, describe_similar_parents
from storage.build import Build


def compare_side_tables(build: Build) -> pd.DataFrame:
    """What the hierarchy, the mergers and the tables that are joined on the region lack, and their idle entries."""
    findings: list[Finding] = []
    parents = listed_parents(build, build.sales.regions)
    if parents:
        # The row of an abolished region is out of use, and no mistake.
        abolished = set(map(region_key, build.rows.mergers))
        current = {region: parent for region, parent in parents.items() if region_key(region) not in abolished}
        hierarchy = compare_hierarchy("the hierarchy", current, list(build.sales.regions))
        findings += list_findings(hierarchy, "unlisted_regions", _has_new_misspelling(build, hierarchy.misspelt))
    if similar := describe_similar_parents(parents):
        findings.append(Finding("similar_parents", len(similar), listing(similar, 3, "; "), True))
    for comparison in _compare_with_delivered(build):
        findings += list_findings(comparison, "unlisted_regions")
    return tabulate(findings)


def _has_new_misspelling(build: Build, misspelt: Collection[str]) -> bool:
    """Whether one of these regions is new since the last release, or had a parent then.

    A first release only warns, since it is read with care.
    """
    last = build.history.last_with("indices")
    territory = last.manifest.territory if last else None
    if territory is None:
        return False
    without_parent = {lineage[0] for lineage in territory.values() if len(lineage) == 1}
    return any(region not in without_parent for region in misspelt)


def _compare_with_delivered(build: Build) -> Iterator[Comparison]:
    """Mergers and joins act on the regions as they were delivered."""
    rows = build.rows
    first_month = periods.label(build.sales.calendar.first_month)
    for name, path in build.paths("regions.mergers").items():
        mergers = read_mergers(path, build.config.regions.as_of)
        yield mergers.compare(name, rows.delivered_regions, pd.Timestamp(first_month))
    for title, (_, files) in rows.joins.tables.items():
        if rows.joins.source.join[title].is_on_region:
            keys = [key for file in files for key in file.survey.labels.get("region", ())]
            yield compare_join(title, keys, rows.delivered_regions)
