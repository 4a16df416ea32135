"""Cumulative files: the dates that each one covers, and how much of what it replaces it lacks."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from freehold.periods import month_numbers
from freehold.sales.source import REPLACED_BY

# A month with less of a file's usual number holds only its late sales or wrong dates.
_FULL_SHARE = 0.2
_FEW_SALES = 5


@dataclass(frozen=True)
class Covers:
    """Spans of days, in the order of their files. Each file is given by its position."""

    file: np.ndarray
    first: np.ndarray
    last: np.ndarray

    @classmethod
    def of(cls, files: Mapping[int, Mapping[str, int]]) -> "Covers":
        """From each file's rows by day number."""
        spans, standing = [], pd.Series(dtype=float)
        for position, counts in files.items():
            days = np.array(list(map(int, counts)), int)
            own = pd.Series(list(counts.values()), dtype=float).groupby(_months(days)).sum()
            if own.empty:
                continue
            months = _covered(own, standing)
            for run in np.split(months, np.flatnonzero(np.diff(months) > 1) + 1):
                if len(inside := days[np.isin(_months(days), run)]):
                    spans.append((position, inside.min(), inside.max()))
            standing = standing.drop(months, errors="ignore").add(own, fill_value=0)
        return cls(*np.array(spans, int).reshape(-1, 3).T)

    def after(self, position: int, first: int, last: int) -> list[tuple[int, int, int]]:
        """What later files cover of these days."""
        found = np.flatnonzero((self.file > position) & (self.first <= last) & (self.last >= first))
        return [(int(self.file[i]), max(int(self.first[i]), first), min(int(self.last[i]), last)) for i in found]

    def in_month(self, position: int, month: int) -> list[tuple[int, int, int]]:
        return self.after(position, _first_day(month - 12 * 1970), _first_day(month - 12 * 1970 + 1) - 1)

    def replacing(self, position: int, dates: np.ndarray) -> np.ndarray:
        """For each date of a file, the first later file that covers it, or -1."""
        days, found = dates.astype("datetime64[D]").astype(np.int64), np.full(len(dates), -1, np.int32)
        known = days[~np.isnat(dates)]
        for file, first, last in reversed(self.after(position, known.min(), known.max())) if len(known) else ():
            found[(days >= first) & (days <= last)] = file
        return found


def days_of(dates: np.ndarray) -> dict[str, int]:
    days, counts = np.unique(dates[~np.isnat(dates)].astype("datetime64[D]").astype(np.int64), return_counts=True)
    return dict(zip(map(str, days.tolist()), counts.tolist(), strict=True))


def tally_replaced(sales: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """By month (`part`) and `file`: the rows that it `replaced`, and the `lost` ones, whose key and price it lacks."""
    sales = sales[sales["date"].notna()].assign(_month=lambda rows: month_numbers(rows["date"]))
    old, lost = sales[sales[REPLACED_BY].notna()], np.array(True)
    for columns in filter(None, (["date", "price"], key and [*key, "_month"])):
        theirs, ours = (
            pd.util.hash_pandas_object(rows[columns].assign(_file=rows[file].cat.codes), index=False)
            for rows, file in ((old, REPLACED_BY), (sales, "source_file"))
        )
        lost = lost & ~theirs.isin(ours).to_numpy()
    rows = pd.DataFrame({"part": old["_month"], "file": old[REPLACED_BY], "replaced": 1, "lost": lost})
    return rows.groupby(["part", "file"], observed=True).sum().astype(int).reset_index()


def _covered(own: pd.Series, standing: pd.Series) -> np.ndarray:
    """Between its full months, all that it says anything of. Outside them, those that it seems to give in full."""
    months = np.arange(own.index.min(), own.index.max() + 1)
    rows, earlier = (counts.reindex(months, fill_value=0).to_numpy() for counts in (own, standing))
    ordered = np.sort(rows)
    full = months[rows >= _FULL_SHARE * ordered[ordered.cumsum().searchsorted(rows.sum() / 2)]]
    between = (months >= full[0]) & (months <= full[-1])
    return months[np.where(between, (rows > 0) | (earlier < _FEW_SALES), (rows > 0) & (rows >= earlier / 2))]


def _months(days: np.ndarray) -> np.ndarray:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(int)


def _first_day(month: int) -> int:
    return int(np.datetime64(int(month), "M").astype("datetime64[D]").astype(int))
