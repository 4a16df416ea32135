"""Reading a manifest of any format as one of today's."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

from freehold import periods
from freehold.store.manifest import Manifest

FirstPeriod = Callable[[str], str | None]
"""Gives the first period of a series in the release's own table, or None if that table is damaged."""

# What a manifest that lacks these fields means.
_FIELDS_GAINED: dict[str, Any] = {
    "built": None,
    "approval": None,
    "replaces": [],
    "journal": {"entries": 0, "sha256": None},
    "restated_periods": None,
    "dropped": None,
}

# How Freehold behaved before it had these settings. List a new setting here if its default behaves otherwise.
_SETTINGS_GAINED: dict[tuple[str, str], Any] = {
    ("disclosure", "series"): [],
    ("disclosure", "round_summaries"): False,
    ("disclosure", "weights"): "exact",
}


def upgrade_manifest(stored: dict[str, Any], first_period_of: FirstPeriod = lambda series: None) -> Manifest:
    """The manifest that today's Freehold would have written for this release, as far as that can be known."""
    document = _FIELDS_GAINED | deepcopy(stored)
    for (section, name), value in _SETTINGS_GAINED.items():
        document["settings"].setdefault(section, {}).setdefault(name, value)
    document["stages"]["snapshots"]["facts"].setdefault("running", False)
    if "simulated" not in document:
        document["simulated"] = _came_from_our_simulator(document)
    if "indices" in document["stages"] and "series" not in document["stages"]["indices"]["facts"]:
        document["stages"]["indices"]["facts"]["series"] = _series_of_format_1(document, first_period_of)
    return Manifest.of_document(document, stored)


def _came_from_our_simulator(document: dict[str, Any]) -> bool:
    """Before `simulated` was a setting, only the name of the market and the simulator's file names showed it."""
    file_names = [entry["name"].rpartition("/")[2] for entry in document["inputs"]]
    return "simulated" in document["name"] or any(name.startswith("simulated-nvm-") for name in file_names)


def _series_of_format_1(document: dict[str, Any], first_period_of: FirstPeriod) -> dict[str, Any]:
    """Format 1 had no links, and recorded no estimator. A series without a `base` began at 100."""
    settings = document["settings"]
    frequency = settings["frequency"]
    last_period = periods.parse_month(document["month"]) // periods.MONTHS_IN[frequency]
    number_of_periods = document["stages"]["panel"]["facts"]["periods"]
    estimated_on = settings["base"] or periods.label(last_period - number_of_periods + 1, frequency)

    records = {}
    for name in settings["index"]:
        base = settings["base"] or first_period_of(name) or estimated_on
        records[name] = {"estimator": None, "base": base, "estimated_on": estimated_on}
    return records
