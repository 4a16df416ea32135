"""The chains of a market and its regions, made period by period so that the work can stop and resume."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from freehold.arrays import ratio
from freehold.errors import listing
from freehold.estimation.chains import Chain, Ends, Link, Point, Pricing, chain_levels, link_regions
from freehold.estimation.columns import Columns
from freehold.estimation.explaining import of_step
from freehold.estimation.findings import Findings, Regression, on_calendar
from freehold.estimation.hedonic import HedonicMethod
from freehold.estimation.identification import Identification, review
from freehold.estimation.levels import Levels
from freehold.estimation.method import Estimate, Market, Record
from freehold.estimation.moments import PeriodMoments, Products, summed
from freehold.estimation.pooled import Sample
from freehold.estimation.records import as_record, from_record
from freehold.estimation.windows import Memory, Step, Window
from freehold.regression.coefficients import Names, tally
from freehold.regression.solver import invert
from freehold.sales.selection import WHOLE_MARKET

_ENDS = ("period", "level", "price", "means")


class ChainStepper:
    """`pricing` chooses a link's regression, given its step and the period that it starts from."""

    def __init__(
        self, method: HedonicMethod, outline: Market, window: Window, pricing: Callable[[Step, float], Pricing]
    ) -> None:
        self._method, self._outline, self._window, self._pricing = method, outline, window, pricing
        self.memory = window.length
        self._names = pd.Index([name for name, _ in outline.by_region()] if method.regions else [], dtype=object)
        self._members = sparse.csr_array(outline.membership(self._names))
        self._columns: Columns | None = None
        self._chain, self._regions = Chain(0), Ends.none(len(self._names), 0)
        # The cross-products of all periods so far, which show whether the formula can be estimated.
        self._products = Products.of(np.zeros((0, 0)))
        self._tallies: deque[np.ndarray] = deque(maxlen=window.length)

    def startup(self, counts: np.ndarray) -> int:
        return 0

    def keeps(self, position: int) -> bool:
        return True

    def advance(self, part: Market) -> Iterator[tuple[int, Record, Record]]:
        sample = self._method.sample(part, as_given=True)
        known = self._outline.regions.categories.get_indexer(part.regions.categories)
        codes = np.append(known, -1).astype(self._outline.regions.codes.dtype)[part.regions.codes]
        for period, rows in enumerate(part.by_period):
            if len(rows):
                own = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] + 1 == len(rows) else rows
                yield period, self._add(sample.take(own), codes[own]), self._state()

    def _add(self, sales: Sample, codes: np.ndarray) -> Record:
        columns, design = (self._columns or Columns.first(sales.design)).grown(sales.design)
        self._widen(columns)
        step = self._window.add(replace(sales, design=design), codes)
        pricing = self._pricing(step, self._chain.end.period[0])
        point = self._chain.add(step, pricing)
        self._products = Products.of(summed([self._products, step.now.products]))
        self._regions = link_regions(self._regions, self._members, codes, step, pricing)
        counts = self._members @ np.bincount(codes.astype(np.intp) + 1, minlength=self._members.shape[1] + 1)[1:]
        self._tallies.append(tally(design))
        names = Names(columns.number_terms, list(zip(columns.dummy_terms, columns.levels, strict=True)))
        in_window = sum(memory.sales for memory in self._window.periods)
        regression, residuals = of_step(step, names, np.sum(self._tallies, axis=0), in_window)
        return as_record(regression, "regression") | {
            "residuals": residuals,
            "point": vars(point),
            "sales": len(codes),
            "sale_variance": step.sale_variance,
            "total": step.now.total,
            "sizes": columns.sizes,
            "means": step.now.means,
            "regions": self._names[counts > 0].tolist(),
            "region_sales": counts[counts > 0],
            "region_levels": self._regions.levels_in(point.period)[counts > 0],
        }

    def _widen(self, columns: Columns) -> None:
        sizes, self._columns = self._columns.sizes if self._columns else [0] * len(columns.sizes), columns
        if sizes == columns.sizes:
            return
        for i, memory in enumerate(list(self._window.periods)):
            self._window.periods[i] = _widened(memory, columns, sizes)
            self._tallies[i] = columns.widened(self._tallies[i], sizes)
        self._chain.links = [replace(link, effect=columns.widened(link.effect, sizes)) for link in self._chain.links]
        self._chain.end = replace(self._chain.end, means=columns.widened(self._chain.end.means, sizes))
        self._regions = replace(self._regions, means=columns.widened(self._regions.means, sizes))
        self._products = columns.widened_products(self._products, sizes)

    def _state(self) -> Record:
        """The window's newest period, and all that the chains carry on. The rest of the window is in earlier states."""
        last, links = self._window.periods[-1], self._chain.links
        moments = last.moments
        return {
            "columns": vars(self._columns),
            "numbers": [moments.period, moments.total, moments.mean_price, last.sales, last.spread, last.rank],
            "means": moments.means,
            "products": moments.products.to_array(),
            "scores": moments.scores,
            "coefficients": last.coefficients,
            "tally": self._tallies[-1],
            "links": [(link.period, list(link.weights.items())) for link in links],
            "effects": np.array([link.effect for link in links]),
            "regions": self._names.tolist(),
            **{f"market_{name}": getattr(self._chain.end, name) for name in _ENDS},
            **{f"regions_{name}": getattr(self._regions, name) for name in _ENDS},
            "all_products": self._products.to_array(),
        }

    def resume(self, states: Sequence[Record]) -> None:
        last = states[-1]
        self._columns = columns = Columns(**last["columns"])
        for state in states:
            period, total, mean_price, sales, spread, rank = state["numbers"]
            products = Products.from_array(len(state["means"]), state["products"])
            moments = PeriodMoments(period, total, mean_price, state["means"], products, state["scores"])
            memory = Memory(moments, sales, spread, state["coefficients"], rank)
            sizes = Columns(**state["columns"]).sizes
            self._window.periods.append(_widened(memory, columns, sizes))
            self._tallies.append(columns.widened(state["tally"], sizes))
        links = zip(last["links"], last["effects"], strict=True)
        self._chain.links = [Link(period, dict(weights), effect) for (period, weights), effect in links]
        self._chain.end = Ends(*(last[f"market_{name}"] for name in _ENDS))
        # Regions may have come or gone with later sales. One that is new has no chain yet.
        then, blank = pd.Index(last["regions"], dtype=object).get_indexer(self._names), Ends.none(1, sum(columns.sizes))
        self._regions = Ends(*(np.concatenate([last[f"regions_{n}"], getattr(blank, n)])[then] for n in _ENDS))
        self._products = Products.from_array(sum(columns.sizes), last["all_products"])

    def estimate(self, figures: Sequence[Record]) -> Estimate:
        market, points = self._outline, [Point(**own["point"]) for own in figures]
        counts, variance = np.zeros(len(market.calendar), int), np.full(len(market.calendar), np.nan)
        sales = np.zeros((len(self._names), len(counts)), int)
        level = np.full(sales.shape, np.nan)
        for point, own in zip(points, figures, strict=True):
            counts[point.period], variance[point.period] = own["sales"], own["sale_variance"]
            cells = self._names.get_indexer(own["regions"]), point.period
            sales[cells], level[cells] = own["region_sales"], own["region_levels"]
        notes = review(self._identification(figures, counts), market.base, market.calendar.labels)
        levels = {WHOLE_MARKET: chain_levels(points, counts)}
        levels |= {name: Levels(level[i], sales[i], ratio(variance, sales[i])) for i, name in enumerate(self._names)}
        facts = {"residual_sd": float(np.sqrt(figures[-1]["sale_variance"]))}
        findings = {"": partial(_findings, figures, len(counts))}
        return Estimate(levels, facts, notes + _broken(levels, market), findings=findings)

    def _identification(self, figures: Sequence[Record], counts: np.ndarray) -> Identification:
        columns = self._columns
        assert columns is not None
        totals, means = np.zeros(len(counts)), np.zeros((len(counts), sum(columns.sizes)))
        totals[counts > 0] = [own["total"] for own in figures]
        means[counts > 0] = [columns.widened(own["means"], own["sizes"]) for own in figures]
        squares = self._products.diagonal
        inverse = invert(summed([self._products]) - means.T @ (totals[:, None] * means), squares)
        return Identification(columns.terms, len(columns.number_terms), counts, totals.sum(), means, inverse, squares)


def _findings(figures: Sequence[Record], size: int) -> Findings:
    path = [from_record(Regression, own, "regression") for own in figures]
    return Findings.of_path(path, on_calendar({own["point"]["period"]: own["residuals"] for own in figures}, size))


def _widened(memory: Memory, columns: Columns, sizes: Sequence[int]) -> Memory:
    old = memory.moments
    means, scores, coefficients = (columns.widened(v, sizes) for v in (old.means, old.scores, memory.coefficients))
    moments = replace(old, means=means, scores=scores, products=columns.widened_products(old.products, sizes))
    return replace(memory, moments=moments, coefficients=coefficients)


def _broken(levels: dict[str, Levels], market: Market) -> list[str]:
    """A note on the regions whose chain has stopped, although they still have sales."""
    stopped = {}
    for name, region in levels.items():
        unlinked = np.flatnonzero(region.sales)
        unlinked = unlinked[unlinked > np.flatnonzero(np.isfinite(region.log_level))[-1]]
        if len(unlinked):
            stopped[name] = market.calendar.labels[unlinked[0]]
    if not stopped:
        return []
    return [
        f"these regions' sales cannot be compared with their earlier ones, and give no figure of their own: "
        f"{listing(f'{name} from {period}' for name, period in stopped.items())}. Look for categories of the formula "
        "whose labels changed there, or use coarser ones."
    ]
