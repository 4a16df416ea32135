"""The hierarchical model beside `real_time` in markets that each hold one difficulty, and seasonal adjustment."""

import numpy as np
import pandas as pd

from benchmarks.measuring import SHARED, Figure
from benchmarks.methods import example
from freehold import seasonally_adjusted
from tests.hierarchical import markets
from tests.hierarchical.halves import joint_coverage
from tests.indices import seasons

_NOMINAL = {"at_least": 92, "at_most": 98}


def _difficulties(method):
    def figure(name, values, unit="", **bounds):
        return Figure(f"{method}: {name}", np.mean(values), unit, **(bounds if method == "hierarchical" else {}))

    for sales, month, least in [(60, 1, 18), (8, 2, 16), (3, 3, 14)]:
        shown = [markets.fall_shown(seed, sales, method).iloc[month - 1] for seed in range(24)]
        yield figure(f"of a fall of 20% with {sales} sales a month, month {month} shows", shown, "%", at_least=least)
    own = [markets.own_slope(seed, method) - 100 for seed in range(4)]
    yield figure("error in a region with its own slope", own, "%", at_least=-2, at_most=2)
    for months in (0, 3, 12):
        found = pd.DataFrame(markets.with_estates(seed, months, method) for seed in range(12))
        yield figure(
            f"error in a region whose places sell for {months or 'all'} months", found["value"] / 1.3 - 100, "%"
        )
        yield figure("… truth inside the interval", 100 * markets.covers(found, 130), "%")
        yield figure("… its half-width", 100 * np.log(found["upper"] / found["value"]), "%")
    drift = [markets.after_cycles(seed, method) - 100 for seed in range(4)]
    yield figure("error after three cycles", drift, "%", at_least=-1, at_most=1)
    by_value = [100 * markets.against_value(seed, method) - 100 for seed in range(4)]
    yield figure("error against the index by value", by_value, "%", at_least=-1, at_most=1)


def _by_block():
    sales, formula = example("singapore")
    block = sales["street"].astype(str) + sales["block"].astype(str)
    for method in ("hierarchical", "real_time"):
        for cluster in ([], ["street", "block"]):
            options = {"method": method, "formula": formula, "frequency": "quarter", "base": "2013", "cluster": cluster}
            found = joint_coverage(sales, block, range(16 if method == "hierarchical" else 3), **options)
            for part, share in zip(("market", "regions"), found, strict=True):
                name = f"{method}: Singapore split by block, cluster = {cluster}, {part}"
                yield Figure(name, 100 * share, "%", **(_NOMINAL if cluster and method == "hierarchical" else {}))


def _seasons():
    for method, every in {"stl": 1, "x13": 7}.items():
        revision = seasons.newest_revision(seasons.dutch_index(SHARED), method, every)
        yield Figure(f"{method}: revision of CBS's newest adjusted change", revision, "points", at_most=0.2)
    for months in (48, 120):
        errors, found = [], []
        for index, plain in (seasons.simulated(seed, months, 0.01) for seed in range(200)):
            adjusted = seasonally_adjusted(index)
            errors.append([seasons.changes(own) - seasons.changes(plain) for own in (adjusted["value"], index)])
            found.append(
                [(own["factor"] != 1).any() for own in (adjusted, seasonally_adjusted(pd.Series(plain, index.index)))]
            )
        ours, unadjusted = np.sqrt(np.square(errors).mean(axis=(0, 2)))
        yield Figure(f"{months} simulated months: error over that of no adjustment", ours / unadjusted, "", at_most=1)
        for name, share in zip(("… seasons of ±1% found", "… false alarms"), np.mean(found, axis=0), strict=True):
            yield Figure(name, 100 * share, "%")


def run():
    yield from _difficulties("hierarchical")
    yield from _difficulties("real_time")
    drift = np.mean([markets.after_cycles(seed, aggregate={"index": "laspeyres"}) - 100 for seed in range(4)])
    yield Figure("hierarchical, Laspeyres: error after three cycles", drift, "%")
    yield from _by_block()
    yield from _seasons()
