"""Named rules that set sales aside. Each row is either kept or quarantined under the first rule it breaks."""

from collections.abc import Callable, Collection, Container, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from freehold import periods
from freehold.calls import public
from freehold.effects import Effect
from freehold.errors import FreeholdError, listing
from freehold.messages import Message, Phrase, joined
from freehold.sales.deeds import Bundles, Deeds, by_key, with_values
from freehold.sales.frames import Uses, typed
from freehold.sales.outliers import Outliers
from freehold.sales.own_columns import in_our_names, mapping_of, renamed
from freehold.sales.portfolios import notes_on_bundled, portfolios, tally_bundled
from freehold.sales.repeats import deletions, repeats, sharing_a_key
from freehold.sales.selection import (
    among,
    is_category,
    numbers_in,
    require_columns,
    require_whole_ids,
    unmatched,
    within,
)
from freehold.sales.source import MARKS, MEASURES, REPLACED_BY
from freehold.sales.strays import stray_months
from freehold.settings import Names, PeriodText, Settings, Values
from freehold.sources.frames import Frame

_VERSIONS = ("repeated_delivery", "replaced", "deletion", "withdrawn", "part_of_deed", "duplicate", "superseded")
REPEATS = (*_VERSIONS, "conflicting_id")
"""Rules that set aside a row because another row has the last word on its sale."""
OUT_OF_SCOPE = (*_VERSIONS, "after_release", "before_start", "keep", "drop", "bundle")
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


class CleaningRules(Settings, effect=Effect.FIGURES_LINKED):
    """The [cleaning] section."""

    start: PeriodText | None = None
    required: Names = ()
    keep: dict[str, Values] = {}
    drop: dict[str, Values] = {}
    range: dict[str, tuple[float, float]] = {}
    duplicates: Names | None = None
    bundles: Bundles | None = None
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
        per = self.outliers.columns if self.outliers else ()
        summed = ["floor_area"] if self.bundles == "sum" else []
        return {*self.required, *self.keep, *self.drop, *self.range, *(self.duplicates or ()), *per, *summed}

    def key(self, columns: Container[str]) -> list[str]:
        """The columns that identify a sale, if any do."""
        return ["sale_id"] if self.duplicates is None and "sale_id" in columns else list(self.duplicates or ())

    def stray_months(self, counts: pd.Series, last_month: int | None) -> list[int]:
        """`start` and the release month say where the sales begin and end, which leaves nothing to judge."""
        return stray_months(counts, early=not self.start, late=last_month is None)


@dataclass(frozen=True)
class Cleaned:
    kept: pd.DataFrame
    """The clean sales, under our names for the columns."""
    quarantine: pd.DataFrame
    """The rows set aside, under the index they had in the sales."""
    notes: list[str]
    """What to know before trusting it."""
    renamed: Mapping[str, Hashable] = field(default_factory=dict)
    """The `columns` that it was given, so that a formula can go on using your names."""

    def __repr__(self) -> str:
        counts = self.quarantine.groupby(["rule", "detail"], observed=True).size()
        lines = [f"  {count:,} by {rule} ({detail})" for (rule, detail), count in counts.items()]
        return "\n".join([f"{len(self.kept):,} sales kept, {len(self.quarantine):,} set aside", *lines, *self.notes])


class Verdicts:
    """The rule that each row has broken so far."""

    def __init__(self, sales: pd.DataFrame) -> None:
        self.sales = sales
        self.sums = Deeds.none(sales).sums
        """The areas that summed deeds have been given in `sales`."""
        self.bundled = np.zeros(len(sales), bool)
        """The homes that were sold with others, and left as they are."""
        self._codes = np.zeros(len(sales), np.int16)
        self._reasons = [("", "")]

    @property
    def open(self) -> np.ndarray:
        return self._codes == 0

    def set_aside(self, rule: str, detail: str, rows: np.ndarray) -> None:
        self._codes[rows & self.open] = len(self._reasons)
        self._reasons.append((rule, detail))

    def set_aside_among_open(self, rule: str, detail: str, find: Callable[[pd.DataFrame], np.ndarray]) -> None:
        judged, flags = self.open, np.zeros(len(self.sales), bool)
        flags[judged] = find(self.sales if judged.all() else self.sales[judged])
        self.set_aside(rule, detail, flags)

    def settle(self, deeds: Deeds, detail: str) -> None:
        """The row that stands for a dropped deed stays open, so that it can still correct an earlier version."""
        self.set_aside("bundle", detail, deeds.parts & deeds.dropped)
        self.set_aside("part_of_deed", detail, deeds.parts)
        self.bundled = self.bundled | deeds.bundled
        if len(deeds.sums):
            self.sales = with_values(self.sales, deeds.sums)
            self.sums = deeds.sums.combine_first(self.sums).astype(float)

    @property
    def quarantine(self) -> pd.DataFrame:
        aside = ~self.open
        rules, details = (pd.Categorical(column)[self._codes[aside]] for column in zip(*self._reasons, strict=True))
        return identify(self.sales, aside).assign(rule=rules.remove_unused_categories(), detail=details)


@public
def clean_sales(
    sales: Frame | Cleaned,
    frequency: periods.Frequency = "month",
    *,
    columns: Mapping[str, Hashable] | None = None,
    format: Mapping[str, Any] | None = None,
    **rules: Any,
) -> Cleaned:
    """Split sales into those `kept` and those in `quarantine`, each of which names the first rule that it broke.

    `sales`, `columns` and `format` are as for `price_index`. Without any rule, only rows that cannot be read or lack a
    date or a positive price, repeats of a `sale_id`, and stray dates are set aside. The rules are:

    - `start`: the first period to keep.
    - `required`: columns that may not be blank.
    - `keep`, `drop`: values by column, as in {"type": ["flat", "house"]}.
    - `range`: limits by column, as in {"price": [20_000, 5_000_000]}.
    - `duplicates`: the columns that identify a sale, in place of `sale_id`. The last row stands.
    - `bundles`: "drop", "sum" or "keep" deeds with several homes.
    - `outliers`: prices far from their region's in a period of this `frequency`. Give {} or {"threshold": 4}.
    """
    table, pending, mapped = mapping_of(sales, columns)
    settings = CleaningRules.checked(in_our_names(rules, mapped))
    given, per = renamed(table, pending, settings.columns), [settings.outliers.per] if settings.outliers else []
    if "unreadable" in given and "source_line" not in given and given["unreadable"].notna().all():
        raise FreeholdError("the name 'unreadable' is reserved, for the column at fault in a row. Rename yours.")
    # The other columns are the method's to judge.
    judged = {"date", "region", "sale_id", "property_id", "unreadable", *MEASURES, *settings.columns}
    uses = Uses(settings.columns, {*settings.keep, *settings.drop}, {*settings.range, *filter(None, per)})
    found = typed(given if is_category(given["price"]) else given[[c for c in given if c in judged]], uses, format)
    rows = given.reset_index(drop=True).assign(**{str(name): own.array for name, own in found.sales.items()})
    if found.faults:
        faults = pd.DataFrame(found.faults).idxmax(axis=1).where(np.any(list(found.faults.values()), axis=0))
        rows["unreadable"] = rows["unreadable"].astype(object).fillna(faults) if "unreadable" in rows else faults
    for name in settings.key(rows):
        require_whole_ids(rows, name)
    cleaned = clean(rows, settings, frequency)
    kept = _as_given(cleaned.kept, given)
    return Cleaned(kept, cleaned.quarantine.set_axis(given.index[cleaned.quarantine.index]), cleaned.notes, mapped)


def _as_given(kept: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    """Codes that came as numbers go back as numbers, and each row under its own index."""
    codes = [name for name in ("region", "sale_id", "property_id") if name in given and not is_category(given[name])]
    kept = kept.assign(**{name: given[name].array[kept.index] for name in codes})
    return kept[[name for name in kept if name in given]].set_axis(given.index[kept.index])


def clean(
    sales: pd.DataFrame,
    rules: CleaningRules,
    frequency: periods.Frequency,
    last_month: int | None = None,
    repeated_files: Collection[str] = (),
    unusable: Callable[[pd.DataFrame], dict[str, np.ndarray]] | None = None,
) -> Cleaned:
    """Apply the rules to sales in memory. `unusable` gives, by reason, the rows that no index can use."""
    index, verdicts = sales.index, screen(sales.reset_index(drop=True), rules, last_month, repeated_files)
    sales = verdicts.sales = verdicts.sales.set_axis(index)
    bundled = tally_bundled(sales["date"], verdicts.open, verdicts.bundled)
    strays = rules.stray_months(periods.count_by_month(sales["date"][verdicts.open]), last_month)
    verdicts.set_aside("stray_date", "date", in_months(sales["date"], strays))
    if outliers := rules.outliers:
        verdicts.set_aside_among_open("outlier", "price", lambda rows: outliers.find(rows, frequency))
    for detail, rows in (unusable(sales) if unusable else {}).items():
        verdicts.set_aside("unusable", detail, rows)
    quarantine, notes = verdicts.quarantine, unmatched(sales, rules.keep) + unmatched(sales, rules.drop, "drop")
    notes += notes_on_bundled(bundled) + notes_on_deletions(quarantine)
    require_some(len(sales), quarantine, notes)
    return Cleaned(sales[verdicts.open].drop(columns=list(MARKS), errors="ignore"), quarantine, notes)


def screen(
    sales: pd.DataFrame,
    rules: CleaningRules,
    last_month: int | None,
    repeated_files: Collection[str],
    redated: pd.Series | None = None,
) -> Verdicts:
    """The rules that need no other sales. Of a part of the rows, give those that are `redated` with their rule."""
    require_columns(sales, {"price", "date"} | rules.columns)
    verdicts, key = Verdicts(sales), rules.key(sales)
    if repeated_files:
        verdicts.set_aside("repeated_delivery", "", sales["source_file"].isin(repeated_files).to_numpy())
    for file, rows in sales.groupby(REPLACED_BY, observed=True).indices.items() if REPLACED_BY in sales else ():
        verdicts.set_aside("replaced", file, np.bincount(rows, minlength=len(sales)) > 0)
    _settle_versions(verdicts, rules, key, redated)
    for rule, detail, rows in _row_rules(sales, rules, last_month):
        verdicts.set_aside(rule, detail, rows)
    if rules.bundles in ("drop", "sum") or not (key or rules.bundles):
        together = portfolios(verdicts.sales, verdicts.open, bool(key), rules.bundles)
        verdicts.settle(together, "date, price")
        verdicts.set_aside("bundle", "date, price", together.dropped)
    for column, (low, high) in rules.range.items():
        numbers = numbers_in(verdicts.sales, column)
        verdicts.set_aside("range", column, (numbers < low) | (numbers > high))
    if rules.bundles:
        verdicts.bundled[:] = False
    return verdicts


def _settle_versions(verdicts: Verdicts, rules: CleaningRules, key: list[str], redated: pd.Series | None) -> None:
    """Of the rows that share a key, leave at most one open."""
    sales, detail = verdicts.sales, ", ".join(key)
    sharing, deleted = sharing_a_key(sales, key, verdicts.open), deletions(sales)
    verdicts.set_aside("deletion", detail, deleted)
    rows, deeds = sharing[~deleted[sharing]], Deeds.none(sales)
    if len(rows):
        homes = within(sales.iloc[rows], rules.keep) & ~among(sales.iloc[rows], rules.drop)
        verdicts.settle(deeds := by_key(sales, rows, key, homes, rules.bundles), detail)
    last_word = ~deeds.parts
    for rule, moved in redated.groupby(redated) if redated is not None else ():
        verdicts.set_aside(rule, detail, flags := sales.index.isin(moved.index))
        last_word &= ~flags
    # A deed of one home is no copy of a later one that has several.
    compared = verdicts.sales.assign(**{"is a bundle": deeds.dropped}) if deeds.dropped.any() else verdicts.sales
    for rule, flags in repeats(compared, key, sharing[last_word[sharing]]):
        verdicts.set_aside(rule, detail, flags)
    verdicts.set_aside("bundle", detail, deeds.dropped)


def notes_on_deletions(quarantine: pd.DataFrame) -> list[str]:
    """A deletion that finds no sale withdraws nothing, and its key may merely be written in another way."""
    is_deletion = (quarantine["rule"] == "deletion").to_numpy()
    if not is_deletion.any():
        return []
    if quarantine["detail"][is_deletion].iloc[0] == "sale_id":
        ids = quarantine["sale_id"]
        idle = int((~ids[is_deletion].isin(ids[~is_deletion].dropna())).sum())
    else:
        idle = int(is_deletion.sum() - (quarantine["rule"] == "withdrawn").sum())
    note = f"{idle:,} of {is_deletion.sum():,} deletions find no earlier sale. Check that its key is written alike."
    return [note] if idle > 0 else []


def in_months(dates: pd.Series, months: Collection[int]) -> np.ndarray:
    wanted = np.array(periods.labels(months), "datetime64[M]")
    return np.isin(dates.to_numpy().astype("datetime64[M]"), wanted) if months else np.zeros(len(dates), bool)


def require_some(read: int, quarantine: pd.DataFrame, notes: list[str]) -> None:
    if len(quarantine) == read:
        counts = listing(f"{rule} {n:,}" for rule, n in quarantine["rule"].value_counts().items())
        cause = f"no sale is left: of {read:,} rows read, the rules set aside all ({counts or 'none'})."
        suspects = Phrase("the deliveries, the release month and [cleaning]", python="the sales and the rules")
        raise FreeholdError(joined([cause, *notes]), cure=Message("Check ", suspects, "."))


def account(read: pd.Series, kept: pd.Series, quarantine: pd.DataFrame) -> pd.DataFrame:
    """What became of each file's rows. Every column is counted on its own, so that they can be checked."""
    faulty = quarantine["rule"].isin(FAULTS)
    counts = {
        "read": read,
        "kept": kept,
        "out_of_scope": quarantine["file"][~faulty].value_counts(),
        "faulty": quarantine["file"][faulty].value_counts(),
    }
    table = pd.DataFrame({name: by_file.reindex(read.index, fill_value=0) for name, by_file in counts.items()})
    return table.rename_axis("file").reset_index()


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
    for column, values in rules.drop.items():
        yield "drop", column, within(sales, {column: values})
    for column in ("price", *rules.required):
        yield "required", column, sales[column].isna().to_numpy()
    yield "non_positive_price", "price", numbers_in(sales, "price") <= 0
