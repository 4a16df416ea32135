"""The pooled regression of `pooled`, from the cross-products of each region in each period.

Within such a cell numbers are measured from their own means μ, so that a period needs no other and little is rounded
away. For any set of cells, with n sales and column means m in each,

    X'X = Σ (the cells' cross-products) + Σ n μ m',    in the rows and columns of the numbers.

Log price is carried along as the first number.
"""

from ast import literal_eval
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd
from scipy import sparse

from freehold.arrays import ratio
from freehold.estimation.findings import Regression
from freehold.estimation.identification import Identification
from freehold.estimation.levels import Levels
from freehold.estimation.method import Market
from freehold.estimation.pooled import Sample
from freehold.regression.coefficients import Names, against_references
from freehold.regression.formula import check_levels
from freehold.regression.solver import invert


def cell_products(sample: Sample, regions: pd.Categorical, first_period: int) -> dict[str, pd.DataFrame]:
    """By period number (`part`) and region, the `means` of the columns that occur, and their `products`."""
    design, width = sample.design, len(regions.categories) + 1
    cell, places = pd.factorize(sample.period.astype(np.int64) * width + regions.codes + 1, sort=True)
    counts, first = np.bincount(cell), np.flatnonzero(~pd.Series(cell).duplicated())
    first = first[np.argsort(cell[first])]
    labels: list[str] = []
    columns, values, centres = [], [], []
    for term, number in zip(["log price", *design.number_terms], [sample.log_price, *design.numbers.T], strict=True):
        # From the first sale's, so that a constant leaves exactly nothing.
        shifted = number - number[first][cell]
        mean = np.bincount(cell, shifted) / counts
        columns.append(np.full(len(cell), len(labels)))
        values.append(shifted - mean[cell])
        centres.append(number[first] + mean)
        labels.append(repr((False, len(labels), term, "")))
    for position, block in enumerate(design.dummies):
        columns.append(block.codes + len(labels))
        values.append(np.ones(len(cell)) if block.values is None else block.values)
        labels += [repr((True, position, block.term, level)) for level in block.levels]

    # Each cell gets columns of its own, so that one sparse product gives them all.
    own, pairs = pd.factorize((cell[:, None] * len(labels) + np.column_stack(columns)).ravel(), sort=True)
    matrix = sparse.csr_array((np.column_stack(values).ravel(), own, np.arange(len(cell) + 1) * len(columns)))
    products = sparse.triu(matrix.T @ matrix, format="csr").sorted_indices().tocoo()
    of_cell, column = np.divmod(pairs, len(labels))
    means = matrix.sum(axis=0) / counts[of_cell]
    means[column < len(centres)] = np.column_stack(centres).ravel()
    table = pd.DataFrame(
        {
            "part": places[of_cell] // width + first_period,
            "region": pd.Categorical.from_codes(places[of_cell] % width - 1, regions.categories),
            "column": pd.Categorical.from_codes(column, labels),
        }
    )
    return {
        "means": table.assign(sales=counts[of_cell], mean=means),
        "products": table.iloc[products.row].assign(other=table["column"].array[products.col], value=products.data),
    }


@dataclass(frozen=True)
class SummedFit:
    identification: Identification
    effects: np.ndarray
    coefficients: np.ndarray
    variance: float
    degrees_of_freedom: int
    columns: list[tuple[bool, int, str, str]]
    """Whether each is a dummy, the position of its term, the term, and its level."""
    tally: np.ndarray
    squares: tuple[float, float]
    """Of the log prices, about their mean and about their periods' means."""

    @property
    def regression(self) -> Regression:
        found, sales = self.identification, int(self.identification.total)
        blocks = groupby((column for column in self.columns if column[0]), lambda column: column[1:3])
        names = Names(found.terms[: found.numbers], [(term, [c[3] for c in own]) for (_, term), own in blocks])
        root, sold = found.inverse.root * np.sqrt(self.variance), np.flatnonzero(found.counts).tolist()
        coefficients = against_references(names, self.coefficients, root, found.inverse.null_space, self.tally, sales)
        return Regression(sold[0], sold[-1], sales, self.degrees_of_freedom, coefficients)

    def levels(self, base: np.ndarray) -> Levels:
        found = self.identification
        return Levels(
            np.where(found.confounded(base).any(axis=1), np.nan, self.effects),
            found.counts,
            ratio(np.array(self.variance), found.counts),
            np.sqrt(self.variance) * found.means @ found.inverse.root,
            self.degrees_of_freedom,
        )


class CellProducts:
    """Those of all periods. Row 0 of the regions is for the sales without one."""

    def __init__(self, tables: Mapping[str, pd.DataFrame], outline: Market) -> None:
        means, products = tables["means"], tables["products"]
        described = sorted((literal_eval(label), label) for label in means["column"].unique())
        labels, size = pd.Index([label for _, label in described]), len(described)
        self._columns = [column for column, _ in described]
        self._terms = np.array([term for (_, _, term, _), _ in described])
        self._numbers = sum(not is_dummy for (is_dummy, *_), _ in described)
        for (_, term), count in Counter(own[1:3] for own, _ in described[self._numbers :]).items():
            check_levels(term, count)

        def positions(column: pd.Series, names: pd.Index) -> np.ndarray:
            return np.append(names.get_indexer(column.cat.categories), -1)[column.cat.codes]

        regions, column = outline.regions.categories, positions(means["column"], labels)
        cells, self._periods = means[column == 0], len(outline.calendar)
        self._region = positions(cells["region"], regions) + 1
        self._period = cells["part"].to_numpy() - outline.calendar.numbers[0]
        self._sales = cells["sales"].to_numpy()
        self._means = sparse.csr_array((means["mean"], (np.cumsum(column == 0) - 1, column)), (len(cells), size))
        pair = positions(products["column"], labels) * size + positions(products["other"], labels)
        where = positions(products["region"], regions) + 1, pair
        self._products = sparse.csr_array((products["value"], where), (len(regions) + 1, size**2))

    def fit(self, members: np.ndarray | None = None) -> SummedFit:
        """On the sales of the regions that are flagged, or on all."""
        chosen = np.ones(self._products.shape[0], bool) if members is None else np.append(False, members)
        cells, k = np.flatnonzero(chosen[self._region]), self._numbers
        sales, means = self._sales[cells], self._means[cells]
        used = np.union1d(np.arange(k), means.indices)
        numbers, sums = means[:, :k].toarray(), (sales @ means)[used]
        numbers -= numbers[:1].copy()
        numbers -= np.average(numbers, 0, sales)
        means = sparse.hstack([sparse.csr_array(numbers), means[:, used[k:]]], "csr")

        entries, gram = self._products[np.flatnonzero(chosen)], np.zeros((len(used), len(used)))
        np.add.at(gram, tuple(used.searchsorted(np.divmod(entries.indices, len(self._terms)))), entries.data)
        gram = gram + gram.T - np.diag(np.diag(gram))
        gram[:k] += (sales[:, None] * numbers).T @ means
        gram[:, :k] = gram[:k].T.copy()

        by_period = sparse.csr_array((sales, (self._period[cells], np.arange(len(cells)))), (self._periods, len(cells)))
        counts = by_period.sum(axis=1)
        period_means = (by_period @ means).toarray() / np.maximum(counts, 1)[:, None]
        within = gram - period_means.T @ (counts[:, None] * period_means)
        squares = np.diag(gram)[1:]
        inverse = invert(within[1:, 1:], squares)
        coefficients = inverse.solve(within[1:, 0])
        effects = np.where(counts > 0, period_means[:, 0] - period_means[:, 1:] @ coefficients, np.nan)
        spare = int(counts.sum() - np.count_nonzero(counts) - inverse.rank)
        variance = max(within[0, 0] - coefficients @ within[1:, 0], 0) / spare if spare > 0 else np.nan
        terms = self._terms[used[1:]].tolist()
        found = Identification(terms, k - 1, counts, counts.sum(), period_means[:, 1:], inverse, squares)
        about_zero = np.diag(gram) + (np.arange(len(used)) < k) * sums**2 / counts.sum()
        columns, totals = [self._columns[j] for j in used[1:]], np.array([sums, about_zero])[:, 1:]
        return SummedFit(
            found, effects, coefficients, float(variance), spare, columns, totals, (gram[0, 0], within[0, 0])
        )
