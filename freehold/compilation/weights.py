"""The weights of an aggregate's strata: from expenditure, or supplied as values or as a stock of dwellings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from freehold.arrays import ratio
from freehold.compilation import chaining
from freehold.errors import FreeholdError, listing
from freehold.estimation.method import IndexMethod, Market, Valuation
from freehold.periods import Calendar
from freehold.sales.regions import region_key
from freehold.sales.selection import WHOLE_MARKET
from freehold.sales.side_tables import Comparison
from freehold.sources.columns import read_columns
from freehold.sources.raw import FileFormat
from freehold.sources.text import category_key

_AMOUNTS = ("weight", "dwellings")


@dataclass(frozen=True)
class Strata:
    """The regions × segments of an aggregate."""

    keys: pd.DataFrame
    """Each one's `segment` and `region`. The arrays are strata × periods."""
    prices: np.ndarray
    spending: np.ndarray
    sales: np.ndarray

    @classmethod
    def from_table(cls, table: pd.DataFrame, calendar: Calendar) -> "Strata":
        """The reverse of `to_table`."""
        keys = table[["segment", "region"]].iloc[:: len(calendar)].reset_index(drop=True)
        arrays = (table[name].to_numpy().reshape(len(keys), -1) for name in ("level", "spending", "sales"))
        return cls(keys, *arrays)

    def to_table(self, calendar: Calendar) -> pd.DataFrame:
        """A row for each stratum and period."""
        return self.keys.merge(pd.DataFrame({"period": calendar.labels}), how="cross").assign(
            level=self.prices.ravel(), spending=self.spending.ravel(), sales=self.sales.ravel().astype(int)
        )

    @property
    def names(self) -> list[str]:
        return _name_strata(self.keys)

    def group_by_region(self, parents: Mapping[str, str]) -> dict[str, np.ndarray]:
        """The positions of the strata in each region, each larger region and the whole market."""
        members: dict[str, list[int]] = {WHOLE_MARKET: list(range(len(self.keys)))}
        for position, region in enumerate(self.keys["region"]):
            while region != WHOLE_MARKET:
                members.setdefault(region, []).append(position)
                region = parents.get(region, WHOLE_MARKET)
        return {region: np.array(positions) for region, positions in members.items()}

    def recompute(
        self, contributions: pd.DataFrame, basket: chaining.Basket, calendar: Calendar, parents: Mapping[str, str]
    ) -> np.ndarray:
        """What each row of a table of contributions would be under this basket."""
        members = {"region": self.group_by_region(parents), "segment": self.keys.groupby("segment").indices}
        part, names = pd.MultiIndex.from_frame(contributions[["kind", "name"]]).factorize()
        by_part = np.zeros((len(names), len(calendar)))
        for position, (kind, name) in enumerate(names):
            if name in members[kind]:
                by_part[position] = np.nan_to_num(basket.contribution(members[kind][name]))
        return by_part[part, pd.Index(calendar.labels).get_indexer(contributions["period"])]

    def revalue(self, valuation: Valuation | None, calendar: Calendar) -> "Strata":
        """With other values for the same sales, if disclosure control gives a way to find them."""
        if valuation is None:
            return self
        return replace(self, spending=valuation(self.spending, self.sales, chaining.years_of(calendar)))

    def weigh_in(self, market: Market, method: IndexMethod) -> tuple[chaining.Basket, pd.DataFrame]:
        """The basket that the figures rest on, and the table of its weights."""
        around = market.surroundings
        if around.weights is not None and not around.is_checked:
            self._require_weights(around.weights, market.calendar)
        return self.revalue(around.valuation, market.calendar).weigh(method, market.calendar, around.weights)

    def weigh(
        self, method: IndexMethod, calendar: Calendar, supplied: pd.DataFrame | None
    ) -> tuple[chaining.Basket, pd.DataFrame]:
        """The basket and the table of its weights, from the spending as it is unless weights are `supplied`."""
        years = chaining.years_of(calendar)
        if supplied is not None:
            weights = self._supplied(supplied, years)
            quantities = chaining.yearly_quantities(self.prices, weights, calendar)
        elif method.index_formula == "laspeyres":
            weights = chaining.expenditure_weights(self.spending, self.prices, calendar)
        else:
            quantities = chaining.sold_quantities(self.spending, self.sales, self.prices, calendar.per_year)
            weights = {int(year): (quantities * self.prices)[:, years == year].sum(axis=1) for year in np.unique(years)}
        table = pd.concat(
            [self.keys.assign(year=year, weight=1000 * w / w.sum()) for year, w in weights.items() if w.any()]
        )
        if method.index_formula == "laspeyres":
            return chaining.basket(self.prices, weights, calendar), table
        return chaining.fisher_basket(self.prices, quantities), table

    def compare(self, supplied: pd.DataFrame, calendar: Calendar) -> Comparison:
        """The strata that lack a weight in a year in which they have sales, and the weights that match no stratum."""
        rows, years = self._matched(supplied), chaining.years_of(calendar)
        is_lacking = np.zeros(len(self.keys), bool)
        lacking_in = []
        for year, given in rows.groupby("year"):
            if year not in years:
                continue
            next_given = min([*rows["year"][rows["year"] > year].unique(), np.inf])
            has_sales = self.sales[:, (years >= year) & (years < next_given)].any(axis=1)
            lacks = has_sales & self._needs_weight & ~np.isin(np.arange(len(self.keys)), given["stratum"])
            is_lacking |= lacks
            if lacks.any():
                lacking_in.append(int(year))
        unlisted = [name for name, lacks in zip(self.names, is_lacking, strict=True) if lacks]
        unmatched = list(rows["name"][rows["stratum"] < 0].unique())
        gives = f"row for {listing(lacking_in)}"
        return Comparison.of("the weights", gives, unlisted, unmatched, rows["name"].unique(), self.names)

    @property
    def _needs_weight(self) -> np.ndarray:
        """Sales without a region need no weight where there are regions."""
        has_region = (self.keys["region"] != WHOLE_MARKET).to_numpy()
        return has_region | ~has_region.any()

    def _require_weights(self, supplied: pd.DataFrame, calendar: Calendar) -> None:
        comparison = self.compare(supplied, calendar)
        if comparison.unlisted:
            cure = f"Give exactly one row for {listing(comparison.unlisted)}. A weight of 0 leaves a stratum out."
            raise FreeholdError(f"{comparison.describe_unlisted()}.", cure=cure)

    def _supplied(self, table: pd.DataFrame, years: np.ndarray) -> dict[int, np.ndarray]:
        """A year's weights are taken as they are. A year without any carries the last ones on, price-updated."""
        rows, weights = self._matched(table), dict[int, np.ndarray]()
        for year in map(int, np.unique(years)):
            at_link = self.prices[:, chaining.link(years, year)]
            if len(given := rows[rows["year"] == year]):
                weights[year] = self._of_year(given, year)
                if "weight" not in _amounts(table):
                    weights[year] *= at_link * self._unit_values(years, year)
            elif weights:
                weights[year] = weights[year - 1] * at_link / self.prices[:, chaining.link(years, year - 1)]
            else:
                raise FreeholdError(f"the weights start after {year}, the first year of sales. Add that year.")
        return weights

    def _of_year(self, given: pd.DataFrame, year: int) -> np.ndarray:
        """Each stratum's amount in one year's rows. A row that matches no stratum is left out."""
        matched = given[given["stratum"] >= 0]
        if matched.empty:
            raise FreeholdError(
                f"the weights of {year} are for {listing(given['name'])}, but the strata are {listing(self.names)}.",
                cure="Use the regions and segments of the sales.",
            )
        if len(repeated := matched["name"][matched["stratum"].duplicated()]):
            cause = f"the weights of {year} need exactly one row for {listing(repeated.unique())}."
            raise FreeholdError(cause, cure="Remove the others.")
        if not matched["amount"].any():
            raise FreeholdError(f"the weights of {year} are all zero. Correct them.")
        return np.bincount(matched["stratum"], matched["amount"], len(self.keys))

    def _matched(self, table: pd.DataFrame) -> pd.DataFrame:
        """Each row's `year`, `amount`, `name`, and the position of its `stratum` or -1."""
        if len(amounts := _amounts(table)) != 1:
            raise FreeholdError(
                "the weights need either a column weight, with values, or dwellings, with numbers of homes."
            )
        table = table.reindex(columns=["year", "segment", "region", *amounts]).astype(
            {"segment": "str", "region": "str"}
        )
        table = table.fillna({"segment": "", "region": WHOLE_MARKET})
        year, amount = (pd.to_numeric(table[name], errors="coerce").astype(float) for name in ("year", *amounts))
        if not (amount.between(0, np.inf, "left") & (year % 1 == 0)).all():
            raise FreeholdError("every row of the weights needs a year and a weight of zero or more. Correct the file.")
        position = {name: i for i, name in enumerate(_names(self.keys))}
        stratum = np.array([position.get(name, -1) for name in _names(table)], int)
        rows = pd.DataFrame({"year": year, "amount": amount, "stratum": stratum, "name": _name_strata(table)})
        return rows[(stratum >= 0) | (amount > 0).to_numpy()]

    def _unit_values(self, years: np.ndarray, year: int) -> np.ndarray:
        """The mean price of each stratum's earlier sales, at an index of 1. One without any takes the market's."""
        used = (years < year) if self.sales[:, years < year].any() else years <= years[self.sales.any(axis=0)][0]
        spent, sales = (self.spending / self.prices)[:, used].sum(axis=1), self.sales[:, used].sum(axis=1)
        return np.where(sales > 0, ratio(spent, sales), spent.sum() / sales.sum())


def read_weights(path: Path) -> pd.DataFrame:
    columns = dict.fromkeys(("year", "segment", "region", *_AMOUNTS), ())
    return read_columns(path, columns, {}, {"segment", "region"}, FileFormat())


def merged_weights(table: pd.DataFrame, successors: Mapping[str, str]) -> pd.DataFrame:
    """An abolished region's weight goes to its successor."""
    if not successors or "region" not in table or not (amounts := _amounts(table)):
        return table
    into = {region_key(old): new for old, new in [*((new, new) for new in successors.values()), *successors.items()]}
    merged = table["region"].astype(object).map(lambda name: into.get(region_key(str(name))))
    parts = table[merged.notna()].assign(region=merged.dropna())
    keys = [name for name in table if name not in amounts]
    sums = parts.groupby(keys, dropna=False, observed=True)[amounts].sum(skipna=False).reset_index()
    return pd.concat([table[merged.isna()], sums], ignore_index=True)


def _amounts(table: pd.DataFrame) -> list[str]:
    return [name for name in _AMOUNTS if name in table and table[name].notna().any()]


def _name_strata(table: pd.DataFrame) -> list[str]:
    """Each row's region and segment, for a message."""
    return list((table["region"] + " " + table["segment"]).str.strip())


def _names(table: pd.DataFrame) -> list[tuple[str, str]]:
    return [(category_key(s), region_key(r)) for s, r in zip(table["segment"], table["region"], strict=True)]
