"""Regions' names, for readers. The tables keep the codes that the sales have."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from freehold.errors import FreeholdError, listing
from freehold.sales.regions import region_key
from freehold.sales.selection import WHOLE_MARKET
from freehold.sources.columns import read_columns
from freehold.sources.raw import FileFormat

_HEADERS = {"region": ("code", "statcode"), "name": ("label", "naam", "statnaam")}


def read_names(path: Path) -> dict[str, str]:
    """By the key of each code."""
    table = read_columns(path, _HEADERS, {}, set(_HEADERS), FileFormat())
    if list(table) != list(_HEADERS):
        raise FreeholdError("a table of names needs the columns region and name. Correct its header.")
    names: dict[str, str] = {}
    for line, code, name in table.dropna().itertuples():
        if names.setdefault(region_key(code), name) != name:
            raise FreeholdError(
                f"line {line} calls {code} '{name}', and an earlier one '{names[region_key(code)]}'. Keep one."
            )
    return names


def name_table(regions: Iterable[str], *sources: Mapping[str, str]) -> tuple[pd.DataFrame, list[str]]:
    """Each region that has a name in one of the `sources`, of which the first prevails, and a note on the others."""
    known = {key: " ".join(name.split()) for source in reversed(sources) for key, name in source.items()}
    named = {region: known.get(region_key(region)) for region in regions}
    table = pd.DataFrame([row for row in named.items() if row[1]], columns=["region", "name"], dtype="str")
    codes = [region for region, name in named.items() if not name and any(map(str.isdigit, region))]
    note = f"these regions have no name, and are shown by their codes: {listing(codes)}. Add them to [regions] names."
    return table, [note] if codes and len(table) else []


def labels_of(table: pd.DataFrame, regions: Iterable[str]) -> dict[str, str]:
    """What to call each region. Those that share a name have their codes too."""
    names = dict(zip(table["region"], table["name"], strict=True))
    labels = {own: names.get(own, "Whole market" if own == WHOLE_MARKET else own) for own in regions}
    uses = Counter(labels.values())
    return {own: name if uses[name] == 1 or name == own else f"{name} ({own})" for own, name in labels.items()}
