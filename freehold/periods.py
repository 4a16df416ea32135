"""Months, quarters and years as consecutive integers, and their labels."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from freehold import limits
from freehold.errors import FreeholdError, listing
from freehold.messages import Message, Setting

Frequency = Literal["month", "quarter", "year"]
MONTHS_IN: dict[Frequency, int] = {"month": 1, "quarter": 3, "year": 12}

_LABEL = re.compile(r"(\d{4})(?:-(0[1-9]|1[0-2])|-?[Qq]([1-4]))?")


def month_numbers(dates: pd.Series) -> np.ndarray:
    """Months since January of year 0. The dates must all be present."""
    moments = dates.to_numpy()
    if moments.dtype == "datetime64[ms]":
        days = moments.view(np.int64) // 86_400_000
    else:
        days = moments.astype("datetime64[D]").view(np.int64)
    if not len(days):
        return np.empty(0, np.int32)
    # Calendar arithmetic is slow, so it is done once per day in the span and then looked up.
    span = np.arange(days.min(), days.max() + 1).astype("datetime64[D]")
    return (span.astype("datetime64[M]").astype(np.int32) + 1970 * 12)[days - days.min()]


def period_numbers(dates: pd.Series, frequency: Frequency) -> np.ndarray:
    return month_numbers(dates) // MONTHS_IN[frequency]


def count_by_month(dates: pd.Series) -> pd.Series:
    """The number of dates in each month that has some, by month number."""
    return pd.Series(month_numbers(dates.dropna())).value_counts().sort_index()


def per_year(frequency: Frequency) -> int:
    return 12 // MONTHS_IN[frequency]


def label(number: int, frequency: Frequency = "month") -> str:
    year, within = divmod(int(number), per_year(frequency))
    return {"month": f"{year}-{within + 1:02}", "quarter": f"{year}-Q{within + 1}", "year": f"{year}"}[frequency]


def labels(numbers: Iterable[int], frequency: Frequency = "month") -> list[str]:
    return [label(number, frequency) for number in numbers]


def parse(text: str) -> tuple[int, Frequency]:
    """The number and frequency of a label such as 2016-03, 2016-Q1 or 2016."""
    match = _LABEL.fullmatch(text.strip())
    if not match:
        raise FreeholdError(f"'{text}' is not a period. Write it as 2016-03, 2016-Q1 or 2016.")
    year, month, quarter = match.groups()
    if month:
        return int(year) * 12 + int(month) - 1, "month"
    if quarter:
        return int(year) * 4 + int(quarter) - 1, "quarter"
    return int(year), "year"


def months_of(text: str) -> range:
    return months_in(*parse(text))


def months_in(number: int, frequency: Frequency) -> range:
    return range(number * MONTHS_IN[frequency], (number + 1) * MONTHS_IN[frequency])


def parse_month(text: str) -> int:
    if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", text):
        raise FreeholdError(f"'{text}' is not a month. Write it as YYYY-MM, such as 2016-03.")
    return parse(text)[0]


def periods_of(text: str, frequency: Frequency) -> range:
    """The periods of this frequency that make up the labelled month, quarter or year."""
    months, size = months_of(text), MONTHS_IN[frequency]
    if len(months) < size:
        example = label(months[0] // size, frequency)
        raise FreeholdError(f"'{text}' is shorter than a {frequency}. Name a whole one, such as {example}.")
    return range(months[0] // size, months[-1] // size + 1)


def labels_in(text: str, frequency: Frequency) -> list[str]:
    return labels(periods_of(text, frequency), frequency)


def containing(text: str, frequency: Frequency) -> str:
    """The period of this frequency that a shorter one lies in. A longer one stays as it is."""
    months = months_of(text)
    return label(months[0] // MONTHS_IN[frequency], frequency) if len(months) < MONTHS_IN[frequency] else text


def on_every_period(index: pd.Series) -> pd.Series:
    """An index by period label, in order and with a blank for each period that it skips."""
    if not isinstance(index, pd.Series) or index.empty or not pd.api.types.is_numeric_dtype(index):
        raise FreeholdError("it takes one index: a Series of numbers by period, such as a result's values().")
    numbers, frequencies = zip(*(parse(str(text)) for text in index.index), strict=True)
    if len(set(frequencies)) > 1 or len(set(numbers)) < len(numbers):
        raise FreeholdError("the index has a period twice, or periods of different lengths. Choose one series.")
    if not index.dropna().between(0, np.inf, "neither").all():
        raise FreeholdError("the index has values of zero or less. Give its level, not its changes.")
    given, span = dict(zip(numbers, index.index, strict=True)), range(min(numbers), max(numbers) + 1)
    whole = index.astype(float).set_axis(numbers).reindex(span)
    return whole.set_axis([given.get(number, label(number, frequencies[0])) for number in span])


def frequency_of_spans(spans: pd.PeriodIndex) -> Frequency | None:
    """None for weeks and days. A fiscal quarter counts by its months, and must be one of the calendar's."""
    found = next((name for name in MONTHS_IN if name[0].upper() == spans.freqstr[0]), None)
    if found and ((spans.dropna().start_time.month - 1) % MONTHS_IN[found]).any():
        raise FreeholdError(
            f"periods of {spans.freqstr} are not the calendar's {found}s. Give dates or months instead."
        )
    return found


def current_month() -> int:
    today = date.today()
    return today.year * 12 + today.month - 1


@dataclass(frozen=True)
class Calendar:
    """An unbroken run of periods. Results are arrays over it, so an empty period keeps its place."""

    frequency: Frequency
    first_month: int
    last_month: int

    @classmethod
    def covering(cls, dates: pd.Series, frequency: Frequency, last_month: int | None = None) -> "Calendar":
        return cls.of_months(month_numbers(pd.Series([dates.min(), dates.max()])), frequency, last_month)

    @classmethod
    def of_months(cls, months: Collection[int], frequency: Frequency, last_month: int | None = None) -> "Calendar":
        if frequency not in MONTHS_IN:
            raise FreeholdError(f"there is no frequency '{frequency}'. Choose from: {listing(MONTHS_IN)}.")
        first, last = min(months), max(months)
        if last - first > 12 * limits.YEARS_OF_SALES:
            raise FreeholdError(
                f"the sales run from {label(first)} to {label(last)}, "
                f"beyond the limit of {limits.YEARS_OF_SALES} years.",
                cure=Message("Set ", Setting("cleaning.start").with_section(), " to leave out mistyped dates."),
            )
        return cls(frequency, int(first), int(last) if last_month is None else last_month)

    @property
    def numbers(self) -> range:
        size = MONTHS_IN[self.frequency]
        return range(self.first_month // size, self.last_month // size + 1)

    @property
    def labels(self) -> list[str]:
        return labels(self.numbers, self.frequency)

    @property
    def per_year(self) -> int:
        return per_year(self.frequency)

    @property
    def ends_early(self) -> bool:
        """Whether the last period has months still to come."""
        return (self.last_month + 1) % MONTHS_IN[self.frequency] != 0

    def __len__(self) -> int:
        return len(self.numbers)

    def positions(self, dates: pd.Series) -> np.ndarray:
        return period_numbers(dates, self.frequency) - self.numbers[0]

    def span(self, text: str) -> np.ndarray:
        """The positions of a labelled period, or of all the periods in a labelled year."""
        wanted = periods_of(text, self.frequency)
        if wanted[0] < self.numbers[0] or wanted[-1] > self.numbers[-1]:
            raise FreeholdError(
                f"{text} is not within the sales, which run from {self.labels[0]} to {self.labels[-1]}. "
                "Choose a period in that span."
            )
        return np.array(wanted) - self.numbers[0]
