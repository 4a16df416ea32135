"""When simulated sales become known: late, at a wrong price first, or in the second part of a delivery."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from freehold import periods
from freehold.simulation.conditions import Conditions

_MISTYPED_SD = 0.15
_LATEST_CORRECTION = 6


@dataclass(frozen=True)
class Register:
    rows: pd.DataFrame
    """Each version of each sale, with the month number it is `delivered` for, and whether it is `withheld` at first."""
    partial: dict[str, str]
    """The months whose delivery is partial at first, and whether it lacks `regions`, `segments` or `days`."""

    @classmethod
    def of(cls, sales: pd.DataFrame, conditions: Conditions, random: np.random.Generator) -> "Register":
        month, late = periods.month_numbers(sales["date"]), np.asarray(sales.get("true_late", False))
        delivered = month + late * random.integers(0, conditions.late_months + 1, len(sales))
        wrong = random.random(len(sales)) < conditions.corrected_share
        mistyped = (sales["price"] * np.exp(random.normal(0, _MISTYPED_SD, len(sales)))).round(-2)
        corrected = delivered[wrong] + random.integers(1, _LATEST_CORRECTION + 1, wrong.sum())

        lacking = {
            "regions": sales["region"].cat.codes.to_numpy() % 2 == 0,
            "segments": sales["dwelling_type"].cat.codes.to_numpy() == 0,
            "days": sales["date"].dt.day.to_numpy() > 15,
        }
        withheld, partial = np.zeros(len(sales), bool), {}
        months = np.unique(month)
        for number in months[random.random(len(months)) < conditions.partial_share]:
            kind = partial[periods.label(number)] = str(random.choice(list(lacking)))
            withheld |= (delivered == number) & lacking[kind]
        first = sales.assign(price=sales["price"].mask(wrong, mistyped), delivered=delivered, withheld=withheld)
        rows = pd.concat([first, sales[wrong].assign(delivered=corrected, withheld=False)])
        return cls(rows.sort_values("delivered", kind="stable", ignore_index=True), partial)

    def delivery(self, month: str, *, whole: bool = True) -> pd.DataFrame:
        """That month's sales, late sales and corrections: all of them, or those of the first attempt."""
        rows = self.rows[self.rows["delivered"] == periods.parse_month(month)]
        return (rows if whole else rows[~rows["withheld"]]).drop(columns=["delivered", "withheld"])

    def known_by(self, month: str) -> pd.DataFrame:
        """The last version of each sale in the deliveries up to that month's."""
        rows = self.rows[self.rows["delivered"] <= periods.parse_month(month)]
        return rows.drop_duplicates("sale_id", keep="last").drop(columns=["delivered", "withheld"])
