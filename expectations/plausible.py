"""The check that an analysis table's figures are ones that a housing market could give."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from expectations.check import Check, Evidence, Structure, tally
from expectations.engine import failures
from freehold.errors import listing
from freehold.tables.checks import PLAUSIBLE, CheckResult

_HUGE = 1e300


class Range(NamedTuple):
    what: str
    values: pd.Series
    """Labelled by where each was measured. A blank is a figure that was withheld, and passes."""
    low: float = -_HUGE
    high: float = _HUGE


@dataclass(frozen=True)
class Plausible:
    """It warns, unless `plausibility = "block"`: an odd figure of analysis should not hold up the index."""

    table: str
    ranges: Callable[[pd.DataFrame], Iterable[Range]]
    advice: str

    @property
    def name(self) -> str:
        return self.table + PLAUSIBLE

    @property
    def description(self) -> str:
        return f"The figures of the {self.table} table are of a believable size."

    def run(self, evidence: Evidence) -> CheckResult:
        rows = evidence.tables[self.table]
        ranges = [found for found in (self.ranges(rows) if len(rows) else ()) if found.values.notna().any()]
        ends = {str(i): [found.values.min(), found.values.max()] for i, found in enumerate(ranges)}
        bounds = [
            ("ExpectColumnValuesToBeBetween", {"column": column, "min_value": found.low, "max_value": found.high})
            for column, found in zip(ends, ranges, strict=True)
        ]
        unmet = failures(pd.DataFrame(ends, dtype=float).clip(-2 * _HUGE, 2 * _HUGE), bounds) if ranges else []
        counts = tally(len(ranges), len(unmet))
        if not unmet:
            return CheckResult(
                self.name, "pass", f"In range: {listing(found.what for found in ranges) or 'no figure'}.", counts
            )
        finding = f"in {self.table}, " + "; ".join(_finding(ranges[i]) for i in unmet)
        return CheckResult(self.name, evidence.config.checks.plausibility, f"{finding}. {self.advice}", counts, finding)


def _finding(found: Range) -> str:
    values = found.values.dropna().astype(float)
    excess = np.maximum(found.low - values, values - found.high).to_numpy()
    worst = values.iloc[np.argsort(-excess, kind="stable")[: (excess > 0).sum()]]
    places = (f"{value:.3g}{_at(label)}" for label, value in worst.items())
    ends = [f"{word} {end:g}" for word, end in (("at least", found.low), ("at most", found.high)) if abs(end) < _HUGE]
    return f"{found.what} is {listing(places, 3)}, where {' and '.join(ends)} is believable"


def _at(label: object) -> str:
    place = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    return f" ({place})" if place else ""


def single(value: float) -> pd.Series:
    return pd.Series([value], [""])


def suite(tables: Iterable[str], checks: Iterable[Plausible]) -> tuple[Check, ...]:
    """The structure and the plausibility of each table."""
    names, known = list(tables), {check.table: check for check in checks}
    return (*map(Structure, names), *(known[name] for name in names))
