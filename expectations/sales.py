"""The suites after ingestion and cleaning."""

import json

import numpy as np
import pandas as pd

from expectations.check import Check, Evidence, Identity, Limited, Structure, measured
from freehold import periods
from freehold.errors import counted, listing
from freehold.sales.cleaning import FAULTS

# A few corrections with a footer should not stop a release.
_FEWEST_ROWS_TO_BLOCK = 20
# Registers withdraw a sale now and then.
_FEWEST_SALES_TO_BLOCK = 3
_FEWEST_TO_JUDGE_A_MONTH = 10


def _rows_balance(evidence: Evidence) -> pd.Series:
    files = evidence.tables["deliveries"].set_index("file")
    return files["read"] == files["kept"] + files["out_of_scope"] + files["faulty"]


def _accepted(evidence: Evidence) -> pd.DataFrame:
    """The files that the last release had too, as it counted them."""
    return evidence.tables.get("accepted_files", evidence.tables["deliveries"][:0]).set_index("file")


def _quarantined_share(evidence: Evidence) -> pd.DataFrame:
    """Judged file by file, since one bad month would vanish among years of good ones."""
    files, quarantine = evidence.tables["deliveries"].set_index("file"), evidence.tables["quarantine"]
    faults = quarantine[quarantine["rule"].isin(FAULTS)].groupby(["file", "rule", "detail"], observed=True).size()
    faulty = files["faulty"][files["faulty"] > 0]
    judged = faulty + files["kept"][faulty.index]
    findings = [
        f"{faulty[file]:,} of {judged[file]:,} rows of {file} ({faulty[file] / judged[file]:.0%}) were quarantined ["
        + listing((f"{rule} {detail}: {n:,}" for (rule, detail), n in faults[file].nlargest(3).items()))
        + "]"
        for file in faulty.index
    ]
    accepted = faulty <= 1.1 * _accepted(evidence)["faulty"].reindex(faulty.index, fill_value=0)
    total = faulty.sum() / max(1, faulty.sum() + files["kept"].sum())
    frames = [measured(faulty / judged, findings, (judged >= _FEWEST_ROWS_TO_BLOCK) & ~accepted)]
    if len(faulty) > 1:
        frames.append(measured([total], [f"{total:.0%} of all rows were quarantined"], not accepted.all()))
    return pd.concat(frames)


def _overruled_corrections(evidence: Evidence) -> pd.DataFrame:
    found = evidence.tables["overruled"]
    findings = [f"{rows:,} rows of the new {file} lose to {older}" for file, older, rows in found.to_numpy()]
    return measured(found["rows"], findings)


def _repeated_rows(evidence: Evidence) -> pd.DataFrame:
    if "repeated_rows" not in evidence.tables:
        return measured([], [])
    found = evidence.tables["repeated_rows"]
    found = found[found["twins"] > 2]
    files = evidence.tables["deliveries"]["file"]
    # A new file that sorts first makes the repeats an old file's.
    new = files.index[~files.isin(_accepted(evidence).index)]
    accepted = pd.Index(files).get_indexer(found["file"]) < (new.min() if len(new) else len(files))
    findings = [
        f"{twins:,} rows of {file} are also in an earlier file, perhaps at other prices"
        for file, _, twins in found.to_numpy()
    ]
    return measured(found["twins"] / found["rows"], findings, (found["twins"] >= _FEWEST_ROWS_TO_BLOCK) & ~accepted)


def _unmatched_join(evidence: Evidence) -> pd.DataFrame:
    """In all, and in the release month beyond the usual, where a table that is out of date shows first.

    The latter blocks only once an earlier release has been followed, since the first is read with care.
    """
    frames, month = [measured([], [])], periods.parse_month(evidence.month)
    for title, rows in evidence.tables["matches"].groupby("join"):
        whole, now = (own[["sales", "unmatched"]].sum() for own in (rows, rows[rows["month"] == month]))
        before = rows[rows["month"].between(month - 12, month - 1)][["sales", "unmatched"]].sum()
        share, new, usual = (own["unmatched"] / max(own["sales"], 1) for own in (whole, now, before))
        findings = [
            f"{own['unmatched']:,} of the {own['sales']:,} sales{when} ({part:.0%}) have no row in {title}"
            for own, part, when in ((whole, share, ""), (now, new, f" of {evidence.month}"))
        ]
        beyond_chance = before["sales"] and new - usual > 4 * np.sqrt(max(usual, 0.02) / max(now["sales"], 1))
        rise = (new - usual) / max(1 - usual, 1e-9) if beyond_chance else 0
        frames.append(measured([share, rise], findings, [True, rows["followed"].all()]))
    return pd.concat(frames)


def _replaced_sales(evidence: Evidence) -> pd.DataFrame:
    if "replaced" not in evidence.tables:
        return measured([], [])
    months = evidence.tables["replaced"].astype({"file": "str"})
    months = months[~months["file"].isin(_accepted(evidence).index) & (months["lost"] > 0)]
    months = months.assign(when=[f" in {label}" for label in periods.labels(months["part"])])
    files = evidence.tables["replaced"].astype({"file": "str"}).groupby("file").sum().loc[months["file"].unique()]
    found = pd.concat([files.reset_index().assign(when=""), months[months["lost"] >= _FEWEST_TO_JUDGE_A_MONTH]])
    findings = [
        f"{row.file} lacks {row.lost:,} of the {row.replaced:,} rows that it replaces{row.when}"
        for row in found.itertuples()
    ]
    return measured(found["lost"] / found["replaced"], findings, found["lost"] >= _FEWEST_TO_JUDGE_A_MONTH)


def _vanished_sales(evidence: Evidence) -> pd.DataFrame:
    if "vanished" not in evidence.tables or evidence.tables["vanished"].empty:
        return measured([], [])
    by_period, files = evidence.tables["vanished"], evidence.tables["gone_files"]
    files = files[files["vanished"] > 0]
    of_files = [
        f"{fate}: {row.vanished:,} of its {counted(row.kept, 'published sale')} are no longer in their month"
        for fate, row in zip(_describe_fates(files), files.itertuples(), strict=True)
    ]
    may_block = files["vanished"] >= files["kept"].clip(upper=_FEWEST_SALES_TO_BLOCK)

    lost = by_period["vanished"].clip(lower=by_period["undeleted"] + by_period["uncorrected"])
    of_periods = [_describe_period(evidence, row) for _, row in by_period.iterrows()]
    return pd.concat(
        [
            measured(files["vanished"] / files["kept"], of_files, may_block),
            measured(lost / by_period["published"], of_periods, lost >= _FEWEST_SALES_TO_BLOCK),
        ]
    )


def _describe_fates(files: pd.DataFrame) -> list[str]:
    return [f"{row.file} {'is gone' if row.removed else 'has changed'}" for row in files.itertuples()]


def _describe_period(evidence: Evidence, row: pd.Series) -> str:
    """What has become of one period's sales, and why."""
    period, baseline = row["period"], row["baseline"]
    of_versions = "the order of the files has changed"
    if not row["is_reordered"]:
        of_versions = "the files are as they were, but the settings or the joined tables are not"
    # For each kind of loss: what has happened, and its cause if no file is changed or gone.
    wordings = {
        "vanished": (
            f"{period} lacks {row['vanished']:,} of the {counted(row['published'], 'sale')} in {baseline}",
            "a later file redates them, or its versions are set aside",
        ),
        "undeleted": (
            f"{period} again counts {counted(row['undeleted'], 'sale')} that {baseline} had as deleted",
            of_versions,
        ),
        "uncorrected": (
            f"{period} again counts the old version of {counted(row['uncorrected'], 'sale')} that {baseline} had as "
            "corrected",
            of_versions,
        ),
    }
    return ", and ".join(
        f"{event} ({listing(_describe_fates(_find_causes(evidence, [loss])), 3) or other_cause})"
        for loss, (event, other_cause) in wordings.items()
        if row[loss]
    )


def _find_causes(evidence: Evidence, losses: list[str]) -> pd.DataFrame:
    """The files that are changed or gone, and that can have caused these kinds of loss."""
    files = evidence.tables["gone_files"]
    return files[files[[f"explains_{loss}" for loss in losses]].any(axis=1)]


def _advise_on_vanished_sales(evidence: Evidence) -> str:
    """Only the cures that apply."""
    by_period = evidence.tables["vanished"]
    losses = [loss for loss in ("vanished", "undeleted", "uncorrected") if by_period[loss].any()]
    files = _find_causes(evidence, losses)
    if files.empty and by_period["is_reordered"].any():
        return "Files count in order of name. Name or list them so that corrections and deletions come last again."
    if files.empty:
        return "Unless that is meant, correct the new deliveries or change the settings back."

    cures = ["Put the file back as it was." if len(files) == 1 else "Put the files back as they were."]
    if not files["removed"].all():
        cures.append("Give a new delivery a name of its own.")
    keeps_archived = evidence.config.sales and evidence.config.sales.keep_archived
    if files["removed"].any() and not keeps_archived:
        cures.append("To archive old deliveries, set keep_archived = true under [sales].")
    reasons = ", ".join(f'{json.dumps(entry, ensure_ascii=False)} = "the reason"' for entry in files["entry"])
    cures.append(f"If what is gone was wrong, leave it out on record: set drop = {{ {reasons} }} under [archive].")
    return " ".join(cures)


INGESTION: tuple[Check, ...] = (
    Structure("sales"),
    Limited(
        "unmatched_join",
        "The share of the sales without a row in a joined table, and its rise in the release month.",
        _unmatched_join,
        "Check that the table is up to date, and that both sides write the key alike.",
    ),
)
CLEANING: tuple[Check, ...] = (
    Structure("clean_sales"),
    Structure("quarantine"),
    Structure("deliveries"),
    Identity("rows_balance", "Rows read equal rows kept plus rows set aside.", _rows_balance),
    Limited(
        "quarantined_share",
        "The share of each delivery's rows that is faulty. Repeats and rows out of scope do not count.",
        _quarantined_share,
        "Check that file's columns and units against the config.",
    ),
    Limited(
        "overruled_corrections",
        "Rows of a new delivery that lose to another version in a file that was there before.",
        _overruled_corrections,
        "Files count in order of name. Rename the new file so that it sorts last, or list it last under `files`.",
    ),
    Limited(
        "repeated_rows",
        "Where nothing identifies a sale: the share of a file's rows on earlier files' dates that repeat theirs.",
        _repeated_rows,
        "They would count twice. Map sale_id, set `duplicates` under [cleaning], or remove the older file.",
    ),
    Limited(
        "replaced_sales",
        "The share of the rows that a new cumulative file replaces and does not have itself.",
        _replaced_sales,
        "It may be cut short, or hold only some regions or late sales. If files only add to one another, set "
        "cumulative = false under [sales].",
    ),
    Limited(
        "vanished_sales",
        "The share of a period's or a file's sales in the last release that the deliveries no longer hold.",
        _vanished_sales,
        _advise_on_vanished_sales,
    ),
)
