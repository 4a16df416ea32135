"""The check that stops an unbelievable split into land and structure."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from expectations.check import Evidence
from expectations.engine import failures
from freehold import periods
from freehold.compilation.derived import frequency_of
from freehold.tables.checks import CheckResult

_ADVICE = (
    "Try the default model (leave out `land` and `structure`), map region, age and quality attributes, or anchor "
    "the split with vacant lots or a building `cost`."
)
_WAIVER = ' To publish it flagged, set land_split = "warn" under [checks]; its limits are under [checks.land].'


class LandSplit:
    name = "land_split"
    description = "Land and structure values are positive, land's share is plausible, and neither index is wild."

    def run(self, evidence: Evidence) -> CheckResult:
        findings, values, ranges = zip(*_measures(evidence), strict=True)
        row = pd.DataFrame([np.nan_to_num(values, nan=1e300)]).rename(columns=str)
        unmet = failures(
            row,
            [
                ("ExpectColumnValuesToBeBetween", {"column": column, "min_value": low, "max_value": min(high, 1e299)})
                for column, (low, high) in zip(row, ranges, strict=True)
            ],
        )
        if not unmet:
            return CheckResult(self.name, "pass", "; ".join(findings) + ".")
        severity = evidence.config.checks.land_split
        found = "; ".join(f"{findings[i]} (allowed: {ranges[i][0]:g} to {ranges[i][1]:g})" for i in unmet)
        message = f"the split is not believable: {found}. {_ADVICE}"
        return CheckResult(self.name, severity, message + (_WAIVER if severity == "block" else ""))


def _measures(evidence: Evidence) -> Iterator[tuple[str, float, tuple[float, float]]]:
    limits, tables = evidence.config.checks.land, evidence.tables
    for component in ("land", "structure"):
        negative = float((tables["valuations"][component] < 0).mean())
        yield f"a share of {negative:.3f} of {component} values is negative", negative, (0, limits.negative_share)
    shares = tables["land_shares"].dropna(subset="share")
    yield f"the median land share is {shares['share'].median():.2f}", shares["share"].median(), limits.share

    rows = tables["estimates"]
    rows = rows[rows["series"] == rows["series"].iloc[0]]
    lost = int((rows["value"].isna() & (rows["sales"] > 0) & (rows["status"] != "suppressed")).sum())
    yield f"{lost} figures are missing in periods with sales", lost, (0, 0)
    logs = np.log(rows.pivot(index="period", columns="component", values="value"))
    year = periods.per_year(frequency_of(rows))
    for component in ("land", "structure"):
        gap = logs[component] - logs["property"]
        move = float(pd.concat([gap.diff(lag).abs() for lag in range(1, year + 1)]).fillna(0).max())
        finding = f"within a year the log {component} index moves up to {move:.2f} more than the property's"
        yield finding, move, (0, limits.yearly_move)
