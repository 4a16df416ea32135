"""How often the search of weights finds a leak that is there, and one that is not. And what the rounding costs."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from assets.indices import estimates_table
from benchmarks.measuring import SHARED, Figure
from freehold.compilation.arguments import prepared
from freehold.compilation.index import estimate_series
from freehold.compilation.weights import Strata
from freehold.disclosure.rules import DisclosureRules
from freehold.disclosure.weight_audit import WeightAudit, find_leaks
from freehold.disclosure.weights import round_spending, round_tables

MARKETS = 40
FORMULA = "log(floor_area) + C(region)"
METHODS = (
    {"method": "hierarchical", "formula": FORMULA},
    {"method": "hierarchical", "formula": FORMULA, "aggregate": {"index": "laspeyres"}},
    {"method": "time_dummy", "formula": FORMULA, "aggregate": {}},
    {"method": "median", "aggregate": {"index": "fisher"}},
)


def _simulate(seed):
    """Three years of 2 to 30 towns, and of one to three hamlets with one or two sales each."""
    random = np.random.default_rng(seed)
    towns, hamlets = random.choice([2, 3, 6, 12, 30]), random.integers(1, 4)
    sizes = np.append(np.exp(random.uniform(4, 7, towns)).astype(int), random.integers(1, 3, hamlets))
    region = np.repeat(np.arange(len(sizes)), sizes)
    day = random.integers(0, 3 * 365, len(region))
    floor_area = np.exp(random.normal(4.6, 0.3, len(region)))
    level, growth = random.normal(8.9, 0.3, len(sizes)), random.normal(0.05, 0.03, len(sizes))
    log_price = level[region] + growth[region] * day / 365 + 0.8 * np.log(floor_area)
    price = np.exp(log_price + random.normal(0, 0.12, len(region)))
    date = np.datetime64("2021-01-01") + day
    return pd.DataFrame({"date": date, "price": price, "region": region.astype(str), "floor_area": floor_area})


def _search(sales, options, choices):
    """For each choice of `weights`: the public tables, and the names of those in which the search finds a leak."""
    ready, results = prepared(sales, **options), {}
    estimate = partial(estimate_series, ready.sales, ready.method, ready.calendar, None)
    exact_index = estimate(ready.surroundings)
    for choice in choices:
        rules, index = DisclosureRules(weights=choice), exact_index
        if choice == "rounded_in_figures":
            index = estimate(replace(ready.surroundings, valuation=partial(round_spending, rules)))
        tables = round_tables(index.tables, ready.method, ready.calendar, ready.surroundings, rules)
        tables["estimates"] = estimates_table(index, "headline")
        strata = Strata.from_table(index.tables["strata"], ready.calendar)
        audit = WeightAudit(strata, ready.method, ready.calendar, ready.surroundings, rules)
        results[choice] = tables, {table for table, _ in find_leaks(audit, "headline", tables)}
    return results


def _share(cases, choice, tables):
    return 100 * np.mean([bool(case[choice][1] & tables) for case in cases])


def _seattle():
    sales = pd.read_csv(SHARED / "data/sales/seattle/sales.csv", dtype={"area": str})
    sales = sales.rename(columns={"sale_price": "price", "sale_date": "date", "area": "region", "tot_sf": "floor_area"})
    results = _search(sales, METHODS[0], ("exact", "rounded"))
    (exact, leaks), (rounded, alarms) = results["exact"], results["rounded"]
    yield Figure("Seattle: exact tables in which a leak is found", len(leaks), "", at_least=2)
    yield Figure("… rounded ones", len(alarms), "", at_most=0)
    for table, column, unit in (("weights", "weight", "per 1,000"), ("contributions", "contribution", "points")):
        change = (rounded[table][column] - exact[table][column]).abs().max()
        yield Figure(f"… largest change of a {column}", change, unit)


def run():
    choices, both = ("exact", "rounded", "rounded_in_figures"), {"weights", "contributions"}
    cases = [_search(_simulate(seed), options, choices) for seed in range(MARKETS) for options in METHODS]
    yield Figure(f"{len(cases)} aggregates: exact weights found", _share(cases, "exact", {"weights"}), "%", at_least=99)
    yield Figure("… exact contributions found", _share(cases, "exact", {"contributions"}), "%", at_least=99)
    yield Figure("… false alarms on the rounded tables", _share(cases, "rounded", both), "%", at_most=1)
    yield Figure("… a thin weight follows from the indices", _share(cases, "rounded", {"estimates"}), "%")
    any_alarm = _share(cases, "rounded_in_figures", both | {"estimates"})
    yield Figure("… any alarm under `rounded_in_figures`", any_alarm, "%", at_most=1)
    yield from _seattle()
