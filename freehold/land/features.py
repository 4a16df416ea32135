"""The default model's regressors, learnt from one window of sales and then applied to any."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from freehold.land.surface import Surface, coordinates_among
from freehold.regression.design import Design, Dummies
from freehold.sales.panel import MOST_LEVELS_SHARED
from freehold.sales.selection import is_category
from freehold.sales.source import BOOKKEEPING, IDENTIFIERS, MEASURES
from freehold.sales.valuations import is_valuation

AGE_BANDS = np.array([0, 10, 25, 50, 80, 150])
_PLACE = re.compile(
    r"(?i)^([xy]|lat|lon|lng|latitude|long|longitude|easting|northing)$|water|wfnt|view|traffic|noise|dist|zip|post|neighb|buurt|wijk"
)


def sort_attributes(sales: pd.DataFrame, taken: Collection[str]) -> tuple[list[str], list[str]]:
    """By their names, the attributes of the place and of the building. Valuations are neither."""
    standard = {"date", "region", *MEASURES, *IDENTIFIERS, *BOOKKEEPING, *taken}
    # An easting in metres can be of a price's size, and move with it.
    names = [str(name) for name in sales if name not in standard]
    pair = coordinates_among(sales, names)
    names = [name for name in names if name in pair or not is_valuation(sales[name], sales["price"])]
    return [name for name in names if _PLACE.search(name)], [name for name in names if not _PLACE.search(name)]


@dataclass(frozen=True)
class Attributes:
    """Numbers are clipped to the window's range and standardised. A blank or a new category counts as average."""

    ranges: dict[str, tuple[float, float, float, float]]
    levels: dict[str, pd.Index]

    @classmethod
    def learn(cls, sales: pd.DataFrame, names: Sequence[str], *, wide: bool) -> "Attributes":
        """`wide` admits categories with many levels, as places have."""
        ranges, levels = {}, {}
        for name in names:
            column = sales[name].dropna()
            if is_category(column) or name == "region":
                found = pd.Index(sorted(column.unique(), key=str))
                if len(found) > 1 and (wide or len(found) <= MOST_LEVELS_SHARED):
                    levels[name] = found
            elif column.nunique() > 1:
                low, high = np.quantile(column.astype(float), [0.002, 0.998] if column.nunique() > 2 else [0, 1])
                clipped = column.astype(float).clip(low, high)
                if high > low:
                    ranges[name] = low, high, clipped.mean(), clipped.std()
        return cls(ranges, levels)

    def design(self, sales: pd.DataFrame, leading: dict[str, np.ndarray]) -> Design:
        numbers = leading | {
            name: np.nan_to_num((sales[name].to_numpy(float, na_value=np.nan).clip(low, high) - mean) / sd)
            for name, (low, high, mean, sd) in self.ranges.items()
        }
        dummies = []
        for name, levels in self.levels.items():
            labels = pd.Categorical(sales[name])
            codes = np.append(levels.get_indexer(labels.categories), -1)[labels.codes]
            dummies.append(Dummies(name, codes.clip(0), [str(level) for level in levels], (codes >= 0) * 1.0))
        return Design(np.array(list(numbers.values())).reshape(len(numbers), len(sales)).T, list(numbers), dummies)


@dataclass(frozen=True)
class Features:
    place: Attributes
    surface: Surface | None
    building: Attributes
    log_lot: float
    log_floor: float
    """The logs of the window's typical areas, so that no result depends on their unit."""
    lot_range: tuple[float, float]

    @classmethod
    def learn(
        cls, houses: pd.DataFrame, location: Sequence[str], quality: Sequence[str], coordinates: Sequence[str]
    ) -> "Features":
        lots = np.log(houses["lot_area"].to_numpy(float))
        return cls(
            Attributes.learn(houses, [*(["region"] if "region" in houses else []), *location], wide=True),
            Surface.learn(houses, coordinates) if coordinates else None,
            Attributes.learn(houses, quality, wide=False),
            float(lots.mean()),
            float(np.log(houses["floor_area"]).mean()),
            tuple(np.quantile(lots - lots.mean(), [0.01, 0.99])),
        )

    def coarser(self) -> "Features | None":
        """Without the surface or, failing that, without the categories of places."""
        if self.surface:
            return replace(self, surface=None)
        return replace(self, place=replace(self.place, levels={})) if self.place.levels else None

    def places(self, sales: pd.DataFrame) -> dict[str, np.ndarray]:
        """By `region` and by `coordinates`, whether each sale is in a place that the window had."""
        known = {}
        if "region" in self.place.levels:
            known["region"] = sales["region"].isin(self.place.levels["region"]).to_numpy()
        if self.surface:
            known["coordinates"] = np.isfinite(self.surface.points(sales)[0])
        return known

    def lot(self, sales: pd.DataFrame) -> np.ndarray:
        """Sales × 2: the log lot area, and a bend that ends where the window's lots do."""
        size = np.log(sales["lot_area"].to_numpy(float)) - self.log_lot
        return np.array([size, size.clip(*self.lot_range) ** 2]).T

    def location(self, sales: pd.DataFrame) -> Design:
        """The regions, if there are any, are the first category, and the surface comes last."""
        design = self.place.design(sales, {})
        return replace(design, dummies=design.dummies + (self.surface.blocks(sales) if self.surface else []))

    def structure(self, sales: pd.DataFrame, vacant: np.ndarray) -> Design:
        """The floor area comes first, and then the years spent in each age band, negated."""
        floor = np.log(np.where(vacant, 1, sales["floor_area"].to_numpy(float, na_value=np.nan))) - self.log_floor
        age = np.nan_to_num(sales["age"].to_numpy(float, na_value=np.nan)) if "age" in sales else np.zeros(len(sales))
        wear = {f"age {a}-{b}": a - age.clip(a, b) for a, b in pairwise(AGE_BANDS)}
        design = self.building.design(sales, {"log(floor_area)": floor, **wear})
        return Design(np.asfortranarray(design.dense()), design.names, [])
