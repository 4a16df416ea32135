"""Which month to release."""

from freehold import periods
from freehold.config import Config
from freehold.errors import FreeholdError, listing
from freehold.sales.cleaning import REPEATS, CleaningRules
from freehold.sales.volume import Countable, choose_month, monthly_volume
from storage.disk import log
from storage.intake import Intake
from storage.ledger.parsed import UNDATED
from storage.ledger.parts import Parts
from storage.ledger.rows import Rows
from storage.ledger.verdicts import screen
from storage.workers import Workers


def release_month(
    config: Config, wanted: str | None = None, latest: int | None = None, workers: Workers | None = None
) -> str:
    """The wanted month if it has sales, or else the last finished month with enough, at most `latest`.

    This takes in the deliveries, so unreadable files are refused before a run starts.
    """
    month, running = None if wanted is None else periods.parse_month(wanted), periods.current_month()
    if month is not None and month > running:
        raise FreeholdError(f"the release month {wanted} is in the future. Choose {periods.label(running)} or earlier.")
    latest = running if wanted else min(running - 1, running if latest is None else latest)
    intake = Intake(config)
    released = [periods.parse_month(release.month) for release in intake.store.whole_state().standing]
    snapshots = intake.snapshot_files()
    if not config.sales:
        return wanted or periods.label(latest)
    parts = Parts.of(config, workers)
    rows = Rows.of(intake, config.sales, snapshots, parts.workers)
    if not len(rows):
        raise _refuse_empty(list(rows.by_file.index))
    if month is not None:
        dated = monthly_volume(rows.sizes.drop(UNDATED, errors="ignore"), latest).query("sales > 0").index
        if month not in dated:
            raise FreeholdError(
                f"there are no sales in {wanted}, so it cannot be released. The sales run from "
                f"{periods.label(dated[0])} to {periods.label(dated[-1])}. "
                "Add that month's delivery, or choose another month."
            )
        return periods.label(month)
    sales = _countable(rows, parts, config.cleaning, latest)
    month, remarks = choose_month(sales, latest, max((m for m in released if m <= latest), default=None))
    for level, remark in remarks:
        log.log(level, "%s", remark)
    return periods.label(month)


def _refuse_empty(files: list[str]) -> FreeholdError:
    if len(files) == 1:
        return FreeholdError("no rows of sales.", cure="Ask for the data again.").about(files[0])
    return FreeholdError(f"no rows of sales in {listing(files)}.", cure="Ask for the data again.")


def _countable(rows: Rows, parts: Parts, rules: CleaningRules, latest: int) -> Countable:
    """The sales up to the month `latest`, cleaned by the rules that need no model."""
    step = max(periods.MONTHS_IN.get(file.conventions["date_precision"], 1) for file in rows.files if file.rows)
    dated = rows.sizes.drop(UNDATED, errors="ignore")
    if not (dated.index <= latest).any():
        return Countable(dated, dated, step)
    screened = screen(rows, parts, rules, latest)
    clean, aside = screened.passed.sizes.drop(screened.strays), screened.aside
    once = periods.count_by_month(aside["date"][~aside["rule"].isin([*REPEATS, "before_start"])])
    return Countable(clean, clean.add(once, fill_value=0), step)
