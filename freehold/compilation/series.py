"""The revision policy for one [index.NAME] section: from today's estimates to what is published."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from freehold import periods, revisions
from freehold.compilation import territory
from freehold.compilation.links import Factors
from freehold.compilation.territory import Territory
from freehold.errors import concerning, listing
from freehold.indices.derived import growth_rates
from freehold.indices.method import IndexMethod
from freehold.indices.real import DEFLATOR, REAL_SUFFIX, deflate
from freehold.periods import Calendar
from freehold.selection import market_rows

# Eurostat calls a change of method significant if it moves any annual rate by more than this many points.
_SIGNIFICANT = 0.1
_NO_BEARING_ON_FIGURES = ("seasonal", "valuation")


@dataclass(frozen=True)
class Record:
    """What a series' figures rest on. The manifest holds it, and the next release carries it on."""

    estimator: str | None
    """None in a release of Freehold 0.1, which spliced each month onto the last."""
    base: str
    """The period that is 100 in the published figures."""
    estimated_on: str
    """The period that is 100 in the estimates."""
    links: list[dict[str, Any]] = field(default_factory=list)
    factors: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Previous:
    """A series' last release."""

    release: str
    settings: Mapping[str, Any]
    record: Record
    territory: Territory
    indices: pd.DataFrame
    unapplied: pd.DataFrame


@dataclass(frozen=True)
class Today:
    """What all series of a release share."""

    calendar: Calendar
    settings: Mapping[str, Any]
    base: str
    territory: Territory
    open_periods: list[str]
    restated: list[str]
    cpi: pd.Series | None
    """By period, back to the first that was ever published."""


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
    record = replace(previous.record, estimated_on=today.base) if previous else Record(None, today.base, today.base)
    record, notes = replace(record, estimator=method.estimator_version), []
    published = previous.indices if previous else estimates.iloc[:0]
    is_real = published["series"].str.endswith(REAL_SUFFIX)

    def link(figures: pd.DataFrame, reasons: list[str], touched: dict[str, str]) -> None:
        nonlocal record
        if previous and reasons and (found := _link(record, figures, previous, today, reasons, touched)):
            record = found
            notes.append(_announcement(record, figures, previous))

    def frozen(figures: pd.DataFrame, before: pd.DataFrame) -> pd.DataFrame:
        table = revisions.freeze(figures, before, today.open_periods, today.calendar.labels, today.restated)
        return territory.mark_ends(table, record.links)

    if previous:
        touched = territory.changes(previous.territory, today.territory)
        link(estimates, _nominal_changes(name, method, previous, today) + ["territory"] * bool(touched), touched)
    linked = Factors(record.factors).apply(estimates)
    nominal = frozen(territory.mark_breaks(linked, record.links), published[~is_real])
    unapplied = [revisions.unapplied(nominal, estimates, linked)]
    real = estimates.iloc[:0]
    if today.cpi is not None:
        # Real figures are the published ones deflated, so that the two always agree. Any link of those is in them.
        base = _labels(record.base, today)
        with concerning(f"macro.{DEFLATOR}"):
            real, latest = (deflate(table, today.cpi, base, nominal) for table in (nominal, linked))
            # A base that has moved by itself is for the checks to name, also if the CPI does not reach it.
            moved_to = _labels(today.base, today)
            afresh = deflate(estimates, today.cpi, moved_to if today.cpi[moved_to].notna().all() else base)
        link(real, _real_changes(previous, today), {})
        real, latest = (Factors(record.factors).apply(table) for table in (real, latest))
    real = frozen(real, published[is_real])
    if today.cpi is not None:
        unapplied.append(revisions.unapplied(real, afresh, latest))
    return Compiled(pd.concat([nominal, real], ignore_index=True), pd.concat(unapplied), record, notes)


def _labels(base: str, today: Today) -> list[str]:
    return periods.labels(periods.periods_of(base, today.calendar.frequency), today.calendar.frequency)


def _nominal_changes(name: str, method: IndexMethod, previous: Previous, today: Today) -> list[str]:
    then, now = previous.settings, today.settings
    options = _differences(then["index"][name], now["index"][name])
    changed = [key for key in options if key not in _NO_BEARING_ON_FIGURES]
    changed += ["cleaning"] if _differences(then["cleaning"], now["cleaning"]) else []
    changed += [f"macro.{series}" for series in sorted(method.macro) if _other_source(series, then, now)]
    used = {"price", "date", "region", *method.columns} | ({"year_built"} if "age" in method.columns else set())
    for column in sorted(used):
        # A further header is only another layout of the same column.
        old, new = (set(side["sales"]["columns"].get(column, ())) for side in (then, now))
        changed += [f"sales.columns.{column}"] if old - new or bool(old) != bool(new) else []
    changed += ["estimator"] if previous.record.estimator != method.estimator_version else []
    return changed + (["first period"] if previous.record.estimated_on != today.base else [])


def _real_changes(previous: Previous | None, today: Today) -> list[str]:
    if previous is None:
        return []
    changed = [f"macro.{DEFLATOR}"] if _other_source(DEFLATOR, previous.settings, today.settings) else []
    return changed + ([] if previous.record.estimator else ["estimator"])


def _other_source(series: str, then: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    return series not in then["macro"] or bool(_differences(then["macro"][series], now["macro"][series]))


def _differences(then: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """An option that the earlier version did not have is no change."""
    return [key for key, value in then.items() if now.get(key) != value]


def _link(
    record: Record, figures: pd.DataFrame, previous: Previous, today: Today, reasons: list[str], touched: dict[str, str]
) -> Record | None:
    """The record with new factors for these figures, unless none of them has been final."""
    finals = revisions.with_latest(previous.indices, previous.unapplied)
    finals = finals[finals["series"].isin(figures["series"].unique())]
    if finals.empty:
        return None
    if figures["series"].iloc[0].endswith(REAL_SUFFIX):
        # These come from the nominal final figures, and so lack the same revisions.
        finals = finals.assign(latest=finals["value"])
    factors, overlap = Factors(record.factors).relinked(
        figures, finals, today.calendar.per_year, today.restated, trim=previous.record.estimator is not None
    )
    last, frequency = periods.parse(finals["period"].max())
    link = {
        "series": figures["series"].iloc[0],
        "after": previous.release,
        "reasons": reasons,
        "period": periods.label(last + 1, frequency),
        "overlap": overlap[:1] + overlap[-1:],
        "regions": touched,
    }
    return replace(record, links=[*record.links, link], factors=factors.values)


def _announcement(record: Record, figures: pd.DataFrame, previous: Previous) -> str:
    link = record.links[-1]
    series = link["series"]
    latest = revisions.with_latest(previous.indices, previous.unapplied).eval("value = latest")
    new, old = (growth_rates(market_rows(t, series)).set_index("period")["on_year"] for t in (figures, latest))
    gap = max([0, *(new - old).abs().dropna()])
    subject = "the estimator of {} has" if link["reasons"] == ["estimator"] else "the settings of {} have"
    factor = Factors(record.factors).of(series, "property", "ALL")
    how = f"linked to them on {' to '.join(link['overlap'])}, by a factor of {factor:.4f} for the whole market"
    regions = f" Regions: {listing(f'{name} ({fate})' for name, fate in link['regions'].items())}."
    return (
        f"{subject.format(series)} changed since {previous.release} ({', '.join(link['reasons'])}). Its final figures "
        f"stand, and those from {link['period']} on are {how if factor > 0 else 'blank for want of an overlap'}."
        f"{regions if link['regions'] else ''} Annual rates would move by up to {gap:.2f} points, which is "
        f"{'' if gap > _SIGNIFICANT else 'not '}significant. To apply the change throughout, run with --restate REASON."
    )
