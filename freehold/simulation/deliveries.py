"""Simulated sales written as an estate agents' association delivers them, faults included."""

from pathlib import Path

import numpy as np
import pandas as pd

HEADERS = {
    "sale_id": "transactie_id",
    "property_id": "woning_id",
    "date": "datum_afmelding",
    "price": "transactieprijs",
    "region": "gemeentecode",
    "dwelling_type": "soort_woning",
    "floor_area": "woonopp",
    "lot_area": "perceel",
    "year_built": "bouwjaar",
    "rooms": "nkamers",
    "floors": "nverdiep",
    "parking": "parkeer",
    "garden": "tuin",
    "upkeep": "onderhoud",
    "appraisal": "woz_waarde",
}
_FAULT_RATE = 0.001


def delivery_path(folder: Path, year: int) -> Path:
    """Where the sales of a year are written."""
    return folder / f"simulated-nvm-{year}.csv"


def write_deliveries(sales: pd.DataFrame, folder: Path, seed: int = 0) -> list[Path]:
    """One file a year, with semicolons and day-first dates."""
    folder.mkdir(parents=True, exist_ok=True)
    days, distinct = pd.factorize(sales["date"])
    numbers = [name for name in HEADERS if name not in ("date", "region", "dwelling_type")]
    rows = sales[list(HEADERS)].astype(dict.fromkeys(numbers, "Int64"))
    rows = _spoil(rows.assign(date=distinct.strftime("%d-%m-%Y")[days]), np.random.default_rng(seed))
    paths = []
    for year, delivery in rows.groupby(sales["date"].dt.year.loc[rows.index].to_numpy()):
        paths.append(delivery_path(folder, year))
        delivery.rename(columns=HEADERS).to_csv(paths[-1], sep=";", index=False)
    return paths


def _spoil(rows: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    def some() -> np.ndarray:
        return random.random(len(rows)) < _FAULT_RATE

    rows.loc[some(), "price"] *= 10
    rows.loc[some(), "price"] = 1
    rows.loc[some(), "price"] = 0
    rows.loc[some(), "floor_area"] = 9999
    rows.loc[some(), "floor_area"] = pd.NA
    rows.loc[some(), "date"] = "00-00-0000"
    rows["price"] = rows["price"].astype("str").mask(some(), "op aanvraag")
    return pd.concat([rows, rows[some()]]).sort_index(kind="stable")
