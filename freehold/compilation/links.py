"""Link factors: what keeps an index continuous when its method, territory or estimator changes.

A factor is set once, by annual overlap. Over the index's last final year,

    factor = mean of the old method's latest figures / mean of the new method's estimates.

The old method's latest figures are the final ones with their unapplied revisions. Linking to the bare final figures
would build their known errors into every later figure, once more at each link.
"""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from freehold.indices.derived import VALUES
from freehold.regression.nonlinear import MAD_TO_SD
from freehold.revisions import KEY, LINE

# A period whose ratio is this far from the others' was corrected, and says nothing about the change of method.
_CORRECTED_SDS, _CORRECTED_LEAST = 5, 0.01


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
