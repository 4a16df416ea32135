"""The last release's sales and deliveries beside today's."""

import pandas as pd

from assets.stage import required
from freehold.effects import changes_between
from freehold.periods import count_by_month
from freehold.sales.overlaps import repeated_by
from freehold.sales.selection import WHOLE_MARKET
from freehold.sales.vanished import by_period, excused, not_found
from freehold.store.catalog import Release
from storage.build import Build
from storage.intake import Intake
from storage.ledger.parsed import months_of
from storage.ledger.rows import Rows


def vanished_sales(build: Build) -> dict[str, pd.DataFrame]:
    """The last release's sales that are gone, by period and by file."""
    last, config, aside = build.history.last_with("panel"), build.config, build.sales.quarantine
    if last is None:
        return {}
    earlier, key = last.manifest.config, config.cleaning.key(build.rows.columns)
    same_key = earlier.cleaning.key(required(earlier.sales).names) == key
    spared = excused(aside, list(changes_between(earlier, config)), same_key) | _newly_withdrawn(build, last)
    published = last.read("panel")
    published = published[published["region"] == WHOLE_MARKET].set_index("period")["sales"]

    def counts(by_month: pd.Series) -> pd.Series:
        return by_period(by_month, earlier.frequency).reindex(published.index, fill_value=0)

    lost = (published - counts(build.sales.kept.sizes) - counts(count_by_month(aside["date"][spared]))).clip(lower=0)
    files, undone = _gone_files(build, last), 0 * published
    files["vanished"] = files["kept"].clip(upper=lost.sum()) * files["removed"]
    if key and same_key:
        undone = counts(count_by_month(_undone(build, last, key)))
        if len(files):
            missing = _not_found(build, last, set(files["file"]), build.rows.without(aside[~spared]), key)
            lost = lost.clip(lower=counts(count_by_month(missing["date"])))
            files["vanished"] = missing["file"].value_counts().reindex(files["file"], fill_value=0).array
    by_time = pd.DataFrame({"published": published, "vanished": lost.clip(lower=undone), "undone": undone})
    by_time = by_time[(by_time["vanished"] > 0) & (published > 0)].assign(release=last.id).reset_index()
    return {"vanished": by_time, "gone_files": files, "accepted_files": _accepted_files(build, last)}


def _names_today(build: Build, last: Release) -> dict[str, str]:
    """Today's name of each of the last release's deliveries that is still there unchanged."""
    names = {snapshot.sha256: snapshot.name for snapshot in reversed(build.inputs("sales"))}
    return {old.name: names[old.sha256] for old in last.manifest.inputs if old.sha256 in names}


def _newly_withdrawn(build: Build, last: Release) -> pd.Series:
    """The last release's sales that a deletion has withdrawn since. They are gone on purpose."""
    aside = build.sales.quarantine
    if not (withdrawn := aside["rule"] == "withdrawn").any():
        return withdrawn
    names, old = _names_today(build, last), last.read("quarantine")
    return withdrawn & aside["file"].isin(names.values()) & ~aside.index.isin(_indexed_today(build, old, names).index)


def _indexed_today(build: Build, old: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    """An earlier quarantine's rows of the files that are still there, under today's index."""
    old = old[old["file"].isin(names)]
    return build.rows.indexed(old.assign(file=old["file"].map(names)))


def _accepted_files(build: Build, last: Release) -> pd.DataFrame:
    files, names = last.read("deliveries"), _names_today(build, last)
    return files[files["file"].isin(names)].replace({"file": names}).drop_duplicates("file")


def _undone(build: Build, last: Release, key: list[str]) -> pd.Series:
    """The dates of the rows that the last release knew to be corrected, and that count again, unless sent anew."""
    rows, names, old = build.rows, _names_today(build, last), last.read("quarantine")
    old = old[old["rule"].isin(["superseded", "conflicting_id", "withdrawn"]) & old["file"].isin(names)]
    if old.empty:
        return old["date"]
    back = _indexed_today(build, old, names)
    back = back[~back.index.isin(build.sales.quarantine.index)]
    dates, columns = [back["date"][:0]], [*key, "date", "source_file"]
    # A row that counts has the last word on its sale, so any row sent anew is a copy of it, in the same month.
    for batch in rows.only(months_of(back["date"])).batches():
        own = batch.load(columns)
        again, anew = own[own.index.isin(back.index)], own[~own["source_file"].isin(names.values())]
        dates.append(again["date"][~repeated_by(anew, again, key)])
    return pd.concat(dates)


def _gone_files(build: Build, last: Release) -> pd.DataFrame:
    """The last release's deliveries whose bytes are no longer there, with the sales that it `kept` of each."""
    today = build.inputs("sales")
    hashes = {snapshot.sha256 for snapshot in today}
    gone = [old.name for old in last.manifest.inputs if old.sha256 not in hashes]
    files = last.read("deliveries")[["file", "kept"]]
    files = files[files["file"].isin(gone) & (files["kept"] > 0)]
    return files.assign(removed=~files["file"].isin([snapshot.name for snapshot in today]))


def _not_found(build: Build, last: Release, files: set[str], now: Rows, key: list[str]) -> pd.DataFrame:
    """The `file` and `date` of those files' sales that are gone, one by one. Late ones could hide them from a count."""
    then, inputs = last.manifest.config.placed_like(build.config), last.manifest.inputs
    old = Rows.of(
        Intake(then),
        required(then.sales),
        [s for s in inputs if s.section != "sales" or s.name in files],
        build.parts.workers,
        partial=True,
    )
    old = old.without(old.indexed(last.read("quarantine")))
    known = {snapshot.sha256 for snapshot in inputs}
    new_files, columns = (
        [s.name for s in build.inputs("sales") if s.sha256 not in known],
        [*key, "date", "price", "source_file"],
    )
    found = [
        not_found(batch.load(columns), now.only(batch.months).load(columns), key, new_files)
        for batch in old.batches(beside=now)
    ]
    missing = pd.concat([rows[["source_file", "date"]] for rows in found or [old.load(columns)]])
    return missing.astype({"source_file": "str"}).rename(columns={"source_file": "file"})
