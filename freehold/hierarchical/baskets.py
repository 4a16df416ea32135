"""From the states to each cell's price change: its trends' change, and that of the coefficients on its homes.

    link = Δ(μ + θ + λ) + (m_t−1 + m_t)' Δβ / 2,    m the mean attributes of the cell's sales, by value.

Levels that do not move are left out, so what the filter learns of them is no price change.
"""

from dataclasses import dataclass

import numpy as np

from freehold.hierarchical.layout import Layout, padded
from freehold.hierarchical.periods import Sales

# A cell's usual homes count as so many sales of the period.
_PRIOR_SALES = 10
_MEMORY_YEARS = 2


@dataclass(frozen=True)
class Baskets:
    """Arrays of coefficients × regions × segments."""

    last: np.ndarray
    sums: np.ndarray
    """Fading, and by value."""
    values: np.ndarray

    @classmethod
    def none(cls) -> "Baskets":
        return cls(np.zeros((0, 0, 0)), np.zeros((0, 0, 0)), np.zeros((0, 0)))

    def after(self, layout: Layout, sales: Sales, values: np.ndarray, per_year: int) -> "Baskets":
        cells, labels = np.prod(layout.cells), len(layout.labels)
        cell = sales.cell(layout)
        pairs = (sales.labels * cells + cell[:, None]).ravel()
        of_labels = np.bincount(pairs, values.repeat(sales.labels.shape[1]), labels * cells).reshape(-1, *layout.cells)
        of_numbers = np.reshape([sales.by_cell(layout, values * own) for own in sales.numbers.T], (-1, *layout.cells))
        sums, total = np.concatenate([of_numbers, of_labels[layout.is_moving]]), sales.by_cell(layout, values)

        kept, one = np.exp(-1 / (_MEMORY_YEARS * per_year)), values.mean()
        all_sums, all_values = (
            kept * padded(self.sums, sums.shape) + sums,
            kept * padded(self.values, total.shape) + total,
        )
        market = all_sums.sum(axis=(1, 2), keepdims=True) / all_values.sum()
        usual = (all_sums + 0.1 * one * market) / (all_values + 0.1 * one)
        return Baskets((sums + _PRIOR_SALES * one * usual) / (total + _PRIOR_SALES * one), all_sums, all_values)

    def links(self, earlier: "Baskets", layout: Layout, change: np.ndarray) -> np.ndarray:
        """Regions × segments × columns, from the change of the states' means."""
        regions, segments = earlier.values.shape
        basket = self.last.copy()
        basket[:, :regions, :segments] += padded(earlier.last, (len(basket), regions, segments))
        basket[:, :regions, :segments] /= 2
        coefficients = change[layout.trends["coefficients"][:, 0]]
        return (layout.cell_trends @ change).reshape(*layout.cells, -1) + np.tensordot(basket, coefficients, (0, 0))
