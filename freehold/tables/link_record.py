"""What a release records of each link of a series. The flags and notes of breaks are made from it."""

from typing import NotRequired, TypedDict

# A link's `reasons` are the names of changed settings, and these three codes.
NEW_ESTIMATOR = "estimator"
NEW_FIRST_PERIOD = "first period"
NEW_TERRITORY = "territory"


class Link(TypedDict):
    series: str
    after: str
    """The last release before the change."""
    reasons: list[str]
    period: str
    """The first period whose figure is linked."""
    overlap: list[str]
    """The first and last of the periods that the factors rest on."""
    regions: dict[str, str]
    """The regions whose territory has changed, and what became of each."""
    largest_change_of_an_annual_rate: float
    """In percentage points, for the whole market."""
    significant: bool
    on_the_same_sales: bool
    """Whether both methods were given the same sales."""
    regions_on_other_sales: NotRequired[list[str]]
    """Exceptions to that: the same sales gave these regions no overlap."""
