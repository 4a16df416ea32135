"""The two kinds of check: a table's structure, and a measure held against limits."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import pandas as pd

from expectations.engine import Expectation, failures
from freehold.config import Config
from freehold.errors import listing
from freehold.tables import TABLES
from freehold.tables.checks import CheckResult
from freehold.tables.schema import Table
from freehold.tables.witnesses import witnesses

_DTYPE_KINDS = {"text": "OUT", "integer": "iu", "number": "fiu", "date": "M", "flag": "b"}


@dataclass(frozen=True)
class Evidence:
    tables: Mapping[str, pd.DataFrame]
    config: Config
    month: str
    sizes: Mapping[str, int] = field(default_factory=dict)
    """The rows of those tables that are given only by their witnesses."""
    documents: Mapping[str, bytes] = field(default_factory=dict)
    """The users' own suites, by name."""


class Check(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def description(self) -> str: ...

    def run(self, evidence: Evidence) -> CheckResult: ...


@dataclass(frozen=True)
class Structure:
    """The table has the columns, types, ranges and keys of its declaration. It always blocks."""

    table: str

    @property
    def name(self) -> str:
        return TABLES[self.table].structural_check

    @property
    def description(self) -> str:
        return f"The {self.table} table has its declared columns, types, ranges and keys."

    def run(self, evidence: Evidence) -> CheckResult:
        table, frame = TABLES[self.table], evidence.tables[self.table]
        broken = [f"it has the column {name}" for name in table.names if name not in frame] or [
            f"{c.name} is {c.kind}"
            for c in table.columns
            if frame[c.name].dtype.kind not in _DTYPE_KINDS[c.kind] and frame[c.name].notna().any()
        ]
        rules, rows = dict(declared(table)), evidence.sizes.get(self.table, len(frame))
        if not broken and len(frame):
            broken = [list(rules)[i] for i in failures(_witnessed(frame, table), list(rules.values()))]
        counts = {"rows": rows, **tally(2 * len(table.columns) + len(rules), len(broken))}
        if not broken:
            return CheckResult(self.name, "pass", f"{rows:,} rows are as declared.", counts)
        return CheckResult(
            self.name,
            "block",
            f"in the {self.table} table it does not hold that {listing(broken)}. Look for extreme values in the "
            "input; if there are none, this is a fault in Freehold.",
            counts,
        )


def _witnessed(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """The rows on which the verdict hangs. Each key becomes one integer, which is far quicker to test."""
    rows = frame[table.names].iloc[witnesses(frame, table)].reset_index(drop=True)
    rows = rows.astype(dict.fromkeys(rows.select_dtypes("category"), "str"))
    return rows.assign(_key=rows.groupby(list(table.key), dropna=False).ngroup()) if table.key else rows


def declared(table: Table) -> Iterator[tuple[str, Expectation]]:
    if table.key:
        yield f"({', '.join(table.key)}) is unique", ("ExpectColumnValuesToBeUnique", {"column": "_key"})
    for column in table.columns:
        name = {"column": column.name}
        if not column.nullable:
            yield f"{column.name} is never blank", ("ExpectColumnValuesToNotBeNull", name)
        if column.values:
            known = name | {"value_set": list(column.values)}
            yield f"{column.name} has known values", ("ExpectColumnValuesToBeInSet", known)
        if column.kind == "number" or column.at_least is not None:
            low = next((bound for bound in (column.above, column.at_least) if bound is not None), -1e300)
            bounds = {"min_value": low, "max_value": 1e300, "strict_min": column.above is not None}
            yield f"{column.name} is finite and in range", ("ExpectColumnValuesToBeBetween", name | bounds)


@dataclass(frozen=True)
class Identity:
    """Something that must hold of every row. `holds` gives a flag for each. It always blocks."""

    name: str
    description: str
    holds: Callable[[Evidence], pd.Series]

    def run(self, evidence: Evidence) -> CheckResult:
        flags = self.holds(evidence).astype(int).to_frame("holds")
        counts = tally(len(flags), (flags["holds"] == 0).sum())
        if flags.empty or not failures(flags, [("ExpectColumnValuesToBeInSet", {"column": "holds", "value_set": [1]})]):
            return CheckResult(self.name, "pass", self.description, counts)
        where = listing(flags.index[flags["holds"] == 0])
        message = f"this does not hold for {where}: {self.description} That is a fault in Freehold; please report it."
        return CheckResult(self.name, "block", message, counts)


@dataclass(frozen=True)
class Limited:
    """A measure held against the config's two limits.

    `measure` gives one row per thing measured: its `value`, a `finding` in words, and whether it `may_block`.
    """

    name: str
    description: str
    measure: Callable[[Evidence], pd.DataFrame]
    advice: str | Callable[[Evidence], str]

    def run(self, evidence: Evidence) -> CheckResult:
        limit, severity = evidence.config.checks.limit(self.name), evidence.config.checks.severity(self.name)
        found = self.measure(evidence).reset_index(drop=True)
        # Great Expectations skips blanks, and a measure that could not be taken must not pass.
        warn = found["value"].astype(float).fillna(np.inf).clip(upper=1e300)
        values = pd.DataFrame({"block": warn.where(found["may_block"] & (severity == "block"), 0.0), "warn": warn})
        limits = {"block": min(limit.block, 1e299), "warn": min(limit.warn, 1e299)}
        bounds = [("ExpectColumnValuesToBeBetween", {"column": k, "max_value": v}) for k, v in limits.items()]
        # Each expectation costs milliseconds, and what is within the lower limit is within both.
        lowest = [("ExpectColumnValuesToBeBetween", {"column": "warn", "max_value": min(limits.values())})]
        unmet = failures(values, bounds) if len(values) and failures(values, lowest) else []
        # A measure lists only what stands out, so its length is not the number of things examined.
        counts = {"failed": int(((values["warn"] > limits["warn"]) | (values["block"] > limits["block"])).sum())}
        if not unmet:
            return CheckResult(
                self.name, "pass", f"At most {max([0, *warn]):.3g}; the limit is {limit.warn:g}.", counts
            )
        level = "block" if 0 in unmet else "warn"
        worst = values[level][values[level] > limits[level]].sort_values(ascending=False, kind="stable")
        finding = listing(found["finding"][worst.index], 3, "; ")
        advice = self.advice if isinstance(self.advice, str) else self.advice(evidence)
        message = f"{finding} (limit {limits[level]:g}). {advice}"
        if level == "warn":
            return CheckResult(self.name, "warn", message, counts, finding)
        waiver = f' If it is real, move [checks.limits] {self.name}, or set {self.name} = "warn" under [checks].'
        return CheckResult(self.name, "block", message + waiver, counts, finding)


def tally(examined: int, failed: int) -> dict[str, int]:
    return {"examined": int(examined), "failed": int(failed)}


def measured(value: object, finding: object, may_block: object = True) -> pd.DataFrame:
    """The table that a measure returns, from three sequences of equal length or a single flag."""
    frame = pd.DataFrame({"value": np.asarray(value, float), "finding": np.asarray(finding, object)})
    return frame.assign(may_block=np.broadcast_to(np.asarray(may_block, bool), len(frame)))
