"""A regression's coefficients as a statistician reads them: each category against a reference, with its error.

Every level has a column, so only b + N v is determined, where N spans the null space. We choose the v that makes the
references zero. Any further column that adds nothing is dropped from the end, as R does, and has no estimate.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from freehold.arrays import matrix_root, ratio
from freehold.limits import FEWEST_SALES_SHOWN
from freehold.regression.design import Design
from freehold.sources.files import natural_order

_ZERO = 1e-6


@dataclass(frozen=True)
class Names:
    """Of a design's columns: the numbers, and then each category's term with its levels."""

    numbers: Sequence[str]
    categories: Sequence[tuple[str, Sequence[str]]]

    @classmethod
    def of(cls, design: Design) -> "Names":
        return cls(design.number_terms, [(block.term, block.levels) for block in design.dummies])

    @property
    def columns(self) -> list[tuple[str, str]]:
        """Each one's term and level. The columns of a term with several, as a spline has, are numbered."""
        terms = _numbered([term for term, _ in self.categories])
        levels = [(term, _plain(level)) for term, (_, own) in zip(terms, self.categories, strict=True) for level in own]
        return [(term, "") for term in _numbered(self.numbers)] + levels


@dataclass(frozen=True)
class Coefficients:
    term: list[str]
    level: list[str]
    reference: list[str]
    estimate: np.ndarray
    error: np.ndarray
    thin: np.ndarray
    """Whether it rests on so few sales that it would tell of their prices."""

    def for_columns(self, names: Names) -> np.ndarray:
        """Coefficients for a design, which give the fitted values but for a constant."""
        known = dict(zip(zip(self.term, self.level, strict=True), np.nan_to_num(self.estimate), strict=True))
        return np.array([known.get(column, 0.0) for column in names.columns])


def tally(design: Design) -> np.ndarray:
    """The sums of the columns and of their squares, unweighted."""
    return np.array([design.transposed_dot(np.ones(len(design))), design.squares()])


def against_references(
    names: Names, estimates: np.ndarray, root: np.ndarray, null_space: np.ndarray, totals: np.ndarray, sales: int
) -> Coefficients:
    """`root @ root.T` is the covariance of the `estimates`, and `totals` the `tally` of the `sales`."""
    columns, numbers = names.columns, len(names.numbers)
    thin = _support(totals, sales, numbers) < FEWEST_SALES_SHOWN - _ZERO
    by_term: dict[str, list[int]] = {}
    for j in np.flatnonzero(totals[1, numbers:] > 0) + numbers:
        by_term.setdefault(columns[j][0], []).append(int(j))
    by_term = {term: sorted(own, key=lambda j: _order(columns[j][1])) for term, own in by_term.items()}
    first = {term: next((j for j in own if not thin[j]), own[0]) for term, own in by_term.items()}
    dummies = [j for own in by_term.values() for j in own]
    terms = {term for term, _ in columns}
    against = {j: _reference(*columns[j], columns[first[columns[j][0]]][1], terms) for j in dummies}
    own = [j for j in dummies if against[j][1]]
    references = [*sorted(own, key=lambda j: columns[j][0].count(":")), *first.values()]
    present = [*range(numbers), *dummies]

    scale = np.sqrt(np.where(totals[1] > 0, totals[1], 1))
    directions = null_space * (scale * np.isin(np.arange(len(scale)), present))[:, None]
    dropped, used = _pivots(directions, [*references, *sorted(present, key=lambda j: (j < numbers or thin[j], -j))])
    shift = null_space[:, used] @ np.linalg.inv(null_space[np.ix_(dropped, used)])
    estimates, root = estimates - shift @ estimates[dropped], root - shift @ root[dropped]
    estimates[dropped], root[dropped] = np.nan, np.nan

    omitted = set(dropped) & set(references)
    shown = [j for j in present if j not in omitted]
    return Coefficients(
        [columns[j][0] for j in shown],
        [columns[j][1] for j in shown],
        [against[j][0] if j >= numbers and first[columns[j][0]] in omitted else "" for j in shown],
        estimates[shown],
        np.sqrt(np.einsum("ij,ij->i", root, root))[shown],
        thin[shown],
    )


def root_of(covariance: np.ndarray) -> np.ndarray:
    """With exact zeros for the parameters that were held."""
    return matrix_root(covariance) * (np.diag(covariance) > 0)[:, None]


def shifts_of(names: Names, categories: Iterable[int]) -> np.ndarray:
    """The null space where priors, and not the sales, settle the mean of each of these categories' effects."""
    sizes = [len(names.numbers), *(len(levels) for _, levels in names.categories)]
    return 1.0 * (np.repeat(np.arange(len(sizes)) - 1, sizes)[:, None] == np.array(list(categories), int))


def _support(totals: np.ndarray, sales: int, numbers: int) -> np.ndarray:
    """The sales behind each column, or fewer. A number rests on all, unless it is 0 or 1 and hardly ever changes."""
    sums, squares = totals
    support = np.nan_to_num(ratio(sums**2, squares))
    is_flag = np.isclose(np.abs(sums), squares)
    support[:numbers] = np.where(is_flag, np.minimum(squares, sales - squares), sales)[:numbers]
    return support


def _pivots(directions: np.ndarray, preferred: Iterable[int]) -> tuple[list[int], list[int]]:
    """Gaussian elimination: the first rows that can be made zero together, and the directions that do it."""
    sizes = np.abs(directions).max(axis=0, initial=0)
    left = np.flatnonzero(sizes > 0).tolist()
    directions, rows, used = directions[:, left] / sizes[left], [], []
    for row in preferred:
        if not left:
            break
        if abs(directions[row, pivot := int(np.abs(directions[row]).argmax())]) > _ZERO:
            directions = directions - np.outer(directions[:, pivot] / directions[row, pivot], directions[row])
            directions = np.delete(directions, pivot, 1)
            rows.append(row)
            used.append(left.pop(pivot))
    return rows, used


def _reference(term: str, level: str, first: str, terms: set[str]) -> tuple[str, bool]:
    """What a level is measured against, and whether it is a reference itself.

    In an interaction, a factor has a reference if the formula has the others without it.
    """
    factors, labels, firsts = _parts(term), _parts(level), _parts(first)
    if len(factors) == 1 or not len(factors) == len(labels) == len(firsts):
        return first, level == first
    has_one = [":".join(factors[:i] + factors[i + 1 :]) in terms for i in range(len(factors))]
    parts = list(zip(labels, firsts, has_one, strict=True))
    if not any(has_one):
        return first, level == first
    return ":".join(b if has else a for a, b, has in parts), any(has and a == b for a, b, has in parts)


@lru_cache(maxsize=2**14)
def _order(level: str) -> tuple[float, object]:
    """Numbers and the bands of `cut` by their size, and then words."""
    number = re.match(r"\[?(-inf|-?\d+(?:\.\d+)?)", level)
    return float(number[1]) if number else np.inf, natural_order(level)


def _parts(text: str) -> list[str]:
    return text.split(":")


def _numbered(terms: Sequence[str]) -> list[str]:
    sizes, seen, found = Counter(terms), Counter[str](), []
    for term in terms:
        seen[term] += 1
        found.append(f"{term} {seen[term]}" if sizes[term] > 1 else term)
    return found


@lru_cache(maxsize=2**14)
def _plain(level: str) -> str:
    """A number that serves as a category is named without decimals."""
    return ":".join(part.removesuffix(".0") for part in _parts(level))
