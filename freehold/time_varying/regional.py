"""The panel of the paper's section 3 and appendix A.2, built from sales and macro series."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from freehold import periods
from freehold.arrays import ratio
from freehold.effects import Effect
from freehold.errors import FreeholdError, concerning, listing
from freehold.messages import Message, Setting, joined, section
from freehold.periods import Calendar
from freehold.sales.cells import Cells
from freehold.sales.selection import is_category, regions_of, unmatched, within
from freehold.settings import Names, PeriodText, Values
from freehold.time_varying.model import Inference

_SIZES = ("floor_area", "lot_area")
# A mean of fewer could tell what one house fetched.
FEWEST_SALES_SHOWN = 10


class PanelSettings(Inference, effect=Effect.FIGURES_REVISED):
    """The [time_varying] section."""

    centre: bool = True
    attributes: Names = ()
    log: Names | None = None
    built: tuple[int, ...] = ()
    macro: Names = ()
    leave_out: Names | None = None
    outside: str | None = None
    keep: dict[str, Values] = {}
    presample: PeriodText | None = None
    min_sales: int = Field(10, ge=1)
    unbalanced: bool = False
    weights: Literal["equal", "sales"] = "equal"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if list(self.built) != sorted(set(self.built)):
            raise ValueError("list the years in `built` in rising order.")
        if strays := set(self.log or ()) - set(self.attributes):
            raise ValueError(f"`log` names {listing(strays)}, which is not among the `attributes`. Add it there.")
        if clashes := set(self.macro) & set(self.attributes):
            raise ValueError(f"{listing(clashes)} is both an attribute and a macro series. Rename one.")
        if self.presample:
            periods.parse(self.presample)
        return self

    @property
    def columns(self) -> set[str]:
        return {"region", *self.attributes, *self.keep, *(["age"] if self.built else [])}


@dataclass(frozen=True)
class RegionalPanel:
    frame: pd.DataFrame
    """One row per region and period: `log price`, `number of sales`, and a column for each term."""
    local_terms: list[str]
    regions: pd.DataFrame
    """Every region, whether it was used, and why not."""
    descriptives: pd.DataFrame
    notes: list[str]


def build_panel(
    sales: pd.DataFrame,
    calendar: Calendar,
    settings: PanelSettings,
    macro: Mapping[str, np.ndarray],
    cpi: np.ndarray | None,
) -> RegionalPanel:
    """`macro` and `cpi` have a value for each period of the calendar."""
    notes, sales = unmatched(sales, settings.keep), sales[within(sales, settings.keep) & sales["region"].notna()]
    if sales.empty:
        raise FreeholdError(
            joined(["no sale with a region is left.", *notes]), cure=Message("Check ", Setting("keep"), ".")
        )
    with concerning("presample"):
        before = calendar.span(settings.presample) if settings.presample else np.array([0])
    sample = _sample(np.arange(before[-1] + 1, len(calendar)), before, calendar, macro, cpi, notes)
    if cpi is None:
        notes.append(Message("there is no ", section("macro.cpi"), ", so prices are not deflated."))

    regions, period = regions_of(sales), calendar.positions(sales["date"])
    cells = Cells.of(regions, period, len(calendar))
    variables = _variables(sales, settings)
    counts, prices = cells.sums()[1:], cells.means(sales["price"].to_numpy(float))[1:]
    prices = prices if cpi is None else prices / cpi
    start = ratio(np.nansum((prices * counts)[:, before], axis=1), counts[:, before].sum(axis=1))
    columns = {"log price": np.log(prices / start[:, None]), "number of sales": counts}
    logged = _SIZES if settings.log is None else settings.log
    for name, values in variables.items():
        means = cells.means(values)[1:]
        columns[f"log({name})" if name in logged else name] = (
            np.log(np.where(means > 0, means, np.nan)) if name in logged else means
        )
    complete = (counts >= settings.min_sales) & np.isfinite(list(columns.values())).all(axis=0)
    verdicts = _verdicts(regions.categories, complete[:, sample], counts[:, sample], start, settings)
    paid = sales["price"][np.isin(period, sample)].groupby(regions[np.isin(period, sample)], observed=False)
    for name, statistic in {"mean_price": paid.mean(), "sd_price": paid.std()}.items():
        verdicts[name] = statistic.where(paid.size() >= FEWEST_SALES_SHOWN).reindex(regions.categories).to_numpy()
    if not settings.unbalanced and len(empty := sample[~complete[:, sample].any(axis=0)]) and len(empty) < len(sample):
        raise FreeholdError(
            f"too few units: no region has {settings.min_sales} complete sales in "
            f"{listing(np.array(calendar.labels)[empty])}.",
            cure=Message("Set ", Setting("unbalanced", True), ", or lower ", Setting("min_sales"), "."),
        )
    if verdicts["used"].sum() < 3:
        raise FreeholdError(
            f"too few units: {verdicts['used'].sum()} of {len(verdicts)} regions have {settings.min_sales} sales in "
            "every period and some in the presample.",
            cure=Message("Lower ", Setting("min_sales"), ", or set ", Setting("unbalanced", True), "."),
        )
    if not verdicts["used"].all():
        notes.append(f"regions left out (see panel_regions): {listing(verdicts['region'][~verdicts['used']])}.")

    used = complete & verdicts["used"].to_numpy()[:, None] & np.isin(np.arange(len(calendar)), sample)
    i, t = np.nonzero(used)
    frame = pd.DataFrame(
        {"region": regions.categories[i], "period": np.array(calendar.labels)[t]}
        | {name: values[i, t] for name, values in columns.items()}
        | {name: values[t] for name, values in macro.items()}
    )
    described = pd.DataFrame({"price": sales["price"].to_numpy(), **variables})[used[regions.codes, period]]
    descriptives = described.agg(["mean", "std", "min", "max"]).T.rename(columns={"std": "sd"})
    return RegionalPanel(frame, list(columns)[2:], verdicts, descriptives.rename_axis("variable").reset_index(), notes)


def _sample(
    sample: np.ndarray,
    before: np.ndarray,
    calendar: Calendar,
    macro: Mapping[str, np.ndarray],
    cpi: np.ndarray | None,
    notes: list[str],
) -> np.ndarray:
    """The model ends where its first series does. A hole before that is refused, since nothing may fill it."""
    labels = np.array(calendar.labels)
    for name, values in ({**macro, "cpi": cpi} if cpi is not None else macro).items():
        known = sample[np.isfinite(values[sample])]
        if len(known) and known[-1] < sample[-1]:
            sample = sample[sample <= known[-1]]
            notes.append(f"macro.{name} ends in {labels[known[-1]]}, so the model ends there too.")
        needed = np.append(before, sample) if values is cpi else sample
        if np.isnan(values[needed]).any():
            fill = Setting(f"macro.{name}.fill", "interpolate")
            raise FreeholdError(
                f"macro.{name} has no value for {listing(labels[needed][np.isnan(values[needed])])}.",
                cure=Message("Extend it, set its ", fill, ", or choose a later ", Setting("presample"), "."),
            )
    if len(sample) < 3:
        raise FreeholdError(f"only {len(sample)} periods follow the presample. Choose an earlier `presample`.")
    return sample


def _variables(sales: pd.DataFrame, settings: PanelSettings) -> dict[str, np.ndarray]:
    """Each sale's numbers, with a 0 or 1 for every category but the commonest and each construction period."""
    variables = {}
    for name in settings.attributes:
        column = sales[name]
        if not is_category(column):
            variables[name] = column.to_numpy(float, na_value=np.nan)
            continue
        counts = column.value_counts()
        for level in sorted(counts.index[counts > 0][1:]):
            variables[f"{name}[{level}]"] = np.where(column.isna(), np.nan, column == level)
    if settings.built:
        built = sales["year_built"] if "year_built" in sales else sales["date"].dt.year - sales["age"]
        for first, end in zip(settings.built, [*settings.built[1:], np.inf], strict=True):
            name = f"built {first}-{end - 1}" if end < np.inf else f"built {first} or later"
            variables[name] = np.where(built.isna(), np.nan, (first <= built) & (built < end))
    return variables


def _verdicts(
    names: pd.Index, complete: np.ndarray, counts: np.ndarray, start: np.ndarray, settings: PanelSettings
) -> pd.DataFrame:
    reasons = []
    for usable, sold, price in zip(complete, counts, start, strict=True):
        if np.isnan(price):
            reasons.append("no sale in the presample")
        elif usable.all() or (settings.unbalanced and usable.sum() >= 2):
            reasons.append("")
        elif thin := int((sold < settings.min_sales).sum()):
            reasons.append(f"fewer than {settings.min_sales} sales in {thin} of {len(sold)} periods")
        else:
            reasons.append(f"an attribute has no value in {(~usable).sum()} periods")
    return pd.DataFrame(
        {"region": names, "used": [not r for r in reasons], "periods": complete.sum(axis=1), "reason": reasons}
    )
