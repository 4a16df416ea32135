"""The suite for each macro series."""

import pandas as pd

from expectations.check import Check, Evidence, Limited, Structure, measured
from freehold import periods
from freehold.errors import listing


def _staleness(evidence: Evidence) -> pd.DataFrame:
    last = evidence.tables["macro"].dropna(subset="value").iloc[-1]
    months = periods.months_of(last["period"])
    behind = (periods.parse_month(evidence.month) - months[-1]) // len(months)
    return measured([behind], [f"{last['series']} is stale: it ends in {last['period']}, {behind} periods behind"])


def _gaps(evidence: Evidence) -> pd.DataFrame:
    """Only the span of the sales counts: old series often start with years of sparse figures."""
    table, panel = evidence.tables["macro"], evidence.tables.get("panel")
    frequency = periods.parse(table["period"].iloc[0])[1]
    first, last = (periods.parse(table["period"].iloc[i])[0] for i in (0, -1))
    if panel is not None:
        first = periods.months_of(panel["period"].iloc[0])[0] // periods.MONTHS_IN[frequency]
    known = set(table["period"][table["value"].notna()])
    missing = [label for label in periods.labels(range(first, last + 1), frequency) if label not in known]
    return measured([len(missing)], [f"{table['series'].iloc[0]} has no value for {listing(missing)}"])


MACRO: tuple[Check, ...] = (
    Structure("macro"),
    Limited(
        "macro_stale",
        "Whole periods between the series' last value and the release month.",
        _staleness,
        "Download it again. If it was discontinued, link it to its successor with `earlier`.",
    ),
    Limited(
        "macro_gaps",
        "Periods without a value since the first sale.",
        _gaps,
        'Extend it with `earlier`, or set fill = "interpolate".',
    ),
)
