"""The suites after ingestion and cleaning."""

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
    lost, files = evidence.tables["vanished"], evidence.tables["gone_files"]
    fates = files["file"] + files["removed"].map({True: " is gone", False: " has changed"})
    cause = listing(fates, 3) or "a later file redates them, or its versions are set aside"
    undone = f"their corrections no longer count: {listing(fates, 3) or 'the order of the files has changed'}"
    findings = [
        f"{row.period} lacks {row.vanished:,} of the {counted(row.published, 'sale')} in release {row.release} "
        f"({undone if row.undone == row.vanished else cause})"
        for row in lost.itertuples()
    ]
    whole = files[files["vanished"] > 0]
    of_files = [
        f"{fate}: {row.vanished:,} of its {counted(row.kept, 'published sale')} are no longer in their month"
        for fate, row in zip(fates[whole.index], whole.itertuples(), strict=True)
    ]
    return pd.concat(
        [
            measured(
                whole["vanished"] / whole["kept"],
                of_files,
                whole["vanished"] >= whole["kept"].clip(upper=_FEWEST_SALES_TO_BLOCK),
            ),
            measured(lost["vanished"] / lost["published"], findings, lost["vanished"] >= _FEWEST_SALES_TO_BLOCK),
        ]
    )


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
        "Unless they were withdrawn or redated on purpose, put the files back as they were. To archive old deliveries, "
        "set keep_archived = true under [sales].",
    ),
)
