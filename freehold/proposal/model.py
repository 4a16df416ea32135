"""Cleaning rules and a model that suit some sales. Each is tried on them before it is proposed."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from freehold import periods
from freehold.compilation.index import price_index
from freehold.errors import FreeholdError, listing
from freehold.proposal.headers import ATTRIBUTES, CATEGORIES, NOT_A_HOME
from freehold.sales.cleaning import FAULTS, Cleaned, account, clean_sales
from freehold.sales.selection import is_category
from freehold.tables.checks import DEFAULT_LIMITS

_SALES_PER_PERIOD = 30
_MOST_CATEGORIES = 40
_TRIAL_SALES = 100_000


@dataclass
class Section:
    """Settings, each with the reason for it."""

    values: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)

    def set(self, key: str, value: Any, reason: str = "") -> None:
        self.values[key], self.reasons[key] = value, reason


def choose_frequency(dates: pd.Series, finest: int) -> periods.Frequency:
    """The highest that the dates allow and at which a usual period has enough sales."""
    per_month = dates.dt.to_period("M").value_counts().median() / finest
    usable = (name for name, n in periods.MONTHS_IN.items() if n >= finest and n * per_month >= _SALES_PER_PERIOD)
    return next(usable, "year")


def cleaning_rules(sales: pd.DataFrame, frequency: periods.Frequency) -> Section:
    rules, keep, reasons = Section(), {}, []
    counts = sales["date"].dt.to_period(frequency[0].upper()).value_counts().sort_index()
    first = counts.index[counts >= 0.2 * np.median(counts.repeat(counts))][0]
    if first != counts.index[0]:
        rules.set("start", str(first.asfreq("M", "start")), "Earlier periods have too few sales to be a base.")
    if "dwelling_type" in sales and is_category(sales["dwelling_type"]):
        kinds = sorted(sales["dwelling_type"].dropna().unique())
        others = [kind for kind in kinds if NOT_A_HOME.search(kind)]
        if 0 < len(others) < len(kinds):
            keep["dwelling_type"] = [kind for kind in kinds if kind not in others]
            reasons.append(f"These do not look like homes: {listing(others)}.")
    if "not_market_price" in sales and (sales["not_market_price"].astype(str).str.lower() == "no").any():
        keep["not_market_price"] = ["No"]
        reasons.append("Only sales at the full market price are kept.")
    if keep:
        rules.set("keep", keep, " ".join(reasons))
    limits = {"price": _around(sales["price"], 25, 50)}
    priced = sales[sales["price"].between(*limits["price"])]
    if "floor_area" in sales and (priced["floor_area"] > 0).mean() >= 0.8:
        limits["floor_area"] = _around(sales["floor_area"], 10, 20)
        rules.set("required", ["floor_area"])
    if "year_built" in sales and (priced["year_built"].dropna() >= 1000).mean() >= 0.95:
        limits["year_built"] = [1000, 2200]
    rules.set("range", limits, "Wide limits around the median, to catch tokens and typing errors.")
    if "sale_id" in sales and (clean_sales(sales).quarantine["rule"] == "conflicting_id").mean() > 0.01:
        rules.set("duplicates", [], "The same sale_id stands for different sales, so it is not used to find repeats.")
    per = {"per": "floor_area"} if "floor_area" in limits else {}
    rules.set("outliers", {"threshold": 5, **per}, "Prices far from those of their region and period.")
    return rules


def _around(values: pd.Series, below: float, above: float) -> list[float]:
    median = values[values > 0].median()
    if np.isnan(median):
        raise FreeholdError(f'no {values.name} is above zero. Name the right column with --column {values.name}="…".')
    return [float(f"{limit:.1g}") for limit in (median / below, median * above)]


def check_limits(sales: pd.DataFrame, cleaned: Cleaned) -> Section:
    """A file that is largely faulty by its nature needs a higher limit, which is said aloud."""
    files, limits = (
        account(sales["source_file"].value_counts(), cleaned.kept["source_file"].value_counts(), cleaned.quarantine),
        Section(),
    )
    worst = (files["faulty"] / (files["faulty"] + files["kept"]))[files["read"] >= 20].max()
    if worst > DEFAULT_LIMITS["quarantined_share"].block - 0.05 and worst < 0.7:
        rules = cleaned.quarantine["rule"][cleaned.quarantine["rule"].isin(FAULTS)]
        reason = f"Up to {worst:.0%} of a file's rows are faulty, mostly by the rule {rules.mode()[0]}. Look at them."
        limits.set("quarantined_share", {"block": round(worst + 0.1, 2)}, reason)
    return limits


def headline(sales: pd.DataFrame, frequency: periods.Frequency, rules: Section) -> Section:
    trial = sales.sample(_TRIAL_SALES, random_state=0) if len(sales) > _TRIAL_SALES else sales
    terms: list[str] = []
    for term in _terms(sales, rules):
        try:
            index = price_index(
                trial, "time_dummy", frequency=frequency, formula=" + ".join([*terms, term]), regions=False
            )
        except FreeholdError:
            continue
        if index.values().count() == np.count_nonzero(index.rows()["sales"] >= 3):
            terms.append(term)
    series = Section()
    if not terms:
        series.set("method", "median", "No column describes the homes, so this index is not adjusted for quality.")
        return series
    unsized = "" if "log(floor_area)" in terms else " No size is known, so the adjustment for quality is weak."
    series.set("method", "real_time")
    series.set("formula", " + ".join(terms), "The attributes that nearly all sales have." + unsized)
    return series


def _terms(sales: pd.DataFrame, rules: Section) -> list[str]:
    known = [name for name in sales if sales[name].notna().mean() >= 0.97 and sales[name].nunique() > 1]
    terms = ["log(floor_area)"] if "floor_area" in rules.values["range"] else []
    terms += ["log1p(lot_area)"] if "lot_area" in known and (sales["lot_area"] >= 0).mean() >= 0.97 else []
    terms += ["C(region)"] if "region" in known else []
    terms += ["age"] if "age" in known and ("year_built" not in sales or "year_built" in rules.values["range"]) else []
    for name in (name for name in ATTRIBUTES if name in known):
        if name not in CATEGORIES and not is_category(sales[name]):
            terms.append(name)
        elif sales[name].nunique() <= _MOST_CATEGORIES:
            terms.append(f"C({name})")
    return terms
