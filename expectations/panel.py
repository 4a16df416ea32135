"""The suite after aggregation: each new month beside those before it."""

from functools import partial

import numpy as np
import pandas as pd

from expectations.check import Check, Evidence, Identity, Limited, Structure, measured
from freehold import periods
from freehold.errors import listing
from freehold.sales.coverage import DAYS, REGIONS
from freehold.sales.selection import WHOLE_MARKET

# An old period of a thin region may hold one mistyped price.
_FEWEST_SALES_TO_BLOCK = 3
_FEWEST_MONTHS = 6
# A region's leap can block if nearly all its prices share it, or if it is larger, in logs, than a mix of sales makes.
_UNMOVED_BY_A_NEW_UNIT, _BEYOND_ANY_MIX = 0.1, 1.5


def _rules_at_work(evidence: Evidence) -> str:
    """The cleaning rules that took far more of the release month's rows than they usually do."""
    aside, month = evidence.tables["set_aside"], pd.Timestamp(evidence.month)
    now = aside["date"] >= month
    counts = aside.assign(now=now, usual=~now / 12).groupby(["rule", "detail"])[["now", "usual"]].sum()
    volume = evidence.tables["volume"]["sales"]
    due = counts["usual"] * min(1, 12 * volume.iloc[-1] / max(volume.iloc[-13:-1].sum(), 1))
    counts = counts[counts["now"] >= 1.2 * due + 2 * due**0.5 + _FEWEST_SALES_TO_BLOCK]
    counts = counts[counts["now"] > counts["usual"]]
    rules = [
        f"{rule} {detail}: {now:,}, usually {usual:,.0f}"
        for (rule, detail), now, usual in counts.nlargest(2, "now").itertuples()
    ]
    return f" [set aside in {evidence.month} by {listing(rules)}]" if rules else ""


def _idle_rules(evidence: Evidence) -> pd.DataFrame:
    """Against the rule's lowest share in the months before, so that only a steady one is judged."""
    aside, volume, month = evidence.tables["set_aside"], evidence.tables["volume"], periods.parse_month(evidence.month)
    volume, frames = volume[(volume.index >= month - 12) & (volume["sales"] > 0)], [measured([], [])]
    aside = aside[aside["rule"].isin(["keep", "drop"])]
    for (rule, column), rows in aside.groupby(["rule", "detail"]) if (~volume["new"]).sum() >= _FEWEST_MONTHS else ():
        taken = periods.count_by_month(rows["date"]).reindex(volume.index, fill_value=0)
        judged = taken + volume["sales"]
        due = ((taken / judged)[~volume["new"]].min() * judged)[volume["new"]]
        due = due[taken[due.index] < due - 2 * np.sqrt(due)]
        findings = [
            f"{rule} {column} sets aside {taken[number]:,} rows of {periods.label(number)}, "
            f"where at least {least:,.0f} were expected"
            for number, least in due.items()
        ]
        frames.append(measured(1 - taken[due.index] / due, findings))
    return pd.concat(frames)


def _lacking(kind: str | None, evidence: Evidence) -> pd.DataFrame:
    found = evidence.tables["shortfalls"]
    found = found[(found["column"] == kind) if kind else ~found["column"].isin([REGIONS, DAYS])]
    rules = _rules_at_work(evidence)
    findings = [row.finding + (rules if row.month == evidence.month else "") for row in found.itertuples()]
    return measured(found["value"], findings, found["may_block"])


def _unit_change(evidence: Evidence) -> pd.DataFrame:
    found = evidence.tables["unit_changes"]
    # Few digits, so that the factor does not give away a single sale's price.
    factors = [float(f"{factor:.{2 if 1 < factor < 3 else 1}g}") for factor in found["factor"]]
    findings = [
        f"in region {row.region}, prices{row.per} in {row.period} are "
        + (f"about {factor:,g} times" if row.sales >= evidence.config.disclosure.min_sales else "far from")
        + " those before"
        for row, factor in zip(found.itertuples(), factors, strict=True)
    ]
    whole = (found["unmoved"] <= _UNMOVED_BY_A_NEW_UNIT) | (found["excess"] > _BEYOND_ANY_MIX)
    return measured(found["excess"], findings, whole & (found["new"] | (found["sales"] >= _FEWEST_SALES_TO_BLOCK)))


def _volume_fall(evidence: Evidence) -> pd.DataFrame:
    """Only the months that are new in the last period can block: an old slump would block every release for ever."""
    month, size = periods.parse_month(evidence.month), periods.MONTHS_IN[evidence.config.frequency]
    volume = evidence.tables["volume"]
    by_month = size > 1 and (volume["sales"] > 0).mean() > 0.5
    first = month - month % size if by_month else month
    # Where a period is a month, the empty ones before the last are the business of missing_periods.
    volume = volume[(volume["expected"] > 0) & ((volume["sales"] > 0) | (volume.index == month) | by_month)]
    findings = [
        f"{periods.label(number)} has {sales:,} sales where about {expected:,.0f} were expected"
        + (_rules_at_work(evidence) if number == month else "")
        for number, sales, expected in volume[["sales", "expected"]].itertuples()
    ]
    return measured(1 - volume["sales"] / volume["expected"], findings, (volume.index >= first) & volume["new"])


def _volume_rise(evidence: Evidence) -> pd.DataFrame:
    """A new month can boom. An old one that doubles has been sent twice, or has another month's sales."""
    volume = evidence.tables["volume"]
    volume = volume[volume["sales"] > 0]
    around = volume["sales"].rolling(13, 4, center=True).median()
    usual = np.fmax(around, volume["sales"].reindex(volume.index - 12).to_numpy())
    judged = ~volume["new"] & (volume["added"] > usual / 2) & (volume["sales"] > usual + 4 * np.sqrt(usual))
    findings = [
        f"{periods.label(number)} has {volume['sales'][number]:,} sales where about {usual[number]:,.0f} are usual"
        for number in volume.index[judged]
    ]
    return measured((volume["sales"] / usual - 1)[judged], findings)


def _whole_market(evidence: Evidence) -> pd.DataFrame:
    panel = evidence.tables["panel"]
    return panel[panel["region"] == WHOLE_MARKET]


def _sales_balance(evidence: Evidence) -> pd.Series:
    return pd.Series({"the panel": _whole_market(evidence)["sales"].sum() == evidence.sizes["clean_sales"]})


def _missing_periods(evidence: Evidence) -> pd.DataFrame:
    market = _whole_market(evidence)
    empty = market["period"][market["sales"] == 0]
    finding = f"no sales in {len(empty):,} of {len(market):,} periods: {listing(empty)}"
    return measured([len(empty) / len(market)], [finding])


AGGREGATION: tuple[Check, ...] = (
    Structure("panel"),
    Structure("panel_attributes"),
    Identity("sales_balance", "The panel counts every clean sale once.", _sales_balance),
    Limited(
        "volume_fall",
        "How far each month's sales fall short of the usual number.",
        _volume_fall,
        "A delivery may be late or incomplete.",
    ),
    Limited(
        "volume_rise",
        "How far a month that was released before has grown beyond the usual number of sales.",
        _volume_rise,
        "A delivery may have been sent twice under new names, or carry the wrong year.",
    ),
    Limited(
        "missing_regions",
        "How far a region's sales in a new month fall short of its usual share.",
        partial(_lacking, REGIONS),
        "Part of the delivery may be missing. If regions have merged or been renamed, list them in [regions] mergers.",
    ),
    Limited(
        "missing_segments",
        "The same for each category that a rule or model uses.",
        partial(_lacking, None),
        "Part of the delivery may be missing. If its labels have changed, give it the old ones.",
    ),
    Limited(
        "missing_days",
        "The same for each span of 7, 10 and 14 days.",
        partial(_lacking, DAYS),
        "The delivery may have been made before the month ended, or be cut short.",
    ),
    Limited(
        "idle_rules",
        "How far the rows that `keep` or `drop` sets aside in a new month fall short of their usual share.",
        _idle_rules,
        "That column may be blank or relabelled in the new delivery, which lets in what the rule is to keep out.",
    ),
    Limited(
        "unit_change",
        "The leap, in logs and beyond chance, of a region's median price from its earlier periods.",
        _unit_change,
        "Check the unit of that region's prices and areas. Set mistyped ones aside with `range` under [cleaning].",
    ),
    Limited(
        "missing_periods",
        "The share of periods without any sale.",
        _missing_periods,
        "Look for a missing delivery, or set `start` under [cleaning] to leave out stray early dates.",
    ),
)
