"""The suites after ingestion, cleaning and aggregation."""

from functools import partial

import numpy as np
import pandas as pd

from expectations.check import Check, Evidence, Identity, Limited, Structure, measured
from freehold import periods
from freehold.errors import counted, listing
from freehold.sales.cleaning import FAULTS
from freehold.sales.coverage import DAYS, REGIONS
from freehold.sales.selection import WHOLE_MARKET

# A few corrections with a footer should not stop a release.
_FEWEST_ROWS_TO_BLOCK = 20
# Registers withdraw a sale now and then, and an old period of a thin region may hold one mistyped price.
_FEWEST_SALES_TO_BLOCK = 3
_FEWEST_TO_JUDGE_A_MONTH, _FEWEST_MONTHS = 10, 6
# A region's leap can block if nearly all its prices share it, or if it is larger, in logs, than a mix of sales makes.
_UNMOVED_BY_A_NEW_UNIT, _BEYOND_ANY_MIX = 0.1, 1.5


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
    findings = [text + (rules if text.startswith(evidence.month) else "") for text in found["finding"]]
    return measured(found["value"], findings, found["may_block"])


def _unit_change(evidence: Evidence) -> pd.DataFrame:
    found = evidence.tables["unit_changes"]
    # Few digits, so that the factor does not give away a single sale's price.
    factors = [float(f"{factor:.{2 if 1 < factor < 3 else 1}g}") for factor in found["factor"]]
    findings = [
        f"in region {row.region}, prices{row.per} in {row.period} are about {factor:,g} times those before"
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
