"""Choosing sales by the values of their columns."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from freehold.errors import FreeholdError, listing, suggestion
from freehold.messages import DECLARE_NUMBER, Message, Setting
from freehold.sales.age import for_comparing
from freehold.sources.text import category_key

WHOLE_MARKET = "ALL"


def is_category(column: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(column)


def has_lost_digits(column: pd.Series) -> bool:
    """Whether it holds floats too large to tell neighbouring whole numbers apart."""
    return column.dtype.kind == "f" and bool(np.spacing(column.abs().max()) > 1)


def require_whole_ids(sales: pd.DataFrame, name: str) -> None:
    if name in sales and has_lost_digits(sales[name]):
        raise FreeholdError(
            f"{name} holds floats, which have lost their last digits, so that different ones look alike. "
            "Read that column as text."
        )


def require_columns(frame: pd.DataFrame, names: Iterable[str]) -> None:
    for name in sorted(names):
        if name not in frame:
            raise FreeholdError(f"there is no column '{name}'. {suggestion(name, map(str, frame.columns))}")


def numbers_in(sales: pd.DataFrame, column: str) -> np.ndarray:
    if is_category(sales[column]):
        raise FreeholdError(
            f"a cleaning rule needs {column} as a number, but it holds text or dates.",
            cure=Message(
                DECLARE_NUMBER, ", or use ", Setting("cleaning.keep"), " or ", Setting("cleaning.start"), " instead."
            ),
        )
    return for_comparing(sales, column).to_numpy(float, na_value=np.nan)


def matches(column: pd.Series, values: Collection[object]) -> np.ndarray:
    """Where the column holds one of the values, whatever its case, padding or leading zeros."""
    keys = {category_key(value) for value in values}
    keys |= {str(int(value)) for value in values if isinstance(value, bool)}
    labels = pd.Categorical(column)
    return np.array([*(category_key(name) in keys for name in labels.categories), False])[labels.codes]


def within(sales: pd.DataFrame, keep: Mapping[str, Collection[object]]) -> np.ndarray:
    """The sales whose every named column holds one of its listed values."""
    require_columns(sales, keep)
    chosen = np.ones(len(sales), bool)
    for column, values in keep.items():
        chosen &= matches(for_comparing(sales, column), values)
    return chosen


def among(sales: pd.DataFrame, drop: Mapping[str, Collection[object]]) -> np.ndarray:
    """The sales of which any named column holds one of its listed values."""
    return np.any([np.zeros(len(sales), bool), *(within(sales, {name: drop[name]}) for name in drop)], axis=0)


def values_present(sales: pd.DataFrame, columns: Iterable[str], by: np.ndarray | int = 0) -> pd.DataFrame:
    """Each `column`'s distinct values as text, within each `part` of the sales."""
    tables = [pd.DataFrame({"part": np.empty(0, int), "column": pd.array([], "str"), "value": pd.array([], "str")})]
    for column in columns:
        found = pd.DataFrame({"part": by, "value": for_comparing(sales, column)}).dropna().drop_duplicates()
        tables.append(found.assign(column=column, value=pd.array([str(value) for value in found["value"]], "str")))
    return pd.concat(tables, ignore_index=True)


def unmatched(sales: pd.DataFrame, keep: Mapping[str, Collection[object]], rule: str = "keep") -> list[str]:
    """A warning for each listed value that no sale has, since a typo would drop a category unseen."""
    return unmatched_among(values_present(sales, keep), keep, rule)


def unmatched_among(values: pd.DataFrame, keep: Mapping[str, Collection[object]], rule: str = "keep") -> list[str]:
    notes = []
    for column, wanted in keep.items():
        present = values["value"][values["column"] == column].drop_duplicates()
        notes += [
            f"{rule} lists {value!r} for {column}, which no sale has. The sales have: {listing(present)}."
            for value in wanted
            if not matches(present, [value]).any()
        ]
    return notes


def groups(codes: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """The rows with code 0, with code 1, and so on. Rows coded -1 are in no group."""
    # numpy sorts 16-bit integers in linear time.
    order = np.argsort(codes.astype(np.int16 if size < 2**15 else np.int64), kind="stable")
    ends = np.cumsum(np.bincount(codes + 1, minlength=size + 1))
    return (order[ends[i] : ends[i + 1]] for i in range(size))


def regions_of(sales: pd.DataFrame) -> pd.Categorical:
    """Each sale's region as text. Without a region column, no sale has one."""
    if "region" not in sales:
        return pd.Categorical.from_codes(np.full(len(sales), -1), pd.Index([], dtype="str"))
    regions = pd.Categorical(sales["region"])
    used = np.bincount(regions.codes.astype(np.intp) + 1, minlength=len(regions.categories) + 1)[1:] > 0
    regions = regions if used.all() else regions.set_categories(regions.categories[used])
    regions = regions.rename_categories(str)
    if WHOLE_MARKET in regions.categories:
        raise FreeholdError(f"a region is called {WHOLE_MARKET}, which stands for the whole market. Rename it.")
    return regions


def segment_labels(sales: pd.DataFrame, columns: Sequence[str]) -> pd.Categorical:
    """Each sale's segment, named by its values of these columns."""
    if not columns:
        return pd.Categorical.from_codes(np.zeros(len(sales), int), [""])
    grouped = sales.groupby([for_comparing(sales, name) for name in columns], observed=True)
    values = grouped.size().index.to_frame().itertuples(index=False)
    codes, names = pd.factorize(np.array([" ".join(map(_plain, row)) for row in values], object))
    return pd.Categorical.from_codes(np.append(codes, -1)[grouped.ngroup().fillna(-1).to_numpy(int)], names)


def label_hashes(columns: Iterable[pd.Categorical]) -> np.ndarray:
    """A number for each row's labels that does not depend on what other rows hold. A blank is a label too."""
    hashes = np.zeros(1, np.uint64)
    for labels in columns:
        texts = np.array([*(category_key(name) for name in labels.categories), ""], object)
        hashes = pd.util.hash_array(pd.util.hash_array(texts)[labels.codes] ^ hashes)
    return hashes


def _plain(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def market_rows(table: pd.DataFrame, series: str | None = None) -> pd.DataFrame:
    """An index table's figures for whole properties in the whole market, of one series or of all."""
    chosen = (table["region"] == WHOLE_MARKET) & (table["component"] == "property")
    return table[chosen if series is None else chosen & (table["series"] == series)]
