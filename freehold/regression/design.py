"""A regression's explanatory variables. Categories stay integer codes and never become dummy columns."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Dummies:
    """One column per level, holding `values` (or 1) on the rows of that level."""

    term: str
    codes: np.ndarray
    levels: list[str]
    values: np.ndarray | None = None

    def take(self, rows: np.ndarray | slice) -> "Dummies":
        return replace(self, codes=self.codes[rows], values=None if self.values is None else self.values[rows])

    def compact(self) -> "Dummies":
        used = np.bincount(self.codes, minlength=len(self.levels)) > 0
        levels = [self.levels[i] for i in np.flatnonzero(used)]
        return replace(self, codes=(np.cumsum(used) - 1)[self.codes], levels=levels)

    def sums(self, vector: np.ndarray | None) -> np.ndarray:
        return np.bincount(self.codes, _times(self.values, vector), len(self.levels))

    def cross(self, other: "Dummies", weights: np.ndarray | None) -> np.ndarray:
        if other.codes is self.codes:
            return np.diag(self.sums(_times(other.values, weights)))
        shape = len(self.levels), len(other.levels)
        weights = _times(_times(self.values, other.values), weights)
        return np.bincount(self.codes * shape[1] + other.codes, weights, shape[0] * shape[1]).reshape(shape)


@dataclass(frozen=True)
class Design:
    """The matrix X = [numbers, dummies...]. Every level has a column; the solver drops redundant ones."""

    numbers: np.ndarray
    number_terms: list[str]
    dummies: list[Dummies]

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def terms(self) -> list[str]:
        """The term that each column belongs to."""
        return self.number_terms + [block.term for block in self.dummies for _ in block.levels]

    @property
    def names(self) -> list[str]:
        return self.number_terms + [f"{b.term}[{level}]" for b in self.dummies for level in b.levels]

    def take(self, rows: np.ndarray | slice) -> "Design":
        numbers = self.numbers[rows] if isinstance(rows, slice) else self.numbers.T.take(rows, 1).T
        return Design(numbers, self.number_terms, [block.take(rows) for block in self.dummies])

    def compact(self) -> "Design":
        """Without the levels that none of these rows has."""
        return replace(self, dummies=[block.compact() for block in self.dummies])

    def centred(self) -> "Design":
        """Numbers less their means, which keeps cross-products accurate. Constants become exactly zero."""
        numbers = self.numbers - self.numbers[:1]
        numbers -= numbers.mean(axis=0)
        return replace(self, numbers=numbers)

    def scaled(self, factors: np.ndarray) -> "Design":
        """Each row times a factor."""
        dummies = [replace(block, values=_times(block.values, factors)) for block in self.dummies]
        return Design(self.numbers * factors[:, None], self.number_terms, dummies)

    def dense(self, columns: np.ndarray | slice = slice(None)) -> np.ndarray:
        """X itself, for the few models that have only a few columns."""
        blocks = [np.eye(len(block.levels))[block.codes] for block in self.dummies]
        blocks = [x if b.values is None else x * b.values[:, None] for x, b in zip(blocks, self.dummies, strict=True)]
        return np.hstack([self.numbers, *blocks])[:, columns]

    def gram(self, weights: np.ndarray | None = None) -> np.ndarray:
        """X'WX."""
        weighted = self.numbers if weights is None else self.numbers * weights[:, None]
        gram = np.zeros((len(self.terms), len(self.terms)))
        start = len(self.number_terms)
        gram[:start, :start] = weighted.T @ self.numbers
        for i, block in enumerate(self.dummies):
            end = start + len(block.levels)
            gram[start:end, :end] = replace(self, dummies=self.dummies[: i + 1]).sums_by(block, weights)
            gram[:start, start:end] = gram[start:end, :start].T
            start = end
        return gram

    def squares(self) -> np.ndarray:
        """The diagonal of X'X."""
        return np.concatenate([(self.numbers**2).sum(axis=0), *(block.sums(block.values) for block in self.dummies)])

    def sums_by(self, groups: Dummies, weights: np.ndarray | None = None) -> np.ndarray:
        """G'WX: the sum of each column within each group."""
        numbers = [groups.sums(_times(column, weights))[:, None] for column in self.numbers.T]
        blocks = [groups.cross(block, weights) for block in self.dummies]
        return np.hstack([np.empty((len(groups.levels), 0)), *numbers, *blocks])

    def transposed_dot(self, vector: np.ndarray) -> np.ndarray:
        """X'v."""
        return np.concatenate([vector @ self.numbers, *(block.sums(vector) for block in self.dummies)])

    def dot(self, coefficients: np.ndarray) -> np.ndarray:
        """Xb."""
        start = len(self.number_terms)
        total = self.numbers @ coefficients[:start]
        for block in self.dummies:
            effects = coefficients[start : start + len(block.levels)][block.codes]
            total += effects if block.values is None else effects * block.values
            start += len(block.levels)
        return total


def _times(a: np.ndarray | None, b: np.ndarray | None) -> np.ndarray | None:
    """A product in which None stands for ones."""
    return b if a is None else a if b is None else a * b
