"""The last release's sales and deliveries beside today's."""

import pandas as pd

from assets.baseline import Baseline, find_baseline
from assets.stage import required
from freehold.effects import changes_between
from freehold.periods import count_by_month
from freehold.sales.overlaps import repeated_by
from freehold.sales.vanished import by_period, excused, not_found
from freehold.store.catalog import Release
from storage.build import Build
from storage.deliveries import SHORT_HASH
from storage.ledger.parsed import months_of
from storage.ledger.rows import Rows


def vanished_sales(build: Build) -> dict[str, pd.DataFrame]:
    """The last release's sales that are gone or overruled no longer, by period, and the files that may be the cause."""
    last = build.history.last_with("panel")
    if last is None:
        return {}
    baseline = find_baseline(build, last)
    losses = _find_losses(build, baseline) if baseline else {}
    return losses | {"accepted_files": _accepted_files(build, last)}


def _find_losses(build: Build, baseline: Baseline) -> dict[str, pd.DataFrame]:
    config, earlier, aside = build.config, baseline.release.manifest.config, build.sales.quarantine
    key = config.cleaning.key(build.rows.columns)
    same_key = earlier.cleaning.key(required(earlier.sales).names) == key
    spared = excused(aside, list(changes_between(earlier, config)), same_key) | _newly_withdrawn(build, baseline)
    published = baseline.sales_by_period

    def counts(by_month: pd.Series) -> pd.Series:
        return by_period(by_month, earlier.frequency).reindex(published.index, fill_value=0)

    lost = (published - counts(build.sales.kept.sizes) - counts(count_by_month(aside["date"][spared]))).clip(lower=0)
    by_time = pd.DataFrame({"published": published, "vanished": lost, "undeleted": 0, "uncorrected": 0})
    files = _gone_files(build, baseline)
    files["vanished"] = files["kept"].clip(upper=lost.sum()) * files["removed"]
    files["explains_vanished"] = files["kept"] > 0
    if key and same_key:
        undone = _undone(build, baseline, key)
        was_deleted = undone["rule"] == "withdrawn"
        by_time["undeleted"] = counts(count_by_month(undone["date"][was_deleted]))
        by_time["uncorrected"] = counts(count_by_month(undone["date"][~was_deleted]))
        if with_sales := set(files["file"][files["kept"] > 0]):
            missing = _not_found(build, baseline, with_sales, build.rows.without(aside[~spared]), key)
            by_time["vanished"] = lost.clip(lower=counts(count_by_month(missing["date"])))
            files["vanished"] = missing["file"].value_counts().reindex(files["file"], fill_value=0).array
            files["explains_vanished"] = files["vanished"] > 0

    has_loss = by_time[["vanished", "undeleted", "uncorrected"]].any(axis=1)
    by_time = by_time[has_loss & (published > 0)]
    by_time = by_time.assign(baseline=baseline.name, is_reordered=_is_reordered(build, baseline))
    return {"vanished": by_time.reset_index(), "gone_files": files}


def _names_today(build: Build, last: Release) -> dict[str, str]:
    """Today's name of each of the last release's deliveries that is still there unchanged."""
    names = {snapshot.sha256: snapshot.name for snapshot in reversed(build.inputs("sales"))}
    return {old.name: names[old.sha256] for old in last.manifest.inputs if old.sha256 in names}


def _is_reordered(build: Build, baseline: Baseline) -> bool:
    """Whether the deliveries that both sides have are read in another order."""
    old, new = ([snapshot.sha256 for snapshot in side] for side in (baseline.deliveries, build.inputs("sales")))
    shared = set(old) & set(new)
    return [sha256 for sha256 in old if sha256 in shared] != [sha256 for sha256 in new if sha256 in shared]


def _newly_withdrawn(build: Build, baseline: Baseline) -> pd.Series:
    """The last release's sales that a deletion has withdrawn since. They are gone on purpose."""
    aside = build.sales.quarantine
    if not (withdrawn := aside["rule"] == "withdrawn").any():
        return withdrawn
    names = _names_today(build, baseline.release)
    was_aside = aside.index.isin(_indexed_today(build, baseline.quarantine, names).index)
    return withdrawn & aside["file"].isin(names.values()) & ~was_aside


def _indexed_today(build: Build, old: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    """An earlier quarantine's rows of the files that are still there, under today's index."""
    old = old[old["file"].isin(names)]
    return build.rows.indexed(old.assign(file=old["file"].map(names)))


def _accepted_files(build: Build, last: Release) -> pd.DataFrame:
    files, names = last.read("deliveries"), _names_today(build, last)
    return files[files["file"].isin(names)].replace({"file": names}).drop_duplicates("file")


def _undone(build: Build, baseline: Baseline, key: list[str]) -> pd.DataFrame:
    """The `date` and former `rule` of the rows that were corrected or deleted, and count again, unless sent anew."""
    names, old = _names_today(build, baseline.release), baseline.quarantine
    old = old[old["rule"].isin(["superseded", "conflicting_id", "withdrawn"]) & old["file"].isin(names)]
    if old.empty:
        return old
    back = _indexed_today(build, old, names)
    back = back[~back.index.isin(build.sales.quarantine.index)]
    undone: list[int] = []
    # A row that counts has the last word on its sale, so any row sent anew is a copy of it, in the same month.
    for batch in build.rows.only(months_of(back["date"])).batches():
        rows = batch.load([*key, "date", "source_file"])
        again = rows[rows.index.isin(back.index)]
        anew = rows[~rows["source_file"].isin(names.values())]
        undone.extend(again.index[~repeated_by(anew, again, key)])
    return back[back.index.isin(undone)]


def _gone_files(build: Build, baseline: Baseline) -> pd.DataFrame:
    """The deliveries whose bytes are no longer there, with the sales that were `kept` of each.

    A file is `removed`, or else changed. Its `entry` is what refers to it under [archive].
    """
    gone, aside = baseline.find_gone(build), baseline.quarantine
    names = pd.Series([snapshot.name for snapshot in gone], dtype="str")
    hashes = pd.Series([snapshot.sha256[:SHORT_HASH] for snapshot in gone], dtype="str")
    kept = baseline.sales_by_file.reindex(names, fill_value=0).to_numpy()
    is_removed = ~names.isin([snapshot.name for snapshot in build.inputs("sales")])
    is_deletion = aside["rule"] == "deletion"
    return pd.DataFrame(
        {
            "file": names,
            "kept": kept,
            "removed": is_removed,
            # A changed file's name would refer to its new version too.
            "entry": names.where(is_removed, hashes),
            "explains_undeleted": names.isin(aside["file"][is_deletion].unique()),
            "explains_uncorrected": (kept > 0) | names.isin(aside["file"][~is_deletion].unique()),
        }
    )


def _not_found(build: Build, baseline: Baseline, files: set[str], now: Rows, key: list[str]) -> pd.DataFrame:
    """The `file` and `date` of those files' sales that are gone, one by one. Late ones could hide them from a count."""
    old = baseline.read_rows(build, files)
    old = old.without(old.indexed(baseline.quarantine))
    known = {snapshot.sha256 for snapshot in baseline.deliveries}
    new_files = [snapshot.name for snapshot in build.inputs("sales") if snapshot.sha256 not in known]
    columns = [*key, "date", "price", "source_file"]
    by_batch = [
        not_found(batch.load(columns), now.only(batch.months).load(columns), key, new_files)
        for batch in old.batches(beside=now)
    ]
    missing = pd.concat([rows[["source_file", "date"]] for rows in by_batch or [old.load(columns)]])
    return missing.astype({"source_file": "str"}).rename(columns={"source_file": "file"})
