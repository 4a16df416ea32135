"""The catches and false alarms of the search for portfolios, and of the checks of the adjustment for quality."""

import numpy as np
import pandas as pd

import freehold
from benchmarks.measuring import ROOT, SHARED, Figure
from tests.shaping.test_quality import drifting, warned

_IRISH = {"price": "Price (€)", "date": "Date of Sale (dd/mm/yyyy)", "region": "County"}
_FORMULA = "log(floor_area) + C(region)"


def _real(name):
    source = freehold.load_config(ROOT / "examples" / name / "freehold.toml").sales
    sales = freehold.read_sales(SHARED / "data/sales" / name / "*", source.columns, format=source.format)
    return freehold.clean_sales(sales).kept.drop(columns="sale_id", errors="ignore")


def _bundled(sales):
    return sales.index.isin(freehold.clean_sales(sales, bundles="drop").quarantine.index)


def _with_pairs(sales):
    """One sale in a hundred is sold with another of its region and month, at the sum of their prices."""
    ordered = sales.sample(frac=1, random_state=0).groupby([sales["date"].dt.to_period("M"), "region"], observed=True)
    first, second = (ordered.nth(n).assign(cell=ordered.ngroup()).set_index("cell", append=True) for n in (0, 1))
    second = second.sample(len(sales) // 100, random_state=0)
    first = first.reset_index(0).loc[second.index.get_level_values("cell")].set_index("level_0")
    shared = {"date": first["date"].to_numpy(), "price": first["price"].to_numpy() + second["price"].to_numpy()}
    pairs = pd.concat([first.assign(**shared), second.droplevel("cell").assign(**shared)])
    return pd.concat([pairs, sales.drop(pairs.index)]), len(pairs)


def run():
    for name in ("seattle", "singapore"):
        sales = _real(name)
        yield Figure(f"{name}: sales taken for portfolios", 100 * _bundled(sales).mean(), "%")
        yield Figure("… without sizes", 100 * _bundled(sales.drop(columns="floor_area")).mean(), "%")
        mixed, paired = _with_pairs(sales)
        yield Figure("… simulated pairs among them that are found", 100 * _bundled(mixed)[:paired].mean(), "%")
        last = _month_starts(sales)[-36:]
        alarms = [warned(sales[sales["date"] < end].assign(id=0), _numbers(sales)) for end in last]
        yield Figure(
            "… of 36 months, those with `newly_zero` or `newly_unknown`",
            sum(any(c.startswith("newly") for c in own) for own in alarms),
            "",
            at_most=0,
        )
    irish = freehold.read_sales(SHARED / "data/sales/ireland/later/*", _IRISH)
    for bundles in ("keep", "drop"):
        index = freehold.price_index(freehold.clean_sales(irish, bundles=bundles).kept, formula="C(region)").values()
        yield Figure(f"Ireland, December 2013 on November, bundles = {bundles}", 100 * index.pct_change().iloc[-1], "%")
    for strength in (0, 0.2, 0.45):
        alarms = np.mean(["mix_drift" in warned(drifting(seed, strength), _FORMULA) for seed in range(200)])
        yield Figure(
            f"`mix_drift` in simulated markets whose index it biases by {1.2**strength - 1:.1%}", 100 * alarms, "%"
        )


def _month_starts(sales):
    return pd.date_range(sales["date"].min(), sales["date"].max(), freq="MS")


def _numbers(sales):
    names = sales.select_dtypes("number").columns.difference(["price", "source_line", "year_built"])
    return " + ".join(f"or_unknown({name})" for name in names)
