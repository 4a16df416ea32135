"""What an index method gives its user: a labelled table, with all that belongs to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from freehold.charts.kinds import Figure, stacked
from freehold.charts.land import land_charts
from freehold.charts.plots import comparison_chart, index_chart
from freehold.compilation.cells import aggregate_cells
from freehold.compilation.derived import growth_rates
from freehold.compilation.parts import tier_names
from freehold.compilation.regressions import regression_tables
from freehold.compilation.rows import rows_of
from freehold.compilation.smoothing import smoothed_levels, smoothed_name
from freehold.compilation.summary import Summary, summary_of
from freehold.errors import FreeholdError, counted, listing, suggestion
from freehold.estimation.levels import Levels
from freehold.estimation.method import Estimate, IndexMethod, Market
from freehold.messages import UNDER_DERIVE, Dialect, Message, Setting
from freehold.sales.selection import WHOLE_MARKET
from freehold.sources.text import category_key
from freehold.tables import showing
from freehold.tables.notes import write_estimate_notes

_LATEST = 6


@dataclass(frozen=True, repr=False)
class PriceIndex(showing.Shown):
    """The result of `price_index`. It shows its latest figures, and the other functions take it as an index."""

    table: pd.DataFrame
    """One row per segment, component, region and period, with its value, interval, sales, status and flags."""
    exclusions: pd.DataFrame
    """The sales that the method could not use, and why."""
    facts: dict[str, Any]
    """Figures about the estimation, which differ by method."""
    notes: list[str]
    """What to know before trusting it."""
    tables: dict[str, pd.DataFrame]
    """Whatever else the method makes, such as `regression_coefficients`, `valuations` or `contributions`."""
    typical_prices: pd.Series | None = None
    """In currency, for each row of the table."""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """Those of `price_index` that made it, but for the sales and the base."""
    base: str = ""
    """The period that is 100."""
    regression: str = ""
    """Which regression the summary shows, if the method has any."""

    def summary(self, segment: str | None = None) -> Summary:
        """Coefficients with their errors, the fit, the sales used and residual diagnostics, for the whole market.

        Where each segment has its own regression, it is that of the largest unless you name another.
        """
        left_out = self.exclusions["reason"].value_counts(sort=False).rename("Left out for want of {}".format)
        used = self.facts.get("paired_sales", self.facts["sales"])
        single = {"In no pair": self.facts["sales"] - used} if "paired_sales" in self.facts else {}
        sales = pd.concat([pd.Series({"Used": used, **single}), left_out]).astype(int)
        return summary_of(self.facts["method"], self.regression, self.tables, sales, self.notes, segment)

    def _shown(self) -> tuple[str, list[tuple[str, showing.Part]]]:
        rows = self.rows()
        changes = growth_rates(rows).set_index("period")[["on_period", "on_year"]].add_suffix(", %")
        latest = rows[["value", "lower", "upper"]].join(changes).round(1).join(rows[["sales", "status"]]).tail(_LATEST)
        title = f"{self.facts['method']}, {rows.index[0]} to {rows.index[-1]}, {self.base} = 100"
        kinds = {
            "sale": self.facts["sales"],
            "pair": self.facts.get("pairs"),
            "region": self.table["region"].nunique() - 1,
        }
        parts = [
            own for name in ("segment", "component") for own in self.table[name].unique() if own not in ("", "property")
        ]
        contents = ", ".join(counted(count, name) for name, count in kinds.items() if count)
        contents += f". It also has {listing(parts)}" * bool(parts) + ". See table, summary() and plot()."
        return title, [("", latest), ("", contents), *showing.noted(self.notes)]

    def rows(self, region: str | int = WHOLE_MARKET, component: str = "property", segment: str = "") -> pd.DataFrame:
        """One index with its interval, by period."""
        return rows_by_period(self.table, region, component, segment)

    def values(self, region: str | int = WHOLE_MARKET, component: str = "property", segment: str = "") -> pd.Series:
        """One index, by period."""
        return self.rows(region, component, segment)["value"]

    def prices(self, region: str | int = WHOLE_MARKET, segment: str = "") -> pd.Series:
        """The typical price in currency, by period."""
        table = self.table.assign(typical_price=self.typical_prices)
        return replace(self, table=table).rows(region, segment=segment)["typical_price"]

    def plot(self, region: str | int = WHOLE_MARKET, segment: str = "") -> Figure:
        """One index with its interval, or land against structure where the method splits them."""
        rows, title = self.rows(region, segment=segment).reset_index(), f"{self.facts['method']}: {region}"
        parts = self.table[(self.table["region"] == rows["region"].iloc[0]) & (self.table["segment"] == segment)]
        if parts["component"].nunique() > 1:
            return comparison_chart(title, "Index, base = 100", parts, "component").drawn()
        return index_chart(title, "Index, base = 100", rows).drawn()

    def plot_land(self) -> Figure:
        """The price of land by region and, given coordinates, as a map. The paper's model adds its shadow prices."""
        if not (charts := land_charts(self.tables)):
            cure = Message("That takes ", Setting("method", "land_structure"), ' or "builder", and lot areas.')
            raise FreeholdError("no land is valued.", cure=cure).worded_for(Dialect.FRAME)
        return stacked(charts)


def rows_by_period(table: pd.DataFrame, region: object, component: str, segment: str) -> pd.DataFrame:
    regions = table["region"].unique()
    spellings = {category_key(name): name for name in regions}
    wanted = {"region": region if region in regions else spellings.get(category_key(region), str(region))}
    for name, value in (wanted | {"segment": segment, "component": component}).items():
        if not (chosen := table[name] == value).any():
            cure = suggestion(str(value), filter(None, table[name].unique()))
            raise FreeholdError(f"there is no {component} index for {name} '{value}'. {cure}")
        table = table[chosen]
    return table.set_index("period")


def labelled(
    segments: Mapping[str, Estimate],
    method: IndexMethod,
    market: Market,
    sums: pd.DataFrame,
    sales: int,
    exclusions: pd.DataFrame,
    notes: list[str],
) -> PriceIndex:
    """Of the market it needs only the outline, and the `sums` for typical prices."""
    findings = segments[""].findings
    if cells := segments[""].cells:
        segments = aggregate_cells(segments[""], cells, method, market)
    whole, calendar = segments[""], market.calendar
    if not np.isfinite(whole.levels[WHOLE_MARKET].log_level).any():
        raise FreeholdError("the sales are too few for the method to give any value. Choose a lower `frequency`.")
    if not np.isfinite(whole.levels[WHOLE_MARKET].log_level[market.base]).any():
        raise FreeholdError(f"the method gives no value in {calendar.labels[market.base[0]]}. Choose another `base`.")
    own_names = [smoothed_name("")] * bool(method.smooth) + tier_names(method)
    for name in segments.keys() & own_names:
        raise FreeholdError(
            f"a segment is called {name}, as a part of the series is.", cure=Message("Rename it ", UNDER_DERIVE, ".")
        )
    parts = {
        (segment, "property"): (
            _with_hidden(found.levels, market),
            sums[sums["segment"] == segment] if segment else sums,
        )
        for segment, found in segments.items()
    }
    for name, own in whole.components.items():
        parts["", name] = {WHOLE_MARKET: own, **(whole.regional_land if name == "land" else {})}, None
    if window := method.smooth:
        for (segment, component), (levels, paid) in list(parts.items()):
            smooth = {name: smoothed_levels(own, window, method.min_sales) for name, own in levels.items()}
            parts[smoothed_name(segment), component] = smooth, paid
    tables = {key: rows_of(levels, market, method.min_sales, paid) for key, (levels, paid) in parts.items()}
    table = pd.concat(tables, names=["segment", "component"]).droplevel(-1).reset_index()
    unanchored_periods = [] if whole.unanchored is None else np.array(calendar.labels)[whole.unanchored]
    table["unanchored"] = table["period"].isin(unanchored_periods) & (table["component"] != "property")
    table = write_estimate_notes(table, calendar)
    facts = {"method": method.title, "sales": sales, **whole.facts}
    exclusions = exclusions.sort_values("rank", kind="stable").drop(columns="rank")
    typical_prices = table.pop("typical_price")
    others = whole.tables | regression_tables(findings, calendar.labels)
    regression = method.regression + " The coefficients' errors do not allow for `cluster`." * bool(
        method.cluster and findings
    )
    return PriceIndex(
        table, exclusions, facts, notes + whole.notes, others, typical_prices, {}, market.base_label, regression
    )


def _with_hidden(levels: dict[str, Levels], market: Market) -> dict[str, Levels]:
    hidden = market.surroundings.hidden
    return {
        name: replace(own, hidden=np.isin(market.calendar.labels, hidden[name])) if name in hidden else own
        for name, own in levels.items()
    }
