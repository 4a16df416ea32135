"""Which month to release."""

from assets.rows import countable_sales
from freehold import periods
from freehold.config import Config
from freehold.errors import FreeholdError
from freehold.sales.volume import choose_month, monthly_volume
from storage.disk import log
from storage.intake import Intake


def release_month(config: Config, wanted: str | None = None, latest: int | None = None) -> str:
    """The wanted month if it has sales, or else the last finished month with enough, at most `latest`.

    This takes in the deliveries, so unreadable files are refused before a run starts.
    """
    month, running = None if wanted is None else periods.parse_month(wanted), periods.current_month()
    if month is not None and month > running:
        raise FreeholdError(f"the release month {wanted} is in the future. Choose {periods.label(running)} or earlier.")
    latest = running if wanted else min(running - 1, running if latest is None else latest)
    intake = Intake(config)
    released = [periods.parse_month(release.month) for release in intake.store.all_releases()]
    snapshots = intake.snapshot_files()
    if not config.sales:
        return wanted or periods.label(latest)
    if month is not None:
        dated = (
            monthly_volume(countable_sales(config, intake, snapshots, None).offered, latest).query("sales > 0").index
        )
        if month not in dated:
            raise FreeholdError(
                f"there are no sales in {wanted}, so it cannot be released. The sales run from "
                f"{periods.label(dated[0])} to {periods.label(dated[-1])}. "
                "Add that month's delivery, or choose another month."
            )
        return periods.label(month)
    sales = countable_sales(config, intake, snapshots, latest)
    month, remarks = choose_month(sales, latest, max((m for m in released if m <= latest), default=None))
    for level, remark in remarks:
        log.log(level, "%s", remark)
    return periods.label(month)
