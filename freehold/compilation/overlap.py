"""The overlap of a link: the old method's figures beside the new method's, in the periods that are final.

The old method's figures are the final ones with their unapplied revisions. Linking to the bare final figures
would build their known errors into every later figure, once more at each link.

Both methods are given the same sales. Otherwise a correction that arrives with the change would become part of the
factor, and its error would stay in the index for good.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from freehold import periods
from freehold.arrays import MAD_TO_SD
from freehold.compilation.context import MethodChanges, Today
from freehold.compilation.derived import growth_rates
from freehold.compilation.revisions import KEY, LINE
from freehold.errors import FreeholdError, InternalFault, listing
from freehold.sales.selection import market_rows

# A period whose ratio is this far from the others' has an error that the change removes, which must not live on.
_OUTLIER_SDS = 5
_OUTLIER_MIN_LOG_RATIO = 0.01

# Replaced files that move the figures by less than this, in logs, are not worth a remark.
_NOTABLE_REVISION = 0.002

Line = tuple[str, str, str]
"""One index: its series, component and region."""


@dataclass(frozen=True)
class Overlap:
    old: pd.DataFrame
    """The old method's figures, with the earlier links applied."""
    new: pd.DataFrame
    is_on_same_sales: bool = True
    remark: str = ""
    """What the user should know of how the two sides were chosen."""

    def last_year(self, per_year: int, *, trim: bool) -> pd.DataFrame:
        """Each index's `old` and `new` figures in its last final year. With `trim`, without any outlying ratios."""
        old = self.old[[*KEY, "value"]].rename(columns={"value": "old"})
        new = self.new[[*KEY, "value"]].rename(columns={"value": "new"})
        year = new.merge(old, on=KEY).dropna().groupby(LINE, sort=False).tail(per_year)
        return year[~_flag_outlying_ratios(year)] if trim else year

    def factors(self, per_year: int, *, trim: bool) -> dict[Line, float | None]:
        """For each index that both sides have, the mean of its old figures over the mean of its new ones.

        An index with no period that both sides have a figure for gets None, and cannot be continued.
        """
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


def _flag_outlying_ratios(year: pd.DataFrame) -> pd.Series:
    """Whether a period's ratio of the old figure to the new is far from those of the other periods."""
    lines = [year[name] for name in LINE]
    log_ratio = np.log(year["old"] / year["new"])
    distance = (log_ratio - log_ratio.groupby(lines).transform("median")).abs()
    robust_sd = MAD_TO_SD * distance.groupby(lines).transform("median")
    return distance > np.maximum(_OUTLIER_SDS * robust_sd, _OUTLIER_MIN_LOG_RATIO)


def find_overlap(old: pd.DataFrame, new: pd.DataFrame, changes: MethodChanges, today: Today) -> Overlap:
    """From the last release's figures and today's estimates, bring one side onto the sales of the other.

    If neither method can read the other's files, the two are compared as they are.
    """
    as_published = Overlap(old, new, is_on_same_sales=False)
    may_be_new_layout = bool(changes.settings and changes.replaced_files)
    if may_be_new_layout and changes.link_on == "as_published":
        remark = "The two releases are compared as they are, as `link_on` under [revisions] asks."
        return replace(as_published, remark=remark)

    refusals = []
    for find in (_on_old_sales, _on_new_sales):
        try:
            on_same_sales = find(old, new, changes, today)
        except InternalFault:
            raise
        except FreeholdError as refusal:
            refusals.append(refusal)
            continue
        if may_be_new_layout and changes.link_on == "auto":
            return _choose_for_replaced_files(on_same_sales, as_published, changes.replaced_files)
        return on_same_sales

    remark = (
        "Neither method could be run on the other's files, so the factor includes any correction since then "
        f"({refusals[0].problem.removesuffix('.')})."
    )
    return replace(as_published, remark=remark)


def _choose_for_replaced_files(on_same_sales: Overlap, as_published: Overlap, files: list[str]) -> Overlap:
    """Tell a change of method from settings that only follow a new layout of the files.

    Such settings do not suit the old files: think of a label that is renamed both in the files and under `keep`.
    They then seem to move the figures, and the new files seem to move them back.
    """
    revision = _distance(on_same_sales.new, as_published.new) + _distance(on_same_sales.old, as_published.old)
    if revision < _NOTABLE_REVISION:
        return on_same_sales
    both_together = _distance(as_published.old, as_published.new)
    if both_together < revision / 2:
        remark = (
            f"{listing(files)} changed too, and that undoes the effect of the settings. So they are taken to follow a "
            "new layout of the files, and the two releases are compared as they are. "
            'To overrule this, set link_on = "same_sales" under [revisions].'
        )
        return replace(as_published, remark=remark)
    remark = (
        f"{listing(files)} changed too, which moves the figures by {revision:.1%} on average. "
        "That counts as a revision. If the settings only follow a new layout of the files, "
        'set link_on = "as_published" under [revisions].'
    )
    return replace(on_same_sales, remark=remark)


def _distance(first: pd.DataFrame, second: pd.DataFrame) -> float:
    """The mean absolute difference of two tables' log figures, after each index's mean difference is taken out."""
    both = first[[*KEY, "value"]].merge(second[[*KEY, "value"]], on=KEY, suffixes=("_first", "_second")).dropna()
    log_ratio = np.log(both["value_first"] / both["value_second"])
    mean_of_index = log_ratio.groupby([both[name] for name in LINE]).transform("mean")
    return float((log_ratio - mean_of_index).abs().mean())


def _on_old_sales(old: pd.DataFrame, new: pd.DataFrame, changes: MethodChanges, today: Today) -> Overlap:
    estimates = changes.new_method_on_old_sales()
    base_periods = periods.labels_in(today.base, today.calendar.frequency)
    if not set(base_periods) <= set(estimates["period"]):
        estimates = _rescale(estimates, new, today.calendar.per_year)
    return Overlap(old, estimates)


def _on_new_sales(old: pd.DataFrame, new: pd.DataFrame, changes: MethodChanges, today: Today) -> Overlap:
    """Revise the old figures by as much as the new sales move the old method.

    Only that ratio is taken from today's software, so this holds even if the estimator has changed too.
    """
    on_new_sales = changes.old_method_on_new_sales().set_index(KEY)["value"]
    on_old_sales = changes.old_method_on_old_sales().set_index(KEY)["value"]
    revision = (on_new_sales / on_old_sales).reindex(pd.MultiIndex.from_frame(old[KEY]))
    return Overlap(old.assign(value=old["value"] * revision.to_numpy()), new)


def _rescale(estimates: pd.DataFrame, figures: pd.DataFrame, per_year: int) -> pd.DataFrame:
    """Put estimates that lack today's base on the scale of today's figures, by the means of their first year."""
    both = estimates[[*KEY, "value"]].merge(figures[[*KEY, "value"]], on=KEY, suffixes=("", "_today")).dropna()
    first_year = both.groupby(LINE, sort=False).head(per_year)
    sums = first_year.groupby(LINE, sort=False)[["value", "value_today"]].sum()
    scale = (sums["value_today"] / sums["value"]).reindex(pd.MultiIndex.from_frame(estimates[LINE]))
    return estimates.assign(value=estimates["value"] * scale.to_numpy())
