"""Country panels: the paper's files, the Macrohistory database, or a user's own. Gaps stay gaps."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from freehold.calls import public_reader
from freehold.effects import Effect
from freehold.errors import FreeholdError, concerning, listing
from freehold.long_run.linking import Seam, in_one_form, note_on, overlay
from freehold.settings import Settings
from freehold.sources.columns import read_columns
from freehold.sources.files import find_files
from freehold.sources.raw import FileFormat

COLUMNS = {
    "country": ("iso", "iso3", "code"),
    "year": ("jaar",),
    "house_price": ("hpnom",),
    "construction_cost": ("ccnom",),
    "land_price": ("lpnom",),
    "farmland_price": ("flpnom",),
    "real_house_price": (),
    "real_construction_cost": (),
    "real_land_price": ("lpreal", "reallp"),
    "urban": (),
    "rural": (),
    "cpi": (),
    "population": ("pop",),
    "gdp": (),
    "exchange_rate": ("xrusd",),
    "area": (),
    "real_gdp_per_head": ("rgdpbarro",),
}
FIGURES = [name for name in COLUMNS if name not in ("country", "year")]


class _ReadingOptions(Settings, effect=Effect.FIGURES_REVISED):
    """The options of `read_country_panel`."""

    columns: dict[str, str] | None = None
    country: str | None = None
    format: FileFormat = FileFormat()


@public_reader
def read_country_panel(files: str | Path | Iterable[str | Path], **options: Any) -> pd.DataFrame:
    """Read Stata, Excel, CSV or Parquet files into one table by country and year. A later file overrules an earlier.

    - `columns`: our names with the files' headers, where they are not the usual ones.
    - `country`: that of a file which has just one.
    - `format`: as for `read_sales`.
    """
    patterns = [files] if isinstance(files, str | Path) else files
    given = _ReadingOptions.checked(options)
    paths = find_files(map(str, patterns), Path.cwd())
    if not paths:
        raise FreeholdError("`files` is empty.", cure="Name a file.")
    panel = merge_countries(paths, given.columns, given.country, given.format)
    for note in panel.attrs["notes"]:
        warnings.warn(note, stacklevel=3)
    return panel


def merge_countries(
    paths: Mapping[str, Path],
    columns: Mapping[str, str] | None = None,
    country: str | None = None,
    given: FileFormat | None = None,
) -> pd.DataFrame:
    """`columns` maps our names to headers, and `country` names a file's only country. Later files overrule.

    The result's `attrs` hold the `notes` on how the files were linked, and the `seams` where they could not be.
    """
    tables = {}
    for name, path in paths.items():
        with concerning(name):
            tables[name] = _read(path, columns or {}, country, given or FileFormat())
    panel, notes, seams = _linked(tables)
    for name in set(columns or ()) - {*panel, "country", "year"}:
        raise FreeholdError(f"no file has the column '{(columns or {})[name]}'. Correct {name} under `columns`.")
    years = panel.index.get_level_values("year")
    every_year = pd.MultiIndex.from_product(
        [sorted(panel.index.unique("country")), range(years.min(), years.max() + 1)]
    )
    panel = panel.reindex(every_year.set_names(["country", "year"])).reindex(columns=FIGURES)
    panel.attrs = {"notes": notes + note_on(seams), "seams": [(str(seam), seam.step) for seam in seams]}
    return panel


def _linked(tables: Mapping[str, pd.DataFrame]) -> tuple[pd.DataFrame, list[str], list[Seam]]:
    (_, panel), *later = tables.items()
    notes, seams = list[str](), list[Seam]()
    for name, table in later:
        panel, remarks, unlinked = overlay(panel, table)
        notes += [f"{name}: {remark}" for remark in remarks]
        seams = [seam for seam in seams if not seam.is_bridged_by(table)] + unlinked
    # By country and column, the position of the last file that has it.
    last = pd.concat([t.notna().groupby("country").any() * (i + 1) for i, t in enumerate(tables.values())])
    last = last.groupby("country").max().replace(0, np.nan)
    for column in (name for name in panel if f"real_{name}" in panel):
        if len(lead := (last[f"real_{column}"] - last[column]).replace(0, np.nan).dropna()):
            panel, remarks, unlinked = in_one_form(panel, column, lead > 0)
            notes, seams = notes + [f"the later of a real and a nominal series: {r}" for r in remarks], seams + unlinked
    return panel, notes, seams


def _read(path: Path, columns: Mapping[str, str], country: str | None, given: FileFormat) -> pd.DataFrame:
    table = read_columns(path, COLUMNS, columns, {"country"}, given)
    if "country" not in table and country:
        table["country"] = country
    for key in {"country", "year"} - set(table):
        raise FreeholdError(f"it has no {key} column. Map `{key}` under `columns`.")
    table = table[table.drop(columns=["country", "year"]).notna().any(axis=1)]
    names = table["country"].astype("str").str.normalize("NFKC").str.rstrip(".")
    table = table.assign(country=names.mask(names.str.len() <= 3, names.str.upper()))
    faults = {
        "has no country": table["country"].isna(),
        "has no year from 1200 to 2200": ~table["year"].isin(range(1200, 2201)),
        "repeats a country and year": table.assign(country=table["country"].str.upper()).duplicated(
            ["country", "year"]
        ),
    }
    for name in set(table) - {"country", "year", "exchange_rate", "gdp"}:
        faults[f"has a {name} of zero or less"] = table[name] <= 0
    for problem, rows in faults.items():
        if rows.any():
            raise FreeholdError(f"line {listing(table.index[rows], 3)} {problem}. Correct it, or leave the cell empty.")
    if table.empty:
        raise FreeholdError("it has no figures under the columns we know. Map them under `columns`.")
    return table.assign(year=table["year"].astype(np.int64)).set_index(["country", "year"])
