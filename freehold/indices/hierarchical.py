"""The hierarchical trend model (Francke and Vos 2004). For a sale in region r, segment s and period t:

    log price = μ_t + θ_area,t + θ_r,t + λ_s,t + θ_rs,t + x'(β_t + γ_r) + u_place + η_r,t + e,    e ~ N(0, σ_r²)

`freehold.hierarchical` filters it, and `freehold.compilation.cells` weighs its cells together.
"""

from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from freehold.effects import Effect
from freehold.estimation.hedonic import SteppingMethod
from freehold.estimation.identification import review
from freehold.estimation.method import Market, Stepper, Stratification
from freehold.estimation.pooled import Sample, fit_pooled
from freehold.hierarchical.periods import Described
from freehold.hierarchical.stepper import TrendStepper
from freehold.hierarchical.terms import Terms, places_among, without_the_model
from freehold.regression.design import Design
from freehold.regression.formula import parse_formula
from freehold.sales.selection import label_hashes, segment_labels
from freehold.settings import Names

_STARTUP_SALES = 300


class Hierarchical(SteppingMethod, effect=Effect.FIGURES_LINKED):
    title: ClassVar[str] = "Hierarchical trend"
    regression: ClassVar[str] = (
        "The filter's latest shadow prices for the whole market, in log price. Levels of regions, segments and places "
        "are states of their own, and are not listed."
    )
    makes_cells: ClassVar[bool] = True

    aggregate: Stratification = Stratification()
    location: Names | None = None
    startup: int = Field(2, ge=1, le=250)
    history: bool = False
    robust: bool = True

    @property
    def columns(self) -> set[str]:
        return super().columns | set(self.location or ())

    def stepper(self, outline: Market) -> Stepper:
        startup = partial(self._startup, outline.calendar.per_year)
        return TrendStepper(outline, self._describe, startup, robust=self.robust)

    def _startup(self, per_year: int, counts: np.ndarray) -> int:
        """The periods that are taken together: the first years with sales, and more if those are few."""
        if self.history:
            return len(counts)
        by_time = np.searchsorted(np.cumsum(counts > 0), max(self.startup * per_year, 3))
        return min(int(max(by_time, np.searchsorted(np.cumsum(counts), _STARTUP_SALES))) + 1, len(counts))

    def _describe(self, market: Market, terms: Terms | int) -> Described:
        sales = market.sales
        formula = without_the_model(parse_formula(self.formula), sales, self.segments)
        first = np.flatnonzero(market.period < terms) if isinstance(terms, int) else np.empty(0, int)
        places = places_among(formula, sales.iloc[first], self.location) if isinstance(terms, int) else terms.places
        design = formula.with_terms({term: own for term, own in formula.terms.items() if term not in places}).design(
            sales
        )
        if isinstance(terms, int):
            _review(design.take(first).compact(), market.take(first))
            terms = Terms.of(places, formula, design.take(first), np.log(market.price[first]))
        labels = [factor.evaluate(sales) for term in places for factor in formula.terms[term]]
        labels = [pd.Categorical(sales[name]) for name in self.location] if self.location else labels
        return Described(
            market,
            terms,
            design,
            segment_labels(sales, self.segments),
            label_hashes([market.regions, *labels]) if labels else None,
            self.clusters(sales) if self.cluster else None,
            # Weighting by price is what it does anyway, and more robustly.
            None if self.weights in (None, "price") else sales[self.weights].to_numpy(float),
        )


def _review(design: Design, market: Market) -> None:
    """Refuse numbers that the start-up cannot tell from one another, or from time."""
    numbers = Design(design.numbers, design.number_terms, [])
    fit = fit_pooled(Sample(numbers, np.log(market.price), market.period, len(market.calendar)))
    review(fit.identification, market.base, market.calendar.labels)
