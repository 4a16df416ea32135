"""What follows from an index table: another base, growth rates, means over time, and seasonal adjustment."""

import numpy as np
import pandas as pd

from freehold import periods
from freehold.errors import FreeholdError

VALUES = ["value", "lower", "upper"]


def _keys(table: pd.DataFrame) -> list[str]:
    return [key for key in ("series", "segment", "component", "region") if key in table]


def frequency_of(table: pd.DataFrame) -> periods.Frequency:
    return periods.parse(table["period"].iloc[0])[1]


def _numbers(table: pd.DataFrame) -> np.ndarray:
    codes, labels = pd.factorize(table["period"])
    return np.array([periods.parse(label)[0] for label in labels])[codes]


def _lines(table: pd.DataFrame) -> np.ndarray:
    """A number for each index in the table."""
    return table.groupby(_keys(table), sort=False).ngroup().to_numpy()


def rebase(table: pd.DataFrame, base: str) -> pd.DataFrame:
    """Every index with a mean of 100 in another period. The intervals are only rescaled."""
    inside = np.isin(_numbers(table), periods.periods_of(str(base), frequency_of(table)))
    level = table["value"].where(inside).groupby(_lines(table)).transform("mean")
    if level.isna().all():
        raise FreeholdError(f"no index has a value in {base}. Choose another base.")
    status = table["status"].mask(level.isna() & table["value"].notna(), "no_base")
    return table.assign(status=status, **{name: 100 * (table[name] / level) for name in VALUES})


def growth_rates(table: pd.DataFrame) -> pd.DataFrame:
    """The percentage change on the period before and on the year before."""
    place = _lines(table) * 10**6 + _numbers(table)
    values = table["value"].set_axis(place)
    lags = {"on_period": 1, "on_year": periods.per_year(frequency_of(table))}
    changes = {
        name: 100 * (values.to_numpy() / values.reindex(place - lag).to_numpy() - 1) for name, lag in lags.items()
    }
    return table[[*_keys(table), "period"]].assign(**changes).dropna(subset=list(lags), how="all")


def period_means(table: pd.DataFrame) -> pd.DataFrame:
    """The mean of each quarter and year in which every period has a whole figure."""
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


def seasonally_adjusted(index: pd.Series) -> pd.DataFrame:
    """One index, by period, without the seasonal factor that robust STL finds in its logarithm."""
    from statsmodels.tsa.seasonal import STL

    per_year = periods.per_year(periods.parse(index.index[0])[1])
    index = index.loc[index.first_valid_index() : index.last_valid_index()]
    if per_year == 1 or index.count() < 3 * per_year:
        raise FreeholdError("seasonal adjustment needs three years of months or quarters. Remove `seasonal`.")
    # A gap is bridged only to estimate the factors. It gets no figure.
    factor = np.exp(STL(np.log(index).interpolate().to_numpy(), per_year, seasonal=13, robust=True).fit().seasonal)
    return pd.DataFrame({"value": index / factor, "factor": factor}).dropna().rename_axis("period").reset_index()
