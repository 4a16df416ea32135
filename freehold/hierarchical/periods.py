"""Each period's sales as the filter takes them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from freehold import limits
from freehold.errors import FreeholdError
from freehold.estimation.method import Market
from freehold.estimation.moments import check_width
from freehold.hierarchical.layout import NO_REGION, Layout
from freehold.hierarchical.terms import Terms, within_reason
from freehold.regression.design import Design


@dataclass(frozen=True)
class Sales:
    """In an order that does not depend on that of the deliveries."""

    period: int
    log_price: np.ndarray
    region: np.ndarray
    segment: np.ndarray
    numbers: np.ndarray
    labels: np.ndarray
    """Sales × categories: positions among the layout's labels."""
    design: sparse.csr_array
    """Sales × effects."""
    limited: np.ndarray
    """For each number, the sales whose value was beyond reason."""
    places: np.ndarray | None
    clusters: np.ndarray | None
    importance: np.ndarray | None

    def __len__(self) -> int:
        return len(self.log_price)

    def cell(self, layout: Layout) -> np.ndarray:
        return self.region * len(layout.segments) + self.segment

    def by_cell(self, layout: Layout, values: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(self.cell(layout), values, np.prod(layout.cells)).reshape(layout.cells)


@dataclass(frozen=True)
class Described:
    """Some periods' sales, with all that the model reads of them."""

    market: Market
    terms: Terms
    design: Design
    segments: pd.Categorical
    places: np.ndarray | None
    clusters: np.ndarray | None
    importance: np.ndarray | None

    def grow(self, layout: Layout, rows: np.ndarray) -> Layout:
        regions = _present(self.market.regions.codes[rows], self.market.regions.categories)
        labels = {
            f"{position} {level}": moves
            for position, (block, moves) in enumerate(zip(self.design.dummies, self.terms.moving, strict=True))
            for level in _present(block.codes[rows], block.levels)
        }
        lineages = {region: self.market.lineage(region)[1:-1] for region in set(regions) - set(layout.regions)}
        grown = layout.grown(lineages, _present(self.segments.codes[rows], self.segments.categories), labels)
        if len(grown.segments) > limits.SEGMENTS or np.prod(grown.cells) > limits.MODEL_CELLS:
            raise FreeholdError(
                f"there are {len(grown.regions):,} regions and {len(grown.segments):,} segments, and this method "
                f"takes {limits.SEGMENTS} segments and {limits.MODEL_CELLS:,} combinations. Use coarser ones, and "
                "name a fine place in `location`."
            )
        check_width(grown.numbers + len(grown.labels))
        return grown

    def one_by_one(self, layout: Layout, periods: Iterable[int]) -> Iterator[tuple[Layout, Sales]]:
        for period in periods:
            layout = self.grow(layout, self.market.by_period[period])
            yield layout, self.sales(layout, period)

    def sales(self, layout: Layout, period: int) -> Sales:
        market, rows = self.market, self.market.by_period[period]
        region = _positions(layout.regions, [*market.regions.categories, NO_REGION])[market.regions.codes[rows]]
        segment = _positions(layout.segments, self.segments.categories)[self.segments.codes[rows]]
        given = self.design.numbers[rows]
        limited = within_reason(given, self.terms.usual)
        numbers = (limited - self.terms.origin) @ self.terms.whitening
        log_price = np.log(market.price[rows]) - self.terms.log_price
        first = region * layout.width
        order = np.argsort(100.0 * (first + segment) + log_price + 1e-6 * numbers.sum(axis=1), kind="stable")
        rows, region, segment, numbers, first = (own[order] for own in (rows, region, segment, numbers, first))

        labels, values = (
            np.zeros((len(rows), len(self.design.dummies)), int),
            np.ones((len(rows), len(self.terms.moving))),
        )
        for position, block in enumerate(self.design.dummies):
            known = _positions(layout.labels, [f"{position} {level}" for level in block.levels])
            labels[:, position] = known[block.codes[rows]]
            values[:, position] = 1 if block.values is None else block.values[rows]
        own = len(layout.regions) * layout.width
        slopes = first[:, None] + len(layout.segments) + np.arange(layout.numbers)
        columns = np.column_stack([first + segment, slopes, own + labels])
        entries = np.column_stack([np.ones(len(rows)), numbers, values]).ravel()
        starts = np.arange(len(rows) + 1) * columns.shape[1]
        design = sparse.csr_array((entries, columns.ravel(), starts), (len(rows), own + len(layout.labels)))
        optional = (None if own is None else own[rows] for own in (self.places, self.clusters, self.importance))
        return Sales(
            period,
            log_price[order],
            region,
            segment,
            numbers,
            labels,
            design,
            (limited != given).sum(axis=0),
            *optional,
        )


def _present(codes: np.ndarray, names: Iterable[str]) -> list[str]:
    known = [NO_REGION, *names]
    return [known[code] for code in np.flatnonzero(np.bincount(codes.astype(np.intp) + 1))]


def _positions(known: list[str], names: Iterable[str]) -> np.ndarray:
    position = {name: i for i, name in enumerate(known)}
    return np.array([position.get(name, -1) for name in names], np.intp)
