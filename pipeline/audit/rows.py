"""How the rows of sales differ between two releases."""

from pathlib import Path

import pandas as pd

from freehold.sales.source import BOOKKEEPING
from freehold.sources.text import category_key
from freehold.store.catalog import Release
from pipeline.audit.replay import replaying


def row_changes(work: Path, old: Release, new: Release) -> tuple[int, int]:
    tables = []
    for release in (old, new):
        with replaying(release, work) as build:
            tables.append(build.rows.whole())
    shared = [name for name in tables[0] if name in tables[1] and name not in BOOKKEEPING]
    counts = []
    for rows in tables:
        plain = {
            n: rows[n].map(category_key) if isinstance(rows[n].dtype, pd.CategoricalDtype) else rows[n] for n in shared
        }
        counts.append(pd.util.hash_pandas_object(pd.DataFrame(plain), index=False).value_counts())
    change = counts[1].sub(counts[0], fill_value=0)
    return int(change.clip(lower=0).sum()), int(-change.clip(upper=0).sum())
