"""The wording of every table's `note`. A note is written from flags, and no code learns a fact from one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from freehold import periods
from freehold.tables.link_record import Link

WORDING = {
    "sales_end_early": "incomplete: sales to {month}",
    "month_is_running": "incomplete: {month} had not ended",
    "unanchored": "flagged: no anchor tells land from structure",
    "failed_check": "flagged: failed the {check} check",
    "territory_break": "break in {period}: {change}",
    "method_break": "break in {period}: linked over a change of {reasons}",
    "abolished": "{change}",
    "fixed_later": "a later release has fixed this figure",
    "partial_base": "its base is only a part of {base}",
    "floored": "the source holds land's share at a floor, in or before this period",
    "typical_home": "the values move only with the price index",
}


def add_note(rows: pd.DataFrame, chosen: pd.Series, subject: str, **details: str) -> pd.DataFrame:
    """The table with the note on a `subject` of `WORDING` after any that the chosen rows have."""
    return _append(rows, chosen, WORDING[subject].format(**details))


def _append(rows: pd.DataFrame, chosen: pd.Series, sentences: pd.Series | str) -> pd.DataFrame:
    if not chosen.any():
        return rows
    joined = (rows["note"] + "; " + sentences).str.removeprefix("; ")
    return rows.assign(note=joined.where(chosen, rows["note"]))


def write_flag_note(rows: pd.DataFrame, *flags: str) -> pd.DataFrame:
    """Give each row the note of the first of these flags that it has, or an empty one."""
    first_flag = np.select([rows[flag] for flag in flags], range(1, len(flags) + 1), 0)
    sentences = pd.array(["", *(WORDING[flag] for flag in flags)], "str")
    return rows.assign(note=sentences[first_flag])


def write_estimate_notes(estimates: pd.DataFrame, calendar: periods.Calendar) -> pd.DataFrame:
    """Write the notes of a method's estimates from their flags."""
    rows = estimates.assign(note="")
    if calendar.ends_early:
        rows = add_note(rows, rows["incomplete"], "sales_end_early", month=periods.label(calendar.last_month))
    return add_note(rows, rows["unanchored"], "unanchored")


def write_figure_notes(
    figures: pd.DataFrame, calendar: periods.Calendar, links: Sequence[Link], *, month_is_running: bool
) -> pd.DataFrame:
    """Write the notes of one section's figures for today's release, from their flags and its links."""
    rows = write_estimate_notes(figures, calendar)
    for names in rows["failed_checks"].unique():
        for check in names.split():
            rows = add_note(rows, rows["failed_checks"] == names, "failed_check", check=check)
    if month_is_running:
        rows = add_note(rows, rows["incomplete"], "month_is_running", month=periods.label(calendar.last_month))
    for link in links:
        rows = _note_territory_break(rows, link)
    return rows


def _note_territory_break(rows: pd.DataFrame, link: Link) -> pd.DataFrame:
    """Note it on the rows whose change on the year spans it, and on all that a new region has before it."""
    if not link["regions"]:
        return rows
    number, frequency = periods.parse(link["period"])
    a_year_later = periods.label(number + periods.per_year(frequency), frequency)
    sentences = {
        region: WORDING["territory_break"].format(period=link["period"], change=change)
        for region, change in link["regions"].items()
    }
    chosen = (rows["period"] < a_year_later) & rows["region"].isin(sentences)
    return _append(rows, chosen, rows["region"].map(sentences).astype("str"))


def write_abolition_notes(rows: pd.DataFrame, links: Sequence[Link]) -> pd.DataFrame:
    """Say on the rows of each abolished region what became of it."""
    if not rows["abolished"].any():
        return rows
    sentences = {
        region: WORDING["abolished"].format(change=change)
        for link in links
        for region, change in link["regions"].items()
    }
    return rows.assign(note=rows["note"].mask(rows["abolished"], rows["region"].map(sentences)))


def note_method_break(rows: pd.DataFrame, chosen: pd.Series, link: Link) -> pd.DataFrame:
    """Name a link's changes on the chosen rows. The exports do so, since their readers lack the manifest."""
    return add_note(rows, chosen, "method_break", period=link["period"], reasons=", ".join(link["reasons"]))
