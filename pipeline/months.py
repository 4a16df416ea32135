"""Which month to release."""

import pandas as pd

from freehold import periods
from freehold.config import Config
from freehold.errors import FreeholdError, listing
from freehold.volume import last_full_month, monthly_volume
from storage.disk import log
from storage.intake import Intake


def release_month(config: Config, wanted: str | None = None, latest: int | None = None) -> str:
    """The wanted month if it has sales, or else the last month with enough, at most `latest`.

    This takes in the deliveries, so unreadable files are refused before a run starts.
    """
    latest = periods.current_month() if latest is None else latest
    month = None if wanted is None else periods.parse_month(wanted)
    if month is not None and month > latest:
        raise FreeholdError(f"the release month {wanted} is in the future. Choose {periods.label(latest)} or earlier.")
    intake = Intake(config)
    intake.store.releases()
    snapshots = intake.snapshot_files()
    if not config.sales:
        return wanted or periods.label(min(latest, periods.current_month() - 1))
    distinct = {snapshot.sha256: snapshot for snapshot in reversed(snapshots) if snapshot.section == "sales"}
    dates = [d.rows["date"] for d in intake.deliveries(reversed(distinct.values()), config.sales, ["date"]).values()]
    if not sum(map(len, dates)):
        raise FreeholdError(f"{listing(s.name for s in distinct.values())}: no rows of sales. Ask for the data again.")
    volume = monthly_volume(pd.concat(dates), latest)
    volume = volume[volume["sales"] > 0]
    if month is None:
        month = last_full_month(volume)
        if month != volume.index[-1]:
            later = volume["sales"][volume.index > month]
            counts = listing((f"{periods.label(number)} has {count:,}" for number, count in later.items()), 3)
            log.info("Releasing %s, since later months have too few sales (%s)", periods.label(month), counts)
    elif month not in volume.index:
        raise FreeholdError(
            f"there are no sales in {wanted}, so it cannot be released. The sales run from "
            f"{periods.label(volume.index[0])} to {periods.label(volume.index[-1])}. "
            "Add that month's delivery, or choose another month."
        )
    return periods.label(month)
