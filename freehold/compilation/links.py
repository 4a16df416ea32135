"""Link factors: what keeps an index continuous when its method, territory or estimator changes.

A factor is set once, by annual overlap. Over the index's last final year,

    factor = mean of the old method's latest figures / mean of the new method's estimates.

The old method's latest figures are the final ones with their unapplied revisions. Linking to the bare final figures
would build their known errors into every later figure, once more at each link. The new method is given
the same sales as the old one had, or a correction that arrives with the change would become part of the factor.
"""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial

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
# Late sales that move a factor by less than this are not kept out of it.
_NEGLIGIBLE = 0.002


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
        self, estimates: pd.DataFrame, finals: pd.DataFrame, per_year: int, *, trim: bool
    ) -> tuple["Factors", list[str]]:
        """New factors for the estimated indices, and the periods that the first one's rests on.

        `finals` has the `latest` figures of the old method. With `trim`, corrected periods do not count.
        """
        both = estimates[[*KEY, "value"]].merge(finals[[*KEY, "latest"]], on=KEY).dropna()
        year = both.groupby(LINE, sort=False).tail(per_year)
        year = year[~_corrected(year)] if trim else year
        sums = year.groupby(LINE, sort=False)[["latest", "value"]].sum()
        found = (sums["latest"] / sums["value"]).to_dict()

        values = deepcopy(self.values)
        with_finals = finals[LINE].drop_duplicates().merge(estimates[LINE].drop_duplicates())
        for series, component, region in with_finals.itertuples(index=False):
            values.setdefault(series, {}).setdefault(component, {})[region] = found.get((series, component, region))
        return Factors(values), year["period"][year.groupby(LINE, sort=False).ngroup() == 0].tolist()

    def corrected_by(self, other: "Factors") -> "Factors":
        """The other's factor wherever it matters. These leave no step at all between the old figures and the new."""
        values = deepcopy(self.values)
        for series, parts in other.values.items():
            for component, regions in parts.items():
                for region, factor in regions.items():
                    if factor and abs(factor / self.of(series, component, region) - 1) > _NEGLIGIBLE:
                        values.setdefault(series, {}).setdefault(component, {})[region] = factor
        return Factors(values)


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
    series = figures["series"].iloc[0]
    like_for_like: pd.DataFrame | None = figures
    if series.endswith(REAL_SUFFIX):
        # These come from the nominal final figures, and so lack the same revisions.
        finals = finals.assign(latest=finals["value"])
    elif previous.record.estimated_on == today.base:
        like_for_like = previous.estimate_again(figures, finals["period"].max())
    compared = figures if like_for_like is None else like_for_like
    relink = partial(
        Factors(record.factors).relinked,
        finals=finals,
        per_year=today.calendar.per_year,
        trim=previous.record.estimator is not None,
    )
    factors, overlap = relink(figures)
    factors = factors if compared is figures else factors.corrected_by(relink(compared)[0])
    new, old = (
        growth_rates(market_rows(table, series)).set_index("period")["on_year"]
        for table in (compared, finals.assign(value=finals["latest"]))
    )
    gap = float(max([0, *(new - old).abs().dropna()]))
    last, frequency = periods.parse(finals["period"].max())
    entry = {
        "series": series,
        "after": previous.release,
        "reasons": reasons,
        "period": periods.label(last + 1, frequency),
        "overlap": overlap[:1] + overlap[-1:],
        "regions": touched,
        "largest_change_of_an_annual_rate": gap,
        "significant": gap > _SIGNIFICANT,
        "on_the_same_sales": like_for_like is not None,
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
    mixed = " That release's files do not suit today's settings, so the factor includes any correction since then."
    return (
        f"{subject.format(series)} changed since {entry['after']} ({', '.join(entry['reasons'])}). Its final figures "
        f"stand, and those from {entry['period']} on are {how if factor > 0 else 'blank for want of an overlap'}."
        f"{'' if entry['on_the_same_sales'] else mixed}{regions if entry['regions'] else ''} Annual rates would move "
        f"by up to {entry['largest_change_of_an_annual_rate']:.2f} points, which is "
        f"{'' if entry['significant'] else 'not '}significant. To apply it throughout, run with --restate REASON."
    )
