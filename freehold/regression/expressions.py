"""The arithmetic allowed inside a formula's terms. It is interpreted, never run as Python."""

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from freehold.errors import FreeholdError, suggestion
from freehold.sales.age import for_comparing
from freehold.sales.selection import is_category, matches, require_columns

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.FloorDiv: operator.floordiv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_ELEMENTWISE = ("log", "log10", "log2", "log1p", "exp", "sqrt", "abs", "floor", "minimum", "maximum", "clip")
_BASES = ("poly", "bs", "cr", "center", "scale")
FUNCTIONS = ("C", "I", "cut", "midpoint", *_ELEMENTWISE, *_BASES)


class Expression:
    """One factor of a term, such as `log(floor_area)`. Its value is numbers or a Categorical."""

    def __init__(self, text: str, *, is_name: bool = False) -> None:
        self.text = text
        self.columns: set[str] = set()
        self.labels: set[str] = set()
        """The columns that it treats as categories."""
        self.row_by_row = True
        """False if a sale's value depends on the other sales, as a spline's does through its knots."""
        self._quoted = dict(enumerate(re.findall("`([^`]*)`", text)))
        count = iter(self._quoted)
        plain = re.sub("`[^`]*`", lambda _: f"_quoted_{next(count)}", text)
        try:
            self._tree = ast.Name(text) if is_name else ast.parse(plain, mode="eval").body
        except SyntaxError:
            raise FreeholdError(f"'{text}' is not valid arithmetic. Check its brackets and names.") from None
        self._inspect(self._tree)

    def evaluate(self, sales: pd.DataFrame) -> np.ndarray | pd.Categorical:
        require_columns(sales, self.columns)
        try:
            with np.errstate(all="ignore"):
                value = self._value(self._tree, sales)
        except FreeholdError:
            raise
        except (TypeError, ValueError, IndexError, np.linalg.LinAlgError) as error:
            raise FreeholdError(f"{self.text} cannot be computed ({error}). Check its arguments.") from None
        if not isinstance(value, pd.Categorical | np.ndarray) or len(value) != len(sales):
            raise FreeholdError(f"{self.text} does not depend on the sale. Remove it.")
        return value

    def _column(self, node: ast.Name) -> str:
        return self._quoted[int(node.id[8:])] if node.id.startswith("_quoted_") else node.id

    def _inspect(self, node: ast.AST, *, as_label: bool = False) -> None:
        match node:
            case ast.Name():
                self.columns.add(self._column(node))
                if as_label:
                    self.labels.add(self._column(node))
                return
            case ast.Call():
                name = _function_name(node)
                if name not in FUNCTIONS:
                    raise FreeholdError(f"{name}() is not a formula function. {suggestion(name, FUNCTIONS)}")
                self.row_by_row &= name not in _BASES
                parts, as_label = [*node.args, *(k.value for k in node.keywords)], name in ("C", "midpoint")
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                parts, as_label = [node.left, node.right], False
            case ast.UnaryOp() if type(node.op) in _ARITHMETIC:
                parts, as_label = [node.operand], False
            case ast.Compare(ops=[op], comparators=[other]) if type(op) in _COMPARISONS:
                parts, as_label = [node.left, other], isinstance(getattr(other, "value", None), str)
            case ast.List():
                parts = node.elts
            case ast.Constant():
                return
            case _:
                hint = " Write a power as **." if "^" in self.text else ""
                raise FreeholdError(f"'{self.text}' may hold only arithmetic, comparisons and functions.{hint}")
        for part in parts:
            self._inspect(part, as_label=as_label)

    def _value(self, node: ast.AST, sales: pd.DataFrame) -> Any:
        match node:
            case ast.Name():
                column = sales[self._column(node)]
                return pd.Categorical(column) if is_category(column) else column.to_numpy(float, na_value=np.nan)
            case ast.BinOp():
                return _ARITHMETIC[type(node.op)](self._number(node.left, sales), self._number(node.right, sales))
            case ast.UnaryOp():
                return _ARITHMETIC[type(node.op)](self._number(node.operand, sales))
            case ast.Compare():
                return self._compare(node, sales)
            case ast.Call():
                return self._call(node, sales)
            case ast.List():
                return [self._value(item, sales) for item in node.elts]
        return ast.literal_eval(node)

    def _number(self, node: ast.AST, sales: pd.DataFrame) -> Any:
        value = self._value(node, sales)
        if isinstance(value, pd.Categorical | str):
            raise FreeholdError(
                f"{self.text} calculates with {ast.unparse(node)}, which holds text. Use it as a category, "
                'or declare it a "number" under [sales.types].'
            )
        return np.asarray(value, float)[()]

    def _in_whole_years(self, sales: pd.DataFrame) -> pd.DataFrame:
        return sales.assign(age=for_comparing(sales, "age")) if "age" in self.columns else sales

    def _compare(self, node: ast.Compare, sales: pd.DataFrame) -> np.ndarray:
        sales = self._in_whole_years(sales)
        left, op = self._value(node.left, sales), node.ops[0]
        if isinstance(left, pd.Categorical) and isinstance(op, ast.Eq | ast.NotEq):
            same = matches(pd.Series(left), [self._value(node.comparators[0], sales)])
            return np.where(left.isna(), np.nan, same == isinstance(op, ast.Eq))
        left, right = self._number(node.left, sales), self._number(node.comparators[0], sales)
        return np.where(np.isnan(left + right), np.nan, _COMPARISONS[type(op)](left, right))

    def _call(self, node: ast.Call, sales: pd.DataFrame) -> Any:
        name = _function_name(node)
        if name in ("C", "I", "midpoint"):
            # An index does not depend on which level is the reference, so C() has no use for options.
            value = self._value(node.args[0], self._in_whole_years(sales) if name == "C" else sales)
            return value if name == "I" else _as_category(value) if name == "C" else _midpoint(value)
        if name in _ELEMENTWISE:
            if len(node.args) != {"minimum": 2, "maximum": 2, "clip": 3}.get(name, 1) or node.keywords:
                raise TypeError(f"wrong number of arguments to {name}")
            return getattr(np, name)(*(self._number(argument, sales) for argument in node.args))
        values = self._number(node.args[0], sales)
        arguments = [self._value(argument, sales) for argument in node.args[1:]]
        options = {str(keyword.arg): self._value(keyword.value, sales) for keyword in node.keywords}
        if name == "cut":
            return pd.cut(values, [-np.inf, *arguments[0], np.inf], right=False).rename_categories(str)
        return _basis(name, values, arguments, options)


def _function_name(node: ast.Call) -> str:
    return ast.unparse(node.func).removeprefix("np.")


def _as_category(value: Any) -> pd.Categorical:
    if isinstance(value, pd.Categorical):
        return value
    return pd.Categorical(np.where(np.isfinite(value), value, np.nan))


def _midpoint(value: Any) -> np.ndarray:
    """The mean of the numbers in each label, so that '04 TO 06' is 5."""
    if not isinstance(value, pd.Categorical):
        return value
    numbers = [[float(n) for n in re.findall(r"\d+(?:\.\d+)?", str(label))] for label in value.categories]
    return np.array([*(np.mean(found) if found else np.nan for found in numbers), np.nan])[value.codes]


def _basis(name: str, values: np.ndarray, arguments: list[Any], options: dict[str, Any]) -> np.ndarray:
    from formulaic.transforms import TRANSFORMS

    known = np.isfinite(values)
    result = TRANSFORMS[name](values[known], *arguments, **options)
    columns = np.column_stack(list(result.values()) if isinstance(result, dict) else [np.asarray(result)])
    basis = np.full((len(values), columns.shape[1]), np.nan)
    basis[known] = columns
    return basis
