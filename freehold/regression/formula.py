"""Model formulas such as `log(floor_area) + grade + C(region)`."""

import warnings
from copy import copy
from functools import lru_cache
from itertools import pairwise
from math import comb, prod
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import AfterValidator

from freehold import limits
from freehold.errors import FreeholdError
from freehold.regression.design import Design, Dummies
from freehold.sales import syntax
from freehold.sales.expressions import Expression

# What the parser lets through on some malformed text.
_PARSER_FAULTS = (ValueError, TypeError, AttributeError, LookupError, StopIteration)


class Formula:
    """The right-hand side of a model. The intercept is the estimator's business, not the formula's."""

    def __init__(self, text: str) -> None:
        from formulaic import SimpleFormula
        from formulaic.errors import FormulaicError
        from formulaic.parser import DefaultFormulaParser

        self.text = text
        response, _, right = text.rpartition("~")
        if response.replace(" ", "").removeprefix("np.") not in ("", "log(price)"):
            raise FreeholdError("the left side of a formula is always log(price). Give only the right side.")
        syntax.check_length(text)
        right = syntax.with_plain_backslashes(right)
        parser = DefaultFormulaParser(include_intercept=False, feature_flags=set())
        try:
            with warnings.catch_warnings(action="ignore"):
                _refuse_bare_power(right)
                _count_terms(parser.get_ast(right))
                terms = SimpleFormula.from_spec(right, parser=parser)
        except FreeholdError:
            raise
        except (RecursionError, MemoryError):
            raise syntax.too_deep(text) from None
        except (FormulaicError, SyntaxError, NotImplementedError, *_PARSER_FAULTS) as error:
            problem = (str(error) or "it is incomplete").splitlines()[0].rstrip(".")
            raise FreeholdError(f"'{syntax.short(text)}' is not a valid formula ({problem}). Correct it.") from None
        self.terms: dict[str, list[Expression]] = {}
        for term in terms:
            factors = [
                Expression(factor.expr, is_name=factor.eval_method.value == "lookup")
                for factor in term.factors
                if factor.eval_method.value != "literal"
            ]
            if factors:
                self.terms[":".join(factor.text for factor in factors)] = factors
        self._factors = {factor.text: factor for factors in self.terms.values() for factor in factors}
        self.columns = {column for factor in self._factors.values() for column in factor.columns}
        self.labels = {column for factor in self._factors.values() for column in factor.labels}
        uses = [use for factor in self._factors.values() for use in factor.uses.items()]
        self.numbers = {column for column, kinds in uses if "number" in kinds}
        self.row_by_row = all(factor.row_by_row for factor in self._factors.values())
        for column in self.columns & {"price", "date"}:
            raise FreeholdError(f"a formula describes the property, so it cannot use {column}. Remove it.")

    def with_terms(self, terms: dict[str, list[Expression]]) -> "Formula":
        """One that makes its design from these terms instead."""
        other = copy(self)
        other.terms, other._factors = terms, {factor.text: factor for factors in terms.values() for factor in factors}
        return other

    def undefined(self, sales: pd.DataFrame) -> dict[str, np.ndarray]:
        """For each factor, the sales that it has no value for: a blank, or the log of zero."""
        return {text: _undefined(factor.evaluate(sales)) for text, factor in self._factors.items()}

    def design(self, sales: pd.DataFrame) -> Design:
        values = {text: factor.evaluate(sales) for text, factor in self._factors.items()}
        for text, value in values.items():
            if _undefined(value).any():
                raise FreeholdError(f"{text} has no value for some sales. Set those aside first.")
        self._check_width(values)
        numbers: list[tuple[str, np.ndarray]] = []
        dummies = []
        for term, factors in self.terms.items():
            parts = [values[factor.text] for factor in factors]
            categories = [part for part in parts if isinstance(part, pd.Categorical)]
            columns = _products([part for part in parts if not isinstance(part, pd.Categorical)])
            if categories:
                codes, levels = _crossed(categories, term)
                dummies += [Dummies(term, codes, levels, column) for column in columns] or [
                    Dummies(term, codes, levels)
                ]
            else:
                numbers += [(term, column) for column in columns]
        values.clear()
        names, matrix = [term for term, _ in numbers], np.empty((len(sales), len(numbers)), order="F")
        for j in range(len(names)):
            # Each column is let go once it is copied, which matters for national data.
            matrix[:, j] = numbers.pop(0)[1]
        _check_columns(len(names) + sum(len(block.levels) for block in dummies), limits.FORMULA_COLUMNS)
        return Design(matrix, names, dummies)

    def _check_width(self, values: dict[str, np.ndarray | pd.Categorical]) -> None:
        """Before the products are made, since each is held for every sale."""
        widths = {text: prod(value.shape[1:]) for text, value in values.items()}
        products = (prod(widths[factor.text] for factor in factors) for factors in self.terms.values())
        _check_columns(sum(products), limits.NUMBER_COLUMNS)


@lru_cache(maxsize=64)
def parse_formula(text: str) -> Formula:
    return Formula(text)


FormulaText = Annotated[str, AfterValidator(lambda text: parse_formula(text).text)]


def _count_terms(node: Any) -> int:
    """At most how many terms a part of a formula expands to. Each `*` can double them."""
    if not hasattr(node, "operator"):
        return 1
    sizes, sign = [_count_terms(part) for part in node.args], node.operator.symbol
    if sign in ("**", "^"):
        power = int(text) if (text := getattr(node.args[1], "token", "")).isdecimal() else 1
        # The parser goes through all the products before it drops the repeats.
        slow = power > limits.DEGREE or sizes[0] ** power > 100 * limits.FORMULA_TERMS
        size = limits.FORMULA_TERMS + 1 if slow else sum(comb(sizes[0], k + 1) for k in range(power))
    else:
        size = {"*": sum(sizes) + prod(sizes), ":": prod(sizes)}.get(sign, sum(sizes))
    if size > limits.FORMULA_TERMS:
        raise FreeholdError(
            f"its interactions come to more than the limit of {limits.FORMULA_TERMS:,} terms. "
            "Name those that you need, as in a:b."
        )
    return size


def _check_columns(count: int, most: int) -> None:
    if count > most:
        raise FreeholdError(
            f"the formula comes to {count:,} columns, and the limit is {most:,}. Use fewer interactions or categories."
        )


def _refuse_bare_power(text: str) -> None:
    """In formula notation age**2 means age crossed with itself, which is just age: never what was meant."""
    from formulaic.parser.algos.tokenize import tokenize

    for before, token in pairwise(tokenize(text)):
        if token.token in ("^", "**") and before.token != ")":
            raise FreeholdError(f"a power needs I() round it in a formula, as in I({before.token}**2).")


def _undefined(value: np.ndarray | pd.Categorical) -> np.ndarray:
    if isinstance(value, pd.Categorical):
        return value.isna()
    return ~np.isfinite(value) if value.ndim == 1 else ~np.isfinite(value).all(axis=1)


def _products(parts: list[np.ndarray]) -> list[np.ndarray]:
    columns: list[np.ndarray] = []
    for part in parts:
        new = [part] if part.ndim == 1 else list(part.T)
        columns = [a * b for a in columns for b in new] if columns else new
    return columns


def check_levels(term: str, count: int) -> None:
    if count > limits.CATEGORY_LEVELS:
        raise FreeholdError(
            f"{term} has {count:,} categories, and the limit is {limits.CATEGORY_LEVELS:,}. "
            "Use a coarser grouping, or enter it as a number."
        )


def _crossed(categories: list[pd.Categorical], term: str) -> tuple[np.ndarray, list[str]]:
    codes, levels = categories[0].codes.astype(np.intp), [str(name) for name in categories[0].categories]
    for other in categories[1:]:
        size = len(other.categories)
        codes, pairs = pd.factorize(codes * size + other.codes, sort=True)
        levels = [f"{levels[pair // size]}:{other.categories[pair % size]}" for pair in pairs]
    used = np.bincount(codes, minlength=len(levels)) > 0
    check_levels(term, int(used.sum()))
    if used.all():
        return codes, levels
    return (np.cumsum(used) - 1)[codes], [level for level, keep in zip(levels, used, strict=True) if keep]
