"""The language of a formula's terms and of derived columns. It is interpreted, never run as Python."""

import ast
import operator
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from freehold.errors import FreeholdError, concerning, suggestion
from freehold.messages import DECLARE_NUMBER, Message
from freehold.sales import syntax
from freehold.sales.age import for_comparing
from freehold.sales.functions import FUNCTIONS
from freehold.sales.selection import is_category, matches, require_columns
from freehold.sales.values import (
    DETECTED,
    Kind,
    Value,
    as_category,
    as_cells,
    as_date,
    as_number,
    blanks,
    each_label,
    is_text,
)
from freehold.sources.raw import FileFormat
from freehold.sources.text import category_key, distinct

Lookup = Callable[[str, Kind, bool], Value]
"""A column by name, for a use of some kind, and whether it is wanted in whole years if it is an age."""

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: lambda value: np.where(np.isnan(value), np.nan, value == 0),
}
_ORDERS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_EQUALITIES = (ast.Eq, ast.NotEq, ast.In, ast.NotIn)
_FAILURES = (TypeError, ValueError, IndexError, KeyError, OverflowError, np.linalg.LinAlgError, pa.ArrowException)


@dataclass(frozen=True)
class _Step:
    """An operation, and what it asks of each operand."""

    compute: Callable[..., Value]
    operands: list[tuple[ast.expr, Kind]]
    gives: Kind
    compares: bool = False
    as_labels: bool = False
    row_by_row: bool = True


class Expression:
    """A derived column, or one factor of a term, such as `log(floor_area)`."""

    def __init__(self, text: str, *, is_name: bool = False) -> None:
        self.text = text
        self.uses: dict[str, set[Kind]] = defaultdict(set)
        """How it uses each column."""
        self.labels: set[str] = set()
        """The columns that it treats as categories."""
        self.row_by_row = True
        self._steps: dict[ast.expr, _Step] = {}
        self._tree = ast.Name(text) if is_name else syntax.parse(text)
        self._kind(self._tree)
        self._note_uses(self._tree, "any", False)
        self.columns = set(self.uses)

    def __reduce__(self) -> tuple[Callable[[str], "Expression"], tuple[str]]:
        return partial(Expression, is_name=self.text in self.columns), (self.text,)

    def evaluate(self, sales: pd.DataFrame) -> np.ndarray | pd.Categorical:
        require_columns(sales, self.columns)
        value = self.value(partial(self._column, sales))
        if (
            not self.columns
            or not isinstance(value, np.ndarray | pd.Categorical | pa.Array)
            or len(value) != len(sales)
        ):
            raise FreeholdError(f"{self.text} does not depend on the sale. Remove it.")
        return as_category(value) if is_text(value) else value

    def value(self, lookup: Lookup, given: FileFormat = DETECTED) -> Value:
        """Text that it makes is read as a number or date under the `given` conventions."""
        try:
            with np.errstate(all="ignore"):
                return self._value(self._tree, "any", lookup, given, False)
        except FreeholdError:
            raise
        except _FAILURES as error:
            raise FreeholdError(f"{self.text} cannot be computed ({error}). Check its arguments.") from None

    def _column(self, sales: pd.DataFrame, name: str, kind: Kind, whole_years: bool) -> Value:
        column = for_comparing(sales, name) if whole_years else sales[name]
        if not is_category(column):
            return column.to_numpy(float, na_value=np.nan)
        if kind == "number":
            raise FreeholdError(
                f"{self.text} calculates with {name}, which holds text.",
                cure=Message(DECLARE_NUMBER, ", or use it as a category."),
            )
        return pd.Categorical(column)

    def _value(self, node: ast.expr, kind: Kind, lookup: Lookup, given: FileFormat, whole_years: bool) -> Value:
        if step := self._steps.get(node):
            whole_years |= step.compares
            operands = [
                self._value(own, wanted, lookup, given, whole_years) for own, wanted in self._operands(step, kind)
            ]
            with concerning(syntax.short(self.text)):
                value = step.compute(*operands)
            value = as_number(value, given) if step.gives == "number" else value
        else:
            value = lookup(node.id, kind, whole_years) if isinstance(node, ast.Name) else ast.literal_eval(node)
        if kind == "number" and (isinstance(value, str) or (step and step.gives != "any" and is_text(value))):
            raise FreeholdError(
                f"{self.text} calculates with {ast.unparse(node)}, which is text. Put number() round it."
            )
        return as_number(value, given) if kind == "number" else as_date(value, given) if kind == "date" else value

    @staticmethod
    def _operands(step: _Step, kind: Kind) -> list[tuple[ast.expr, Kind]]:
        """What is asked of `fill` or `where` is asked of the values that they choose from."""
        if step.gives == "date" == kind and len(step.operands) == 1:
            # date(column) is read under the conventions of the column's file.
            return [(step.operands[0][0], "date")]
        passes_on = step.gives == "any" and kind in ("number", "date") and not step.as_labels
        return [(node, kind if passes_on and own == "any" else own) for node, own in step.operands]

    def _note_uses(self, node: ast.expr, kind: Kind, as_label: bool) -> None:
        if isinstance(node, ast.Name):
            self.uses[node.id].add(kind)
            self.labels |= {node.id} if as_label or kind == "text" else set()
        elif step := self._steps.get(node):
            self.row_by_row &= step.row_by_row
            for own, wanted in self._operands(step, kind):
                self._note_uses(own, wanted, step.as_labels or (as_label and step.gives == "any" == wanted))

    def _kind(self, node: ast.expr) -> Kind:
        """What a node gives, as far as its text shows."""
        match node:
            case ast.Name():
                return "date" if node.id == "date" else "any"
            case ast.Constant(value=str() | int() | float() | None as value):
                return "any" if value is None else "text" if isinstance(value, str) else "number"
        if node not in self._steps:
            self._steps[node] = self._step(node)
        return self._steps[node].gives

    def _step(self, node: ast.expr) -> _Step:
        match node:
            case ast.Call() if all(keyword.arg for keyword in node.keywords):
                return self._call(node)
            case ast.BinOp(op=ast.Sub()) if "date" in (self._kind(node.left), self._kind(node.right)):
                return _Step(_days_between, self._as("date", node.left, node.right), "number")
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                return _Step(_ARITHMETIC[type(node.op)], self._as("number", node.left, node.right), "number")
            case ast.UnaryOp() if type(node.op) in _ARITHMETIC:
                return _Step(_ARITHMETIC[type(node.op)], self._as("number", node.operand), "number")
            case ast.BoolOp():
                return _Step(partial(_logic, isinstance(node.op, ast.Or)), self._as("number", *node.values), "number")
            case ast.Compare(ops=[op], comparators=[other]) if type(op) in (*_ORDERS, *_EQUALITIES):
                return self._comparison(node.left, op, other)
            case ast.List() | ast.Tuple():
                return _Step(lambda *items: list(items), self._as("any", *node.elts), "text")
            case ast.Dict() if all(node.keys):
                parts = [part for pair in zip(node.keys, node.values, strict=True) for part in pair if part]
                return _Step(lambda *own: dict(zip(own[::2], own[1::2], strict=True)), self._as("any", *parts), "text")
        hint = " Write a power as **." if "^" in self.text else ""
        raise FreeholdError(f"'{self.text}' may hold only arithmetic, comparisons and functions.{hint}")

    def _as(self, kind: Kind, *nodes: ast.expr) -> list[tuple[ast.expr, Kind]]:
        for node in nodes:
            self._kind(node)
        return [(node, kind) for node in nodes]

    def _comparison(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> _Step:
        kinds = {self._kind(left), self._kind(right)}
        if type(op) in _ORDERS:
            dated = "date" in kinds or any(isinstance(getattr(side, "value", 0), str) for side in (left, right))
            operands = self._as("date" if dated else "number", left, right)
            return _Step(partial(_ordered, _ORDERS[type(op)]), operands, "number", compares=True)
        listed = right.elts if isinstance(right, ast.List | ast.Tuple) else [right]
        if isinstance(op, ast.In | ast.NotIn) == (listed == [right]):
            raise FreeholdError(f"in '{self.text}', compare with one value by ==, and with a list by `in`.")
        as_labels = any(self._kind(item) == "text" for item in listed)
        operands = self._as("date" if "date" in kinds else "any", left, *listed)
        return _Step(partial(_among, isinstance(op, ast.Eq | ast.In)), operands, "number", True, as_labels)

    def _call(self, node: ast.Call) -> _Step:
        name = ast.unparse(node.func).removeprefix("np.")
        if name not in FUNCTIONS:
            raise FreeholdError(f"{name}() is not a formula function. {suggestion(name, FUNCTIONS)}")
        function, keywords = FUNCTIONS[name], [str(keyword.arg) for keyword in node.keywords]
        nodes, positional = [*node.args, *(keyword.value for keyword in node.keywords)], len(node.args)
        takes = [function.takes[min(i, len(function.takes) - 1)] for i in range(len(nodes))]
        kinds = [self._kind(own) for own in nodes]

        def compute(*values: Value) -> Value:
            return function.compute(*values[:positional], **dict(zip(keywords, values[positional:], strict=True)))

        gives, choices = function.gives, {kind for kind, own in zip(kinds, takes, strict=True) if own == "any"}
        if name in ("fill", "where") and choices & {"text", "number"}:
            gives = "text" if "text" in choices else "number"
            takes = [gives if own == "any" else own for own in takes]
        operands, as_labels = list(zip(nodes, takes, strict=True)), name in ("C", "midpoint", "recode")
        return _Step(compute, operands, gives, name == "C", as_labels, function.row_by_row)


@lru_cache(maxsize=512)
def parse_expression(text: str) -> Expression:
    return Expression(text)


def _days_between(later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    return (later - earlier) / np.timedelta64(1, "D")


def _logic(either: bool, *conditions: Value) -> Value:
    """A blank leaves the answer open only if the other conditions do not settle it."""
    settled = reduce(np.logical_or, (~np.isnan(own) & ((own != 0) == either) for own in conditions))
    return np.where(settled, either, np.where(reduce(np.logical_or, map(np.isnan, conditions)), np.nan, not either))


def _ordered(holds: Callable[..., Any], left: Value, right: Value) -> Value:
    return np.where(np.isnan(left) | np.isnan(right), np.nan, holds(left, right))


def _among(wanted: bool, value: Value, *options: Value) -> Value:
    same = reduce(np.logical_or, (_equal(value, option) for option in options), np.False_)
    unknown = reduce(np.logical_or, map(blanks, options), np.False_) & ~same
    return np.where(blanks(value) | unknown, np.nan, same == wanted)


def _equal(left: Value, right: Value) -> Value:
    """Labels are compared whatever their case, padding or leading zeros."""
    if left is None or right is None:
        raise TypeError("ask for a blank with blank()")
    if not (is_text(left) or is_text(right)):
        return left == right
    if np.isscalar(left) and not np.isscalar(right):
        left, right = right, left
    if np.isscalar(right):
        rows, labels = distinct(as_cells(left))
        text = labels.to_pandas()
        as_much = not is_text(right) and pd.to_numeric(text, errors="coerce").to_numpy(float) == right
        return (matches(text, [right]) | as_much)[rows]
    return np.equal(*(each_label(side, _keys).to_numpy(zero_copy_only=False) for side in (left, right)))


def _keys(labels: pa.Array) -> pa.Array:
    return pa.array([category_key(label) for label in labels.to_pylist()], pa.large_string())
