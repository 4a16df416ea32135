"""Regions' names, for readers. The tables keep the codes that the sales have."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from freehold.errors import FreeholdError, listing
from freehold.sales.regions import region_key
from freehold.sales.selection import WHOLE_MARKET
from freehold.sources.files import read_table
from freehold.sources.raw import header_key
from freehold.sources.text import tidy

_HEADERS = (("region", "code", "statcode"), ("name", "label", "naam", "statnaam"))


def read_names(path: Path) -> dict[str, str]:
    """By the key of each code."""
    raw = read_table(path, [header for own in _HEADERS for header in own])
    found = {header_key(raw.header[position]): cells for position, cells in raw.columns.items()}
    codes, labels = (next((found[header] for header in own if header in found), None) for own in _HEADERS)
    if codes is None or labels is None:
        raise FreeholdError("a table of names needs the columns region and name. Correct its header.")
    if raw.ragged.any():
        raise FreeholdError(f"line {raw.lines[raw.ragged][0]} has the wrong number of fields. Correct it.")
    names: dict[str, str] = {}
    # No name is taken for a blank: Nan is a province.
    written = ("" if own is None else str(own).strip() for own in labels.to_pylist())
    for line, code, name in (
        row for row in zip(raw.lines, tidy(codes).to_pylist(), written, strict=True) if all(row[1:])
    ):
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
