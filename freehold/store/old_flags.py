"""The flags of a release from before they were columns of its tables.

Most follow from its manifest. The others were recorded only in words, so this module, and no other, reads notes. The
wording below is that of formats 1 to 3, and must stay as it is when today's wording changes.
"""

import re

import pandas as pd

from freehold import periods
from freehold.compilation import flags
from freehold.compilation.revisions import LINE
from freehold.store.manifest import Manifest
from freehold.tables import TABLES
from freehold.tables.indices import section_of

FIRST_FORMAT_WITH_FLAGS = 4
_UNANCHORED = "flagged: no anchor tells land from structure"
_FIXED_LATER = "a later release has fixed this figure"
_FAILED_CHECK = re.compile(r"flagged: failed the (\w+) check")
_OF_LAND = {"unanchored": ("note", _UNANCHORED)}
_TOLD_BY_WORDS = {
    "indices": _OF_LAND | {"fixed_later": ("note", _FIXED_LATER)},
    "valuations": _OF_LAND,
    "land_shares": _OF_LAND,
    "land_unit_prices": _OF_LAND,
    "land_map": _OF_LAND,
    "stylised_facts": {
        "floored": ("note", "the source holds land's share at a floor"),
        "typical_home": ("note", "the values move only with the price index"),
    },
    "findings": {"positive": ("finding", "it is positive "), "negative": ("finding", " negative ")},
}
"""By table and flag: the column of text, and the words in it that stood for the flag."""


def add_flags(table: str, rows: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """The rows of one table of a release of format 3 or below, with the flags that the table has today.

    A flag that the release's Freehold did not know is false. The columns that the release has stay as they are.
    """
    if table not in _TOLD_BY_WORDS:
        return rows
    for flag, (column, words) in _TOLD_BY_WORDS[table].items():
        rows = rows.assign(**{flag: rows[column].str.contains(words, regex=False) if column in rows else False})
    if table == "indices":
        rows = rows.assign(
            incomplete=_flag_incomplete(rows, manifest),
            failed_checks=_read_failed_checks(rows["note"]),
            **_flag_links(rows, manifest),
        )
        rows = _restore_overwritten(rows)
    return rows[[name for name in TABLES[table].names if name in rows]]


def _flag_incomplete(rows: pd.DataFrame, manifest: Manifest) -> pd.Series:
    """True for the periods that reach beyond the last month that had ended."""
    last_whole_month = periods.parse_month(manifest.month)
    if manifest.month_was_running:
        last_whole_month -= 1
    unfinished = [label for label in rows["period"].unique() if periods.months_of(label)[-1] > last_whole_month]
    return rows["period"].isin(unfinished)


def _read_failed_checks(notes: pd.Series) -> pd.Series:
    """A final figure keeps the verdict of the release that fixed it, which a later manifest does not have."""
    names = {note: " ".join(_FAILED_CHECK.findall(note)) for note in notes.unique()}
    return notes.map(names).astype("str")


def _restore_overwritten(rows: pd.DataFrame) -> pd.DataFrame:
    """The note of a figure that was fixed later replaced all others. It takes their flags from the next figure."""
    if not rows["fixed_later"].any():
        return rows
    next_intact = pd.Series(range(len(rows)), rows.index).mask(rows["fixed_later"])
    next_intact = next_intact.groupby([rows[key] for key in LINE]).bfill()
    can_restore = rows["fixed_later"] & next_intact.notna()
    restored = rows.copy()
    for flag in ("unanchored", "failed_checks"):
        restored.loc[can_restore, flag] = rows[flag].iloc[next_intact[can_restore].astype(int)].to_numpy()
    return restored


def _flag_links(rows: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """The breaks and the abolished regions. Freehold 0.1 had no links, and so none of these."""
    of_links = pd.DataFrame(False, rows.index, ["territory_break", "method_break", "abolished"])
    for section, record in manifest.series.items():
        if links := record.links:
            names = [name for name in rows["series"].unique() if section_of(name) == section]
            in_section = rows["series"].isin(names)
            of_links["territory_break"] |= in_section & flags.flag_territory_breaks(rows, links)
            of_links["method_break"] |= in_section & flags.flag_method_breaks(rows, links)
            of_links["abolished"] |= in_section & flags.flag_abolished(rows, links, manifest.territory or {})
    return of_links
