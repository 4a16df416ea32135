"""Homes sold together, where nothing but their date and price shows it.

Rows of one file with the same date and price are a portfolio if chance does not explain them. The number of other
sales of that day at that very price is taken to be Poisson. Its mean follows from how often the month's other days
have that price, and at least from how common prices near it are, and prices that are as round or end alike. A
verdict needs no other month.
"""

import numpy as np
import pandas as pd
from scipy.special import gammainc

from freehold import periods
from freehold.arrays import MAD_TO_SD
from freehold.errors import listing
from freehold.messages import Message, Setting, under
from freehold.sales.deeds import Bundles, Deeds, floor_areas, settled, usual_unit_prices

_BEYOND_CHANCE, _UNLIKELY = 1e-4, 5e-3
_STEPS = np.array([0.01, 1, 10, 50, 100, 500, 1e3, 5e3, 1e4, 5e4, 1e5, 5e5])
_GAPS = _STEPS[:-1] / (1 - _STEPS[:-1] / _STEPS[1:])
_NEAR = 0.1
# A portfolio must not make its own price look common.
_MOST_WEIGHT = 5
_LEAST_SPREAD, _SPREAD_WITHIN_A_REGION = 0.15, 0.7
_WORTH_A_NOTE_SHARE, _WORTH_A_NOTE_SALES = 0.05, 10


def portfolios(sales: pd.DataFrame, judged: np.ndarray, keyed: bool, bundles: Bundles | None) -> Deeds:
    """Three or more rows need only be beyond chance. Others must be unlikely, and also dear for one home of their size.

    Without sizes, being unlikely within a region is enough, unless a key says that they are different sales.
    """
    judged = judged & np.isfinite(sales["price"].to_numpy(float, na_value=np.nan))
    own = sales.filter(["date", "price", "region", "source_file", "floor_area"])[judged]
    rows = _coded(own).assign(row=np.flatnonzero(judged))
    if bundles is None:
        # Only a note hangs on it, so the months that cannot get one are spared the work.
        sharing = pd.Series(_count(rows, "offer", "region", "source_file") > 1).groupby(rows["month"]).transform("mean")
        enough = (sharing >= _WORTH_A_NOTE_SHARE).to_numpy()
        own, rows = own[enough], _coded(own[enough]).assign(row=rows["row"].to_numpy()[enough])
    alone = _count(rows, "offer") == 1
    if alone.all():
        return Deeds.none(sales)
    rows["grade"] = sum((rows["price"] % step == 0).astype(int) for step in _STEPS[1:-1])
    rows["usual"], rows["by_roundness"] = usual_unit_prices(own, alone), _chance_by_roundness(rows)
    rows["by_ending"], rows["deed"], rows["whole"] = _chance_by_ending(rows), -1, False
    for within in (["region"], []):
        group = _codes(rows, "offer", "source_file", "sized", *within)
        size = np.bincount(group)[group]
        expected = (_count(rows, "day", "source_file", *within) - 1) * _share(rows, within)
        chance = np.where(size > 1, gammainc(np.maximum(size - 1, 1), expected), 1)
        mean_area = np.where(rows["sized"], np.bincount(group, rows["area"])[group] / size, 1)
        excess = np.log(rows["price"] / mean_area) - np.bincount(group, rows["usual"])[group] / size
        dear = rows["sized"] & (excess > np.log(size) / 3)
        unsized = ~rows["sized"] & bool(within) & (not keyed)
        found = ((chance < _UNLIKELY) & (dear | unsized)) | ((chance < _BEYOND_CHANCE) & (size > 2))
        rows.loc[found, "deed"] = (group + rows["deed"].max() + 1)[found]
        rows.loc[found, "whole"] = dear[found]
    return settled(sales, rows[rows["deed"] >= 0].assign(home=True, counts=True), bundles)


def _coded(sales: pd.DataFrame) -> pd.DataFrame:
    """An `offer` is a day with a price."""
    rows = pd.DataFrame({"area": floor_areas(sales), "price": sales["price"].to_numpy(float)})
    for ours, theirs in {"day": "date", "amount": "price", "region": "region", "source_file": "source_file"}.items():
        rows[ours] = pd.factorize(sales[theirs])[0] + 1 if theirs in sales else 0
    rows["month"], rows["sized"] = periods.month_numbers(sales["date"]), rows["area"] > 0
    return rows.assign(offer=_codes(rows, "day", "amount"))


def tally_bundled(dates: pd.Series, judged: np.ndarray, bundled: np.ndarray) -> pd.DataFrame:
    """By month (`part`), the `sales`, and the homes that are `bundled` with others and were left as they are."""
    counted = (judged | bundled) & dates.notna().to_numpy() & bundled.any()
    rows = pd.DataFrame({"part": periods.month_numbers(dates[counted]), "sales": 1, "bundled": bundled[counted]})
    return rows.groupby("part").sum().astype(int).query("bundled > 0").reset_index()


def notes_on_bundled(months: pd.DataFrame) -> list[str]:
    many = months[months["bundled"] >= np.maximum(_WORTH_A_NOTE_SHARE * months["sales"], _WORTH_A_NOTE_SALES)]
    worst = many.assign(share=many["bundled"] / many["sales"]).sort_values("share", ascending=False, kind="stable")
    where = listing((f"{row.share:.0%} in {periods.label(row.part)}" for row in worst.itertuples()), 3)
    note = Message(
        f"{many['bundled'].sum():,} homes seem to be sold with others at one price ({where}). That is no price of "
        "one home. Set ",
        Setting("cleaning.bundles", "drop"),
        ' or "sum" ',
        under("cleaning"),
        ', or "keep" if they are right as they are.',
    )
    return [note] if len(many) else []


def _codes(rows: pd.DataFrame, *columns: str) -> np.ndarray:
    """From 0, one for each combination of these columns of small whole numbers."""
    codes = np.zeros(len(rows), np.int64)
    for values in (rows[name].to_numpy(np.int64) for name in columns):
        codes = codes * (values.max(initial=0) + 1) + values
    return pd.factorize(codes)[0]


def _count(rows: pd.DataFrame, *columns: str) -> np.ndarray:
    codes = _codes(rows, *columns)
    return np.bincount(codes)[codes]


def _share(rows: pd.DataFrame, within: list[str]) -> np.ndarray:
    """The chance that another sale has a row's price."""
    is_a_part = _count(rows, "month", *within) < _count(rows, "month")
    shares = [rows["by_roundness"].to_numpy() / np.where(is_a_part, _SPREAD_WITHIN_A_REGION, 1)]
    for place in ([], within) if within else ([],):
        sales, at_that_price = _count(rows, "month", *place), _count(rows, "month", "amount", *place)
        on_other_days = at_that_price - _count(rows, "offer", *place)
        shares.append(on_other_days / np.maximum(sales - _count(rows, "day", *place), 1))
        near = _count_near(rows, place) - at_that_price
        shares.append(near / sales / (2 * _NEAR * rows["price"]) * rows["by_ending"])
    return np.max(shares, axis=0)


def _count_near(rows: pd.DataFrame, place: list[str]) -> np.ndarray:
    places = (_codes(rows, "month", *place) << 32) + np.round(np.log(rows["price"]) * 1e6).astype(int)
    ordered = np.sort(places)
    return ordered.searchsorted(places + int(_NEAR * 1e6), "right") - ordered.searchsorted(places - int(_NEAR * 1e6))


def _chance_by_ending(rows: pd.DataFrame) -> np.ndarray:
    """The share of the month's other prices that end alike, as in 8,000 or 9,950, times the gap between such prices."""
    found = []
    for digits in (1, 2):
        gap = 10 ** (np.floor(np.log10(rows["price"])) + 1 - digits)
        endings = rows[["month"]].assign(gap=pd.factorize(gap)[0], ending=pd.factorize(rows["price"] % gap)[0])
        own = _count(rows, "month", "amount")
        others = np.maximum(_count(endings, "month", "gap") - own, 1)
        found.append((_count(endings, "month", "gap", "ending") - own) / others * gap)
    return np.max(found, axis=0)


def _chance_by_roundness(rows: pd.DataFrame) -> np.ndarray:
    """The share of prices that are as round, times the gap between such prices, times a log-normal's peak density."""
    offers = rows[["month", "offer", "grade"]].assign(log=np.log(rows["price"]), sales=_count(rows, "offer"))
    offers = offers.drop_duplicates("offer")
    by_month, sales = offers["month"], offers["sales"].clip(upper=_MOST_WEIGHT)
    distance = (offers["log"] - offers["log"].groupby(by_month).transform("median")).abs()
    spread = (MAD_TO_SD * distance.groupby(by_month).transform("median")).clip(lower=_LEAST_SPREAD)
    share = sales.groupby([by_month, offers["grade"]]).transform("sum") / sales.groupby(by_month).transform("sum")
    density = (share / (spread * np.sqrt(2 * np.pi))).set_axis(offers["offer"]).sort_index().to_numpy()
    return density[rows["offer"]] * _GAPS[rows["grade"]] / rows["price"].to_numpy()
