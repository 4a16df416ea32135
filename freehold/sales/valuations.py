"""Columns that are a sum of money. In a model they would explain away the change that an index is to measure."""

import re

import pandas as pd

from freehold.sales.selection import is_category

_MONEY = re.compile(r"(?i)val(ue|uation)?($|_)|price|prijs|apprais|assess|woz|waarde|zhvi|^true_")


def is_named_like_money(name: str) -> bool:
    return bool(_MONEY.search(name))


def is_valuation(column: pd.Series, price: pd.Series) -> bool:
    """Named like a sum of money, or of the price's size and moving with it."""
    if is_named_like_money(str(column.name)):
        return True
    if is_category(column) or column.nunique() < 20:
        return False
    return bool(0.1 < column.median() / price.median() < 10 and column.corr(price) > 0.5)
