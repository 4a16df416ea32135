"""Finding the periods and the column names in a downloaded table, whichever way it runs."""

from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from freehold.errors import FreeholdError
from freehold.messages import Message, Setting
from freehold.sources.dates import Dates, could_be_date, read_dates
from freehold.sources.raw import HEADER_SEARCH_ROWS, header_key

_PERIOD_HEADERS = {
    *(
        "date",
        "observation date",
        "period",
        "periods",
        "time",
        "time period",
        "period start date",
        "month",
        "quarter",
        "year",
    ),
    *("datum", "periode", "perioden", "maand", "kwartaal", "jaar"),
}
VINTAGE_STARTS = {"realtime start", "realtime start date", "vintage", "vintage date", "release date", "as of"}
VINTAGE_ENDS = {"realtime end", "realtime end date"}


@dataclass(frozen=True)
class Sheet:
    """One row per period and combination of labels, as text."""

    dates: pd.Series
    """Indexed by where the row is in the file, in words."""
    date_header: str
    columns: dict[tuple[str, ...], pd.Series]
    """By the cells above the column, top first."""


def dates_in(texts: pd.Series, order: str | None, header: str = "") -> Dates:
    """1-2-2020, 1-3-2020, ... could be days in January, but a series of month starts is what they are."""
    cells = pa.array(texts, pa.large_string())
    try:
        return read_dates(cells, order, header)
    except FreeholdError:
        for candidate in ("dmy", "mdy"):
            dates = read_dates(cells, candidate)
            days = pd.Series(dates.values).dropna()
            if days.nunique() > 2 and days.dt.is_month_start.all():
                return dates
        raise


def sheet_of_records(table: pd.DataFrame) -> Sheet:
    text = table.astype(object).where(table.notna(), "").map(str)
    text.index = [f"observation {i + 1}" for i in table.index]
    return Sheet(text["date"], "date", {(str(name),): text[name] for name in text if name != "date"})


def sheet_of_grid(grid: pd.DataFrame) -> Sheet:
    down = grid.set_axis([f"line {line}" for line in grid.index])
    across = grid.T.set_axis([f"column {i + 1}" for i in range(grid.shape[1])])
    found = [(*place, table) for table in (down, across) if (place := _period_column(table))]
    if not found:
        raise FreeholdError(
            "no column or row of dates was found.", cure=Message("Head it 'date', and check ", Setting("format"), ".")
        )
    _, position, first, table = max(found, key=lambda candidate: (candidate[0][0], candidate[0][2]))
    above, body = table.iloc[:first], table.iloc[first:]
    columns = {}
    for j in range(table.shape[1]):
        if j != position and (body.iloc[:, j] != "").any():
            name = tuple(cell for cell in above.iloc[:, j] if cell) or (f"unnamed {j + 1}",)
            columns[name if name not in columns else (*name, f"number {j + 1}")] = body.iloc[:, j]
    return Sheet(body.iloc[:, position], " ".join(above.iloc[:, position]), columns)


def _period_column(table: pd.DataFrame) -> tuple[tuple[bool, bool, int], int, int] | None:
    """How convincing the best column of dates is, its position, and the row on which its dates start."""
    best = None
    for position in range(min(table.shape[1], HEADER_SEARCH_ROWS)):
        cells = table.iloc[: 4 * HEADER_SEARCH_ROWS, position].tolist()
        dated = [could_be_date(cell) for cell in cells]
        if not any(dated):
            continue
        first = dated.index(True)
        if any(header_key(cell) in VINTAGE_STARTS | VINTAGE_ENDS for cell in cells[:first]):
            continue
        named = any(header_key(cell).split(" (")[0] in _PERIOD_HEADERS for cell in cells[:first])
        footers = 3 if named else 1
        if sum(dated) < 0.8 * (sum(map(bool, cells[first:])) - footers) or (sum(dated) < 2 and not named):
            continue
        # Values can pass for years or compact dates, but never for '2016-03'.
        unmistakable = any(
            is_date and not cell.replace(",", "").replace(".", "", 1).isdigit()
            for cell, is_date in zip(cells, dated, strict=True)
        )
        if best is None or (unmistakable, named) > best[0][:2]:
            best = (unmistakable, named, sum(dated)), position, first
    return best
