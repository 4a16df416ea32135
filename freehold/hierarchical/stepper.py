"""The model from one period to the next, so that the work can stop and resume."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from freehold.estimation.findings import Regression, sums_of_a_period
from freehold.estimation.method import Estimate, Market, Record
from freehold.estimation.records import as_record, from_record
from freehold.hierarchical.baskets import Baskets
from freehold.hierarchical.draws import draws_for, signs_of
from freehold.hierarchical.filtering import Filter, State, Step
from freehold.hierarchical.layout import PASSING, Layout
from freehold.hierarchical.periods import Described, Sales
from freehold.hierarchical.prices import shadow_prices, tallied
from freehold.hierarchical.results import Figures, estimate_from
from freehold.hierarchical.startup import start_up
from freehold.hierarchical.terms import Terms
from freehold.hierarchical.tuning import Tuning
from freehold.regression.coefficients import Names
from freehold.sources.ahead import read_ahead

# A state is megabytes, so the ledger keeps only those from which late sales are likely to make it resume.
_RECENT_MONTHS, _YEARS_BETWEEN_STATES = 6, 2
_FAR_APART = 5


@dataclass(frozen=True)
class Memory:
    terms: Terms
    tuning: Tuning
    state: State
    baskets: Baskets
    numbers: list[str]
    categories: list[str]
    is_plain: list[bool]
    """For each category, whether it stands alone and not times a number."""
    first: int
    sales: int
    tally: np.ndarray


class TrendStepper:
    """`describe` reads some sales under the start-up's terms, or settles those on the first so many periods."""

    memory = 1

    def __init__(
        self,
        outline: Market,
        describe: Callable[[Market, Terms | int], Described],
        startup: Callable[[np.ndarray], int],
        *,
        robust: bool,
    ) -> None:
        self._outline, self._describe, self.startup, self._robust = outline, describe, startup, robust
        self._per_year, self._first = outline.calendar.per_year, outline.calendar.numbers[0]
        self._memory: Memory | None = None

    def keeps(self, position: int) -> bool:
        is_recent = len(self._outline.calendar) - position <= max(_RECENT_MONTHS * self._per_year // 12, 2)
        return is_recent or (position + 1) % (_YEARS_BETWEEN_STATES * self._per_year) == 0

    def advance(self, part: Market) -> Iterator[tuple[int, Record, Record | None]]:
        counts = part.counts()
        together = 0 if self._memory else self.startup(counts)
        described = self._describe(part, self._memory.terms if self._memory else together)
        sold = np.flatnonzero(counts).tolist()
        if first := [period for period in sold if period < together]:
            for figures in self._start(described, first):
                yield figures.period, as_record(figures), self._state(figures.period, figures.period == first[-1])
        assert self._memory is not None
        for layout, sales in read_ahead(described.one_by_one(self._memory.state.layout, sold[len(first) :])):
            yield sales.period, as_record(self._add(layout, sales)), self._state(sales.period)

    def resume(self, states: Sequence[Record]) -> None:
        self._memory = from_record(Memory, states[-1])

    def estimate(self, figures: Sequence[Record]) -> Estimate:
        assert self._memory is not None
        memory, layout = self._memory, self._memory.state.layout
        found = estimate_from(
            [from_record(Figures, own) for own in figures], layout, memory.numbers, memory.categories, self._outline
        )
        return replace(found, facts=found.facts | _facts(memory, self._outline))

    def _state(self, period: int, is_whole: bool = True) -> Record | None:
        return as_record(self._memory) if is_whole and self.keeps(period) else None

    def _start(self, described: Described, periods: list[int]) -> list[Figures]:
        rows = np.concatenate([described.market.by_period[period] for period in periods])
        layout = described.grow(Layout.first(len(described.terms.origin)), rows)
        sales = [described.sales(layout, period) for period in periods]
        draws = draws_for(int(np.prod(layout.cells)))
        done, tuning = start_up(
            layout, sales, described.terms.regional, self._per_year, self._first, draws, robust=self._robust
        )
        blocks, numbers = described.design.dummies, described.design.number_terms
        categories, is_plain = [block.term for block in blocks], [block.values is None for block in blocks]
        self._memory = Memory(
            described.terms,
            tuning,
            done.last,
            Baskets.none(),
            numbers,
            categories,
            is_plain,
            periods[0],
            0,
            np.zeros((2, 0)),
        )
        changes = zip(done.steps, [done.means[0], *done.means], done.means, done.residuals(), strict=False)
        return [replace(self._figures(*change), is_smoothed=True) for change in changes]

    def _add(self, layout: Layout, sales: Sales) -> Figures:
        assert self._memory is not None
        state, tuning = self._memory.state, self._memory.tuning
        model = Filter(tuning, tuning.variances(layout), self._robust, self._first)
        step = model.advance(state, layout, sales)
        state, mean = step.state, step.state.belief.mean
        residuals = step.residuals(mean[:, 0], state.places)
        tuning = step.taught(tuning, step.before[:, 0], mean[:, 0], residuals, step.fitted)
        if len(state.places.keys):
            state = replace(state, places=replace(state.places, variance=state.places.likely_variance()))
        self._memory = replace(self._memory, state=state, tuning=tuning)
        return self._figures(step, step.before, mean, residuals)

    def _figures(self, step: Step, before: np.ndarray, mean: np.ndarray, residuals: np.ndarray) -> Figures:
        assert self._memory is not None
        memory, layout, sales = self._memory, step.state.layout, step.sales
        variance = memory.tuning.noise.variances(layout.cells).ravel()[sales.cell(layout)]
        fitted = sales.log_price - residuals - mean[layout.own[sales.region, PASSING], 0]
        values = sales.importance
        if values is None:
            values = _values(memory.terms.log_price + fitted, residuals, variance, sales.cell(layout))
        baskets = memory.baskets.after(layout, sales, values, self._per_year)
        totals, count = tallied(memory.tally, sales, memory.terms, len(layout.labels)), memory.sales + len(sales)
        self._memory = replace(memory, baskets=baskets, tally=totals, sales=count)
        names = Names(memory.numbers, [(term, []) for term in memory.categories])
        prices = shadow_prices(step.state, memory.terms, names, memory.is_plain, totals, count)
        links = baskets.links(memory.baskets, layout, mean - before)
        return Figures(
            sales.period,
            links[..., 0].copy(),
            links[..., 1:].astype(np.float32),
            step.doubt,
            sales.by_cell(layout).astype(float),
            sales.by_cell(layout, values),
            _spending_errors(layout, sales, values, links.shape[2] - 1),
            np.unique(sales.labels).tolist(),
            {
                family: np.flatnonzero(own.any(axis=1) if family != "segments" else own).tolist()
                for family, own in step.leapt.items()
            },
            step.disbelieved,
            sales.limited.tolist(),
            Regression(memory.first, sales.period, count, count, prices),
            sums_of_a_period(sales.log_price, residuals, float(step.fitted.sum())),
        )


def _values(fitted: np.ndarray, residuals: np.ndarray, variance: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """The model's price for each sale. Far from the price paid either may be wrong, and its cell's stands in."""
    sound = residuals**2 < _FAR_APART**2 * variance
    middle = np.median(fitted[sound] if sound.any() else fitted + residuals / 2)
    of_cell = (np.bincount(cell, fitted * sound) + 0.01 * middle) / (np.bincount(cell, sound) + 0.01)
    return np.exp(np.where(sound, fitted, of_cell[cell]) + variance / 2)


def _spending_errors(layout: Layout, sales: Sales, values: np.ndarray, draws: int) -> np.ndarray:
    """Which clusters happen to sell also sets the weights, and for years. For single sales that averages out."""
    if sales.clusters is None:
        return np.zeros((*layout.cells, 0), np.float32)
    by_cell = sparse.csr_array(
        (values, (sales.cell(layout), np.arange(len(sales)))), (np.prod(layout.cells), len(sales))
    )
    return (by_cell @ signs_of(sales.clusters, draws)).reshape(*layout.cells, draws).astype(np.float32)


def _facts(memory: Memory, outline: Market) -> dict[str, object]:
    layout, per_year = memory.state.layout, outline.calendar.per_year
    steps = {family: own.step for family, own in memory.tuning.variances(layout).items() if own.step.any()}
    return {
        "residual_sd": float(np.sqrt(memory.tuning.noise.variances(layout.cells).mean())),
        "yearly_steps": {family: float(np.sqrt(per_year * own.mean())) for family, own in steps.items()},
        "location": memory.terms.places,
        "locations": len(memory.state.places.keys),
        "location_sd": memory.state.places.variance**0.5 if len(memory.state.places.keys) else 0,
    }
