"""The columns of a regression that grows with time: a category gets one in the period that it first sells.

So nothing that is computed in a period depends on what later periods hold, not even in its rounding.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from freehold.estimation.moments import Products, check_width
from freehold.regression.design import Design


@dataclass(frozen=True)
class Columns:
    number_terms: list[str]
    origin: list[float]
    """Numbers are measured from the first period's medians, which keeps cross-products accurate."""
    dummy_terms: list[str]
    levels: list[list[str]]

    @classmethod
    def first(cls, design: Design) -> "Columns":
        origin = np.median(design.numbers, axis=0).tolist()
        return cls(design.number_terms, origin, [block.term for block in design.dummies], [[] for _ in design.dummies])

    @property
    def sizes(self) -> list[int]:
        return [len(self.number_terms), *map(len, self.levels)]

    @property
    def terms(self) -> list[str]:
        return self.number_terms + np.repeat(self.dummy_terms, self.sizes[1:]).tolist()

    def grown(self, design: Design) -> tuple["Columns", Design]:
        """With the categories that these sales bring, and their design on the result."""
        dummies = []
        for known, block in zip(self.levels, design.compact().dummies, strict=True):
            position = {name: i for i, name in enumerate(dict.fromkeys([*known, *block.levels]))}
            codes = np.array([position[name] for name in block.levels], np.intp)[block.codes]
            dummies.append(replace(block, codes=codes, levels=list(position)))
        columns = replace(self, levels=[block.levels for block in dummies])
        check_width(sum(columns.sizes))
        return columns, Design(design.numbers - np.array(self.origin), design.number_terms, dummies)

    def widened(self, values: np.ndarray, sizes: Sequence[int]) -> np.ndarray:
        """An array over earlier columns, which had these `sizes`, with zeros for the columns that came since."""
        new = np.repeat(np.cumsum(sizes), np.subtract(self.sizes, sizes))
        return np.ascontiguousarray(np.insert(values, new, 0, -1) if len(new) else values)

    def widened_products(self, products: Products, sizes: Sequence[int]) -> Products:
        return products.moved(sum(self.sizes), np.flatnonzero(self.widened(np.ones(products.size), sizes)))
