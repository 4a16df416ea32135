"""Measures of seasonal adjustment, for a test and a benchmark."""

import json

import numpy as np
import pandas as pd

from freehold import seasonally_adjusted


def dutch_index(shared):
    """CBS's monthly price index of existing homes."""
    rows = pd.DataFrame(
        json.loads((shared / "data/macro/cbs_v4/85773NED/observations-page-1.json").read_text())["value"]
    )
    rows = rows[(rows["Measure"] == "M001505_2") & rows["Perioden"].str.contains("MM")]
    return pd.Series(rows["Value"].to_numpy(float), rows["Perioden"].str.replace("MM", "-"))


def changes(values):
    return 100 * np.diff(np.log(values))


def newest_revision(index, method="stl", every=1):
    """The RMS revision up to today, in points, of the newest adjusted change of each month of ten years."""
    final, ends = changes(seasonally_adjusted(index, method)["value"]), range(len(index) - 132, len(index) - 12, every)
    revisions = [changes(seasonally_adjusted(index[:end], method)["value"])[-1] - final[end - 2] for end in ends]
    return float(np.sqrt(np.mean(np.square(revisions))))


def simulated(seed, months, amplitude):
    """An index, and the same without its seasons."""
    random = np.random.default_rng(seed)
    growth = pd.Series(random.normal(0, 0.02, months)).ewm(alpha=0.1, adjust=False).mean() * (np.arange(months) > 0)
    plain = 100 * np.exp(np.cumsum(growth.to_numpy() + 0.003) + random.normal(0, 0.004, months))
    labels = pd.period_range("2010-01", periods=months, freq="M").astype(str)
    return pd.Series(plain * np.exp(amplitude * np.sin(np.pi * np.arange(months) / 6)), labels), plain
