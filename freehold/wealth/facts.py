"""Section 2's stylised facts: housing wealth as prices and quantities of land and structures."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from freehold import periods
from freehold.addresses import refuse_address
from freehold.calls import public, public_reader
from freehold.errors import FreeholdError, concerning, listing
from freehold.sources.columns import read_columns
from freehold.sources.dates import read_dates
from freehold.sources.frames import Frame, as_frame
from freehold.sources.raw import FileFormat
from freehold.tables import TABLES
from freehold.tables.notes import write_flag_note

# The second headers are the Lincoln Institute's.
COLUMNS = {
    "unit": ("state", "iso", "country"),
    "period": ("date", "year"),
    "housing_value": ("home value",),
    "structure_value": ("structure cost",),
    "land_value": (),
    "housing_price": ("home price index", "house_price"),
    "structure_price": (),
    "land_price": ("land price index",),
    "wealth": (),
    "income": (),
    "rent": (),
    "cpi": (),
}
_PARTS = ("housing", "land", "structure")
# The lowest shares are a floor if a unit stays there for so many periods, and so many times as long as at other levels.
_FEWEST_ON_A_FLOOR, _CROWDED = 3, 3
_SAME_SHARE = 1e-4


@public_reader
def read_wealth(
    path: str | Path, columns: Mapping[str, str] | None = None, given: FileFormat | None = None
) -> pd.DataFrame:
    """Wealth data by unit and period, in current prices, under the names that `stylised_facts` takes.

    `columns` gives the file's headers for those names. `given` overrules the conventions that are detected.
    """
    refuse_address(path, "`path`")
    given = given or FileFormat()
    table = read_columns(Path(path), COLUMNS, columns or {}, {"unit", "period"}, given)
    for name in {"period", *(columns or ())} - set(table):
        raise FreeholdError(f"it has no column for {name}. Map it under `columns`.")
    dates = read_dates(pa.array(table["period"]), given.date_order)
    if np.isnat(dates.values).any():
        raise FreeholdError(f"line {table.index[np.isnat(dates.values)][0]} has no readable period. Correct it.")
    frequency: periods.Frequency = next((f for f in periods.MONTHS_IN if f == dates.precision), "month")
    numbers = periods.month_numbers(pd.Series(dates.values)) // periods.MONTHS_IN[frequency]
    return table.assign(period=periods.labels(numbers, frequency))


@public
def stylised_facts(data: Frame) -> pd.DataFrame:
    """Real prices, quantities and ratios with their growth factors, from a table by `unit` and `period`.

    It may have `housing_value`, `structure_value`, `land_value`, `housing_price`, `structure_price`, `land_price`,
    `wealth`, `income`, `rent` and `cpi`.

    Two of the three values give the third. One missing price follows from the other two, since the growth of
    house prices is that of land and structure prices weighted by their shares (Davis and Heathcote 2007).
    Figures that the source's own construction spoils have the flag `floored` or `typical_home`, a `note` and no growth
    factor, and a warning says so.
    """
    table = as_frame(data, "data")
    if table.empty or "period" not in table:
        raise FreeholdError("`data` needs some rows, and a column `period`.", cure="Read it with read_wealth.")
    facts, notes = facts_and_notes(table)
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return facts


def facts_and_notes(data: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    data = data.reindex(columns=list(COLUMNS)).astype({"unit": "str", "period": "str"}).fillna({"unit": "ALL"})
    if (repeated := data.duplicated(["unit", "period"])).any():
        unit, period = data[repeated].iloc[0][:2]
        raise FreeholdError(f"{unit} has several rows for {period}. Keep one.")
    tables = {}
    for unit, rows in data.groupby("unit"):
        with concerning(str(unit)):
            values = _decomposed(rows.drop(columns="unit").set_index("period").sort_index().astype(float))
        first = values.bfill().iloc[0]
        tables[unit] = pd.DataFrame(
            {"value": values.unstack(), "growth_factor": (values / first.where(first > 0)).unstack()}
        )
    facts = pd.concat(tables, names=["unit", "variable", "period"]).dropna(subset="value").reset_index()
    (floored, floor), constant = _floored(facts, data), _constant_quantity(facts)
    facts = facts.assign(floored=floored, typical_home=constant & ~floored)
    facts = write_flag_note(facts, "floored", "typical_home")
    facts["growth_factor"] = facts["growth_factor"].mask(floored | constant)
    remarks = {
        "floored": f"land's share sits on a floor of {100 * floor:.2g}%, as where a source props up a residual that "
        "would be negative. From then on the price, quantity and share of land mean nothing, and get no growth factor",
        "typical_home": "housing's value moves only with its price index, so it is of a typical home and not of the "
        "stock. The quantities get no growth factor",
    }
    units = {flag: facts["unit"][facts[flag]].unique() for flag in remarks}
    notes = [f"{listing(units[flag])}: {remark}." for flag, remark in remarks.items() if len(units[flag])]
    return facts[TABLES["stylised_facts"].names], notes


def _floored(facts: pd.DataFrame, data: pd.DataFrame) -> tuple[pd.Series, float]:
    """The rows about land from a unit's first period on the floor, and that floor. Without one, it is zero."""
    shares = facts[facts["variable"] == "land_share"]
    values = data.set_index(["unit", "period"])[[f"{part}_value" for part in _PARTS]].astype(float)
    housing = values["housing_value"].fillna(values.sum(axis=1))[pd.MultiIndex.from_frame(shares[["unit", "period"]])]
    blur = _SAME_SHARE + _rounding(values.stack().dropna().to_numpy()) / housing.to_numpy()
    resting = shares["value"] - blur <= (shares["value"] + blur).min()
    others = shares[~resting].groupby(["unit", shares["value"][~resting] // (4 * np.median(blur))]).size()
    stays, floor = resting.groupby(shares["unit"]).sum().max(), float(shares["value"][resting].median())
    if floor <= 0 or others.empty or stays < max(_FEWEST_ON_A_FLOOR, _CROWDED * others.median()):
        resting, floor = shares["value"] <= 0, 0.0
    first = shares[resting].groupby("unit")["period"].min()
    since = facts["period"] >= facts["unit"].map(first).astype("str").fillna("~")
    return since & facts["variable"].str.contains("land"), floor


def _rounding(values: np.ndarray) -> float:
    """Half the largest power of ten that all the values are multiples of."""
    units = [10.0**power for power in range(9, -3, -1)]
    return next(
        (u / 2 for u in units if u < np.abs(values).max() and np.allclose(values / u, np.round(values / u), 0, 1e-6)), 0
    )


def _constant_quantity(facts: pd.DataFrame) -> pd.Series:
    growth = facts[facts["variable"] == "housing_quantity"].groupby("unit")["growth_factor"]
    constant = (growth.max() - growth.min() < 0.005) & (growth.size() >= 10)
    return facts["unit"].isin(constant.index[constant]) & facts["variable"].str.endswith("_quantity")


def _decomposed(rows: pd.DataFrame) -> pd.DataFrame:
    housing, land, structure = (rows[f"{part}_value"] for part in _PARTS)
    value = {
        "housing": housing.fillna(land + structure),
        "land": land.fillna(housing - structure),
        "structure": structure.fillna(housing - land),
    }
    if value["land"].isna().all() or value["housing"].isna().all():
        raise FreeholdError(
            "two of housing_value, land_value and structure_value are needed. Map them under `columns`."
        )
    if (gap := (value["land"] + value["structure"]) / value["housing"] - 1).abs().max() > 0.02:
        raise FreeholdError(f"in {gap.abs().idxmax()} land and structures do not add up to housing. Check their units.")
    share = value["land"] / value["housing"].where(value["housing"] > 0)
    price = {part: rows[f"{part}_price"].where(rows[f"{part}_price"] > 0) for part in _PARTS}
    weight = (share + share.shift()) / 2
    signed = {"housing": -1 + 0 * weight, "land": weight, "structure": 1 - weight}
    missing = [part for part in _PARTS if price[part].isna().all()]
    if len(missing) == 1:
        others = sum(signed[part] * np.log(price[part]).diff() for part in _PARTS if part not in missing)
        growth = -others / signed[missing[0]].where(signed[missing[0]] != 0)
        growth.iloc[0] = 0
        price[missing[0]] = np.exp(growth.cumsum(skipna=False))
    deflator = rows["cpi"] if rows["cpi"].notna().any() else 1.0
    kind = "real" if rows["cpi"].notna().any() else "nominal"
    facts = {
        "wealth_to_income": rows["wealth"] / rows["income"],
        "non_housing_wealth_to_income": (rows["wealth"] - value["housing"]) / rows["income"],
        **{f"{part}_wealth_to_income": value[part] / rows["income"] for part in _PARTS},
        **{f"{kind}_{part}_price": price[part] / deflator for part in _PARTS},
        **{f"{part}_quantity": value[part] / price[part] for part in _PARTS},
        "land_share": share,
        f"{kind}_rent": rows["rent"] / deflator,
    }
    return pd.DataFrame(facts).replace([np.inf, -np.inf], np.nan)
