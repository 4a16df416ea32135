"""A formula's terms as the model takes them: numbers, categories, and the places that get random effects."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from freehold.regression.design import Design
from freehold.regression.formula import Formula
from freehold.regression.solver import invert
from freehold.sales.expressions import Expression
from freehold.sales.selection import label_hashes, regions_of

# A category with more levels has fixed premiums. Without regions to compare it with, it is taken for a place.
MOST_MOVING_LEVELS = 40
_ALWAYS_A_PLACE = 300
_NESTED = 0.8
_SPANS_BEYOND = 2
_THE_REGION = ("region", "C(region)", "or_unknown(region)", "or_unknown(C(region))")


@dataclass(frozen=True)
class Terms:
    """What the start-up settles. Numbers are made uncorrelated, with a mean of 0 and a variance of 1."""

    places: list[str]
    usual: np.ndarray
    """The lowest and highest of each number, but for a few sales."""
    origin: np.ndarray
    whitening: np.ndarray
    moving: list[bool]
    """For each category, whether its premiums move."""
    regional: list[bool]
    """For each number, whether regions have their own slopes. An age has none: within a region it stands for where
    each vintage was built, and as homes grow older that would pass for a change of price."""
    log_price: float

    @classmethod
    def of(cls, places: list[str], formula: Formula, design: Design, log_price: np.ndarray) -> "Terms":
        is_age = np.array(
            [any("age" in own.columns for own in formula.terms[term]) for term in design.number_terms], bool
        )
        # Ages come last, so that no other number has a part of them.
        order, whitening = np.argsort(is_age, kind="stable"), np.eye(len(is_age))
        few = min(max(len(design) // 500, 2), (len(design) - 1) // 2)
        usual = np.sort(design.numbers, axis=0)[[few, -1 - few]]
        design = replace(design, numbers=within_reason(design.numbers, usual))
        centred = design.centred().numbers[:, order]
        inverse = invert(centred.T @ centred / len(centred))
        # A number that has not varied yet keeps its unit, and may vary later.
        whitening[:, np.delete(np.arange(len(order)), inverse.redundant)] = inverse.root
        moving = [b.values is None and len(b.levels) <= MOST_MOVING_LEVELS for b in design.compact().dummies]
        origin, regional = design.numbers.mean(axis=0), (~is_age[order]).tolist()
        return cls(places, usual, origin, whitening[np.argsort(order)], moving, regional, float(np.median(log_price)))


def within_reason(numbers: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Numbers that lie far beyond the `usual` ones, and beyond most of these, at that limit.

    One mistyped attribute would otherwise set its coefficient, and with it the value of every home.
    """
    low, high = usual
    if len(numbers) > 1:
        few = -(-len(numbers) // 10)
        own = np.partition(numbers, [few, -1 - few], axis=0)
        low, high = np.minimum(low, own[few]), np.maximum(high, own[-1 - few])
    margin = np.where(usual[1] > usual[0], _SPANS_BEYOND * (high - low), np.inf)
    return numbers.clip(low - margin, high + margin)


def without_the_model(formula: Formula, sales: pd.DataFrame, segments: Collection[str]) -> Formula:
    """Less what the model has of itself: each region's level and slopes, and each segment's level."""
    own = {*_THE_REGION, *(form.format(name) for name in segments for form in ("C({})", "C(`{}`)"))}
    own |= {name for name in segments if not pd.api.types.is_numeric_dtype(sales[name])}
    terms = {}
    for factors in formula.terms.values():
        others = [factor for factor in factors if factor.text not in _THE_REGION]
        factors = factors if any(_labels(factor, sales[:1]) is not None for factor in others) else others
        if factors and not (len(factors) == 1 and factors[0].text in own):
            terms[":".join(factor.text for factor in factors)] = factors
    return formula.with_terms(terms)


def places_among(formula: Formula, sales: pd.DataFrame, named: Collection[str] | None) -> list[str]:
    """The terms that are the `named` columns, or else those whose labels are many or lie within regions."""
    places, region = [], regions_of(sales).codes.astype(np.intp) + 1
    for term, factors in formula.terms.items():
        columns = {column for factor in factors for column in factor.columns}
        if any(_labels(factor, sales[:1]) is None for factor in factors):
            continue
        if named is not None:
            places += [term] if columns - {"region"} <= set(named) else []
        elif _is_a_place(pd.factorize(label_hashes([factor.evaluate(sales) for factor in factors]))[0], region):
            places.append(term)
    return places


def _labels(factor: Expression, sales: pd.DataFrame) -> pd.Categorical | None:
    # A term that is fitted to all sales gives numbers, and may not be computable from one row.
    value = factor.evaluate(sales) if factor.row_by_row else None
    return value if isinstance(value, pd.Categorical) else None


def _is_a_place(level: np.ndarray, region: np.ndarray) -> bool:
    levels, sizes = level.max() + 1, np.bincount(region)
    if levels > _ALWAYS_A_PLACE or sizes.max() > 0.9 * len(region):
        return bool(levels > MOST_MOVING_LEVELS)
    counts = np.bincount(level * len(sizes) + region, minlength=levels * len(sizes)).reshape(levels, -1)
    # The chance that two sales with one label share a region, against that of any two.
    pairs = (counts.sum(axis=1) * (counts.sum(axis=1) - 1)).sum()
    together, by_chance = (counts * (counts - 1)).sum() / max(pairs, 1), (sizes**2).sum() / len(region) ** 2
    return bool(levels > np.count_nonzero(sizes) and together - by_chance > _NESTED * (1 - by_chance))
