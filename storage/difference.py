"""What changed between two releases, and which inputs, settings and software differed."""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from freehold.compilation.context import frequency_in
from freehold.compilation.revisions import KEY, SAME
from freehold.compilation.vintages import on_base
from freehold.errors import listing
from freehold.sales.selection import WHOLE_MARKET
from freehold.store import parquet
from freehold.store.catalog import Release
from freehold.tables import TABLES
from freehold.tables.indices import section_of

_SHOWN = 12
RowChanges = Callable[[Release, Release], tuple[int, int]]
"""Counts the rows of sales that are new and that are gone, which takes the snapshots."""


def changed_figures(old: Release, new: Release) -> pd.DataFrame:
    """Each figure that was `added`, `removed` or `revised`, or of which only the `status` changed.

    A new base is no revision, so the old figures are put on it first.
    """
    tables = [
        r.read("indices") if "indices" in r.tables else parquet.read_table(TABLES["indices"], {}) for r in (old, new)
    ]
    if not any(map(len, tables)):
        return pd.DataFrame(
            columns=[*KEY, "value_old", "status_old", "value_new", "status_new", "change", "difference"]
        )
    rebased = _new_bases(old, new)
    for section, base in rebased.items():
        before, now = (t[t["series"].map(section_of) == section] for t in tables)
        tables[0].loc[before.index, "value"] = on_base(before, before, now, base)["value"].fillna(before["value"])
    both = pd.merge(*(t[[*KEY, "value", "status"]] for t in tables), how="outer", on=KEY, suffixes=("_old", "_new"))
    before, after = both["value_old"], both["value_new"]
    kinds = {
        "added": before.isna() & after.notna(),
        "removed": before.notna() & after.isna(),
        "revised": (after - before).abs() > (SAME * before if rebased else 0),
        "status": both["status_old"].fillna("") != both["status_new"].fillna(""),
    }
    both = both.assign(change=np.select(list(kinds.values()), list(kinds), ""), difference=after - before)
    return both[both["change"] != ""]


def _new_bases(old: Release, new: Release) -> dict[str, str]:
    then, now = old.manifest.settings, new.manifest.settings
    shared = [
        name for name in now["index"] if name in then["index"] and frequency_in(then, name) == frequency_in(now, name)
    ]
    bases = {name: new.base(name) for name in shared}
    return {name: base for name, base in bases.items() if base != old.base(name)}


def describe(old: Release, new: Release, row_changes: RowChanges | None = None) -> Iterator[str]:
    yield f"From {old.id} to {new.id}"
    yield from (f"{release.id} was {release.withdrawal}" for release in (old, new) if release.withdrawal)
    if new.manifest.restated:
        only = f" (only {new.restated_periods})" if new.restated_periods else ""
        yield f"Restated{only}: {new.manifest.restated}"
    for base in set(_new_bases(old, new).values()):
        yield f"Rebased: both releases' figures are shown with {base} = 100"
    sections = {
        "Inputs": list(_inputs(old, new)),
        "Sales": list(_sales(old, new, row_changes)),
        "Settings": list(_differences(old.manifest.settings, new.manifest.settings)),
        "Software": list(_differences(old.manifest.software, new.manifest.software)),
        "Tables": list(_tables(old, new)),
        "Macro series": list(_macro(old, new)),
        "Figures": list(_figures(changed_figures(old, new))),
    }
    for title, lines in sections.items():
        yield f"\n{title}" + ("" if lines else ": no change")
        yield from (f"  {line}" for line in lines)


def _inputs(old: Release, new: Release) -> Iterator[str]:
    before, after = ({(i.section, i.name): i.sha256 for i in r.manifest.inputs} for r in (old, new))
    for key in before | after:
        if before.get(key) != after.get(key):
            counts = [_rows_read(release).get(key[1]) for release in (old, new)]
            rows = f", rows {counts[0] or 0:,} → {counts[1] or 0:,}" if any(counts) else ""
            hashes = " → ".join(side[key][:12] for side in (before, after) if key in side)
            kind = "added" if key not in before else "removed" if key not in after else "changed"
            yield f"{kind} {key[1]} ({hashes}{rows})"
    for record in new.manifest.dropped or ():
        if record.reason:
            yield f"dropped {record.name}, which {record.read_by} read: {record.reason}"
        elif record.sha256 not in before.values():
            yield f"left out {record.name} ({record.sha256[:12]}), which {record.read_by} read"


def _rows_read(release: Release) -> dict[str, int]:
    return dict(release.read("deliveries")[["file", "read"]].values) if "deliveries" in release.tables else {}


def _sales(old: Release, new: Release, row_changes: RowChanges | None) -> Iterator[str]:
    facts = [release.facts("clean_sales") for release in (old, new)]
    if not all(facts):
        return
    for name in ("read", "kept"):
        if facts[0][name] != facts[1][name]:
            yield f"rows {name}: {facts[0][name]:,} → {facts[1][name]:,} ({facts[1][name] - facts[0][name]:+,})"
    yield from (f"set aside by {line}" for line in _differences(facts[0]["set_aside"], facts[1]["set_aside"], 0))
    if row_changes and old.manifest.inputs != new.manifest.inputs:
        added, removed = row_changes(old, new)
        if added or removed:
            yield f"by their mapped columns, {added:,} rows are new and {removed:,} are gone; a corrected row is both"


def _differences(old: Mapping[str, Any], new: Mapping[str, Any], absent: Any = None) -> Iterator[str]:
    for key in {**old, **new}:
        before, after = old.get(key, absent), new.get(key, absent)
        if isinstance(before, dict) and isinstance(after, dict):
            yield from (f"{key}.{line}" for line in _differences(before, after))
        elif before != after:
            texts = [
                "(a section)" if isinstance(v, dict) else json.dumps(v, ensure_ascii=False) for v in (before, after)
            ]
            yield f"{key}: {texts[0]} → {texts[1]}"


def _tables(old: Release, new: Release) -> Iterator[str]:
    before, after = ({name: table.files for name, table in r.manifest.tables.items()} for r in (old, new))
    kinds = {
        "added": [name for name in after if name not in before],
        "removed": [name for name in before if name not in after],
        "changed": [name for name in after if before.get(name, after[name]) != after[name]],
    }
    yield from (f"{kind}: {listing(names, 40)}" for kind, names in kinds.items() if names)


def _macro(old: Release, new: Release) -> Iterator[str]:
    if not all("macro" in release.tables for release in (old, new)):
        return
    both = old.read("macro").merge(new.read("macro"), "outer", ["series", "period"], suffixes=("_old", "_new"))
    before, after = both["value_old"], both["value_new"]
    kinds = {
        "added": before.isna() & after.notna(),
        "removed": before.notna() & after.isna(),
        "revised": (after - before).abs() > 0,
        "with a new status": before.notna() & (both["status_old"] != both["status_new"]),
    }
    both["change"] = np.select(list(kinds.values()), list(kinds), "")
    for (series, change), rows in both[both["change"] != ""].groupby(["series", "change"]):
        yield f"{series}: {change} {listing(rows['period'], 6)}"


def _figures(changes: pd.DataFrame) -> Iterator[str]:
    if changes.empty:
        return
    yield listing(
        f"{count:,} {kind if kind != 'status' else 'with a new status'}"
        for kind, count in changes["change"].value_counts().items()
    )
    moved = changes["change"].isin(["revised", "removed"]) & changes["status_old"].str.startswith("final")
    yield f"{moved.sum():,} final figures changed"
    market = changes[(changes["region"] == WHOLE_MARKET) & (changes["change"] != "status")]
    for row in market.sort_values("period", kind="stable").tail(_SHOWN).itertuples():
        values = " → ".join(f"{value:.2f}" for value in (row.value_old, row.value_new) if pd.notna(value))
        yield f"{row.change} {row.series} {row.component} {row.region} {row.period}: {values}"
    yield "--output FILE writes every changed figure."
