"""Values that the last period's sales lack, where that costs no sale and so would show nowhere else."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from freehold import periods
from freehold.regression.formula import parse_formula
from freehold.sales.functions import UNKNOWN
from freehold.sales.selection import is_category

_PERIODS_REMEMBERED = 12
_FEWEST_TO_JUDGE = 10
_ERRORS_ALLOWED = 3


def newly_lacking(sales: pd.DataFrame, formula: str, frequency: periods.Frequency) -> Iterator[tuple[str, float, str]]:
    """Each check with its value and finding."""
    period = periods.period_numbers(sales["date"], frequency)
    last = period.max(initial=0)
    sales, period = sales[period >= last - _PERIODS_REMEMBERED], period[period >= last - _PERIODS_REMEMBERED]
    now, parsed = period == last, parse_formula(formula or "1")
    if now.sum() < _FEWEST_TO_JUDGE or now.all():
        return

    def judged(check: str, subject: str, flags: np.ndarray, usual: float) -> tuple[str, float, str]:
        share = flags[now].mean()
        beyond_chance = share - usual > _ERRORS_ALLOWED * np.sqrt(usual * (1 - usual) / now.sum())
        finding = f"{subject} for {share:.0%} of the sales of {periods.label(last, frequency)}, usually {usual:.0%}"
        return check, (share - usual) / (1 - usual) if beyond_chance else 0, finding

    for text, factor in {own.text: own for term in parsed.terms.values() for own in term}.items():
        if text.startswith("or_unknown("):
            value = factor.evaluate(sales)
            unknown = value == UNKNOWN if isinstance(value, pd.Categorical) else value.reshape(len(now), -1)[:, -1] == 1
            yield judged("newly_unknown", f"{text} is unknown", unknown, unknown[~now].mean())
    for name in sorted(name for name in parsed.columns if name in sales and not is_category(sales[name])):
        zero = (sales[name] == 0).to_numpy()
        for state, flags in {"zero": zero, "not zero": ~zero}.items():
            yield judged(
                "newly_zero", f"{name} is {state}", flags, pd.Series(flags[~now]).groupby(period[~now]).mean().max()
            )
