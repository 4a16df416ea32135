"""The market's shadow prices, read from the filter's common states. Regions' own slopes lie about them."""

from collections.abc import Iterator

import numpy as np

from freehold.hierarchical.filtering import State
from freehold.hierarchical.layout import TREND, padded
from freehold.hierarchical.periods import Sales
from freehold.hierarchical.terms import Terms
from freehold.regression.coefficients import Coefficients, Names, against_references, shifts_of


def tallied(before: np.ndarray, sales: Sales, terms: Terms, labels: int) -> np.ndarray:
    """The sums and squares so far of the numbers, in their own units, and then the sales so far of each label."""
    numbers = sales.numbers @ np.linalg.inv(terms.whitening) + terms.origin
    counts = np.bincount(sales.labels.ravel(), minlength=labels)
    now = np.array([np.append(numbers.sum(axis=0), counts), np.append((numbers**2).sum(axis=0), counts)])
    return padded(before, now.shape) + now


def shadow_prices(
    state: State, terms: Terms, names: Names, is_plain: list[bool], totals: np.ndarray, sales: int
) -> Coefficients:
    """`names` need no levels. A category that `is_plain` has premiums, and any other has slopes."""
    layout, belief = state.layout, state.belief
    common = np.column_stack([belief.mean[: layout.common, 0], belief.covariance.factor[: layout.common]])
    numbers, premiums = layout.starts("number"), layout.starts("moving", "fixed")
    of_labels = common[premiums]
    of_labels[layout.is_moving] += common[premiums[layout.is_moving] + TREND]
    labels = [label.split(" ", 1) for label in layout.labels]
    order = np.argsort([int(term) for term, _ in labels], kind="stable").astype(np.intp)
    levels = [[level for term, level in labels if int(term) == i] for i in range(len(names.categories))]
    names = Names(names.numbers, [(term, own) for (term, _), own in zip(names.categories, levels, strict=True)])
    effects = np.vstack([terms.whitening @ (common[numbers] + common[numbers + TREND]), of_labels[order]])
    totals = totals[:, np.append(np.arange(len(numbers)), len(numbers) + order)]
    shifts = np.hstack([shifts_of(names, np.flatnonzero(is_plain)), *_slopes_beside_numbers(names, is_plain)])
    return against_references(names, effects[:, 0], effects[:, 1:], shifts, totals, sales)


def _slopes_beside_numbers(names: Names, is_plain: list[bool]) -> Iterator[np.ndarray]:
    """With a slope for each level as well as the number itself, only their sums are determined."""
    for position, (term, levels) in enumerate(names.categories):
        for j, number in enumerate(names.numbers):
            others = set(term.split(":")) - set(number.split(":"))
            if (
                levels
                and not is_plain[position]
                and len(others) == term.count(":") - number.count(":") == levels[0].count(":") + 1
            ):
                direction = shifts_of(names, [position])
                direction[j] = -1
                yield direction
