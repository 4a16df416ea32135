"""The suites after ingestion, cleaning and aggregation."""

import pandas as pd

from expectations.check import Check, Evidence, Identity, Limited, Structure, measured
from freehold import periods
from freehold.cleaning import FAULTS
from freehold.errors import listing
from freehold.overlaps import repeated_rows
from freehold.selection import WHOLE_MARKET
from freehold.volume import monthly_volume

# A few corrections with a footer should not stop a release.
_FEWEST_ROWS_TO_BLOCK = 20


def _rows_balance(evidence: Evidence) -> pd.Series:
    files = evidence.tables["deliveries"].set_index("file")
    return files["read"] == files["kept"] + files["out_of_scope"] + files["faulty"]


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
    total = faulty.sum() / max(1, faulty.sum() + files["kept"].sum())
    frames = [measured(faulty / judged, findings, judged >= _FEWEST_ROWS_TO_BLOCK)]
    if len(faulty) > 1:
        frames.append(measured([total], [f"{total:.0%} of all rows were quarantined"]))
    return pd.concat(frames)


def _overruled_corrections(evidence: Evidence) -> pd.DataFrame:
    found = evidence.tables["overruled"]
    findings = [f"{rows:,} rows of the new {file} lose to {older}" for file, older, rows in found.to_numpy()]
    return measured(found["rows"], findings)


def _repeated_rows(evidence: Evidence) -> pd.DataFrame:
    if evidence.config.cleaning.key(evidence.tables["clean_sales"]):
        return measured([], [])
    found = repeated_rows(evidence.tables["clean_sales"])
    found = found[found["twins"] > 2]
    findings = [f"{twins:,} rows of {file} are also in an earlier file" for file, _, twins in found.to_numpy()]
    return measured(found["twins"] / found["rows"], findings, found["twins"] >= _FEWEST_ROWS_TO_BLOCK)


def _volume_fall(evidence: Evidence) -> pd.DataFrame:
    """Only the release month can block: an old slump is history, and would block every release for ever."""
    month = periods.parse_month(evidence.month)
    volume = monthly_volume(evidence.tables["clean_sales"]["date"], month)
    latest = volume.index == month
    # Empty months before the last are the business of missing_periods.
    volume = volume[(volume["expected"] > 0) & ((volume["sales"] > 0) | latest)]
    findings = [
        f"{periods.label(number)} has {sales:,} sales where about {expected:,.0f} were expected"
        for number, sales, expected in volume.itertuples()
    ]
    return measured(1 - volume["sales"] / volume["expected"], findings, volume.index == month)


def _whole_market(evidence: Evidence) -> pd.DataFrame:
    panel = evidence.tables["panel"]
    return panel[panel["region"] == WHOLE_MARKET]


def _sales_balance(evidence: Evidence) -> pd.Series:
    return pd.Series({"the panel": _whole_market(evidence)["sales"].sum() == len(evidence.tables["clean_sales"])})


def _missing_periods(evidence: Evidence) -> pd.DataFrame:
    market = _whole_market(evidence)
    empty = market["period"][market["sales"] == 0]
    finding = f"no sales in {len(empty):,} of {len(market):,} periods: {listing(empty)}"
    return measured([len(empty) / len(market)], [finding])


INGESTION: tuple[Check, ...] = (Structure("sales"),)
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
        "missing_periods",
        "The share of periods without any sale.",
        _missing_periods,
        "Look for a missing delivery, or set `start` under [cleaning] to leave out stray early dates.",
    ),
)
