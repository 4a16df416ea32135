"""The last release's sales and deliveries beside today's."""

import pandas as pd

from assets.rows import some_columns
from freehold.sales import cleaning
from freehold.sales.cleaning import Cleaned
from freehold.sales.selection import WHOLE_MARKET
from freehold.sales.vanished import by_period, not_found
from storage.build import Build
from storage.intake import Intake, Snapshot
from storage.store import Release

# These verdicts depend on other sales, and can change while the sale stays as it was.
_RELATIVE_RULES = ["outlier", "stray_date"]


def vanished_sales(build: Build, sales: pd.DataFrame, cleaned: Cleaned) -> dict[str, pd.DataFrame]:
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
    undone = by_period(_undone(build, last, sales, cleaned), then["frequency"]).reindex(lost.index, fill_value=0)
    by_time = pd.DataFrame({"published": published, "vanished": lost.clip(lower=undone), "undone": undone})
    by_time = by_time[(by_time["vanished"] > 0) & (published > 0)].assign(release=last.id).reset_index()
    return {"vanished": by_time, "gone_files": files, "accepted_files": _accepted_files(build, last)}


def _names_today(build: Build, last: Release) -> dict[str, str]:
    """Today's name of each of the last release's deliveries that is still there unchanged."""
    names = {snapshot.sha256: snapshot.name for snapshot in reversed(build.inputs("sales"))}
    return {entry["name"]: names[entry["sha256"]] for entry in last.manifest["inputs"] if entry["sha256"] in names}


def _accepted_files(build: Build, last: Release) -> pd.DataFrame:
    files, names = last.read("deliveries"), _names_today(build, last)
    return files[files["file"].isin(names)].replace({"file": names}).drop_duplicates("file")


def _undone(build: Build, last: Release, sales: pd.DataFrame, cleaned: Cleaned) -> pd.Series:
    """The dates of the rows that the last release knew to be corrected, and that count again, unless sent anew."""
    key, names, kept = build.config.cleaning.key(cleaned.kept), _names_today(build, last), cleaned.kept
    old = last.read("quarantine")
    old = old[old["rule"].isin(["superseded", "conflicting_id"]) & old["file"].isin(names)].replace({"file": names})
    if old.empty or key != last.config(build.config.work_path).cleaning.key(
        last.manifest["settings"]["sales"]["columns"]
    ):
        return kept["date"][:0]
    back = kept[cleaning.listed_in(kept, old)]
    anew = sales.loc[~sales["source_file"].isin(names.values()), key]
    return back["date"][~pd.MultiIndex.from_frame(back[key]).isin(pd.MultiIndex.from_frame(anew))]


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
