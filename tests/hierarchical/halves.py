"""Real sales in two random halves, whose indices should agree."""

import numpy as np
import pandas as pd

from freehold import price_index
from freehold.regression.formula import parse_formula


def regional_noise(sales, method, formula, unit, seed=0):
    """In points of regional annual change, after three years: how far the halves disagree, and how far one half's
    index is from the other's raw cell means. A flat index would win the first measure, but not the second.
    """
    sales = sales[sales.groupby("region")["price"].transform("size") > 100]
    codes = pd.factorize(unit[sales.index])[0]
    half, changes = np.random.default_rng(seed).random(codes.max() + 1)[codes] < 0.5, []
    for own in (sales[half], sales[~half]):
        table = price_index(own, method, formula=formula, base=str(own["date"].dt.year.min() + 1)).table
        index = np.log(table[table["region"] != "ALL"].pivot(index="period", columns="region", values="value"))
        changes.append(
            [100 * x.diff(12).to_numpy()[36:] for x in (index, _cell_means(own, formula).reindex_like(index))]
        )
    (ours, raw), (theirs, their_raw) = changes
    return _rms(ours - theirs), _rms([ours - their_raw, theirs - raw])


def _cell_means(sales, formula):
    attributes = parse_formula(formula.replace("C(region)", "1")).design(sales).dense()
    both = pd.DataFrame(np.column_stack([np.log(sales["price"]), attributes]), sales.index)
    cell = [sales["date"].dt.strftime("%Y-%m"), sales["region"].astype(str)]
    within = (both - both.groupby(cell).transform("mean")).to_numpy()
    adjusted = (both[0] - attributes @ np.linalg.lstsq(within[:, 1:], within[:, 0])[0]).groupby(cell)
    return adjusted.mean().where(adjusted.size() >= 4).unstack()


def _rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def joint_coverage(sales, unit, seeds, **options):
    """How often the halves lie within their joint 95% interval: for the market, and for regions."""
    inside = []
    for seed in seeds:
        half = pd.util.hash_array((unit + str(seed)).to_numpy(object)) % 2 == 0
        one, other = (price_index(sales[own], **options).table.set_index(["region", "period"]) for own in (half, ~half))
        widths = (np.log(rows["upper"] / rows["value"]) for rows in one.align(other))
        inside.append((np.abs(np.log(one["value"] / other["value"])) / np.hypot(*widths)).dropna() < 1)
    inside = pd.concat(inside)
    return inside["ALL"].mean(), inside.drop("ALL").mean()
