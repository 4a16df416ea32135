"""Link factors: what keeps an index continuous when its method, territory or estimator changes.

A factor is set once, by annual overlap. Over the index's last final year,

    factor = mean of the old method's latest figures / mean of the new method's estimates.

The old method's latest figures are the final ones with their unapplied revisions. Linking to the bare final figures
would build their known errors into every later figure, once more at each link.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from freehold import periods
from freehold.compilation.context import Previous, Record, Today
from freehold.errors import listing
from freehold.indices.derived import VALUES, growth_rates
from freehold.indices.real import REAL_SUFFIX
from freehold.regression.nonlinear import MAD_TO_SD
from freehold.revisions import KEY, LINE, with_latest
from freehold.selection import WHOLE_MARKET, market_rows

# A period whose ratio is this far from the others' was corrected, and says nothing about the change of method.
_CORRECTED_SDS, _CORRECTED_LEAST = 5, 0.01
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

    def relinked(
        self, estimates: pd.DataFrame, finals: pd.DataFrame, per_year: int, restated: Collection[str], *, trim: bool
    ) -> tuple["Factors", list[str]]:
        """New factors for the estimated indices, and the periods that the first one's rests on.

        `finals` has the `latest` figures of the old method. With `trim`, corrected periods do not count.
        """
        both = estimates[[*KEY, "value"]].merge(finals[[*KEY, "latest"]], on=KEY).dropna()
        spared = both[~both["period"].isin(restated)]
        year = (spared if len(spared) else both).groupby(LINE, sort=False).tail(per_year)
        year = year[~_corrected(year)] if trim else year
        sums = year.groupby(LINE, sort=False)[["latest", "value"]].sum()
        found = (sums["latest"] / sums["value"]).to_dict()

        values = {
            series: {part: dict(regions) for part, regions in parts.items()} for series, parts in self.values.items()
        }
        with_finals = finals[LINE].drop_duplicates().merge(estimates[LINE].drop_duplicates())
        for series, component, region in with_finals.itertuples(index=False):
            values.setdefault(series, {}).setdefault(component, {})[region] = found.get((series, component, region))
        return Factors(values), year["period"][year.groupby(LINE, sort=False).ngroup() == 0].tolist()


def _corrected(year: pd.DataFrame) -> pd.Series:
    lines = [year[name] for name in LINE]
    ratio = np.log(year["latest"] / year["value"])
    distance = (ratio - ratio.groupby(lines).transform("median")).abs()
    usual = MAD_TO_SD * distance.groupby(lines).transform("median")
    return distance > np.maximum(_CORRECTED_SDS * usual, _CORRECTED_LEAST)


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
    if figures["series"].iloc[0].endswith(REAL_SUFFIX):
        # These come from the nominal final figures, and so lack the same revisions.
        finals = finals.assign(latest=finals["value"])
    factors, overlap = Factors(record.factors).relinked(
        figures, finals, today.calendar.per_year, today.restated, trim=previous.record.estimator is not None
    )
    last, frequency = periods.parse(finals["period"].max())
    entry = {
        "series": figures["series"].iloc[0],
        "after": previous.release,
        "reasons": reasons,
        "period": periods.label(last + 1, frequency),
        "overlap": overlap[:1] + overlap[-1:],
        "regions": touched,
    }
    record = replace(record, links=[*record.links, entry], factors=factors.values)
    return record, [_announcement(record, figures, previous)]


def _announcement(record: Record, figures: pd.DataFrame, previous: Previous) -> str:
    entry = record.links[-1]
    series = entry["series"]
    latest = with_latest(previous.indices, previous.unapplied).eval("value = latest")
    new, old = (growth_rates(market_rows(t, series)).set_index("period")["on_year"] for t in (figures, latest))
    gap = max([0, *(new - old).abs().dropna()])
    subject = "the estimator of {} has" if entry["reasons"] == ["estimator"] else "the settings of {} have"
    factor = Factors(record.factors).of(series, "property", WHOLE_MARKET)
    how = f"linked to them on {' to '.join(entry['overlap'])}, by a factor of {factor:.4f} for the whole market"
    regions = f" Regions: {listing(f'{name} ({fate})' for name, fate in entry['regions'].items())}."
    return (
        f"{subject.format(series)} changed since {previous.release} ({', '.join(entry['reasons'])}). Its final figures "
        f"stand, and those from {entry['period']} on are {how if factor > 0 else 'blank for want of an overlap'}."
        f"{regions if entry['regions'] else ''} Annual rates would move by up to {gap:.2f} points, which is "
        f"{'' if gap > _SIGNIFICANT else 'not '}significant. To apply the change throughout, run with --restate REASON."
    )
