"""Named rules that set sales aside. Each row is either kept or quarantined under the first rule it breaks."""

from collections.abc import Callable, Collection, Container, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import model_validator

from freehold import periods
from freehold.arrays import ratio
from freehold.errors import FreeholdError, listing
from freehold.sales.age import for_comparing
from freehold.sales.delivery import BOOKKEEPING
from freehold.sales.outliers import Outliers
from freehold.sales.repeats import repeats
from freehold.sales.selection import is_category, require_columns, unmatched, within
from freehold.sales.strays import far_from_the_body
from freehold.settings import Names, PeriodText, Settings, Values

REPEATS = ("repeated_delivery", "duplicate", "superseded", "conflicting_id")
"""Rules that set aside a row because another row is the same sale."""
OUT_OF_SCOPE = ("repeated_delivery", "duplicate", "superseded", "after_release", "before_start", "keep")
"""Rules that say nothing against the quality of a delivery."""
FAULTS = (
    "conflicting_id",
    "unreadable",
    "required",
    "non_positive_price",
    "range",
    "stray_date",
    "outlier",
    "unusable",
)
RULES = OUT_OF_SCOPE + FAULTS


class CleaningRules(Settings):
    """The [cleaning] section."""

    start: PeriodText | None = None
    required: Names = ()
    keep: dict[str, Values] = {}
    range: dict[str, tuple[float, float]] = {}
    duplicates: Names | None = None
    outliers: Outliers | None = None

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if self.start:
            periods.parse(self.start)
        for column, (low, high) in self.range.items():
            if not low <= high:
                raise ValueError(f"range.{column} is [{low:g}, {high:g}]. Put the lower limit first.")
        return self

    @property
    def columns(self) -> set[str]:
        per = [*filter(None, [self.outliers.per]), *self.outliers.by] if self.outliers else []
        return {*self.required, *self.keep, *self.range, *(self.duplicates or ()), *per}

    def key(self, columns: Container[str]) -> list[str]:
        """The columns that identify a sale, if any do."""
        return ["sale_id"] if self.duplicates is None and "sale_id" in columns else list(self.duplicates or ())


@dataclass(frozen=True)
class Cleaned:
    kept: pd.DataFrame
    quarantine: pd.DataFrame
    """The rows set aside, under the index they had in the sales."""
    notes: list[str]


def clean_sales(sales: pd.DataFrame, frequency: periods.Frequency = "month", **rules: Any) -> Cleaned:
    """Split sales into kept and quarantined rows, with the options of the config's [cleaning] section."""
    return clean(sales, CleaningRules.checked(rules), frequency)


def clean(
    sales: pd.DataFrame,
    rules: CleaningRules,
    frequency: periods.Frequency,
    last_month: int | None = None,
    repeated_files: Collection[str] = (),
    unusable: Callable[[pd.DataFrame], dict[str, np.ndarray]] | None = None,
    consume: bool = False,
) -> Cleaned:
    """Apply the rules. `unusable` gives, by reason, the rows that no index can use.

    To save memory, `consume` leaves in `sales` only the columns that say which sale and file a row is.
    """
    require_columns(sales, {"price", "date"} | rules.columns)
    if not pd.api.types.is_datetime64_dtype(sales["date"]):
        raise FreeholdError("the date column does not hold dates. Convert it with pandas.to_datetime.")
    verdicts = np.zeros(len(sales), np.int16)
    reasons = [("", "")]

    def set_aside(rule: str, detail: str, rows: np.ndarray) -> None:
        verdicts[rows & (verdicts == 0)] = len(reasons)
        reasons.append((rule, detail))

    if repeated_files:
        set_aside("repeated_delivery", "", sales["source_file"].isin(repeated_files).to_numpy())
    key = rules.key(sales)
    for rule, rows in repeats(sales, key, verdicts == 0):
        set_aside(rule, ", ".join(key), rows)
    for rule, detail, rows in _row_rules(sales, rules, last_month):
        set_aside(rule, detail, rows)
    # `start` and the release month say where the sales begin and end, which leaves nothing to judge.
    strays = far_from_the_body(sales["date"], verdicts == 0, early=not rules.start, late=last_month is None)
    set_aside("stray_date", "date", strays)
    if rules.outliers:
        size = _numbers(sales, rules.outliers.per) if rules.outliers.per else np.ones(len(sales))
        unit_price = np.where(verdicts == 0, ratio(_numbers(sales, "price"), size), np.nan)
        set_aside("outlier", "price", rules.outliers.find(sales, unit_price, frequency))
    for detail, rows in (unusable(sales) if unusable else {}).items():
        set_aside("unusable", detail, rows)

    aside = verdicts > 0
    rule_names, details = (pd.Categorical(column)[verdicts[aside]] for column in zip(*reasons, strict=True))
    quarantine = identify(sales, aside).assign(rule=rule_names.remove_unused_categories(), detail=details)
    notes = unmatched(sales, rules.keep)
    if aside.all():
        counts = listing(f"{rule} {n:,}" for rule, n in quarantine["rule"].value_counts().items())
        raise FreeholdError(
            f"no sale is left: of {len(sales):,} rows read, the rules set aside all ({counts or 'none'}). "
            + " ".join([*notes, "Check the deliveries, the release month and [cleaning]."])
        )
    return Cleaned(_without(sales, aside, [*key, *BOOKKEEPING] if consume else sales), quarantine, notes)


def less_quarantine(sales: pd.DataFrame, quarantine: pd.DataFrame) -> pd.DataFrame:
    """The kept sales, from all rows read and a stored quarantine table."""
    return _without(sales, listed_in(sales, quarantine), sales)


def listed_in(sales: pd.DataFrame, quarantine: pd.DataFrame) -> np.ndarray:
    files = sales["source_file"].cat
    aside = (files.categories.get_indexer(quarantine["file"]).astype(np.int64) << 40) + quarantine["line"].to_numpy()
    rows = (files.codes.to_numpy(np.int64) << 40) + sales["source_line"].to_numpy()
    return pd.Series(rows).isin(aside).to_numpy()


def account(sales: pd.DataFrame, cleaned: Cleaned) -> pd.DataFrame:
    """What became of each file's rows. Every column is counted from its own table, so that they can be checked."""
    faulty = cleaned.quarantine["rule"].isin(FAULTS)
    files = {
        "read": sales["source_file"],
        "kept": cleaned.kept["source_file"],
        "out_of_scope": cleaned.quarantine["file"][~faulty],
        "faulty": cleaned.quarantine["file"][faulty],
    }
    counts = pd.DataFrame({name: column.value_counts(sort=False) for name, column in files.items()})
    return counts.rename_axis("file").reset_index()


def _without(sales: pd.DataFrame, aside: np.ndarray, spared: Collection[str]) -> pd.DataFrame:
    """The other rows. Each column that is not `spared` is taken out of `sales`."""
    rows, kept = ~aside if aside.any() else slice(None), {}
    for name in sales.columns.drop("unreadable", errors="ignore"):
        kept[name] = (sales[name] if name in spared else sales.pop(name)).array[rows]
        pa.default_memory_pool().release_unused()
    return pd.DataFrame(kept, sales.index[rows], copy=False)


def identify(sales: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    """Where the chosen rows came from."""
    names = {"source_file": "file", "source_line": "line", "sale_id": "sale_id", "date": "date"}
    found = sales[[name for name in names if name in sales]][rows]
    return found.reindex(columns=list(names)).rename(columns=names)


def _row_rules(
    sales: pd.DataFrame, rules: CleaningRules, last_month: int | None
) -> Iterator[tuple[str, str, np.ndarray]]:
    dates = sales["date"].to_numpy()
    if last_month is not None:
        yield "after_release", "date", dates >= np.datetime64(periods.label(last_month + 1))
    if rules.start:
        yield "before_start", "date", dates < np.datetime64(periods.label(periods.months_of(rules.start)[0]))
    if "unreadable" in sales:
        for column in sales["unreadable"].dropna().unique():
            yield "unreadable", column, (sales["unreadable"] == column).to_numpy()
    yield "required", "date", np.isnat(dates)
    for column, values in rules.keep.items():
        # A blank is a fault of the delivery, not a kind of property that we chose to leave out.
        yield "required", column, sales[column].isna().to_numpy()
        yield "keep", column, ~within(sales, {column: values})
    for column in ("price", *rules.required):
        yield "required", column, sales[column].isna().to_numpy()
    yield "non_positive_price", "price", _numbers(sales, "price") <= 0
    for column, (low, high) in rules.range.items():
        numbers = _numbers(sales, column)
        yield "range", column, (numbers < low) | (numbers > high)


def _numbers(sales: pd.DataFrame, column: str) -> np.ndarray:
    if is_category(sales[column]):
        raise FreeholdError(
            f"a cleaning rule needs {column} as a number, but it holds text or dates. Use `keep` or `start` "
            'instead, or declare it a "number" under [sales.types].'
        )
    return for_comparing(sales, column).to_numpy(float, na_value=np.nan)
