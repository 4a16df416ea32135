"""How far the index moves if one doubtful rule is taken away."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from freehold import periods
from freehold.compilation.quality import Trial
from freehold.errors import FreeholdError
from freehold.proposal.model import tolerant
from freehold.sales.cleaning import clean_sales
from freehold.sales.source import DELETED, REPLACED_BY

_MOST_ROWS = 150_000
_THIN = 0.3


def effects(
    sales: pd.DataFrame, rules: Mapping[str, Any], terms: Iterable[str], frequency: periods.Frequency
) -> dict[str, str]:
    """By setting: the largest change of a time-dummy index, with its period."""
    # Rows with the same date and price stay together, as versions and bundles need.
    sales = sales[
        pd.util.hash_pandas_object(sales[["date", "price"]], index=False) % (len(sales) // _MOST_ROWS + 1) == 0
    ]
    formula = list(map(tolerant, terms))

    def index(rows: pd.DataFrame, own: Mapping[str, Any]) -> pd.Series:
        kept = clean_sales(rows, frequency, **own).kept
        numbers, counts = np.unique(periods.period_numbers(kept["date"], frequency), return_counts=True)
        return pd.Series(Trial(kept, frequency).fit(formula).effects, numbers)[counts >= _THIN * np.median(counts)]

    variants, found = list(_variants(sales, rules)), {}
    try:
        ours = index(sales, rules) if variants else None
        for setting, rows, own in variants:
            gaps = (index(rows, own) - ours).dropna()
            gaps -= gaps.iloc[0]
            worst = gaps.abs().idxmax()
            found[setting] = f"{np.expm1(gaps[worst]):+z.1%} in {periods.label(worst, frequency)}"
    except FreeholdError:
        pass
    return found


def _variants(sales: pd.DataFrame, rules: Mapping[str, Any]) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    for setting, mark in {"deleted": DELETED, "cumulative": REPLACED_BY}.items():
        if mark in sales:
            yield setting, sales.drop(columns=mark), dict(rules)
    for name in rules.get("drop", ()):
        yield f"drop.{name}", sales, {**rules, "drop": {key: own for key, own in rules["drop"].items() if key != name}}
    for setting in ("bundles", "duplicates", "outliers"):
        if setting in rules:
            yield setting, sales, {key: own for key, own in rules.items() if key != setting}
