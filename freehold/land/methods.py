"""The index methods that split land from structure, and their options."""

from collections.abc import Collection
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from freehold.effects import Effect
from freehold.errors import FreeholdError, concerning, listing
from freehold.estimation.method import Estimate, IndexMethod, Market
from freehold.land.builder import BuildersModel
from freehold.land.default import DefaultModel
from freehold.land.descriptions import described
from freehold.land.features import sort_attributes
from freehold.land.paper import Criterion, PaperModel
from freehold.land.results import estimate_from
from freehold.land.split import Split
from freehold.land.surface import coordinates_among
from freehold.regression.formula import FormulaText, parse_formula
from freehold.sales.selection import is_category, within
from freehold.settings import Names, PeriodText, Positive, Values

_Discount = Annotated[float, Field(gt=0, le=1)]


def _predates_house(sales: pd.DataFrame) -> np.ndarray:
    return (sales["age"] < 0).to_numpy(bool, na_value=False) if "age" in sales else np.zeros(len(sales), bool)


class SplitMethod(IndexMethod, effect=Effect.FIGURES_LINKED):
    regression: ClassVar[str] = (
        "The latest estimation of land and structure. Residuals are log prices less the log of those two values' sum. "
        "A parameter that is given, or sits on a bound, has no error."
    )
    version: ClassVar[int] = 2

    regions: bool = False
    aggregate: None = None
    weights: Literal["plutocratic", "democratic"] = "plutocratic"
    vacant: dict[str, Values] = {}
    before_built: Literal["set_aside", "land", "new"] = "set_aside"
    valuation: Annotated[str | None, Effect.FIGURES_REVISED] = None
    cost: Positive | None = None
    cost_index: str | None = None
    cost_period: PeriodText | None = None
    startup_years: int = Field(2, ge=1)
    window_years: int = Field(5, ge=1)

    @field_validator("aggregate", mode="before")
    @classmethod
    def _has_no_strata(cls, given: object) -> None:
        if given is not None:
            raise ValueError("a split is estimated for all sales together. Remove it, and use `keep` or `regions`.")

    @model_validator(mode="after")
    def _whole_anchor(self) -> Self:
        if self.cost and not (self.cost_index and self.cost_period):
            raise ValueError("`cost` needs the `cost_period` that it is for, and a `cost_index` to carry it on.")
        return self

    @property
    def tables(self) -> tuple[str, ...]:
        always = ("valuations", "land_shares", "land_market", "land_unit_prices", "land_map")
        of_paper = ["shadow_prices", "land_estimates"] if self.formulas else []
        return (*always, *of_paper, *(["land_comparison"] if self.valuation else []))

    @property
    def columns(self) -> set[str]:
        return super().columns | set(self.vacant) | ({self.valuation} if self.valuation else set()) | self._inputs

    @property
    def _inputs(self) -> set[str]:
        return {"lot_area", "floor_area"}

    @property
    def labels(self) -> set[str]:
        return super().labels | set(self.vacant)

    @property
    def numbers(self) -> set[str]:
        return super().numbers | {*filter(None, [self.valuation]), *(getattr(self, "coordinates", None) or ())}

    @property
    def macro(self) -> set[str]:
        return {self.cost_index} if self.cost_index else set()

    def reads(self, available: Collection[str]) -> set[str]:
        return super().reads(available) | ({"age"} & set(available))

    def is_vacant(self, sales: pd.DataFrame) -> np.ndarray:
        listed = within(sales, self.vacant) if self.vacant else np.zeros(len(sales), bool)
        listed = listed | _predates_house(sales) if self.before_built == "land" else listed
        return listed | (sales["floor_area"] == 0).to_numpy() if "floor_area" in sales else listed

    def _too_early(self, sales: pd.DataFrame) -> dict[str, np.ndarray]:
        early = _predates_house(sales) & ~self.is_vacant(sales) & (self.before_built == "set_aside")
        return {"age: the sale predates the house (see `before_built`)": early}

    def unusable(self, sales: pd.DataFrame) -> dict[str, np.ndarray]:
        built = ~self.is_vacant(sales)
        blanks = {
            "lot_area": ~(sales["lot_area"] > 0).to_numpy(),
            "floor_area": built & ~(sales["floor_area"] > 0).to_numpy(),
        }
        return (
            blanks
            | self._too_early(sales)
            | ({"age": built & sales["age"].isna().to_numpy()} if "age" in sales else {})
        )

    def estimate(self, market: Market) -> Estimate:
        if self.valuation and (self.valuation in self._inputs or is_category(market.sales[self.valuation])):
            raise FreeholdError(
                f"`valuation` must name a column of sums of money that the model does not use, not {self.valuation}."
            )
        vacant = self.is_vacant(market.sales)
        if vacant.all():
            raise FreeholdError("every sale is of vacant land, so there is no structure to price. Check `vacant`.")
        split, plutocratic = self.split(market, vacant), self.weights == "plutocratic"
        found = estimate_from(
            split, market, vacant, self, plutocratic=plutocratic, chained=getattr(self, "chain", True)
        )
        return described(found, split, market, vacant, self.valuation, self.min_sales)

    def split(self, market: Market, vacant: np.ndarray) -> Split:
        raise NotImplementedError

    def relative_cost(self, market: Market) -> np.ndarray:
        """The cost index by period, with `cost_period` or else the first period as 1."""
        index, first = market.surroundings.macro[str(self.cost_index)], int(market.period.min())
        with concerning("cost_period"):
            reference = market.calendar.span(self.cost_period) if self.cost_period else np.array([first])
        needed = np.union1d(np.arange(first, len(index)), reference)
        if not (index[needed] > 0).all():
            missing = listing(np.array(market.calendar.labels)[needed][~(index[needed] > 0)])
            raise FreeholdError(
                f"the cost index {self.cost_index} has no positive value for {missing}. Extend or `lag` it."
            )
        return index / index[reference].mean()


class LandStructure(SplitMethod, effect=Effect.FIGURES_LINKED):
    """The paper's model if `land` and `structure` are given, and otherwise our default model."""

    title: ClassVar[str] = "Land and structure"

    land: FormulaText | None = None
    structure: FormulaText | None = None
    discount: tuple[_Discount, _Discount] | None = None
    criterion: Criterion = "in_sample"
    chain: bool = True
    location: Names | None = None
    quality: Names | None = None
    coordinates: Names | None = None
    cost_uncertainty: float = Field(0.1, ge=0, lt=1)

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        if bool(self.land) != bool(self.structure):
            raise ValueError("give both `land` and `structure` for the paper's model, or neither for the default one.")
        if self.land and (self.cost or self.cost_index or self.location or self.quality):
            raise ValueError("`cost`, `location` and `quality` are for the default model. Remove them or the formulas.")
        if not self.land and not (self.chain and self.criterion == "in_sample"):
            raise ValueError("`chain` and `criterion` are for the paper's model. Remove them, or give the formulas.")
        if self.land and (self.regions or self.coordinates):
            raise ValueError("`regions` and `coordinates` are for the default model. Remove them or the formulas.")
        if self.coordinates and len(set(self.coordinates)) != 2:
            raise ValueError("`coordinates` names two columns, east and then north, or [] for no surface.")
        return self

    @property
    def _inputs(self) -> set[str]:
        if self.land and self.structure:
            return parse_formula(self.land).columns | parse_formula(self.structure).columns
        return super()._inputs | {*(self.location or ()), *(self.quality or ()), *(self.coordinates or ())}

    @property
    def labels(self) -> set[str]:
        return super().labels.union(*(parse_formula(text).labels for text in self.formulas))

    @property
    def formulas(self) -> list[str]:
        return [text for text in (self.land, self.structure) if text]

    def reads(self, available: Collection[str]) -> set[str]:
        """The default model takes every attribute, and a formula sees a lot without floor area as vacant."""
        unread = {"property_id"} if not self.formulas else set(available) - {"floor_area"}
        return super().reads(available) | (set(available) - unread)

    def unusable(self, sales: pd.DataFrame) -> dict[str, np.ndarray]:
        if not (self.land and self.structure):
            return super().unusable(sales)
        built = ~self.is_vacant(sales)
        of_structure = {term: rows & built for term, rows in parse_formula(self.structure).undefined(sales).items()}
        return of_structure | parse_formula(self.land).undefined(sales) | self._too_early(sales)

    def split(self, market: Market, vacant: np.ndarray) -> Split:
        if self.land and self.structure:
            model = PaperModel(market, vacant, self.land, self.structure)
            return model.split(self.discount, self.criterion, self.startup_years)
        taken = {*self._inputs, *self.vacant, str(self.valuation)}
        startup = market.period < market.period.min() + self.startup_years * market.calendar.per_year
        place, building = sort_attributes(market.sales[startup], taken)
        place = place if self.location is None else list(self.location)
        coordinates = coordinates_among(market.sales, place) if self.coordinates is None else self.coordinates
        for name in (name for name in coordinates if is_category(market.sales[name])):
            raise FreeholdError(f"`coordinates` names {name}, which holds text. Make it numbers.")
        split = DefaultModel(
            market,
            vacant,
            [name for name in place if name not in coordinates],
            building if self.quality is None else self.quality,
            np.log((self.cost or 1) * self.relative_cost(market)) if self.cost_index else None,
            self.discount,
            bool(self.cost),
            coordinates,
        ).split(self.startup_years, self.window_years, self.cost_uncertainty)
        blind = [] if "age" in market.sales else ["neither age nor year_built is mapped, so nothing depreciates."]
        if not (coordinates or place or market.regions.notna().any()):
            blind.append("no location is mapped, which makes land's share far too low. Map region or coordinates.")
        return replace(split, notes=split.notes + blind)


class Builder(SplitMethod, effect=Effect.FIGURES_LINKED):
    title: ClassVar[str] = "Builder's model"

    cost_index: str

    @property
    def _inputs(self) -> set[str]:
        return super()._inputs | {"age"}

    def split(self, market: Market, vacant: np.ndarray) -> Split:
        model = BuildersModel(market, vacant, self.relative_cost(market), self.cost)
        return model.split(self.startup_years, self.window_years)
