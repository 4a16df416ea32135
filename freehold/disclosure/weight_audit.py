"""Looking in an aggregate's public tables for the value of a thin stratum's sales.

Each public number is held against two others. The *truth* is what the sales' own values give. The *guess* is what
someone could work out who knew every count, and every mean price that may be known. A table leaks if it agrees with
the truth where the guess does not.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from freehold.arrays import ratio
from freehold.compilation import chaining
from freehold.compilation.weights import Strata
from freehold.disclosure.rules import DisclosureRules
from freehold.estimation.method import IndexMethod, Surroundings
from freehold.periods import Calendar
from freehold.sales.selection import WHOLE_MARKET

# All four are relative differences. Numbers agree exactly within the first, and differ beyond the second.
_SAME, _DIFFERENT = 1e-9, 1e-6
# A guess that is this far off leaves something worth finding out.
_POOR_GUESS = 0.05
# A number is near the truth if it leaves at most this part of the guess's error.
_NEAR = 0.2


@dataclass(frozen=True)
class WeightAudit:
    """The search in one series."""

    strata: Strata
    method: IndexMethod
    calendar: Calendar
    around: Surroundings
    rules: DisclosureRules

    def search_weights(self, published: pd.DataFrame) -> list[str]:
        """The thin strata, if these weights give their sales' value."""
        key = ["year", "segment", "region"]
        truth, guess = (table.set_index(key)["weight"] for _, table in (self._truth, self._guess))
        numbers = pd.DataFrame({"public": published.set_index(key)["weight"], "truth": truth, "guess": guess})
        return self._thin_names if _follows_truth(numbers, key) else []

    def search_contributions(self, published: pd.DataFrame) -> list[str]:
        """The same for contributions. A part's contributions of one year are judged together."""
        truth, guess = (
            self.strata.recompute(published, basket, self.calendar, self.around.parents)
            for basket, _ in (self._truth, self._guess)
        )
        numbers = published.assign(public=published["contribution"], truth=truth, guess=guess)
        numbers["year"] = self._years[pd.Index(self.calendar.labels).get_indexer(published["period"])]
        # The market's own change is public in any case.
        numbers = numbers[(numbers["kind"] != "region") | (numbers["name"] != WHOLE_MARKET)]
        return self._thin_names if _follows_truth(numbers, ["kind", "name", "year"]) else []

    def search_figures(self, figures: pd.DataFrame) -> list[str]:
        """The thin strata whose weight can be solved from the index of an aggregate and those of its strata.

        `figures` has a row for each segment and region, and a column for each period.
        """
        if not self._thin_names:
            return []
        changes = figures / figures.shift(axis=1)
        keys = self.strata.keys
        of_strata = changes.reindex(pd.MultiIndex.from_frame(keys)).to_numpy(copy=True)
        if (keys["region"] != WHOLE_MARKET).any():
            # Sales without a region have no index of their own.
            of_strata[keys["region"] == WHOLE_MARKET] = np.nan

        is_exposed = np.zeros(len(keys), bool)
        in_region = self.strata.group_by_region(self.around.parents)
        for segment, region in changes.index:
            members = in_region.get(region, np.empty(0, int))
            if segment:
                members = members[keys["segment"].to_numpy()[members] == segment]
            if len(members) > 1 and self._rests_on_few[members].any():
                is_exposed[members] |= self._solve(
                    members, of_strata[members] - changes.loc[segment, region].to_numpy()
                )
        return self._name(is_exposed)

    def _solve(self, members: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """Which members' shares follow from how their changes deviate from their aggregate's.

        In each period Σ weight × deviation = 0. The guessed weights get the least correction that meets those
        equations. Under Laspeyres a year's periods share one correction, so a year can give thirteen weights.

            w = g ∘ (1 - A⁺A·1), where g holds the guessed weights and A = g ∘ deviations.
        """
        truth, guess = (np.nan_to_num(basket.before[members]) for basket, _ in (self._truth, self._guess))
        equations = np.where(guess > 0, guess * deviations, 0).T
        equations[np.isnan(equations).any(axis=1)] = 0

        if self.method.index_formula == "laspeyres":
            system_number = self._years - self._years[0]
        else:
            system_number = np.arange(len(equations))
        row_in_system = np.arange(len(system_number)) - system_number.searchsorted(system_number)
        systems = np.zeros((system_number[-1] + 1, row_in_system.max() + 1, len(members)))
        systems[system_number, row_in_system] = equations  # A
        correction = 1 - (np.linalg.pinv(systems, rcond=_SAME) @ systems).sum(axis=2)  # 1 - A⁺A·1
        solved = guess * correction[system_number].T  # w

        truth, guess, solved = (ratio(weights, weights.sum(axis=0)) for weights in (truth, guess, solved))
        is_found = (np.abs(solved - truth) < _DIFFERENT * truth) & (np.abs(guess - truth) > _POOR_GUESS * truth)
        return (is_found & self._rests_on_few[members]).any(axis=1)

    @cached_property
    def _years(self) -> np.ndarray:
        return chaining.years_of(self.calendar)

    @cached_property
    def _rests_on_few(self) -> np.ndarray:
        """Strata × periods: whether the weight comes from a year with too few sales."""
        sales = pd.DataFrame(self.strata.sales.T)
        if self.method.index_formula == "laspeyres":
            source_year = (self._years - 1).clip(self._years[0])
            counts = sales.groupby(self._years).sum().loc[source_year]
        else:
            counts = sales.rolling(self.calendar.per_year, min_periods=1).sum()
        return self.rules.is_thin(counts.to_numpy().T)

    @cached_property
    def _truth(self) -> tuple[chaining.Basket, pd.DataFrame]:
        return self.strata.weigh(self.method, self.calendar, self.around.weights)

    @cached_property
    def _guess(self) -> tuple[chaining.Basket, pd.DataFrame]:
        """With each sale at its stratum's mean price of the year, or at the market's if the stratum is thin then."""
        spending = np.zeros(self.strata.spending.shape)
        for year in np.unique(self._years):
            within = self._years == year
            sales = self.strata.sales[:, within]
            count, total = sales.sum(axis=1), self.strata.spending[:, within].sum(axis=1)
            market_price = total.sum() / max(count.sum(), 1)
            spending[:, within] = (
                sales * np.where(count >= self.rules.min_sales, ratio(total, count), market_price)[:, None]
            )
        return replace(self.strata, spending=spending).weigh(self.method, self.calendar, self.around.weights)

    @cached_property
    def _thin_names(self) -> list[str]:
        return self._name(self.rules.is_thin(self.strata.sales).sum(axis=1) > 0)

    def _name(self, chosen: np.ndarray) -> list[str]:
        """Those with the fewest sales come first."""
        names = np.array(self.strata.names, object)[chosen]
        return list(names[np.argsort(self.strata.sales[chosen].sum(axis=1), kind="stable")])


def _follows_truth(numbers: pd.DataFrame, key: list[str]) -> bool:
    """Whether any group of `public` numbers is exactly the `truth`, or most are near it where the `guess` is poor."""
    numbers = numbers.reset_index().dropna(subset=["public", "truth", "guess"])

    def measure(values: pd.Series) -> np.ndarray:
        return np.sqrt((values**2).groupby([numbers[name] for name in key]).sum().to_numpy())

    size = measure(numbers["truth"])
    error = ratio(measure(numbers["public"] - numbers["truth"]), size)
    error_of_guess = ratio(measure(numbers["guess"] - numbers["truth"]), size)
    is_exact = (error < _SAME) & (error_of_guess > _DIFFERENT)
    is_poorly_guessed = error_of_guess > _POOR_GUESS
    is_near = is_poorly_guessed & (error < _NEAR * error_of_guess)
    return bool(is_exact.any() or is_near.sum() > is_poorly_guessed.sum() / 2)


def find_leaks(audit: WeightAudit, series: str, tables: dict[str, pd.DataFrame]) -> Iterator[tuple[str, list[str]]]:
    """Each of a series' `weights`, `contributions` and `estimates` that leaks, with the strata that it exposes."""
    estimates = tables["estimates"].query("component == 'property'")
    segments = {series: ""} | {f"{series}.{name}": name for name in audit.strata.keys["segment"].unique() if name}
    estimates = estimates.assign(segment=estimates["series"].map(segments)).dropna(subset="segment")
    figures = estimates.pivot(index=["segment", "region"], columns="period", values="value")
    exposed = {
        "weights": audit.search_weights(tables["weights"]),
        "contributions": audit.search_contributions(tables["contributions"]),
        "estimates": audit.search_figures(figures.reindex(columns=audit.calendar.labels)),
    }
    return ((table, strata) for table, strata in exposed.items() if strata)
