"""JSON replies of FRED and of CBS's two OData versions."""

import json
import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from freehold.addresses import refuse_address
from freehold.calls import public_reader
from freehold.errors import FreeholdError, concerning, listing
from freehold.messages import SETTINGS, Message
from freehold.sources.encodings import as_utf8
from freehold.sources.unpacking import unpacked

NEXT_LINKS = ("@odata.nextLink", "odata.nextLink")
PERIOD_DIMENSIONS = ("Perioden", "Periods")
_PROVISIONAL = "voorlopig|provisional"
"""Also in NaderVoorlopig and RevisedProvisional: revised once, and not yet final."""
_DISCONTINUED = "gediscontinueerd|discontinued|stopgezet"
_RECORD_KEYS = ("observations", "value", "seriess", "vintage_dates")


def load_reply(path: Path) -> dict[str, Any] | None:
    """The reply in a file, or None if the file is not JSON."""
    content = unpacked(path)
    if not content[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"{"):
        return None
    try:
        reply = json.loads(as_utf8(content)[0])
    except json.JSONDecodeError as error:
        raise FreeholdError(f"the JSON is cut short or damaged at line {error.lineno}. Download it again.") from None
    if "error_message" in reply:
        raise FreeholdError(f"it holds the provider's error, not data: {reply['error_message']} Download it again.")
    return reply


@public_reader
def read_reply(path: str | Path) -> pd.DataFrame:
    """The records of any FRED or CBS reply, data or metadata, without CBS's padding."""
    refuse_address(path, "`path`")
    with concerning(str(path)):
        reply = load_reply(Path(path))
        if reply is None:
            raise FreeholdError("it is not a JSON reply. Read tables with read_macro.")
    return _records(reply)


def _records(reply: Mapping[str, Any]) -> pd.DataFrame:
    key = next((key for key in _RECORD_KEYS if isinstance(reply.get(key), list)), None)
    records = [r if isinstance(r, dict) else {key: r} for r in reply[key]] if key else [reply]
    return pd.DataFrame([{k: v.strip() if isinstance(v, str) else v for k, v in r.items()} for r in records])


def is_discontinued(reply: Mapping[str, Any]) -> bool:
    """Whether this is a table's description, by which CBS has stopped updating it."""
    about = reply["value"][0] if isinstance(reply.get("value"), list) and len(reply["value"]) == 1 else reply
    fields = ("Status", "OutputStatus", "Frequency") if isinstance(about, dict) else ()
    return any(re.fullmatch(_DISCONTINUED, str(about.get(field)).strip(), re.IGNORECASE) for field in fields)


def observations(replies: Mapping[str, dict[str, Any]], as_of: date | None) -> tuple[pd.DataFrame, set[str]]:
    """The pages' observations as one table with a `date` column, and the periods marked provisional."""
    pages, provisional = [], set()
    for reply in replies.values():
        records = _records(reply)
        for code in {"Identifier", "Key"} & set(records) if "Status" in records else ():
            provisional |= set(records[code][records["Status"].astype(str).str.contains(_PROVISIONAL, case=False)])
        records = records.rename(columns=dict.fromkeys(PERIOD_DIMENSIONS, "date"))
        if "date" in records:
            pages.append((reply, records))
    if not pages and any([] in (reply.get("observations"), reply.get("value")) for reply in replies.values()):
        raise FreeholdError(
            f"{listing(replies)}: the reply is empty.", cure=Message("Check the series' ", SETTINGS, ", or try later.")
        )
    if not pages:
        raise FreeholdError(f"{listing(replies)}: no observations by period here. Name the reply that holds them.")
    table = pd.concat([records for _, records in pages], ignore_index=True)
    continued = all(any(reply.get(link) for link in NEXT_LINKS) for reply, _ in pages)
    if continued or len(table) < pages[0][0].get("count", 0):
        raise FreeholdError(
            f"{listing(replies)}: a page of the reply is missing. Add it, or download the series again."
        )
    if "realtime_start" in table:
        table = _as_known_on(table, as_of)
    elif as_of:
        raise FreeholdError(f"{listing(replies)} has no vintages. Remove `as_of`.")
    return table.drop(columns=["Id", "ID", "ValueAttribute", "StringValue"], errors="ignore"), provisional


def _as_known_on(table: pd.DataFrame, as_of: date | None) -> pd.DataFrame:
    known = table[table["realtime_start"] <= (as_of or date.max).isoformat()]
    if known.empty:
        raise FreeholdError(f"its first vintage is of {table['realtime_start'].min()}. Choose a later `as_of`.")
    latest = known.sort_values("realtime_start", kind="stable").drop_duplicates("date", keep="last")
    return latest[["date", "value"]]
