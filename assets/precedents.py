"""The new months' sales beside those of earlier months and releases."""

import numpy as np
import pandas as pd

from freehold import periods
from freehold.sales import cleaning
from freehold.sales.coverage import Counts
from freehold.sales.selection import WHOLE_MARKET
from freehold.sales.units import unit_changes
from freehold.sales.volume import monthly_volume
from freehold.store.catalog import Release
from storage.build import Build
from storage.ledger import measures

_RELEASES_REMEMBERED = 6
_FEW_MORE = 0.1


def month_in_context(build: Build, panel: pd.DataFrame) -> tuple[dict[str, pd.DataFrame], Counts]:
    """What the new months lack and where units changed, and the release month's counts for later releases."""
    config, month = build.config, periods.parse_month(build.month)
    earlier = build.history.months_before(_RELEASES_REMEMBERED)
    as_released = {periods.parse_month(r.month): r.facts("panel").get("month_sales", {}) for r in earlier}
    first_new = max(as_released) + 1 if earlier else month - month % periods.MONTHS_IN[config.frequency]
    coverage = measures.coverage_of(build.sales, build.parts, config.needed_columns, config.label_columns)

    last = build.history.last_with("panel")
    units = _unit_changes(build, panel, last).assign(new=lambda rows: rows["month"] >= first_new)
    aside = build.sales.quarantine
    aside = aside[
        (aside["date"] >= pd.Timestamp(periods.label(month - 12)))
        & ~aside["rule"].isin([*cleaning.REPEATS, "after_release"])
    ]
    shortfalls = coverage.shortfalls(first_new if earlier else 0, first_new, as_released)
    volume = monthly_volume(build.sales.kept.sizes, month).assign(new=lambda rows: rows.index >= first_new, added=0)
    if last:
        volume["added"] = _added(panel, last, volume.index, config.frequency)
    # A further edition of a month with the same sales lacks nothing that has not been accepted.
    accepted = last and last.month == build.month and volume["added"].iloc[-1] <= _FEW_MORE * volume["sales"].iloc[-1]
    if accepted or (not last and _is_unmatched(build, month)):
        volume["new"], shortfalls["may_block"] = False, False
    evidence = {"shortfalls": shortfalls, "unit_changes": units, "set_aside": aside, "volume": volume}
    return evidence, coverage.counts(month)


def _is_unmatched(build: Build, month: int) -> bool:
    """Whether a month is thin for want of joined rows. `unmatched_join` judges that, and lets a first release pass."""
    joins, aside = build.rows.matches.query("month == @month"), build.sales.quarantine
    lost = aside["rule"].isin(["unusable", "required"]) & cleaning.in_months(aside["date"], [month])
    return bool((joins["unmatched"].clip(upper=lost.sum()) > joins["sales"] / 2).any())


def _added(panel: pd.DataFrame, last: Release, months: pd.Index, frequency: periods.Frequency) -> np.ndarray:
    """For each month, how many more sales its period has than in the last release."""
    now, then = (
        t[t["region"] == WHOLE_MARKET].astype({"period": "str"}).set_index("period")["sales"]
        for t in (panel, last.read("panel"))
    )
    if last.manifest.settings["frequency"] != frequency:
        return np.zeros(len(months), int)
    labels = periods.labels(months // periods.MONTHS_IN[frequency], frequency)
    return now.sub(then, fill_value=0).reindex(labels, fill_value=0).to_numpy()


def _unit_changes(build: Build, panel: pd.DataFrame, last: Release | None) -> pd.DataFrame:
    """By month under any frequency, since a delivery is. What the last release accepted is left out."""
    config, sales = build.config, build.sales
    per = "floor_area" if "floor_area" in config.needed_columns else None
    # In a monthly index the jump check sees a leap of the whole market. In a quarter it would be watered down.
    units = unit_changes(measures.unit_prices(sales, build.parts, per), market=config.frequency != "month")
    if last and len(units):
        cells = ["region", "period"]
        same = panel.astype(dict.fromkeys(cells, "str")).merge(last.read("panel")[[*cells, "median_price"]])
        own = units.assign(
            period=periods.labels(units["month"] // periods.MONTHS_IN[config.frequency], config.frequency)
        )
        unchanged = own.set_index(cells).index.isin(same.set_index(cells).index)
        units = units[~unchanged & ~(units["level_with"] <= periods.parse_month(last.month))]
    unmoved = measures.unmoved_shares(sales, units, per)
    return units.assign(per=f" per {per}" if per else "", period=periods.labels(units["month"]), unmoved=unmoved)
