"""A release's figures with their flags, on any base and at any lower frequency."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from freehold import periods
from freehold.compilation.derived import by_frequency, growth_rates, lacks_part_of, rebase
from freehold.compilation.flags import flag_method_break
from freehold.compilation.revisions import LINE
from freehold.errors import FreeholdError
from freehold.receivers import LETTERS
from freehold.store.catalog import Release
from freehold.tables.indices import section_of
from freehold.tables.notes import note_method_break

FLAGS = ["provisional", "modelled", "break", "suppressed", "incomplete"]


def flagged(release: Release) -> pd.DataFrame:
    """The table `indices`, with each row's `frequency`, its `base`, and the `FLAGS`."""
    rows = release.read("indices")
    sections = _each(rows["series"], section_of)
    for section, record in release.manifest.series.items():
        for link in record.links:
            rows = note_method_break(rows, (sections == section) & flag_method_break(rows, link), link)
    flags = {
        "provisional": rows["status"].str.startswith("provisional"),
        "modelled": rows["status"].str.endswith("modelled"),
        "break": _flag_first_figures_after_breaks(rows),
        "suppressed": rows["status"] == "suppressed",
    }
    frequency = _each(rows["period"], lambda label: periods.parse(label)[1])
    return rows.assign(frequency=frequency, base=_each(sections, release.base), **flags)


def _flag_first_figures_after_breaks(rows: pd.DataFrame) -> pd.Series:
    """A blank shows no flag, so a break in a period without a figure goes to the index's next figure."""
    line = rows.groupby(LINE, sort=False).ngroup()
    breaks_so_far = (rows["territory_break"] | rows["method_break"]).groupby(line).cumsum()
    at_figures = breaks_so_far[rows["value"].notna()]
    is_first = at_figures > at_figures.groupby(line).shift(fill_value=0)
    return is_first.reindex(rows.index, fill_value=False)


def _each(column: pd.Series, function: Callable[[str], str]) -> pd.Series:
    return column.map({value: function(value) for value in column.unique()})


def marks(rows: pd.DataFrame) -> pd.Series:
    """The letters of each row's flags."""
    letters = (rows[flag].map({True: letter, False: ""}) for letter, flag in LETTERS.items())
    return pd.Series(map("".join, zip(*letters, strict=True)), rows.index, "str")


def on_base(rows: pd.DataFrame, base: str | None, *, strictly: bool = False) -> pd.DataFrame:
    """The base is stated beside the figures, so a series must cover all of it.

    A region that has figures for only a part gets a note, or no figures if that is to be taken `strictly`.
    """
    if base is None:
        return rows
    for series, own in rows.groupby("series", sort=False):
        whole = own["period"][~own["incomplete"]]
        if not set(periods.labels_in(base, own["frequency"].iloc[0])) <= set(whole):
            raise FreeholdError(
                f"{series} runs from {whole.min()} to {whole.max()}, which is not all of {base}. Choose another base."
            )
    rebased = rebase(rows, base).assign(base=base)
    return rebased.assign(value=rebased["value"].mask(lacks_part_of(rows, base))) if strictly else rebased


def at_frequency(rows: pd.DataFrame, frequency: periods.Frequency) -> pd.DataFrame:
    """Means over whole periods. One has no value if any of its parts has none, and has the flags of them all."""
    parts = []
    for own, table in by_frequency(rows).items():
        size = periods.MONTHS_IN[frequency] // periods.MONTHS_IN[own]
        if not size:
            raise FreeholdError(
                f"{table['series'].iloc[0]} is by {own}, and cannot be given by {frequency}. Leave it out."
            )
        spans = _each(table["period"], lambda label: periods.containing(label, frequency))
        groups = table.assign(period=spans).groupby([*LINE, "base", "period"], sort=False)
        means = groups[FLAGS].any().assign(value=groups["value"].mean(skipna=False), frequency=frequency)
        parts.append(means[groups.size() == size].reset_index())
    return pd.concat(parts, ignore_index=True)


def with_changes(rows: pd.DataFrame, levels: pd.DataFrame) -> pd.DataFrame:
    """The `levels`, and the changes of the `rows`, by `measure`.

    A change has the flags of both its ends, and of any break between them.
    """
    parts = [levels.assign(measure="index")]
    for frequency, table in by_frequency(rows).items():
        changes = table.merge(growth_rates(table[[*LINE, "period", "value"]]), how="left")
        lines = changes.groupby(LINE, sort=False)
        for measure, lag in {"on_period": 1, "on_year": periods.per_year(frequency)}.items():
            flags = {name: changes[name] | lines[name].shift(lag, fill_value=False) for name in FLAGS}
            flags["break"] = np.any([lines["break"].shift(back, fill_value=False) for back in range(lag)], axis=0)
            parts.append(changes.assign(measure=measure, value=changes[measure], **flags)[lines.cumcount() >= lag])
    return pd.concat(parts, ignore_index=True)
