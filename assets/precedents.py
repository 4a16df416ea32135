"""Today's sales beside those of earlier releases, for the checks that know what was there before."""

import pandas as pd

from assets.rows import some_columns
from freehold import cleaning, periods
from freehold.cleaning import Cleaned
from freehold.sales.coverage import Counts, Coverage
from freehold.sales.units import unit_changes
from freehold.sales.vanished import by_period, not_found
from freehold.selection import WHOLE_MARKET, is_category
from storage.build import Build
from storage.intake import Intake, Snapshot
from storage.store import Release

_RELEASES_REMEMBERED = 6
# These verdicts depend on other sales, and can change while the sale stays as it was.
_RELATIVE_RULES = ["outlier", "stray_date"]


def vanished_sales(build: Build, cleaned: Cleaned) -> dict[str, pd.DataFrame]:
    """The last release's sales that are gone, by period and by file. A rule that is new makes none vanish."""
    last, config = build.history.last_with("panel"), build.config
    if last is None:
        return {}
    then, now, aside = last.manifest["settings"], config.recorded(), cleaned.quarantine
    excused = aside["rule"].isin(_RELATIVE_RULES)
    excused |= (aside["rule"] == "unusable") & (then["index"] != now["index"])
    if then["cleaning"] != now["cleaning"] or then["sales"]["columns"] != now["sales"]["columns"]:
        excused = ~aside["rule"].isin(cleaning.REPEATS)
    if last.config(config.work_path).cleaning.key(then["sales"]["columns"]) != config.cleaning.key(cleaned.kept):
        excused = aside["rule"].notna()

    published = last.read("panel").set_index(["region", "period"])["sales"][WHOLE_MARKET]
    present = by_period(pd.concat([cleaned.kept["date"], aside["date"][excused]]), then["frequency"])
    lost = (published - present.reindex(published.index, fill_value=0)).clip(lower=0)
    files = _gone_files(build, last)
    files["vanished"] = files["kept"].clip(upper=lost.sum()) * files["removed"]
    if len(files) and (missing := _not_found(build, last, files, cleaned, excused)) is not None:
        lost = lost.clip(lower=by_period(missing["date"], then["frequency"]).reindex(lost.index, fill_value=0))
        files["vanished"] = (
            missing["source_file"].astype("str").value_counts().reindex(files["file"], fill_value=0).array
        )
    by_time = pd.DataFrame({"published": published, "vanished": lost, "release": last.id}).reset_index()
    return {"vanished": by_time[by_time["vanished"] > 0], "gone_files": files}


def _gone_files(build: Build, last: Release) -> pd.DataFrame:
    """The last release's deliveries whose bytes are no longer there, with the sales that it `kept` of each."""
    today = build.inputs("sales")
    hashes = {snapshot.sha256 for snapshot in today}
    gone = [entry["name"] for entry in last.manifest["inputs"] if entry["sha256"] not in hashes]
    files = last.read("deliveries")[["file", "kept"]]
    files = files[files["file"].isin(gone) & (files["kept"] > 0)]
    return files.assign(removed=~files["file"].isin([snapshot.name for snapshot in today]))


def _not_found(
    build: Build, last: Release, files: pd.DataFrame, cleaned: Cleaned, excused: pd.Series
) -> pd.DataFrame | None:
    """Those files' sales that are gone, one by one, if sales have a key. Late ones could hide them from a count."""
    then = last.config(build.config.work_path)
    key = build.config.cleaning.key(cleaned.kept)
    if not key or then.sales is None or then.cleaning.key(then.sales.columns) != key:
        return None
    inputs = [Snapshot(**entry) for entry in last.manifest["inputs"]]
    wanted = [s for s in inputs if s.section != "sales" or s.name in set(files["file"])]
    old = cleaning.less_quarantine(some_columns(then, Intake(then), wanted, set())[0], last.read("quarantine"))
    now = cleaned.kept[list(dict.fromkeys([*key, "date", "price", "source_file"]))]
    if excused.any():
        rows = some_columns(build.config, build.intake, build.snapshots, set())[0]
        now = pd.concat([now, rows.loc[excused.index[excused], list(now)].dropna(subset="date")], ignore_index=True)
    known = {snapshot.sha256 for snapshot in inputs}
    return not_found(old, now, key, [s.name for s in build.inputs("sales") if s.sha256 not in known])


def month_in_context(
    build: Build, sales: pd.DataFrame, span: periods.Calendar, panel: pd.DataFrame
) -> tuple[dict[str, pd.DataFrame], Counts]:
    """What the new months lack and where units changed, and the release month's counts for later releases."""
    config, month = build.config, periods.parse_month(build.month)
    earlier = build.history.months_before(_RELEASES_REMEMBERED)
    as_released = {periods.parse_month(r.month): r.facts("panel").get("month_sales", {}) for r in earlier}
    first_new = max(as_released) + 1 if earlier else month - month % periods.MONTHS_IN[config.frequency]
    coverage = Coverage.of(sales, sorted(config.needed_columns), sorted(config.label_columns), month)

    sized = "floor_area" in config.needed_columns and not is_category(sales["floor_area"])
    units = unit_changes(sales, span, "floor_area" if sized else None).assign(per=" per floor_area" if sized else "")
    if last := build.history.last_with("panel"):
        same = panel.astype({"region": "str", "period": "str"}).merge(
            last.read("panel")[["region", "period", "median_price"]]
        )
        units = units[~units.set_index(["region", "period"]).index.isin(same.set_index(["region", "period"]).index)]
    units["new"] = units["period"] >= periods.label(first_new // periods.MONTHS_IN[config.frequency], config.frequency)

    aside = build.read("clean_sales", "quarantine")
    aside = aside[
        (aside["date"] >= pd.Timestamp(periods.label(month - 12)))
        & ~aside["rule"].isin([*cleaning.REPEATS, "after_release"])
    ]
    shortfalls = coverage.shortfalls(first_new if earlier else 0, first_new, as_released)
    new_months = pd.DataFrame({"month": range(first_new, month + 1)})
    evidence = {"shortfalls": shortfalls, "unit_changes": units, "set_aside": aside, "new_months": new_months}
    return evidence, coverage.counts(month)
