"""The functions of formulas and derived columns."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from freehold import limits
from freehold.errors import FreeholdError, listing
from freehold.sales.values import (
    TEXT,
    Kind,
    Value,
    alike_in_length,
    as_category,
    as_cells,
    as_number,
    blanks,
    choose,
    each_label,
    is_text,
)
from freehold.sources.text import category_key, distinct
from freehold.sources.units import SQUARE_METRES, area_unit

UNKNOWN = "unknown"
_OPENS_A_GROUP = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|(\((?!\?))")


@dataclass(frozen=True)
class Function:
    compute: Callable[..., Value]
    takes: tuple[Kind, ...]
    """The kinds of its arguments. The last stands for any further ones."""
    gives: Kind
    """Of one that gives 'any', the kind is that of the arguments that it takes as 'any'."""
    row_by_row: bool = True
    """False if a sale's value depends on the other sales, as a spline's does through its knots."""


def _extract(text: Value, pattern: str) -> pa.Array:
    numbers = count()
    named = _OPENS_A_GROUP.sub(lambda own: f"(?P<g{next(numbers)}>" if own[1] else own[0], pattern)
    named = named if "(?P<" in named else f"(?P<whole>{named})"
    return each_label(text, lambda labels: _blank_if_empty(pc.extract_regex(labels, named).flatten()[0]))


def _contains(text: Value, pattern: str) -> np.ndarray:
    found = each_label(text, lambda labels: pc.match_substring_regex(labels, _written(pattern)))
    return found.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _prefix(text: Value, length: float) -> pa.Array:
    return pc.utf8_slice_codeunits(as_cells(text), 0, _whole(length, limits.DERIVED_CHARACTERS))


def _suffix(text: Value, length: float) -> pa.Array:
    return pc.utf8_slice_codeunits(as_cells(text), -_whole(length, limits.DERIVED_CHARACTERS))


def _join(first: Value, *others: Value, sep: str = "") -> pa.Array:
    """A blank part counts as empty, as the flat number of a house does. Without any part the result is blank."""
    parts = [first, *others]
    cells = alike_in_length(*map(as_cells, parts))
    _check_length(sum(_longest(own) + len(_written(sep)) for own in cells))
    joined = pc.binary_join_element_wise(*cells, pa.scalar(sep, TEXT), null_handling="replace")
    varying = [own.is_null() for own, part in zip(cells, parts, strict=True) if not isinstance(part, str)]
    return pc.if_else(reduce(pc.and_, varying), None, joined) if varying else joined


def _replace(text: Value, old: str, new: str) -> pa.Array:
    def replaced(labels: pa.Array) -> pa.Array:
        most = pc.max(pc.count_substring(labels, old)).as_py() or 0
        if most and len(new) > len(old):
            _check_length(_longest(labels) + most * (len(new) - len(old)))
        return _blank_if_empty(pc.replace_substring(labels, old, _written(new)))

    if not _written(old):
        raise ValueError("there is nothing to replace")
    return each_label(text, replaced)


def _recode(value: Value, codes: dict[Any, Any], *other: Value) -> Value:
    """A label that is not listed stays as it is, unless `other` says what it becomes."""
    if not isinstance(codes, dict) or len(other) > 1 or not all(np.ndim(new) == 0 for new in codes.values()):
        raise TypeError("write it as recode(column, {'old': 'new'})")
    rows, labels = distinct(as_cells(value))
    places = {category_key(old): place for place, old in enumerate(codes)}
    found = np.array([-1 if old is None else places.get(category_key(old), -1) for old in labels.to_pylist()], int)
    rest = choose(blanks(value), None, other[0]) if other else value
    if any(map(is_text, codes.values())) or (is_text(rest) and (other or not any(map(np.isscalar, codes.values())))):
        new = pa.concat_arrays([*map(as_cells, codes.values()), pa.nulls(1, TEXT)]).take(found[rows] % (len(codes) + 1))
        return choose(found[rows] >= 0, new, rest)
    return choose(found[rows] >= 0, np.array([*codes.values(), None], float)[found[rows]], as_number(rest))


def _fill(value: Value, other: Value, *further: Value) -> Value:
    return reduce(lambda filled, rest: choose(blanks(filled), rest, filled), [other, *further], value)


def _or_unknown(value: Value) -> Value:
    """A further category, or the numbers with zeros for blanks and a column that marks those."""
    if is_text(value):
        labels = as_category(value).rename_categories(str)
        return (labels if UNKNOWN in labels.categories else labels.add_categories(UNKNOWN)).fillna(UNKNOWN)
    columns = np.column_stack([value])
    unknown = ~np.isfinite(columns).all(axis=1, keepdims=True)
    return np.hstack([np.where(unknown, 0, columns), unknown])


def _convert(area: Value, unit: Value, to: str = "m2") -> Value:
    def size(name: str | None) -> float:
        if name is not None and not area_unit(name):
            raise ValueError(f"a unit is not one of {listing(SQUARE_METRES)}; recode() can rename it")
        return np.nan if name is None else SQUARE_METRES[str(area_unit(name))]

    rows, units = distinct(as_cells(unit))
    return area * np.array([size(name) for name in units.to_pylist()], float)[rows] / size(_written(to))


def _date(year: Value, month: Value = None, day: Value = None, *, quarter: Value = None) -> pa.Array:
    """As text, which keeps how precise it is. A month may be given by its name."""
    if (quarter is not None and month is not None) or (day is not None and month is None):
        raise TypeError("write it as date(year, month, day), date(year, month) or date(year, quarter=...)")
    later = [month, day] if quarter is None else [_join("Q", _extract(quarter, r"\d+"))]
    parts = alike_in_length(as_cells(year), *(as_cells(part) for part in later if part is not None))
    return pc.binary_join_element_wise(*parts, pa.scalar("-", TEXT))


def _of_date(unit: str) -> Callable[[np.ndarray], np.ndarray]:
    def part(dates: np.ndarray) -> np.ndarray:
        return getattr(pd.DatetimeIndex(dates.astype("datetime64[s]")), unit).to_numpy(float)

    return part


def _cut(values: np.ndarray, edges: list[float]) -> pd.Categorical:
    return pd.cut(values, [-np.inf, *edges, np.inf], right=False).rename_categories(str)


def _midpoint(value: Value) -> Value:
    """The mean of the numbers in each label, so that '04 TO 06' is 5."""
    if not is_text(value):
        return value
    rows, labels = distinct(as_cells(value))
    numbers = [[float(n) for n in re.findall(r"\d+(?:\.\d+)?", label or "")] for label in labels.to_pylist()]
    return np.array([np.mean(found) if found else np.nan for found in numbers], float)[rows]


def _basis(name: str, *positional: str) -> Function:
    def compute(values: np.ndarray, *arguments: Any, **options: Any) -> np.ndarray:
        from formulaic.transforms import TRANSFORMS

        given = dict(zip(positional, arguments, strict=False)) | options
        for option, most in {"degree": limits.DEGREE, "df": limits.KNOTS, "knots": limits.KNOTS}.items():
            size = given.get(option) or 0
            if (len(size) if isinstance(size, list) else size) > most:
                raise FreeholdError(f"the limit on `{option}` is {most}. Ask for fewer.")
        known = np.isfinite(values)
        result = TRANSFORMS[name](values[known], *arguments, **options)
        columns = np.column_stack(list(result.values()) if isinstance(result, dict) else [np.asarray(result)])
        basis = np.full((len(values), columns.shape[1]), np.nan)
        basis[known] = columns
        return basis

    return Function(compute, ("number", "any"), "number", row_by_row=False)


def _elementwise(name: str, arguments: int = 1) -> Function:
    def compute(*values: Value) -> Value:
        if len(values) != arguments:
            raise TypeError(f"wrong number of arguments to {name}")
        return getattr(np, name)(*values)

    return Function(compute, ("number",), "number")


def _written(text: Value) -> str:
    if not isinstance(text, str):
        raise TypeError("a pattern, separator or unit goes between quotes")
    return text


def _whole(number: float, most: int) -> int:
    if np.ndim(number) or not 1 <= number <= most or number % 1:
        raise ValueError(f"a length is a whole number from 1 to {most:,}")
    return int(number)


def _blank_if_empty(text: pa.Array) -> pa.Array:
    return pc.if_else(pc.equal(text, ""), None, text)


def _longest(text: pa.Array) -> int:
    return pc.max(pc.utf8_length(text)).as_py() or 0


def _check_length(length: int) -> None:
    if length > limits.DERIVED_CHARACTERS:
        raise FreeholdError(f"its text may grow beyond the limit of {limits.DERIVED_CHARACTERS:,} characters.")


FUNCTIONS = {
    # An index does not depend on which level is the reference, so C() has no use for options.
    "C": Function(lambda value, *_, **__: as_category(value), ("any",), "text"),
    "I": Function(lambda value: value, ("any",), "any"),
    "cut": Function(_cut, ("number", "any"), "text"),
    "midpoint": Function(_midpoint, ("any",), "number"),
    **{name: _elementwise(name) for name in ("log", "log10", "log2", "log1p", "exp", "sqrt", "abs", "floor", "round")},
    "minimum": _elementwise("minimum", 2),
    "maximum": _elementwise("maximum", 2),
    "clip": _elementwise("clip", 3),
    "poly": _basis("poly", "degree"),
    "bs": _basis("bs", "df", "knots", "degree"),
    "cr": _basis("cr", "df", "knots"),
    "center": _basis("center"),
    "scale": _basis("scale"),
    "extract": Function(_extract, ("text",), "text"),
    "contains": Function(_contains, ("text",), "number"),
    "prefix": Function(_prefix, ("text", "number"), "text"),
    "suffix": Function(_suffix, ("text", "number"), "text"),
    "join": Function(_join, ("text",), "text"),
    "replace": Function(_replace, ("text",), "text"),
    "upper": Function(lambda text: pc.utf8_upper(as_cells(text)), ("text",), "text"),
    "number": Function(lambda value: value, ("any",), "number"),
    "recode": Function(_recode, ("any",), "any"),
    "convert": Function(_convert, ("number", "text"), "number"),
    "blank": Function(lambda value: blanks(value) * 1.0, ("any",), "number"),
    "fill": Function(_fill, ("any",), "any"),
    "where": Function(choose, ("number", "any"), "any"),
    "or_unknown": Function(_or_unknown, ("any",), "any"),
    "date": Function(_date, ("text",), "date"),
    **{unit: Function(_of_date(unit), ("date",), "number") for unit in ("year", "quarter", "month")},
}
