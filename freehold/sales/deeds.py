"""Deeds with several rows: a home with its outbuildings, or several homes at one price."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from freehold.arrays import ratio
from freehold.sales.repeats import row_codes
from freehold.sales.source import BOOKKEEPING

Bundles = Literal["drop", "sum", "keep"]
SUMMED = ["floor_area", "lot_area"]
# A part that is no home, and has more than this share of the homes' area, is no outbuilding either.
_LARGEST_OUTBUILDING = 0.5
_FEWEST_FOR_A_MEDIAN = 5
# In logs, the share of the way from the price of one home to that of several that shows equal rows to be several.
_NEARER_TO_SEVERAL = 0.6


@dataclass(frozen=True)
class Deeds:
    """Each array has a flag for every sale."""

    parts: np.ndarray
    """Rows for which another row of their deed stands."""
    dropped: np.ndarray
    """All rows of the deeds that cannot be taken as one home."""
    bundled: np.ndarray
    """The homes of the deeds that have several."""
    sums: pd.DataFrame
    """The areas of the rows that stand for summed deeds."""

    @classmethod
    def none(cls, sales: pd.DataFrame) -> "Deeds":
        nowhere = np.zeros(len(sales), bool)
        return cls(nowhere, nowhere, nowhere, sales.iloc[:0].filter(SUMMED))


def with_values(sales: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    """With the numbers of another table, in the rows and columns that both have."""
    if values.empty:
        return sales
    changed = sales.index.isin(values.index)
    names = [name for name in values if name in sales]
    return sales.assign(**{n: sales[n].astype(float).mask(changed, values[n].reindex(sales.index)) for n in names})


def floor_areas(sales: pd.DataFrame) -> np.ndarray:
    """Zero where there is none."""
    if "floor_area" not in sales or not pd.api.types.is_numeric_dtype(sales["floor_area"]):
        return np.zeros(len(sales))
    return sales["floor_area"].to_numpy(float, na_value=0).clip(0)


def usual_unit_prices(sales: pd.DataFrame, alone: np.ndarray) -> np.ndarray:
    """The month's median log price per area among homes that are sold `alone`, in the region if it has enough."""
    logs = pd.Series(np.log(ratio(sales["price"].where(sales["price"] > 0).to_numpy(float), floor_areas(sales))))
    month = sales["date"].to_numpy().astype("datetime64[M]")
    local = logs.where(alone).groupby([month, pd.factorize(sales["region"])[0] if "region" in sales else month])
    usual = local.transform("median").where(local.transform("count") >= _FEWEST_FOR_A_MEDIAN)
    return usual.fillna(logs.where(alone).groupby(month).transform("median")).to_numpy()


def by_key(sales: pd.DataFrame, rows: np.ndarray, key: list[str], homes: np.ndarray, bundles: Bundles | None) -> Deeds:
    """Among these rows, those of one file that have the same key, date and price, and differ otherwise.

    `homes` flags those of them whose kind the index covers.
    """
    own = sales.iloc[rows]
    deed = row_codes(own.filter(list(dict.fromkeys([*key, "source_file", "date", "price"]))))
    if len(deed) == deed.max(initial=-1) + 1:
        return Deeds.none(sales)
    content = own.drop(columns=list(BOOKKEEPING), errors="ignore")
    table = pd.DataFrame({"row": rows, "deed": deed, "area": floor_areas(own), "content": row_codes(content)})
    sized = _of_deed(table, homes & (table["area"] > 0), "any")
    table["home"] = homes & ((table["area"] > 0) | ~sized)
    # A register may repeat a house for each of its parcels.
    distinct = pd.DataFrame({"deed": deed, "home": row_codes(content.drop(columns="lot_area", errors="ignore"))})
    table["counts"] = table["home"] & ~distinct.duplicated()
    several = _of_deed(table, table["content"], "nunique") > 1
    if bundles in ("drop", "sum") and (twins := _twin_homes(sales, table)).any():
        table["counts"] |= twins
        several |= _of_deed(table, twins, "any")
    table = table[several & _of_deed(table, table["home"], "any")]
    other, total = table["area"].where(~table["home"], 0), _of_deed(table, table["area"] * table["counts"], "sum")
    deeds = settled(sales, table.assign(whole=_of_deed(table, other, "max") <= _LARGEST_OUTBUILDING * total), bundles)
    if bundles not in ("drop", "sum"):
        return deeds
    # Another file may correct one row of a deed, which still has the price of all its homes.
    sale, bundled = row_codes(own.filter(list(dict.fromkeys([*key, "date", "price"])))), deeds.bundled[rows]
    dropped = deeds.dropped.copy()
    dropped[rows[np.isin(sale, sale[bundled]) & ~np.isin(deed, deed[bundled])]] = True
    return replace(deeds, dropped=dropped)


def settled(sales: pd.DataFrame, table: pd.DataFrame, bundles: Bundles | None) -> Deeds:
    """From each `row`'s `deed` and `area`, whether it is a `home`, and `counts` as one of its own.

    A deed is `whole` if its price is that of its homes, and of nothing else.
    """

    def flags(chosen: pd.Series) -> np.ndarray:
        found = np.zeros(len(sales), bool)
        found[table["row"][chosen]] = True
        return found

    several, none = _of_deed(table, table["counts"], "sum") > 1, Deeds.none(sales)
    if bundles in (None, "keep"):
        return Deeds(flags(~table["home"]), none.dropped, flags(several & table["counts"]), none.sums)
    lead = table.index.isin(table[table["home"]].sort_values("area", kind="stable").groupby("deed").tail(1).index)
    dropped, sums = ~table["whole"] | (several & (bundles == "drop")), none.sums
    if bundles == "sum":
        leads = table[lead & ~dropped]
        sums = _sums(sales.iloc[table["row"]], table).loc[leads["deed"]].set_axis(sales.index[leads["row"]])
    return Deeds(flags(~lead), flags(dropped), flags(several & table["counts"]), sums)


def _twin_homes(sales: pd.DataFrame, table: pd.DataFrame) -> pd.Series:
    """Rows that repeat another of their deed, where its price shows that they are homes of their own."""
    copies = table["home"] & table.duplicated(["deed", "content"])
    if not copies.any():
        return copies
    alone = np.ones(len(sales), bool)
    alone[table["row"][_of_deed(table, table["row"], "size") > 1]] = False
    distinct, further = (_of_deed(table, table["area"] * rows, "sum").to_numpy() for rows in (table["counts"], copies))
    price = sales["price"].where(sales["price"] > 0).to_numpy(float)[table["row"]]
    excess = np.log(ratio(price, distinct)) - usual_unit_prices(sales, alone)[table["row"]]
    return copies & (excess > _NEARER_TO_SEVERAL * np.log1p(ratio(further, distinct)))


def _sums(rows: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    areas = {"floor_area": table["area"].where(table["counts"] & (table["area"] > 0))}
    if "lot_area" in rows:
        # A parcel is on the row of each building that stands on it.
        parcels = rows.filter(["lot_area", "property_id"]).set_axis(table.index).assign(deed=table["deed"])
        areas["lot_area"] = parcels["lot_area"].astype(float).mask(parcels.duplicated())
    return pd.DataFrame(areas).groupby(table["deed"]).sum(min_count=1)


def _of_deed(table: pd.DataFrame, values: np.ndarray | pd.Series, statistic: str) -> pd.Series:
    return pd.Series(values, table.index).groupby(table["deed"]).transform(statistic)
