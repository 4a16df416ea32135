"""The revision policy for one [index.NAME] section: from today's estimates to what is published."""

from dataclasses import dataclass, replace

import pandas as pd

from freehold import periods
from freehold.compilation import flags, revisions, territory
from freehold.compilation.context import Previous, Record, Today
from freehold.compilation.links import Factors, link_series
from freehold.compilation.real import DEFLATOR, REAL_SUFFIX, deflate
from freehold.errors import concerning
from freehold.estimation.method import IndexMethod
from freehold.tables.link_record import NEW_ESTIMATOR, NEW_FIRST_PERIOD, NEW_TERRITORY


@dataclass(frozen=True)
class Compiled:
    indices: pd.DataFrame
    unapplied: pd.DataFrame
    record: Record
    notes: list[str]
    """One for each link that is new."""


def compile_series(
    name: str, method: IndexMethod, estimates: pd.DataFrame, previous: Previous | None, today: Today
) -> Compiled:
    record, notes = Record(method.estimator_version, today.base, today.base), list[str]()
    published = estimates.iloc[:0]
    if previous:
        published, changed_regions = previous.indices, territory.changes(previous.territory, today.territory)
        record = replace(previous.record, estimator=record.estimator, estimated_on=today.base)
        reasons = _reasons_to_link(method, previous, today, changed_regions)
        record, notes = link_series(record, estimates, previous, today, reasons, changed_regions)
    linked, is_real = Factors(record.factors).apply(estimates), published["series"].str.endswith(REAL_SUFFIX)
    table = _frozen(flags.flag_figures(linked, record.links, today), published[~is_real], record, today)
    nominal = Compiled(table, revisions.unapplied(table, estimates, linked), record, notes)
    real = _in_real_terms(nominal, estimates, published[is_real], previous, today)
    indices = pd.concat([nominal.indices, real.indices], ignore_index=True)
    return Compiled(indices, pd.concat([nominal.unapplied, real.unapplied]), real.record, notes + real.notes)


def _reasons_to_link(
    method: IndexMethod, previous: Previous, today: Today, changed_regions: dict[str, str]
) -> list[str]:
    """The changed settings, and whatever else would put a step between the final figures and today's estimates."""
    reasons = list(previous.changes.settings)
    if previous.record.estimator != method.estimator_version:
        reasons.append(NEW_ESTIMATOR)
    if previous.record.estimated_on != today.base:
        reasons.append(NEW_FIRST_PERIOD)
    if changed_regions:
        reasons.append(NEW_TERRITORY)
    return reasons


def _reasons_to_link_real_figures(previous: Previous) -> list[str]:
    reasons = [f"macro.{DEFLATOR}"] if previous.changes.has_other_deflator else []
    if previous.record.estimator is None:
        reasons.append(NEW_ESTIMATOR)
    return reasons


def _in_real_terms(
    nominal: Compiled, estimates: pd.DataFrame, published: pd.DataFrame, previous: Previous | None, today: Today
) -> Compiled:
    """Real figures are the published ones deflated, so that the two always agree. Any link of those is in them."""
    record, notes = nominal.record, list[str]()
    if today.cpi is None:
        discontinued = _frozen(nominal.indices.iloc[:0], published, record, today)
        return Compiled(discontinued, nominal.unapplied[:0], record, notes)
    base, moved_to = (periods.labels_in(text, today.calendar.frequency) for text in (record.base, today.base))
    with concerning(f"macro.{DEFLATOR}"):
        figures = deflate(nominal.indices, today.cpi, base)
        latest = deflate(Factors(record.factors).apply(estimates), today.cpi, base, nominal.indices)
        # A base that has moved by itself is for the checks to name, also if the CPI does not reach it.
        afresh = deflate(estimates, today.cpi, moved_to if today.cpi[moved_to].notna().all() else base)
    if previous:
        record, notes = link_series(record, figures, previous, today, _reasons_to_link_real_figures(previous), {})
    figures["method_break"] = flags.flag_method_breaks(figures, record.links)
    factors = Factors(record.factors)
    table = _frozen(factors.apply(figures), published, record, today)
    return Compiled(table, revisions.unapplied(table, afresh, factors.apply(latest)), record, notes)


def _frozen(figures: pd.DataFrame, published: pd.DataFrame, record: Record, today: Today) -> pd.DataFrame:
    table = revisions.freeze(figures, published, today.open_periods, today.calendar.labels, today.restated)
    return flags.flag_discontinued(table, record.links, today)
