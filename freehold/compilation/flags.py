"""The flags that a release gives to one section's figures. A figure keeps those that it has when it turns final."""

from collections.abc import Sequence

import pandas as pd

from freehold.compilation.context import Today
from freehold.compilation.real import REAL_SUFFIX
from freehold.compilation.revisions import DISCONTINUED
from freehold.compilation.territory import Territory, published_regions
from freehold.tables import notes
from freehold.tables.link_record import NEW_TERRITORY, Link


def flag_figures(estimates: pd.DataFrame, links: Sequence[Link], today: Today) -> pd.DataFrame:
    """Give today's estimates the flags of published figures, and write their notes."""
    figures = estimates.assign(
        incomplete=_is_incomplete(estimates, today),
        territory_break=flag_territory_breaks(estimates, links),
        method_break=flag_method_breaks(estimates, links),
        abolished=False,
        fixed_later=False,
    )
    return notes.write_figure_notes(figures, today.calendar, links, month_is_running=today.running)


def flag_discontinued(table: pd.DataFrame, links: Sequence[Link], today: Today) -> pd.DataFrame:
    """Flag the blank rows of the indices that are no longer estimated, and write their notes."""
    is_discontinued = table["status"] == DISCONTINUED
    if not is_discontinued.any():
        return table
    table = table.assign(
        incomplete=table["incomplete"].mask(is_discontinued, _is_incomplete(table, today)),
        abolished=flag_abolished(table, links, today.territory),
    )
    return notes.write_abolition_notes(table, links)


def _is_incomplete(rows: pd.DataFrame, today: Today) -> pd.Series:
    is_last_period = rows["period"] == today.calendar.labels[-1]
    return is_last_period & (today.calendar.ends_early or today.running)


def flag_territory_breaks(rows: pd.DataFrame, links: Sequence[Link]) -> pd.Series:
    """True in the first period after each change to a region's territory."""
    is_break = pd.Series(False, rows.index)
    for link in links:
        is_break |= (rows["period"] == link["period"]) & rows["region"].isin(list(link["regions"]))
    return is_break & (rows["status"] != DISCONTINUED)


def flag_method_breaks(rows: pd.DataFrame, links: Sequence[Link]) -> pd.Series:
    """True in the first period after each significant change of method."""
    is_break = pd.Series(False, rows.index)
    for link in links:
        is_break |= flag_method_break(rows, link)
    return is_break


def flag_method_break(rows: pd.DataFrame, link: Link) -> pd.Series:
    """The same for one link. That of a nominal series breaks the real one too, but not the other way round."""
    if not link["significant"] or link["reasons"] == [NEW_TERRITORY]:
        return pd.Series(False, rows.index)
    is_break = (rows["period"] == link["period"]) & (rows["status"] != DISCONTINUED)
    if link["series"].endswith(REAL_SUFFIX):
        is_break &= rows["series"].str.endswith(REAL_SUFFIX)
    return is_break


def flag_abolished(rows: pd.DataFrame, links: Sequence[Link], territory: Territory) -> pd.Series:
    """True for the discontinued rows of each region that a merger has ended."""
    touched = {region for link in links for region in link["regions"]}
    return (rows["status"] == DISCONTINUED) & rows["region"].isin(touched - published_regions(territory))
