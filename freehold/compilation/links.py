"""Link factors: what keeps an index continuous when its method, territory or estimator changes.

A factor is set once, by annual overlap. Over the index's last final year,

    factor = mean of the old method's latest figures / mean of the new method's estimates.

`freehold.compilation.overlap` provides the two sides.
"""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from freehold import periods
from freehold.compilation.context import Previous, Record, Today
from freehold.compilation.derived import VALUES
from freehold.compilation.overlap import Line, Overlap, find_overlap
from freehold.compilation.real import REAL_SUFFIX
from freehold.compilation.revisions import LINE, with_latest
from freehold.errors import listing
from freehold.sales.selection import WHOLE_MARKET
from freehold.tables.link_record import NEW_ESTIMATOR, Link

# Eurostat calls a change of method significant if it moves any annual rate by more than this many points.
_SIGNIFICANT = 0.1


@dataclass(frozen=True)
class Factors:
    """By series, component and region. One that is absent is 1, and None means that the index cannot be carried on."""

    values: dict[str, dict[str, dict[str, float | None]]] = field(default_factory=dict)

    def of(self, series: str, component: str, region: str) -> float:
        factor = self.values.get(series, {}).get(component, {}).get(region, 1.0)
        return np.nan if factor is None else factor

    def apply(self, estimates: pd.DataFrame) -> pd.DataFrame:
        if not self.values or estimates.empty:
            return estimates
        lines, names = pd.MultiIndex.from_frame(estimates[LINE]).factorize()
        factor = np.array([self.of(*name) for name in names])[lines]
        status = estimates["status"].mask(np.isnan(factor) & estimates["value"].notna(), "not_estimable")
        return estimates.assign(status=status, **{name: estimates[name] * factor for name in VALUES})

    def updated(self, factors: Mapping[Line, float | None]) -> "Factors":
        """With new factors for some indices."""
        values = deepcopy(self.values)
        for (series, component, region), factor in factors.items():
            values.setdefault(series, {}).setdefault(component, {})[region] = factor
        return Factors(values)


def link_series(
    record: Record,
    figures: pd.DataFrame,
    previous: Previous,
    today: Today,
    reasons: list[str],
    changed_regions: dict[str, str],
) -> tuple[Record, list[str]]:
    """The record with new factors for these figures, and a warning. It needs a reason, and some final figure."""
    if not reasons:
        return record, []
    finals = with_latest(previous.indices, previous.unapplied)
    finals = finals[finals["series"].isin(figures["series"].unique())]
    if finals.empty:
        return record, []

    series = figures["series"].iloc[0]
    if series.endswith(REAL_SUFFIX):
        # Real figures come from the nominal final figures, so no revision of the sales is in either side.
        old_figures = finals
        overlap = Overlap(old_figures, figures)
    else:
        old_figures = finals.assign(value=finals["latest"])
        overlap = find_overlap(old_figures, figures, previous.changes, today)

    per_year = today.calendar.per_year
    # Freehold 0.1 carried each month's error on into all later figures, so none of them stands out as the wrong one.
    trim = previous.record.estimator is not None
    on_same_sales = {line: factor for line, factor in overlap.factors(per_year, trim=trim).items() if factor}
    # An index that the same sales give no overlap for is linked on today's estimates, if those give one.
    as_they_are = Overlap(old_figures, figures).factors(per_year, trim=trim)
    on_other_sales = {line: factor for line, factor in as_they_are.items() if line not in on_same_sales}

    largest_change = overlap.largest_change_of_annual_rate(series)
    last_final, frequency = periods.parse(finals["period"].max())
    link = Link(
        series=series,
        after=previous.release,
        reasons=reasons,
        period=periods.label(last_final + 1, frequency),
        overlap=_first_and_last_period(overlap.last_year(per_year, trim=trim)),
        regions=changed_regions,
        largest_change_of_an_annual_rate=largest_change,
        significant=largest_change > _SIGNIFICANT,
        on_the_same_sales=overlap.is_on_same_sales,
        regions_on_other_sales=sorted({region for (_, _, region), factor in on_other_sales.items() if factor}),
    )
    factors = Factors(record.factors).updated(on_same_sales | on_other_sales)
    warning = _describe_link(link, factors.of(series, "property", WHOLE_MARKET), overlap.remark)
    return replace(record, links=[*record.links, link], factors=factors.values), [warning]


def _first_and_last_period(year: pd.DataFrame) -> list[str]:
    """Of the first index in the overlap, which is the whole market's."""
    is_first_index = year.groupby(LINE, sort=False).ngroup() == 0
    labels = year["period"][is_first_index].tolist()
    return labels[:1] + labels[-1:]


def _describe_link(link: Link, market_factor: float, remark: str) -> str:
    subject = "the estimator of {} has" if link["reasons"] == [NEW_ESTIMATOR] else "the settings of {} have"
    sentences = [f"{subject.format(link['series'])} changed since {link['after']} ({', '.join(link['reasons'])})."]

    if market_factor > 0:
        fate = (
            f"linked to them on {' to '.join(link['overlap'])}, by a factor of {market_factor:.4f} for the whole market"
        )
    else:
        fate = "blank for want of an overlap"
    sentences.append(f"Its final figures stand, and those from {link['period']} on are {fate}.")

    if remark:
        sentences.append(remark)
    if regions := link.get("regions_on_other_sales"):
        sentences.append(
            f"The same sales gave no overlap for {listing(regions)}, so there the factor includes any correction."
        )
    if link["regions"]:
        sentences.append(f"Regions: {listing(f'{name} ({change})' for name, change in link['regions'].items())}.")

    verdict = "significant" if link["significant"] else "not significant"
    sentences.append(
        f"Annual rates would move by up to {link['largest_change_of_an_annual_rate']:.2f} points, "
        f"which is {verdict} (the limit is {_SIGNIFICANT})."
    )
    sentences.append("To apply it throughout, run with --restate REASON.")
    return " ".join(sentences)
