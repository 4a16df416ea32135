"""What follows from an index table: another base, growth rates, and means over time."""

import warnings
from dataclasses import replace
from typing import Any, TypeVar, overload

import numpy as np
import pandas as pd

from freehold import periods
from freehold.calls import public

# Freehold 0.1 had it here.
from freehold.compilation.seasons import seasonally_adjusted as seasonally_adjusted
from freehold.errors import FreeholdError
from freehold.sources.frames import Frame
from freehold.tables.given import HasTable, Index, has_table, index_table, keys_of
from freehold.tables.notes import add_note

VALUES = ["value", "lower", "upper"]
MARGINS = {"on_period": "period_margin", "on_year": "year_margin"}
Result = TypeVar("Result", bound=HasTable)


def frequency_of(table: pd.DataFrame) -> periods.Frequency:
    return periods.parse(table["period"].iloc[0])[1]


def by_frequency(table: pd.DataFrame) -> dict[periods.Frequency, pd.DataFrame]:
    """A store's series need not all have the same."""
    codes, labels = pd.factorize(table["period"])
    kinds = np.array([periods.parse(label)[1] for label in labels])
    if len(set(kinds)) == 1:
        return {frequency_of(table): table}
    return {kind: table[(kinds == kind)[codes]] for kind in periods.MONTHS_IN if kind in kinds}


def is_last(table: pd.DataFrame) -> pd.Series:
    """Flags for the rows of the last period at each frequency."""
    labels = table[["period"]].drop_duplicates()
    return table["period"].isin([own["period"].max() for own in by_frequency(labels).values()])


def _numbers(table: pd.DataFrame) -> np.ndarray:
    codes, labels = pd.factorize(table["period"])
    return np.array([periods.parse(label)[0] for label in labels])[codes]


def _lines(table: pd.DataFrame) -> np.ndarray:
    """A number for each index in the table."""
    keys = keys_of(table)
    return table.groupby(keys, sort=False, dropna=False).ngroup().to_numpy() if keys else np.zeros(len(table), int)


def _in_base(table: pd.DataFrame, base: str) -> Any:
    """Each index's values in the base, as groups."""
    inside = table["period"].isin([label for own in by_frequency(table) for label in periods.labels_in(base, own)])
    return table["value"].where(inside).groupby(_lines(table))


def lacks_part_of(table: pd.DataFrame, base: str) -> pd.Series:
    """Flags for the rows of each index that has values for some periods of the base, but not for all."""
    sizes = {label: len(periods.labels_in(base, periods.parse(label)[1])) for label in table["period"].unique()}
    return _in_base(table, base).transform("count").between(1, table["period"].map(sizes) - 1)


@overload
def rebase(table: Result, base: str | int) -> Result: ...
@overload
def rebase(table: Frame | pd.Series, base: str | int) -> Any: ...
@public
def rebase(table: Index, base: str | int) -> Any:
    """Every index with a mean of 100 in another period or year. The intervals are only rescaled.

    A result gives a result, a Series a Series, and a table a pandas table.
    """
    given: Any = table
    rows = index_table(given, "table")
    level = _in_base(rows, str(base)).transform("mean")
    if level.isna().all():
        raise FreeholdError(f"no index has a value in {base}. Choose another base.")
    for frequency, own in by_frequency(rows[["period"]].drop_duplicates()).items():
        if not set(periods.labels_in(str(base), frequency)) <= set(own["period"]):
            warnings.warn(f"the index has only a part of {base}, and it is that part whose mean is 100.", stacklevel=3)
    if "note" in rows and (is_partial := lacks_part_of(rows, str(base)) & rows["value"].notna()).any():
        rows = add_note(rows.astype({"note": "str"}).fillna({"note": ""}), is_partial, "partial_base", base=str(base))
    if "status" in rows:
        rows["status"] = rows["status"].astype("str").mask(level.isna() & rows["value"].notna(), "no_base")
    rows = rows.assign(**{name: 100 * (rows[name] / level) for name in VALUES if name in rows})
    if isinstance(given, pd.Series):
        return pd.Series(rows["value"].array, given.index, name=given.name)
    changes = {"table": rows} | ({"base": str(base)} if hasattr(type(given), "base") else {})
    return replace(given, **changes) if has_table(given) else rows


@public
def growth_rates(table: Index) -> pd.DataFrame:
    """The percentage change of every index on the period before and on the year before.

    It takes a result, a table or a Series by period. The changes have intervals if the table has margins.
    """
    return pd.concat(map(_growth_rates, by_frequency(index_table(table, "table")).values()))


def _growth_rates(table: pd.DataFrame) -> pd.DataFrame:
    place = _lines(table) * 10**6 + _numbers(table)
    values = table["value"].set_axis(place)
    lags = {"on_period": 1, "on_year": periods.per_year(frequency_of(table))}
    changes = {
        name: 100 * (values.to_numpy() / values.reindex(place - lag).to_numpy() - 1) for name, lag in lags.items()
    }
    for name in (name for name in lags if MARGINS[name] in table):
        spread = np.exp(table[MARGINS[name]].to_numpy(float))
        changes[f"{name}_lower"], changes[f"{name}_upper"] = ((100 + changes[name]) * spread**s - 100 for s in (-1, 1))
    return table[[*keys_of(table), "period"]].assign(**changes).dropna(subset=list(lags), how="all")


@public
def period_means(table: Index) -> pd.DataFrame:
    """Every index's mean in each quarter and year in which all periods have a whole figure.

    A figure with the flag `incomplete` is not whole.
    """
    rows = index_table(table, "table")
    rows["status"] = rows["status"].astype("str").fillna("") if "status" in rows else ""
    if "incomplete" in rows:
        rows["value"] = rows["value"].mask(rows["incomplete"].fillna(False).astype(bool))
    elif "note" in rows and (rows["note"][is_last(rows)].astype("str").fillna("") != "").any():
        warnings.warn(
            "the last period has a note, but the table has no column `incomplete`, so that period counts as whole. "
            "If it is not, leave it out, or read the table with open_store.",
            stacklevel=3,
        )
    return pd.concat(map(_period_means, by_frequency(rows).values()), ignore_index=True)


def _period_means(table: pd.DataFrame) -> pd.DataFrame:
    own, keys = periods.MONTHS_IN[frequency_of(table)], keys_of(table)
    rows = table[table["value"].notna()]
    parts = [rows[[*keys, "period", "value"]].iloc[:0].assign(final=False)]
    for frequency, months in periods.MONTHS_IN.items():
        if months > own and len(rows):
            spans = rows.assign(span=_numbers(rows) * own // months, final=rows["status"].str.startswith("final"))
            means = spans.groupby([*keys, "span"], sort=False, dropna=False).agg(
                value=("value", "mean"), final=("final", "all"), n=("value", "size")
            )
            means = means[means.pop("n") == months // own].reset_index()
            codes, numbers = pd.factorize(means.pop("span"))
            parts.append(means.assign(period=pd.array(periods.labels(numbers, frequency), "str")[codes]))
    return pd.concat(parts, ignore_index=True)
