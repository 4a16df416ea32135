"""A macro series on a regular calendar. Nothing is filled in unless the settings ask for it."""

import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from freehold import periods
from freehold.calls import public_reader
from freehold.errors import FreeholdError, counted, listing
from freehold.macro.reading import DISCONTINUED, read_observations
from freehold.macro.settings import MacroSettings
from freehold.messages import Message, Setting
from freehold.periods import MONTHS_IN, Calendar, Frequency, per_year
from freehold.sources.files import find_files
from freehold.sources.frames import Frame, HasColumns, as_frame
from freehold.tables.showing import Part, Shown, noted

_IN_MEMORY = "the table"
_SPACINGS = {"day": 4, "week": 10, "month": 45, "quarter": 135, "year": np.inf}
# How far from a month's edge its first or last observation may lie: a long weekend, or a week.
_EDGE_DAYS = {"day": 4, "week": 7}
_DAYS_IN_MONTH = 365.25 / 12
# The share of the steps between dates that must fit a frequency. A provider may once have changed how it dates periods.
_MOST = 0.8


@dataclass(frozen=True, repr=False)
class MacroSeries(Shown):
    """The result of `read_macro`. The other functions take it as an index."""

    table: pd.DataFrame
    """`period`, `value` and `status` for every period from the first value to the last."""
    notes: list[str]
    """What to know before trusting it."""
    facts: dict[str, Any]
    """How each file was read, and any links."""

    def _shown(self) -> tuple[str, list[tuple[str, Part]]]:
        rows = self.table.set_index("period")
        return f"Series from {rows.index[0]} to {rows.index[-1]}", [("", rows.tail(6)), *noted(self.notes)]


@public_reader
def read_macro(files: str | Path | Iterable[str | Path] | Frame, **options: Any) -> MacroSeries:
    """Read one series from files of FRED, ALFRED, CBS, DNB or Yahoo, or from a plain table of dates and values.

    - `files`: paths or patterns, or a table or Series that is in memory.
    - `column`: the column of values, if there are several.
    - `where`: picks a series from a long table, as in {"Measure": "M000215"}.
    - `as_of`: the data as known on this day, by default the last. Vintages may have a column each, or a row each with
      the day under `realtime_start`.
    - `frequency`: "month", "quarter" or "year". Finer data get their `aggregate`, which is "mean" or "last".
    - `lag`: the periods by which to delay it.
    - `fill`: "interpolate" fills inner gaps.
    - `earlier`, `link`: the source before a rebase, as in {"files": "old.csv"}, joined by "ratio" or "difference".
    - `shift_month_ends`: whether a month's last day stands for the next month, as at Yahoo.
    - `format`: as for `read_sales`.
    """
    if isinstance(files, HasColumns | pd.Series):
        return _from_memory(files, MacroSettings.checked({"files": [_IN_MEMORY], **options}))
    patterns = [files] if isinstance(files, str | Path) else files
    settings = MacroSettings.checked({"files": [str(pattern) for pattern in patterns], **options})
    paths = {section: find_files(source.files, Path.cwd()) for section, source in settings.chain("")}
    return prepare(settings, "", paths)


def _from_memory(given: Any, settings: MacroSettings) -> MacroSeries:
    """Through a file, so that a table has the very same rules."""
    is_series = isinstance(given, pd.Series)
    table = as_frame(given.rename_axis("date").to_frame("value") if is_series else given, "files")
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(
            path := Path(folder, "table.csv"), index=not pd.api.types.is_integer_dtype(table.index) or is_series
        )
        earlier = {section: find_files(own.files, Path.cwd()) for section, own in settings.chain("") if section}
        return prepare(settings, "", {"": {_IN_MEMORY: path}, **earlier})


def prepare(
    settings: MacroSettings, section: str, paths: Mapping[str, Mapping[str, Path]], last_month: int | None = None
) -> MacroSeries:
    """Read, link, lag and cut off a series. `paths` has the files of each section in its chain."""
    notes: list[str] = []
    facts: dict[str, Any] = {"conventions": {}}
    series, link = None, settings.link
    for name, source in settings.chain(section):
        observed = read_observations(paths[name], source)
        regular = _regular(observed.rows, settings, notes)
        series = regular if series is None else _linked(regular, series, link, settings.frequency, facts)
        link = source.link
        notes += observed.notes + [DISCONTINUED] * (observed.is_discontinued and name == section)
        facts["conventions"] |= observed.conventions
    assert series is not None
    series.index += settings.lag
    if last_month is not None:
        first = periods.label(series.index[0], settings.frequency)
        series = series[(series.index + 1) * MONTHS_IN[settings.frequency] - 1 <= last_month]
        # A gap at the very end was filled from what came after the release month.
        series = series[(~series["looks_ahead"])[::-1].cummax()[::-1]]
        if series.empty:
            raise FreeholdError(f"it starts in {first}, after the release month. Add an `earlier` series.")
    series = series.reindex(range(series.index[0], series.index[-1] + 1))
    gaps = series["value"].isna()
    status = np.select([gaps, series["provisional"].eq(True)], ["missing", "provisional"], "observed").astype(object)
    if settings.fill == "interpolate" and (filled := gaps | series["filled"].eq(True)).any():
        series["value"], status[filled] = series["value"].interpolate(), "interpolated"
        notes.append(
            f"interpolated, as configured: {listing(periods.labels(series.index[filled], settings.frequency))}."
        )
    labels = periods.labels(series.index, settings.frequency)
    return MacroSeries(pd.DataFrame({"period": labels, "value": series["value"].array, "status": status}), notes, facts)


def _regular(rows: pd.DataFrame, settings: MacroSettings, notes: list[str]) -> pd.DataFrame:
    """Values by period number. A table that mixes months, quarters and years gives the wanted ones."""
    rows, size = rows.dropna(subset="value"), MONTHS_IN[settings.frequency]
    if rows.empty:
        raise FreeholdError("it has no values. Check `column` and `where`.")
    rows = rows[rows["months"] == (size if (rows["months"] == size).any() else rows["months"].min())]
    found = _frequency(rows, size)
    if MONTHS_IN.get(found, 1) > size:
        raise FreeholdError(
            f"its dates are a {found} apart or more, but it was expected by {settings.frequency}.",
            cure=Message(f"Download it by {settings.frequency}, or set ", Setting("frequency", found), "."),
        )
    month = periods.month_numbers(rows["date"])
    how = {"value": settings.aggregate, "provisional": "any"}
    if found in _EDGE_DAYS:
        series = rows.groupby(month).agg(how).drop(partial := _partial_months(rows["date"], month, found))
        if partial:
            notes.append(f"months with only part of their {found}s are left out: {listing(periods.labels(partial))}.")
        found = "month"
    else:
        series = rows.set_index(month // MONTHS_IN[found])[list(how)]
        if series.index.has_duplicates:
            twice = periods.label(series.index[series.index.duplicated()][0], found)
            raise FreeholdError(f"its dates are mostly a {found} apart, but {twice} has several values. Keep one.")
    return _aggregated(series, size // MONTHS_IN[found], settings, notes)


def _frequency(rows: pd.DataFrame, size: int) -> Any:
    """By the usual step between dates, unless gaps have lengthened it: steps of two months make no quarters."""
    days = rows["date"].diff().dt.days.to_numpy()[1:]
    usual = np.median(days) if len(days) else 30 * (rows["months"].iloc[0] or size)
    found: Any = next(name for name, most in _SPACINGS.items() if usual <= most)
    months = np.round(days / _DAYS_IN_MONTH)
    if found in _EDGE_DAYS or not len(days) or np.mean(np.abs(days - months * _DAYS_IN_MONTH) <= 4) < _MOST:
        return found
    fitting = [
        name for name, own in MONTHS_IN.items() if own <= MONTHS_IN[found] and np.mean(months % own == 0) >= _MOST
    ]
    return max(fitting, key=MONTHS_IN.__getitem__)


def _aggregated(series: pd.DataFrame, parts: int, settings: MacroSettings, notes: list[str]) -> pd.DataFrame:
    """Whole periods of so many parts. Gaps among the parts are filled first, so that the other parts count."""
    series = series.reindex(range(series.index[0], series.index[-1] + 1)) if parts > 1 and len(series) else series
    series = series.assign(filled=series["value"].isna(), provisional=series["provisional"].eq(True))
    if settings.fill == "interpolate":
        series["value"] = series["value"].interpolate()
    groups, is_last = series.groupby(series.index // parts), settings.aggregate == "last"
    known = groups["value"].count()
    whole = groups.agg({"value": settings.aggregate, "provisional": "any", "filled": "last" if is_last else "any"})
    if not (known == parts).any():
        cure = "Download a longer span"
        if series["value"].isna().any():
            cure += Message(", or set ", Setting("fill", "interpolate"), " for its gaps")
        raise FreeholdError(f"it covers no whole {settings.frequency}.", cure=cure + ".")
    if len(lacking := known.index[(known > 0) & (known < groups.size())]):
        labels = periods.labels(lacking, settings.frequency)
        notes.append(f"{settings.frequency}s with a gap in them are left out: {listing(labels)}.")
    return whole.assign(looks_ahead=groups["filled"].last())[known == parts]


def _partial_months(dates: pd.Series, month: np.ndarray, spacing: str) -> list[int]:
    counts = pd.Series(month).value_counts()
    partial = set(counts.index[counts < counts.median() / 2])
    if dates.iloc[0].day > _EDGE_DAYS[spacing]:
        partial.add(month[0])
    if dates.iloc[-1].days_in_month - dates.iloc[-1].day >= _EDGE_DAYS[spacing]:
        partial.add(month[-1])
    return sorted(partial)


def _linked(
    earlier: pd.DataFrame, later: pd.DataFrame, link: str, frequency: Frequency, facts: dict[str, Any]
) -> pd.DataFrame:
    """Put the earlier series on the later one's level over their first shared year, and use it up to there."""
    shared = earlier.index.intersection(later.index)[: per_year(frequency)]
    if shared.empty:
        ends = periods.labels([earlier.index[-1], later.index[0]], frequency)
        raise FreeholdError(
            f"the `earlier` series ends in {ends[0]} and the later starts in {ends[1]}. Linking needs a shared period."
        )
    old, new = earlier["value"][shared].mean(), later["value"][shared].mean()
    if link == "ratio" and min(old, new) <= 0:
        raise FreeholdError(
            "a series that is not positive cannot be linked by ratio.",
            cure=Message("Set ", Setting("link", "difference"), "."),
        )
    step = float(new / old if link == "ratio" else new - old)
    facts.setdefault("links", []).append({link: step, "overlap": counted(len(shared), frequency)})
    before = earlier[earlier.index < later.index[0]]
    return pd.concat(
        [before.assign(value=before["value"] * step if link == "ratio" else before["value"] + step), later]
    )


def on_calendar(table: pd.DataFrame, calendar: Calendar) -> np.ndarray:
    """The series' mean in each period of the calendar, and NaN unless all its months so far have a value."""
    frequency = periods.parse(table["period"].iloc[0])[1]
    if MONTHS_IN[frequency] > MONTHS_IN[calendar.frequency]:
        raise FreeholdError(f"it is by {frequency}, but is needed by {calendar.frequency}. Use a finer series.")
    size = MONTHS_IN[calendar.frequency]
    months = np.arange(calendar.numbers[0] * size, calendar.last_month + 1)
    values = table.set_index("period")["value"].reindex(periods.labels(months // MONTHS_IN[frequency], frequency))
    return pd.Series(values.to_numpy()).groupby(months // size).mean(skipna=False).to_numpy()
