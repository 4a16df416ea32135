"""A caller's own names for the columns of the sales, and ours."""

import re
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import pandas as pd

from freehold.errors import FreeholdError, described, suggestion
from freehold.sales.source import IDENTIFIERS, MEASURES
from freehold.sources.frames import in_pandas
from freehold.sources.raw import header_key

_STANDARD = ("date", "region", *MEASURES, *IDENTIFIERS)
_FORMULAS = ("formula", "land", "structure")
_BY_COLUMN = ("keep", "drop", "range", "vacant")
_NAMING_COLUMNS = (
    *("weights", "cluster", "segments", "strata", "location", "quality", "coordinates", "appraisal", "previous"),
    *("valuation", "required", "duplicates", "per", "by"),
)
_QUOTED_OR_NAME = re.compile(r"""'[^']*'|"[^"]*"|`([^`]*)`|(?<![\w.])([^\W\d]\w*)(?![\w(])""")


def mapping_of(
    sales: Any, columns: Mapping[str, Hashable] | None
) -> tuple[Any, dict[str, Hashable], dict[str, Hashable]]:
    """The table, what is still to be renamed in it, and all renamings. Cleaned sales remember theirs."""
    if not isinstance(columns := {} if columns is None else columns, Mapping):
        raise FreeholdError(f'`columns` is {described(columns)}. Write it as in columns={{"price": "Paid"}}.')
    table, done = (sales.kept, sales.renamed) if "kept" in getattr(sales, "__dict__", ()) else (sales, {})
    return table, {ours: theirs for ours, theirs in columns.items() if done.get(ours) != theirs}, {**done, **columns}


def in_our_names(options: Mapping[str, Any], columns: Mapping[str, Hashable]) -> dict[str, Any]:
    """Options with our name wherever they have the caller's, so that the rules for that column apply."""
    ours = {str(theirs): name for name, theirs in columns.items() if theirs not in columns}

    def in_formula(found: re.Match[str]) -> str:
        name = ours.get(found[1] or found[2])
        return found[0] if name is None else name if name.isidentifier() else f"`{name}`"

    def translated(key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return (
                {ours.get(k, k): own for k, own in value.items()} if key in _BY_COLUMN else in_our_names(value, columns)
            )
        if isinstance(value, list | tuple) and key in _NAMING_COLUMNS:
            return [translated(key, own) for own in value]
        if isinstance(value, str) and key in _FORMULAS:
            return _QUOTED_OR_NAME.sub(in_formula, value)
        return ours.get(value, value) if isinstance(value, str) and key in _NAMING_COLUMNS else value

    return {key: translated(key, value) for key, value in options.items()} if ours else dict(options)


def renamed(given: Any, columns: Mapping[str, Hashable], needed: Collection[str] = ()) -> pd.DataFrame:
    frame, wanted = in_pandas(given, "sales"), {"price", "date", "region", *needed, *columns.values()}
    for level in (name for name in frame.index.names if name in wanted and name not in frame):
        frame = frame.assign(**{str(level): frame.index.get_level_values(level)})
    own = {ours: _header(frame, ours, theirs) for ours, theirs in columns.items()}
    for name in frame.columns[frame.columns.duplicated()]:
        if name in (*wanted, *own.values(), *_STANDARD):
            raise FreeholdError(f"the sales have several columns called '{name}'. Keep one.")
    frame = frame.loc[:, ~frame.columns.duplicated()] if frame.columns.has_duplicates else frame
    spent = [name for name in own.values() if name not in own]
    frame = frame.assign(**{ours: frame[theirs].array for ours, theirs in own.items()}).drop(columns=spent)
    available = {*frame.columns, *(["age"] if "year_built" in frame else [])}
    for name in (name for name in ("price", "date", *sorted(needed)) if name not in available):
        cure = f' If yours has another name, give it as in columns={{"{name}": "its name"}}.' * (name in _STANDARD)
        raise FreeholdError(f"there is no column '{name}'. {suggestion(name, map(str, frame.columns))}{cure}")
    if frame.empty:
        raise FreeholdError("`sales` is empty. Check what was selected or read.")
    return frame


def _header(frame: pd.DataFrame, ours: str, theirs: Hashable) -> Hashable:
    if theirs in frame:
        return theirs
    if len(alike := [name for name in frame if header_key(str(name)) == header_key(str(theirs))]) == 1:
        return alike[0]
    cure = suggestion(str(theirs), map(str, frame.columns))
    if ours in frame and theirs in _STANDARD:
        cure = f'Our name comes first: columns={{"{theirs}": "{ours}"}}.'
    elif ours in frame:
        cure = f"They have {ours} already, as after clean_sales. If that is the one, leave it out of `columns`."
    raise FreeholdError(f"`columns` names '{theirs}' for {ours}, which the sales lack. {cure}")
