"""Regions, segments and days that a month lacks, although it usually has them.

A group's sales are held against its share of the twelve months before. Given the month's total they are
beta-binomial, with as much spread as the group, or else the typical group, has shown. So a slump of the whole market is
no finding, and neither is a thin or erratic group that happens to be empty.
"""

import calendar
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import betaln, pdtrc

from freehold import periods
from freehold.arrays import ratio
from freehold.errors import counted, listing
from freehold.sales.age import for_comparing
from freehold.sales.selection import is_category, regions_of
from freehold.sources.files import natural_order

REGIONS, DAYS = "region", "day of the month"
_MONTHS_OF_HISTORY, _FEWEST_MONTHS = 12, 3
# The chance of a false finding in a sound month, over all the groups of one column.
_CHANCE_TO_REPORT, _CHANCE_TO_BLOCK = 0.01, 0.002
_LEAST_SHORTFALL = 0.25
# Beyond this a column names streets or estates, which come and go.
_MOST_SEGMENTS = 40
_FEWEST_IN_A_REGION = 8
# No span is under a week, so that none depends much on where the weekends fall.
_SPANS_OF_DAYS = (7, 10, 14)
# By month of the year from 0: the days on which registers in many countries all but close.
_HOLIDAYS = {0: range(1, 3), 11: range(24, 32)}
# Other holidays move, and can take most of a week's sales. So a single week must be as good as empty to block.
_EMPTY_WEEK = 0.95

Counts = Mapping[str, Mapping[str, int]]
"""One month's sales by column and group."""


def months_needed(last: int) -> range:
    return range(last - 2 * _MONTHS_OF_HISTORY + 1, last + 1)


def tally(sales: pd.DataFrame, columns: Collection[str], labels: Collection[str]) -> pd.DataFrame:
    """The `sales` by month (`part`) and `region` in each `group` of the days, the regions, and the other columns.

    Of the `columns`, those count that hold text or are used as `labels`.
    """
    groups = {DAYS: sales["date"].dt.day}
    for name in [*filter(sales.__contains__, [REGIONS]), *sorted(set(columns) - {REGIONS})]:
        if name == REGIONS or name in labels or is_category(sales[name]):
            groups[name] = for_comparing(sales, name)
    place = pd.DataFrame({"part": periods.month_numbers(sales["date"]), "region": regions_of(sales)})
    parts = []
    for name, values in groups.items():
        rows = place.assign(group=pd.Categorical(values))[values.notna().to_numpy()]
        rows = rows.assign(region=rows["region"].where(np.full(len(rows), name != DAYS)))
        counts = rows.groupby(list(rows), observed=True, dropna=False).size().reset_index(name="sales")
        names = [f"{v:.15g}" if isinstance(v, float) else str(v) for v in counts["group"].cat.categories]
        parts.append(counts.assign(column=name, group=pd.array(names, "str")[counts["group"].cat.codes]))
    return pd.concat(parts, ignore_index=True).astype({"column": "category", "group": "category"})


def _in_order(labels: pd.Series, names: list[str] | None = None) -> pd.Index:
    return pd.Index(names or sorted(sorted(labels.dropna().unique()), key=natural_order), dtype="str")


@dataclass(frozen=True)
class Coverage:
    tables: dict[str, pd.DataFrame]
    """For each column, the sales as groups × month numbers."""
    within: dict[str, np.ndarray]
    """For each column of segments, the sales as regions × segments × months."""

    @classmethod
    def of(cls, tallied: pd.DataFrame, last: int) -> "Coverage":
        """From the `tally` of the `months_needed` up to the month `last`."""
        months, tables, within = months_needed(last), {}, dict[str, np.ndarray]()
        tallied = tallied[tallied["part"] >= months[0]]
        regions = _in_order(tallied["region"])
        for name, rows in tallied.groupby("column", observed=True):
            groups = _in_order(rows["group"], [str(day) for day in range(1, 32)] if name == DAYS else None)
            if name not in (DAYS, REGIONS) and len(groups) > _MOST_SEGMENTS:
                continue
            by_region = name not in (DAYS, REGIONS) and len(regions) > 0
            counts = np.zeros((len(regions) * by_region + 1, len(groups), len(months)), int)
            region = regions.get_indexer(rows["region"]) if by_region else -1
            np.add.at(counts, (region, groups.get_indexer(rows["group"]), rows["part"] - months[0]), rows["sales"])
            tables[name] = pd.DataFrame(counts.sum(axis=0), groups, months)
            within |= {name: counts[:-1]} if by_region else {}
        return cls({name: tables[name] for name in sorted(tables, key=lambda n: (n != DAYS, n != REGIONS, n))}, within)

    def counts(self, month: int) -> Counts:
        return {name: table[month][table[month] > 0].to_dict() for name, table in self.tables.items()}

    def shortfalls(self, since: int, blocking_since: int, as_released: Mapping[int, Counts]) -> pd.DataFrame:
        """What the months from `since` lack. `as_released` has earlier months as their own releases saw them."""
        rows = []
        for name, table in self.tables.items():
            then = {month: counts[name] for month, counts in as_released.items() if name in counts and month in table}
            for month in table.columns[-_MONTHS_OF_HISTORY:]:
                if month < since:
                    continue
                found = list(_findings(name, table, month, then))
                for value, finding, sure in found or self._in_one_region(name, month, then):
                    label = periods.label(month)
                    rows.append((name, label, value, f"{label} {finding}", sure and month >= blocking_since))
        return pd.DataFrame(rows, columns=["column", "month", "value", "finding", "may_block"])

    def _in_one_region(
        self, column: str, month: int, then: Mapping[int, Mapping[str, int]]
    ) -> Iterator[tuple[float, str, bool]]:
        """A segment that one region's supplier has left out or relabelled. Only likely regions get the full test."""
        if column not in self.within:
            return
        table, counts = self.tables[column], self.within[column]
        t = table.columns.get_loc(month)
        usual, now = counts[..., t - _MONTHS_OF_HISTORY : t].mean(axis=2), counts[..., t]
        large = usual >= _FEWEST_IN_A_REGION
        for region in np.flatnonzero((large & (now < usual / 4)).any(axis=1)):
            own = pd.DataFrame(counts[region], table.index, table.columns)
            # How late a region's sales are is not on record, so it is taken to be the market's.
            late = _punctuality(table, then)
            seen = {earlier: (own[earlier] * late).to_dict() for earlier in then}
            for value, finding, sure in _findings(column, own, month, seen, int(large.any(axis=1).sum())):
                yield value, f"in region {self.tables[REGIONS].index[region]} {finding}", sure


def _findings(
    column: str, table: pd.DataFrame, month: int, then: Mapping[int, Mapping[str, int]], tables_tested: int = 1
) -> Iterator[tuple[float, str, bool]]:
    history = table.loc[:, month - _MONTHS_OF_HISTORY : month - 1]
    history = history.loc[:, history.sum() > 0]
    if history.shape[1] < _FEWEST_MONTHS or not table[month].any():
        return
    names, members = _spans_of_days(month) if column == DAYS else (list(table.index), sparse.eye_array(len(table)))
    sales, total, totals = members @ table[month].to_numpy(), table[month].sum(), history.sum().to_numpy()
    earlier = members @ history.to_numpy()
    spread, usual = _spread(earlier, totals), history.mean(axis=1)
    found = _Comparison(sales, total, members @ usual.to_numpy(), usual.sum(), spread)
    lacking = np.flatnonzero(found.unlikely(_CHANCE_TO_REPORT / tables_tested))

    # What is always late, low in this season, or was lacking in the last release too, is reported but cannot block.
    on_time = usual * _punctuality(table, then)
    working = ~np.isin(np.arange(len(table)) + 1, _HOLIDAYS.get(month % 12, []) if column == DAYS else [])
    expected = members @ (on_time.to_numpy() * working)
    for other in (month - 12, month - 1):
        if other in history and (other in then or other == month - 12):
            had, due = members @ history[other].to_numpy(), found.share * history[other].sum()
            expected = np.where(had + np.sqrt(due) < 0.6 * due, np.minimum(expected, had), expected)
    excused = _Comparison(sales, total, expected, on_time.sum(), spread)
    sure = excused.unlikely(_CHANCE_TO_BLOCK / tables_tested) & (excused.shortfall > found.shortfall - _LEAST_SHORTFALL)
    if column == DAYS:
        days = members @ working
        sure &= (days > 7) | ((days == 7) & (found.shortfall > _EMPTY_WEEK))

    new = [repr(name) for name in table.index[table[month] > 10 * usual]] if column != DAYS else []
    relabelled = f" (new in that month: {listing(new, 3)})" if new else ""
    if column == DAYS and len(lacking):
        lacking = np.array([max(lacking, key=lambda i: (sure[i], round(found.shortfall[i], 1), found.expected[i]))])
    for i in lacking:
        where = f"on days {names[i]}" if column == DAYS else f"with {column} {names[i]!r}"
        finding = f"has {counted(int(sales[i]), 'sale')} {where}, where about {found.expected[i]:,.0f} were expected"
        yield found.shortfall[i], finding + relabelled, sure[i]
    if column == REGIONS and not sure.any() and len(empty := excused.too_many_empty(_CHANCE_TO_BLOCK / 10)):
        yield (
            1.0,
            f"has no sale in {len(empty):,} regions that usually have some ({listing(table.index[empty], 5)})",
            True,
        )


def _spans_of_days(month: int) -> tuple[list[str], np.ndarray]:
    length, days = calendar.monthrange(month // 12, month % 12 + 1)[1], np.arange(1, 32)
    spans = [(first, first + size - 1) for size in _SPANS_OF_DAYS for first in range(1, length - size + 2)]
    return [f"{a} to {b}" for a, b in spans], np.array([(a <= days) & (days <= b) for a, b in spans], float)


def _spread(earlier: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Each group's variance as a multiple of the binomial one, with the error of its estimated share."""
    share = earlier.sum(axis=1, keepdims=True) / totals.sum()
    own = np.nan_to_num(ratio((earlier - share * totals) ** 2, totals * share * (1 - share))).sum(axis=1)
    own /= len(totals) - 1
    return np.maximum(own, max(1, np.median(own))) * (1 + 1 / len(totals))


def _punctuality(table: pd.DataFrame, then: Mapping[int, Mapping[str, int]]) -> pd.Series:
    """The share of each group's sales that earlier releases had of their own month."""
    seen = pd.DataFrame(dict(then), table.index).fillna(0).sum(axis=1)
    return (seen / table[list(then)].sum(axis=1)).fillna(1).clip(upper=1)


@dataclass(frozen=True)
class _Comparison:
    sales: np.ndarray
    total: int
    usual: np.ndarray
    usual_total: float
    spread: np.ndarray

    @property
    def share(self) -> np.ndarray:
        return (self.usual / max(self.usual_total, 1e-9)).clip(1e-12, 1 - 1e-12)

    @property
    def expected(self) -> np.ndarray:
        """In proportion to the other groups' sales, but no more than usual: a boom elsewhere is no lack here."""
        return np.minimum((self.total - self.sales) * self.share / (1 - self.share), self.usual)

    @property
    def shortfall(self) -> np.ndarray:
        return np.nan_to_num(1 - ratio(self.sales, self.expected))

    def _chance(self, at_most: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """The beta-binomial distribution function. Importing scipy's would take half a second of every run."""
        size = np.minimum(self.total, np.maximum(np.round(self.usual_total), at_most + 1))
        alike = ((self.spread[groups] - 1) / np.maximum(size - 1, 1)).clip(1e-9, 0.9)
        share, strength = self.share[groups], 1 / alike - 1
        lengths = np.minimum(at_most, size).astype(int) + 1
        group = np.repeat(np.arange(len(lengths)), lengths)
        k = np.arange(len(group)) - (np.cumsum(lengths) - lengths)[group]
        n, a, b = size[group], (share * strength)[group], ((1 - share) * strength)[group]
        log_mass = betaln(k + a, n - k + b) - betaln(a, b) - betaln(n - k + 1, k + 1) - np.log(n + 1)
        return np.bincount(group, np.exp(log_mass), len(lengths))

    def unlikely(self, chance: float) -> np.ndarray:
        flags, testable = np.zeros(len(self.sales), bool), self.usual >= 3
        if len(short := np.flatnonzero(testable & (self.shortfall > _LEAST_SHORTFALL))):
            flags[short] = self._chance(self.sales[short], short) < chance / testable.sum()
        return flags

    def too_many_empty(self, chance: float) -> np.ndarray:
        """The empty groups, if there are too many of them to be empty by chance, although each alone could be."""
        steady = np.flatnonzero(self.expected >= 1.5)
        empty = steady[self.sales[steady] == 0]
        if len(empty) < 3 or pdtrc(len(empty) - 1, self._chance(np.zeros(len(steady)), steady).sum()) >= chance:
            return empty[:0]
        return empty
