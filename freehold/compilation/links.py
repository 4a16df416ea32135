"""Link factors: what keeps an index continuous when its method, territory or estimator changes.

A factor is set once, by annual overlap. Over the index's last final year,

    factor = mean of the old method's latest figures / mean of the new method's estimates.

The old method's latest figures are the final ones with their unapplied revisions. Linking to the bare final figures
would build their known errors into every later figure, once more at each link.

Both methods are given the same sales. Otherwise a correction that arrives with the change would become part of the
factor, and its error would stay in the index for good.
"""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from freehold import periods
from freehold.arrays import MAD_TO_SD
from freehold.compilation.context import Previous, Record, Today
from freehold.compilation.derived import VALUES, growth_rates
from freehold.compilation.real import REAL_SUFFIX
from freehold.compilation.revisions import KEY, LINE, with_latest
from freehold.errors import listing
from freehold.sales.selection import WHOLE_MARKET, market_rows

# A period whose ratio is this far from the others' has an error that the change removes, which must not live on.
_CORRECTED_SDS, _CORRECTED_LEAST = 5, 0.01
# Eurostat calls a change of method significant if it moves any annual rate by more than this many points.
_SIGNIFICANT = 0.1

Line = tuple[str, str, str]
"""One index: its series, component and region."""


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


@dataclass(frozen=True)
class Overlap:
    """The figures of the old method and of the new, which a link compares."""

    old: pd.DataFrame
    """For the final periods, with the earlier links applied."""
    new: pd.DataFrame
    is_on_same_sales: bool

    def last_year(self, per_year: int, *, trim: bool) -> pd.DataFrame:
        """Each index's `old` and `new` figures in its last final year. With `trim`, without the corrected periods."""
        old = self.old[[*KEY, "value"]].rename(columns={"value": "old"})
        new = self.new[[*KEY, "value"]].rename(columns={"value": "new"})
        year = new.merge(old, on=KEY).dropna().groupby(LINE, sort=False).tail(per_year)
        return year[~_corrected(year)] if trim else year

    def factors(self, per_year: int, *, trim: bool) -> dict[Line, float | None]:
        """For each index that both sides have, the mean of its old figures over that of its new. None without any."""
        sums = self.last_year(per_year, trim=trim).groupby(LINE, sort=False)[["old", "new"]].sum()
        ratios = (sums["old"] / sums["new"]).to_dict()
        in_both = self.old[LINE].drop_duplicates().merge(self.new[LINE].drop_duplicates())
        return {line: ratios.get(line) for line in in_both.itertuples(index=False, name=None)}

    def largest_change_of_annual_rate(self, series: str) -> float:
        """In percentage points, for the whole market."""
        old, new = (
            growth_rates(market_rows(table, series)).set_index("period")["on_year"] for table in (self.old, self.new)
        )
        return float(max([0, *(new - old).abs().dropna()]))


def _corrected(year: pd.DataFrame) -> pd.Series:
    """Whether a period's ratio of the old figure to the new is far from those of the other periods."""
    lines = [year[name] for name in LINE]
    ratio = np.log(year["old"] / year["new"])
    distance = (ratio - ratio.groupby(lines).transform("median")).abs()
    usual = MAD_TO_SD * distance.groupby(lines).transform("median")
    return distance > np.maximum(_CORRECTED_SDS * usual, _CORRECTED_LEAST)


def _overlap_on_same_sales(finals: pd.DataFrame, figures: pd.DataFrame, previous: Previous, today: Today) -> Overlap:
    """Prefer the new method on the old sales, and then the old method on the new sales."""
    latest = finals.assign(value=finals["latest"])
    by_new_method = previous.changes.estimate_on_earlier_sales()
    if by_new_method is not None:
        if not set(periods.labels_in(today.base, today.calendar.frequency)) <= set(by_new_method["period"]):
            by_new_method = _rescale(by_new_method, figures, today.calendar.per_year)
        return Overlap(latest, by_new_method, is_on_same_sales=True)

    by_old_method = previous.changes.estimate_by_earlier_method()
    if by_old_method is not None:
        linked = Factors(previous.record.factors).apply(by_old_method)
        return Overlap(linked.merge(finals[KEY], on=KEY), figures, is_on_same_sales=True)
    return Overlap(latest, figures, is_on_same_sales=False)


def _rescale(estimates: pd.DataFrame, figures: pd.DataFrame, per_year: int) -> pd.DataFrame:
    """Put estimates that lack today's base on the scale of today's figures, by the means of their first year."""
    both = estimates[[*KEY, "value"]].merge(figures[[*KEY, "value"]], on=KEY, suffixes=("", "_today")).dropna()
    first_year = both.groupby(LINE, sort=False).head(per_year)
    sums = first_year.groupby(LINE, sort=False)[["value", "value_today"]].sum()
    scale = (sums["value_today"] / sums["value"]).reindex(pd.MultiIndex.from_frame(estimates[LINE]))
    return estimates.assign(value=estimates["value"] * scale.to_numpy())


def link(
    record: Record, figures: pd.DataFrame, previous: Previous, today: Today, reasons: list[str], touched: dict[str, str]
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
        overlap = as_they_are = Overlap(finals, figures, is_on_same_sales=True)
    else:
        as_they_are = Overlap(finals.assign(value=finals["latest"]), figures, is_on_same_sales=False)
        overlap = _overlap_on_same_sales(finals, figures, previous, today)

    per_year, trim = today.calendar.per_year, previous.record.estimator is not None
    # An index that the same sales give no overlap for is linked on today's estimates, if those give one.
    on_same_sales = {line: factor for line, factor in overlap.factors(per_year, trim=trim).items() if factor}
    factors = Factors(record.factors).updated(as_they_are.factors(per_year, trim=trim) | on_same_sales)

    year = overlap.last_year(per_year, trim=trim)
    overlap_periods = year["period"][year.groupby(LINE, sort=False).ngroup() == 0].tolist()
    gap = overlap.largest_change_of_annual_rate(series)
    last, frequency = periods.parse(finals["period"].max())
    entry = {
        "series": series,
        "after": previous.release,
        "reasons": reasons,
        "period": periods.label(last + 1, frequency),
        "overlap": overlap_periods[:1] + overlap_periods[-1:],
        "regions": touched,
        "largest_change_of_an_annual_rate": gap,
        "significant": gap > _SIGNIFICANT,
        "on_the_same_sales": overlap.is_on_same_sales,
    }
    record = replace(record, links=[*record.links, entry], factors=factors.values)
    return record, [_announcement(record)]


def _announcement(record: Record) -> str:
    entry = record.links[-1]
    series = entry["series"]
    subject = "the estimator of {} has" if entry["reasons"] == ["estimator"] else "the settings of {} have"
    factor = Factors(record.factors).of(series, "property", WHOLE_MARKET)
    how = f"linked to them on {' to '.join(entry['overlap'])}, by a factor of {factor:.4f} for the whole market"
    regions = f" Regions: {listing(f'{name} ({fate})' for name, fate in entry['regions'].items())}."
    mixed = " Neither method can read the other's files, so the factor includes any correction since then."
    return (
        f"{subject.format(series)} changed since {entry['after']} ({', '.join(entry['reasons'])}). Its final figures "
        f"stand, and those from {entry['period']} on are {how if factor > 0 else 'blank for want of an overlap'}."
        f"{'' if entry['on_the_same_sales'] else mixed}{regions if entry['regions'] else ''} Annual rates would move "
        f"by up to {entry['largest_change_of_an_annual_rate']:.2f} points, which is "
        f"{'' if entry['significant'] else 'not '}significant. To apply it throughout, run with --restate REASON."
    )
