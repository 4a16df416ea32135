"""The suite for each macro series."""

import numpy as np
import pandas as pd

from expectations.check import Check, Evidence, Limited, Structure, measured
from freehold import periods
from freehold.compilation.real import DEFLATOR
from freehold.errors import listing
from freehold.macro.steps import steps

_YEARS_WITHOUT_SALES = 5
_FACTOR_OF_A_NEW_UNIT = 8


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


def _breaks(evidence: Evidence) -> pd.DataFrame:
    """A step that was published before has been accepted. One in a series that leaps by nature only warns."""
    tables, config = evidence.tables, evidence.config
    name, found = tables["macro"]["series"].iloc[0], steps(tables["macro"])
    first = periods.parse_month(evidence.month) - 12 * _YEARS_WITHOUT_SALES
    first = periods.months_of(tables["panel"]["period"].iloc[0])[0] if "panel" in tables else first
    found = found[np.array([periods.months_of(period)[0] > first for period in found["period"]], bool)]
    known = steps(tables["published"]).set_index("period")["size"] if "published" in tables else pd.Series(dtype=float)
    accepted = (found["size"] - known.reindex(found["period"]).to_numpy(float)).abs() < 0.01
    in_an_index = bool(config.index) and name in {DEFLATOR}.union(*(m.macro for m in config.index.values()))
    suspect = in_an_index | found["smooth"] | (found["positive"] & (found["size"] > np.log(_FACTOR_OF_A_NEW_UNIT)))
    findings = [f"{name} leaps from {row.before:g} to {row.after:g} in {row.period}" for row in found.itertuples()]
    return measured(found["size"], findings, suspect & ~accepted)[(suspect | ~accepted).to_numpy(bool)]


MACRO: tuple[Check, ...] = (
    Structure("macro"),
    Limited(
        "macro_break",
        "A step, in logs, that is far beyond the series' other changes.",
        _breaks,
        "If its provider has rebased it, download the whole series again, or link the two parts with `earlier`.",
    ),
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
