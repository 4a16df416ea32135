"""Table 3: shifts in the mean of the log real house price, in each country and in all together."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from freehold.breaks.common import common_breaks
from freehold.breaks.model import BreakSettings, StructuralBreaks, structural_breaks
from freehold.effects import Effect
from freehold.errors import FreeholdError, listing
from freehold.messages import Message, Setting

_SKIP = Message(Setting("long_run.breaks.max_breaks", 0).with_section(), " skips them")


class CountryBreaks(BreakSettings, effect=Effect.FIGURES_REVISED):
    """The defaults are those of the paper's Table 3."""

    max_breaks: int = Field(3, ge=0)
    trim: float = Field(0.1, gt=0, le=0.5)
    errors: Literal["classical", "white", "hac"] = "white"


def break_tables(house: pd.DataFrame, settings: CountryBreaks, notes: list[str]) -> dict[str, pd.DataFrame]:
    """A country that cannot be tested is skipped with a note, unless none can."""
    logs = np.log(house.dropna(axis=1, how="all"))
    dates, tests, common, skipped = [], [], [], {}
    for country in logs if settings.max_breaks else ():
        try:
            found = structural_breaks(logs[country], **settings.model_dump())
            tests.append(found.tests.assign(country=country))
            dates += [table.assign(country=country) for table in _dates(found)]
        except FreeholdError as error:
            skipped[country] = error
    if skipped and not tests:
        country, refusal = next(iter(skipped.items()))
        raise refusal.about(Message(f"breaks in {country} (", _SKIP, ")"))
    if skipped:
        causes = (f"{country} ({refusal.problem.removesuffix('.')})" for country, refusal in skipped.items())
        notes.append(f"no breaks are sought in {listing(causes, joint='; ')}.")
    if tests and logs.shape[1] > 1:
        rows = logs.unstack().rename("price").reset_index()
        options = settings.model_dump(exclude={"choose"})
        try:
            common = list(_dates(common_breaks(rows, "price", (), "country", "year", **options)))
        except FreeholdError as error:
            notes.append(Message("no common breaks are sought: ", error.message))
    tables = {"breaks": dates, "break_tests": tests, "common_breaks": common}
    return {
        name: pd.concat([part for part in parts if len(part)] or [pd.DataFrame()]) for name, parts in tables.items()
    }


def _dates(found: StructuralBreaks) -> Iterator[pd.DataFrame]:
    """Allowing at most 1, 2, ... breaks."""
    rule = found.settings.choose
    for most in range(1, found.settings.max_breaks + 1):
        count = min(found.count, most) if rule == "sequential" else found.fits[rule][: most + 1].idxmin()
        shifts = np.diff(found.regimes(count)["estimate"])
        yield found.dates(count).rename(columns={"date": "year"}).assign(max_breaks=most, shift=shifts)
