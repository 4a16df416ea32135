"""What follows from an index table: another base, growth rates, and means over time."""

import numpy as np
import pandas as pd

from freehold import periods

# Freehold 0.1 had it here.
from freehold.compilation.seasons import seasonally_adjusted as seasonally_adjusted
from freehold.errors import FreeholdError

VALUES = ["value", "lower", "upper"]
MARGINS = {"on_period": "period_margin", "on_year": "year_margin"}


def _keys(table: pd.DataFrame) -> list[str]:
    return [key for key in ("series", "segment", "component", "region") if key in table]


def frequency_of(table: pd.DataFrame) -> periods.Frequency:
    return periods.parse(table["period"].iloc[0])[1]


def by_frequency(table: pd.DataFrame) -> dict[periods.Frequency, pd.DataFrame]:
    """A store's series need not all have the same."""
    codes, labels = pd.factorize(table["period"])
    kinds = np.array([periods.parse(label)[1] for label in labels])
    if len(set(kinds)) == 1:
        return {frequency_of(table): table}
    return {kind: table[(kinds == kind)[codes]] for kind in periods.MONTHS_IN if kind in kinds}


def is_last(table: pd.DataFrame) -> pd.Series:
    """Flags for the rows of the last period at each frequency."""
    labels = table[["period"]].drop_duplicates()
    return table["period"].isin([own["period"].max() for own in by_frequency(labels).values()])


def _numbers(table: pd.DataFrame) -> np.ndarray:
    codes, labels = pd.factorize(table["period"])
    return np.array([periods.parse(label)[0] for label in labels])[codes]


def _lines(table: pd.DataFrame) -> np.ndarray:
    """A number for each index in the table."""
    return table.groupby(_keys(table), sort=False).ngroup().to_numpy()


def rebase(table: pd.DataFrame, base: str) -> pd.DataFrame:
    """Every index with a mean of 100 in another period. The intervals are only rescaled."""
    inside = table["period"].isin([label for own in by_frequency(table) for label in periods.labels_in(str(base), own)])
    level = table["value"].where(inside).groupby(_lines(table)).transform("mean")
    if level.isna().all():
        raise FreeholdError(f"no index has a value in {base}. Choose another base.")
    status = table["status"].mask(level.isna() & table["value"].notna(), "no_base")
    return table.assign(status=status, **{name: 100 * (table[name] / level) for name in VALUES})


def growth_rates(table: pd.DataFrame) -> pd.DataFrame:
    """The percentage change on the period before and on the year before, with intervals if the table has margins."""
    return pd.concat(map(_growth_rates, by_frequency(table).values()))


def _growth_rates(table: pd.DataFrame) -> pd.DataFrame:
    place = _lines(table) * 10**6 + _numbers(table)
    values = table["value"].set_axis(place)
    lags = {"on_period": 1, "on_year": periods.per_year(frequency_of(table))}
    changes = {
        name: 100 * (values.to_numpy() / values.reindex(place - lag).to_numpy() - 1) for name, lag in lags.items()
    }
    for name in (name for name in lags if MARGINS[name] in table):
        spread = np.exp(table[MARGINS[name]].to_numpy(float))
        changes[f"{name}_lower"], changes[f"{name}_upper"] = ((100 + changes[name]) * spread**s - 100 for s in (-1, 1))
    return table[[*_keys(table), "period"]].assign(**changes).dropna(subset=list(lags), how="all")


def period_means(table: pd.DataFrame) -> pd.DataFrame:
    """The mean of each quarter and year in which every period has a whole figure."""
    return pd.concat(map(_period_means, by_frequency(table).values()), ignore_index=True)


def _period_means(table: pd.DataFrame) -> pd.DataFrame:
    own, keys = periods.MONTHS_IN[frequency_of(table)], _keys(table)
    rows = table[table["value"].notna() & ~table["note"].str.contains("incomplete", regex=False)]
    parts = [rows[[*keys, "period", "value"]].iloc[:0].assign(final=False)]
    for frequency, months in periods.MONTHS_IN.items():
        if months > own and len(rows):
            spans = rows.assign(span=_numbers(rows) * own // months, final=rows["status"].str.startswith("final"))
            means = spans.groupby([*keys, "span"], sort=False).agg(
                value=("value", "mean"), final=("final", "all"), n=("value", "size")
            )
            means = means[means.pop("n") == months // own].reset_index()
            codes, numbers = pd.factorize(means.pop("span"))
            parts.append(means.assign(period=pd.array(periods.labels(numbers, frequency), "str")[codes]))
    return pd.concat(parts, ignore_index=True)
