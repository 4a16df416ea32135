"""Cleaning rules that suit some sales."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from freehold import periods
from freehold.errors import FreeholdError, listing
from freehold.proposal import words
from freehold.proposal.draft import Draft
from freehold.sales.cleaning import FAULTS, Cleaned, account, clean_sales
from freehold.sales.cumulative import Covers, days_of, tally_replaced
from freehold.sales.repeats import deletions
from freehold.sales.selection import is_category
from freehold.sales.source import REPLACED_BY
from freehold.tables.checks import DEFAULT_LIMITS

_SALES_PER_PERIOD = 30
_MOST_LABELS = 100
_FEW = 0.01


@dataclass
class Section:
    """Settings, each with the reason for it."""

    values: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)

    def set(self, key: str, value: Any, reason: str = "") -> None:
        self.values[key], self.reasons[key] = value, reason


def is_cumulative(sales: pd.DataFrame) -> bool:
    """Whether files overlap, and each one has nearly all that it would replace."""
    file, dates = sales["source_file"].cat.codes.to_numpy(), sales["date"].to_numpy()
    rows, deleted = pd.Series(file).groupby(file).indices, deletions(sales)
    covers = Covers.of({i: days_of(dates[own[~deleted[own]]]) for i, own in rows.items()})
    replacing = np.concatenate([covers.replacing(i, dates[own]) for i, own in rows.items()])
    marked = sales.assign(**{REPLACED_BY: pd.Categorical.from_codes(replacing, dtype=sales["source_file"].dtype)})
    files = tally_replaced(marked, []).groupby("file", observed=True).sum()
    return bool(files["replaced"].sum() >= _SALES_PER_PERIOD and (files["lost"] <= 0.1 * files["replaced"]).all())


def kind_by_file(sales: pd.DataFrame) -> dict[str, str]:
    """A derived column, where files of the same months have names of a few kinds, such as flats and houses."""
    names = sales["source_file"].map(lambda name: re.split(r"[\d.]", Path(name).name)[0])
    kinds = names.groupby(sales["date"].dt.to_period("M")).nunique()
    return {"file_kind": "extract(file, '^[^0-9.]+')"} if kinds.median() > 1 and names.nunique() <= _MOST_LABELS else {}


def on_copies(sales: pd.DataFrame, cleaned: Cleaned) -> list[str]:
    """Rows that repeat another of their own file may be shares in a sale, each with its part of the price."""
    if not (cleaned.quarantine["rule"] == "duplicate").any():
        return []
    copies = int(sales.filter(["source_file", "sale_id", "date", "price", "floor_area"]).duplicated().sum())
    note = f"{copies:,} rows repeat another of their file. If each has only a share of the price, add them up first."
    return [note] if min(copies, (cleaned.quarantine["rule"] == "duplicate").sum()) > 2 * _FEW * len(sales) else []


def blanking(sales: pd.DataFrame) -> dict[str, str]:
    """Derived columns, where a zero often stands for 'unknown'."""
    least = {name: bound for name, bound in {"floor_area": 1, "year_built": 1000}.items() if name in sales}
    return {
        name: f"where({name} > {bound}, {name}, None)"
        for name, bound in least.items()
        if (sales[name][sales["price"] > 0] <= bound).mean() > _FEW and (sales[name] > bound).any()
    }


def cleaning_rules(sales: pd.DataFrame, draft: Draft, finest: int) -> tuple[Section, periods.Frequency]:
    """The frequency and the start are those of the sales that the other rules leave."""
    rules = Section()
    _set_scope(rules, sales, draft)
    if "sale_id" in sales and not draft.sales["deleted"]:
        conflicting = (clean_sales(sales).quarantine["rule"] == "conflicting_id").sum()
        if conflicting > _FEW * len(sales):
            rules.set(
                "duplicates", [], "The same sale_id stands for different sales, so it is not used to find repeats."
            )
    _set_bundles(rules, sales)
    kept = clean_sales(sales, **rules.values).kept
    limits = {"price": _around(kept["price"], 25, 50)}
    limits |= {"floor_area": _around(kept["floor_area"], 10, 20)} if _share_above(kept, "floor_area", 0) else {}
    limits |= {"year_built": [1000, 2200]} if _share_above(kept, "year_built", 1000) else {}
    rules.set("range", limits, "Wide limits around the median, to catch tokens and typing errors.")
    dates = clean_sales(sales, **rules.values).kept["date"]
    frequency = _frequency(dates, finest)
    counts = dates.dt.to_period(frequency[0].upper()).value_counts().sort_index()
    first = counts.index[counts >= 0.3 * np.median(counts.repeat(counts))][0].asfreq("M", "start")
    if sales["date"].min() < first.start_time:
        rules.set("start", str(first), "Earlier periods have too few clean sales to be a base.")
    per = {"per": "floor_area"} if _share_above(kept, "floor_area", 0) >= 0.8 else {}
    rules.set("outliers", {"threshold": 5, **per}, "Prices far from those of their region and period.")
    return rules, frequency


def _set_scope(rules: Section, sales: pd.DataFrame, draft: Draft) -> None:
    drop, reasons = {}, []
    for name in (name for name in draft.source.attributes if name not in draft.withheld):
        if sales[name].nunique() > _MOST_LABELS:
            continue
        known = sales[name].dropna().unique()
        labels = sorted(known if is_category(sales[name]) else (f"{value:g}" for value in known))
        found = {
            "do not look like homes": words.not_homes(draft.titles.get(name, name), labels, name == "dwelling_type"),
            "do not look like ordinary sales": words.off_the_market(draft.titles.get(name, name), labels),
        }
        if name == "status" and not draft.sales["deleted"]:
            found["are withdrawn, and an earlier row of such a sale stays for want of a sale_id"] = [
                label for label in words.withdrawing(draft.titles.get(name, name), labels)[0] if label in labels
            ]
        chosen = list(dict.fromkeys(label for own in found.values() for label in own))
        if chosen and set(labels) - set(chosen):
            drop[name] = chosen
            reasons += [f"Under {name}, these {verdict}: {listing(own)}." for verdict, own in found.items() if own]
    if drop:
        rules.set("drop", drop, " ".join(reasons))


def _set_bundles(rules: Section, sales: pd.DataFrame) -> None:
    cleaned = clean_sales(sales, bundles="drop", **rules.values)
    dates = cleaned.quarantine["date"][cleaned.quarantine["rule"] == "bundle"]
    bundled, kept = periods.count_by_month(dates), periods.count_by_month(cleaned.kept["date"])
    in_a_month = (bundled >= 10) & (bundled >= 0.05 * kept.reindex(bundled.index, fill_value=0))
    if len(dates) > 2 * _FEW * len(cleaned.kept) or in_a_month.any():
        rules.set("bundles", "drop", f"{len(dates):,} rows are of homes that seem to be sold together at one price.")


def _frequency(dates: pd.Series, finest: int) -> periods.Frequency:
    """The highest that the dates allow and at which a usual period has enough sales."""
    per_month = dates.dt.to_period("M").value_counts().median() / finest
    usable = (name for name, n in periods.MONTHS_IN.items() if n >= finest and n * per_month >= _SALES_PER_PERIOD)
    return next(usable, "year")


def _share_above(sales: pd.DataFrame, name: str, bound: float) -> float:
    return float((sales[name] > bound).mean()) if name in sales else 0


def _around(values: pd.Series, below: float, above: float) -> list[float]:
    median = values[values > 0].median()
    return [float(f"{limit:.1g}") for limit in (median / below, median * above)]


def require_prices(sales: pd.DataFrame) -> None:
    if not (sales["price"] > 0).any():
        raise FreeholdError('no price is above zero. Name the right column with --column price="…".')


def check_limits(sales: pd.DataFrame, cleaned: Cleaned) -> Section:
    """A file that is largely faulty by its nature needs a higher limit, which is said aloud."""
    read, kept = (rows["source_file"].value_counts() for rows in (sales, cleaned.kept))
    files, limits = account(read, kept, cleaned.quarantine), Section()
    worst = (files["faulty"] / (files["faulty"] + files["kept"]))[files["read"] >= 20].max()
    if worst > DEFAULT_LIMITS["quarantined_share"].block - 0.05 and worst < 0.7:
        rules = cleaned.quarantine["rule"][cleaned.quarantine["rule"].isin(FAULTS)]
        reason = f"Up to {worst:.0%} of a file's rows are faulty, mostly by the rule {rules.mode()[0]}. Look at them."
        limits.set("quarantined_share", {"block": round(worst + 0.1, 2)}, reason)
    return limits
