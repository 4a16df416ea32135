"""The checks of side tables against the sales."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import pandas as pd

from expectations.check import Check, Evidence, Limited, measured
from freehold.sales.side_tables import Comparison


class Finding(NamedTuple):
    """A row of the evidence `side_tables`."""

    check: str
    value: int
    finding: str
    may_block: bool = False


def list_findings(comparison: Comparison, check: str, may_block: bool = False) -> Iterator[Finding]:
    """The regions that the table lacks go to this `check`."""
    if comparison.unlisted:
        yield Finding(check, len(comparison.unlisted), comparison.describe_unlisted(), may_block)
    if comparison.unmatched:
        yield Finding("unmatched_entries", len(comparison.unmatched), comparison.describe_unmatched(), True)


def tabulate(findings: Iterable[Finding]) -> pd.DataFrame:
    return pd.DataFrame(list(findings), columns=Finding._fields)


def _select(check: str, evidence: Evidence) -> pd.DataFrame:
    rows = evidence.tables["side_tables"]
    rows = rows[rows["check"] == check]
    return measured(rows["value"], rows["finding"], rows["may_block"])


_UNMATCHED_ENTRIES = Limited(
    "unmatched_entries",
    "The number of a side table's entries that match no sales.",
    partial(_select, "unmatched_entries"),
    "Check the spelling. An entry for a region without sales does no harm: to allow for some, set "
    "unmatched_entries = { warn = NUMBER } under [checks.limits].",
)
OF_REGIONS: tuple[Check, ...] = (
    Limited(
        "unlisted_regions",
        "The number of regions with sales that the hierarchy lacks, or a table that is joined on the region.",
        partial(_select, "unlisted_regions"),
        "Add the missing rows, or correct the spelling. A region without a parent counts only in the whole market: "
        "if that is meant, give it the parent ALL.",
    ),
    _UNMATCHED_ENTRIES,
    Limited(
        "similar_parents",
        "The number of pairs of parents in the hierarchy whose names are one keystroke apart.",
        partial(_select, "similar_parents"),
        "If they are one region, spell it in one way. Otherwise set similar_parents = { warn = NUMBER } under "
        "[checks.limits].",
    ),
)
OF_WEIGHTS: tuple[Check, ...] = (
    Limited(
        "missing_weights",
        "The number of strata with sales that the supplied weights lack.",
        partial(_select, "missing_weights"),
        "Add the missing rows, or correct the spelling. A stratum without a weight counts in no aggregate: if that "
        "is meant, give it the weight 0.",
    ),
    _UNMATCHED_ENTRIES,
)
