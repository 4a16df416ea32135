"""Final figures never move, and nothing is spliced onto them. What they would have become is reported.

Carrying each month's movement on from the last final figure would add up the errors of all final figures. With levels
frozen instead, an error stays in its own period.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from freehold import periods
from freehold.effects import Effect
from freehold.errors import FreeholdError, concerning
from freehold.periods import Calendar
from freehold.settings import Settings
from freehold.tables.notes import add_note

LINE = ["series", "component", "region"]
KEY = [*LINE, "period"]
# Closer than this, two values differ only by rounding, and the published one stands so that reruns match.
SAME = 1e-11
DISCONTINUED = "discontinued"
# By the kind of a column's type: numbers, counts and flags. Text is empty.
_BLANKS = {"f": np.nan, "i": 0, "b": False}


class RevisionPolicy(Settings, effect=Effect.FIGURES_REVISED):
    """The [revisions] section."""

    provisional: int = Field(3, ge=0)
    link_on: Literal["auto", "same_sales", "as_published"] = "auto"
    """What a link compares, when replaced files arrive together with a change of the config."""

    def open_periods(self, calendar: Calendar, running: bool = False) -> list[str]:
        """The periods that may still be revised. An unfinished one always may."""
        return calendar.labels[max(len(calendar) - max(self.provisional, calendar.ends_early, running), 0) :]


@dataclass(frozen=True)
class Spliced:
    indices: pd.DataFrame
    unapplied: pd.DataFrame
    """The final figures that today's sales and settings would put elsewhere."""


def is_final(table: pd.DataFrame) -> pd.Series:
    """A blank is never final, whatever an earlier version called it."""
    return table["status"].str.startswith("final") & table["value"].notna()


def chosen_periods(text: str, frequency: periods.Frequency) -> list[str]:
    """The periods from FIRST to LAST of `FIRST[:LAST]`. A year or a quarter stands for all of its periods."""
    first, colon, last = text.partition(":")
    with concerning("--periods"):
        start, end = (
            periods.periods_of(first, frequency)[0],
            periods.periods_of(last if colon else first, frequency)[-1],
        )
        if start > end:
            raise FreeholdError(f"{first} is after {last}. Give the earlier period first.")
    return periods.labels(range(start, end + 1), frequency)


def touched_periods(text: str, frequencies: Collection[periods.Frequency]) -> list[str]:
    """The same for series of several frequencies. A month that is corrected takes its quarter with it."""
    ordered = [own for own in periods.MONTHS_IN if own in frequencies]
    finest = chosen_periods(text, ordered[0])
    return list(dict.fromkeys(periods.containing(label, own) for own in ordered for label in finest))


def splice(estimates: pd.DataFrame, published: pd.DataFrame, open_periods: Collection[str]) -> Spliced:
    """Today's figures for a series that has never been linked, given those of the release before."""
    table = freeze(estimates, published, open_periods, sorted(estimates["period"].unique()))
    return Spliced(table, unapplied(table, estimates, estimates))


def freeze(
    figures: pd.DataFrame,
    published: pd.DataFrame,
    open_periods: Collection[str],
    labels: Collection[str],
    restated: Collection[str] = (),
) -> pd.DataFrame:
    """The final figures as published, with their flags and notes, unless `restated`, and today's elsewhere.

    A blank can still get a figure.
    """
    new = figures.set_index(KEY)
    old = published.set_index(KEY)
    # Figures that an earlier version made final get today's value in the columns that it lacked.
    lacking = [name for name in new if name not in old]
    old = old.assign(**dict(new[lacking].reindex(old.index)))[new.columns]
    figures_only = [name for name in new if new[name].dtype.kind == "f"]
    estimated = old.index.isin(new.index)
    stands = is_final(old) & ~(estimated & old.index.get_level_values("period").isin(restated))
    for name in figures_only if len(old) else ():
        before = old[name].reindex(new.index)
        new[name] = new[name].mask((new[name] / before - 1).abs() < SAME, before)
    closed = ~new.index.get_level_values("period").isin(open_periods)
    new["status"] = new["status"].mask(closed, new["status"].str.replace("provisional", "final"))
    if not stands.any():
        return new.reset_index()

    past = ~estimated & ~old.index.get_level_values("period").isin(open_periods)
    if "incomplete" in old:
        # A blank from before its period ended says nothing of the whole period.
        past &= ~old["incomplete"].to_numpy(bool)
    kept = old[stands | (past & old["value"].isna() & ~old["status"].str.startswith("final"))]
    kept = kept[kept.index.droplevel("period").isin(old.index[stands].droplevel("period"))]
    table = pd.concat([kept, new, _discontinued(kept, new, labels)])
    table = table[~table.index.duplicated()].reset_index()
    order = pd.concat([figures[LINE], table[LINE]]).groupby(LINE, sort=False).ngroup().to_numpy()[len(figures) :]
    return table.iloc[np.lexsort((pd.factorize(table["period"], sort=True)[0], order))].reset_index(drop=True)


def _discontinued(kept: pd.DataFrame, new: pd.DataFrame, labels: Collection[str]) -> pd.DataFrame:
    """Blank rows for the indices that have final figures, but are no longer estimated."""
    ended = kept.index.droplevel("period").unique().difference(new.index.droplevel("period").unique(), sort=False)
    rows = ended.to_frame(index=False).merge(pd.DataFrame({"period": list(labels)}), how="cross")
    blank = {name: _BLANKS.get(dtype.kind, "") for name, dtype in kept.dtypes.items()} | {"status": DISCONTINUED}
    return rows.assign(**blank).set_index(KEY).astype(kept.dtypes[list(blank)])


def unapplied(table: pd.DataFrame, estimates: pd.DataFrame, linked: pd.DataFrame) -> pd.DataFrame:
    """The final figures beside what a restatement would give: of all figures, or (`linked`) of chosen periods."""
    then = table[is_final(table)].rename(columns={"value": "published", "sales": "sales_then"})
    now = estimates.assign(linked=linked["value"]).rename(columns={"value": "estimate", "sales": "sales_now"})
    both = then[[*KEY, "published", "sales_then"]].merge(now[[*KEY, "estimate", "linked", "sales_now"]], on=KEY)
    both["difference"] = both["estimate"] - both["published"]
    furthest = np.fmax(both["difference"].abs(), (both["linked"] - both["published"]).abs())
    return both[both["estimate"].notna() & (furthest > 1e-9 * both["published"])]


def with_latest(table: pd.DataFrame, held_back: pd.DataFrame) -> pd.DataFrame:
    """The final figures, and as `latest` what they would be with their release's unapplied revisions."""
    finals = table[is_final(table)]
    latest = held_back.set_index(KEY).get("linked", pd.Series(index=held_back.set_index(KEY).index, dtype=float))
    found = latest.reindex(pd.MultiIndex.from_frame(finals[KEY])).to_numpy()
    return finals.assign(latest=np.where(np.isnan(found), finals["value"], found))


def yield_to(table: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """A release made after a later month's cannot call a figure final that the later one fixed otherwise."""
    fixed = later[is_final(later)].set_index(KEY)["value"].reindex(pd.MultiIndex.from_frame(table[KEY])).to_numpy()
    overruled = is_final(table) & (np.abs(table["value"] / fixed - 1) > SAME)
    status = table["status"].mask(overruled, table["status"].str.replace("final", "provisional"))
    return add_note(table.assign(status=status, fixed_later=overruled), overruled, "fixed_later")
