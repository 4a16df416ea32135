"""Model (2.1), y_it = α_i + g_t + x_it'β_t + e_it, with its inference."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from freehold.calls import public
from freehold.charts.kinds import Figure, stacked
from freehold.charts.plots import coefficient_charts, fit_chart
from freehold.effects import Effect
from freehold.errors import FreeholdError, listing
from freehold.settings import Positive, Settings, describe_value
from freehold.sources.frames import Frame, as_frame
from freehold.tables.showing import Part, Shown, noted
from freehold.time_varying import bootstrap, calibrated
from freehold.time_varying.bandwidth import PAPER_GRID, Criterion, losses
from freehold.time_varying.data import TREND, PanelData, panel_data
from freehold.time_varying.lldv import Estimator, Fit, Window

LIMITS = ("lower", "upper", "band_lower", "band_upper")
# Standard deviations between a term's mean and zero, beyond which the intercept is an extrapolation.
_FAR = 1


class Inference(Settings, effect=Effect.FIGURES_REVISED):
    """How the paths are smoothed and their uncertainty measured. The defaults are the paper's."""

    bandwidth: float | Literal["cv"] = "cv"
    bandwidths: tuple[Positive, ...] = Field(PAPER_GRID, min_length=1)
    criterion: Criterion = "paper"
    centre: bool = False
    draws: Annotated[int, Effect.INTERVALS] = Field(1499, ge=0, le=100_000)
    seed: Annotated[int, Effect.INTERVALS] = Field(0, ge=0)
    bands: Annotated[Literal["paper", "calibrated"], Effect.INTERVALS] = "paper"
    dependence: Annotated[float, Effect.INTERVALS] = Field(0.2, ge=0, lt=1)
    level: Annotated[float, Effect.INTERVALS] = Field(0.95, gt=0, lt=1)

    @field_validator("bandwidth", mode="before")
    @classmethod
    def _positive_or_cv(cls, bandwidth: Any) -> Any:
        if isinstance(bandwidth, str) and bandwidth == "cv":
            return bandwidth
        if isinstance(bandwidth, Real) and 0 < float(bandwidth) < np.inf:
            return bandwidth
        raise ValueError(
            f'give a positive share of the sample, such as 0.42, or "cv"; not {describe_value(bandwidth)}.'
        )


@dataclass(frozen=True, repr=False)
class TimeVaryingPanel(Shown):
    """The result of `time_varying_panel`."""

    coefficients: pd.DataFrame
    """By term and period: the estimate, its pointwise interval and its simultaneous band."""
    bandwidth: float
    """The one that was given or chosen."""
    losses: pd.DataFrame
    """The cross-validation loss by bandwidth. Empty if the bandwidth was given."""
    fixed_effects: pd.Series
    """By unit."""
    fitted: pd.DataFrame
    """By period, the means over units of the `observed` and `fitted` outcome."""
    notes: list[str]
    """What to know before trusting it."""
    _data: PanelData = field(repr=False)
    origin: dict[str, float] = field(default_factory=dict)
    """The trend is the outcome where each term has this value: its mean if `centre` is set, and otherwise 0."""

    def _shown(self) -> tuple[str, list[tuple[str, Part]]]:
        latest = self.coefficients.groupby("term", sort=False).tail(1).set_index("term").dropna(axis=1, how="all")
        title = f"Time-varying panel of {len(self._data.units):,} units, with a bandwidth of {self.bandwidth:g}"
        return title, [("Latest coefficients", latest), *noted(self.notes)]

    def path(self, term: str) -> pd.DataFrame:
        """One term's rows of `coefficients`, by period."""
        rows = self.coefficients[self.coefficients["term"] == term]
        if rows.empty:
            raise FreeholdError(f"there is no term '{term}'. Choose from: {listing([TREND, *self._data.terms], 30)}.")
        return rows.drop(columns="term").set_index("period")

    def plot(self, *terms: str) -> Figure:
        """The paths of some terms, or of all, with both kinds of band."""
        chosen = [self.path(term).reset_index().assign(term=term) for term in terms]
        return stacked(coefficient_charts(pd.concat(chosen) if chosen else self.coefficients))

    def plot_fit(self) -> Figure:
        """The mean outcome beside the fitted one."""
        return fit_chart(self.fitted.assign(model="fitted")).drawn()

    def variation(self, macro: Sequence[str] = ()) -> pd.Series:
        """Equation (4.1): the share of each period's change that the trend and the `macro` terms explain."""
        data, seen = self._data, self._data.weights > 0
        for term in macro:
            self.path(term)
        parts = {True: self.path(TREND)["estimate"].to_numpy() + np.zeros(seen.shape), False: np.zeros(seen.shape)}
        for term, x in zip(data.terms, data.raw_x, strict=True):
            parts[term in macro] += x * self.path(term)["estimate"].to_numpy()
        both = seen[:, 1:] & seen[:, :-1] & (np.diff(data.steps) == 1)
        common, local = (pd.Series((np.abs(np.diff(parts[kind])) * both).sum(axis=0)) for kind in (True, False))
        return (common / (common + local)).set_axis(data.periods[1:]).rename_axis("period").rename("macro_share")

    def findings(self) -> pd.DataFrame:
        """For each term, whether its band excludes zero, and whether it excludes every constant."""
        if self.coefficients["band_lower"].isna().any():
            raise FreeholdError("findings need bands. Set `draws` above 0.")
        found = [_finding(term, self.path(term)) for term in (TREND, *self._data.terms)]
        found[0]["finding"] += "".join(f" But {caution}" for caution in _arbitrary_origin(self._data))
        return pd.DataFrame(found)


@public
def time_varying_panel(
    frame: Frame,
    y: str = "y",
    x: Sequence[str] = (),
    unit: str = "id",
    time: str = "t",
    bandwidth: float | str = "cv",
    draws: int = 1499,
    seed: int = 0,
    *,
    weights: str | None = None,
    **options: Any,
) -> TimeVaryingPanel:
    """Estimate a common trend and a coefficient path for each of `x`, with a fixed effect for each unit.

    The panel may be unbalanced; a row with a blank is an empty cell. `weights` names a column, such as the
    number of sales. `draws=0` skips the bootstrap. `centre=True` measures each term from its mean, so that the trend
    is that of an average unit and does not depend on the terms' units.

    - `bandwidth`: a share of the span, or "cv" for the best of `bandwidths` by a `criterion`, "paper" or "regional".
    - `bands`: "paper", a bootstrap with this `dependence` (0.2), or "calibrated". Both have this `level` (0.95).
    """
    inference = Inference.checked({"bandwidth": bandwidth, "draws": draws, "seed": seed, **options})
    rows = as_frame(frame, "frame")
    data = panel_data(rows, y, [x] if isinstance(x, str) else list(x), unit, time, weights)
    origin = dict(zip(data.terms, np.where(inference.centre, data.centre, 0).tolist(), strict=True))
    data = data.centred() if inference.centre else data
    curve, notes = pd.DataFrame({"bandwidth": [], "loss": []}), []
    if incomplete := int(rows[[y, *data.terms]].isna().any(axis=1).sum()):
        notes.append(f"{incomplete:,} rows have a blank, and count as empty cells.")
    if inference.bandwidth == "cv":
        curve = pd.DataFrame(
            {"bandwidth": inference.bandwidths, "loss": losses(data, inference.bandwidths, inference.criterion)}
        )
        chosen, usable = float(curve["bandwidth"][curve["loss"].idxmin()]), curve.dropna()["bandwidth"]
        if len(curve) > 1 and chosen in (usable.min(), usable.max()):
            notes.append(f"the loss is lowest at the edge of the grid, {chosen:g}. Look at it, or widen `bandwidths`.")
    else:
        chosen = inference.bandwidth
    estimator = Estimator(Window(data, chosen))
    fit = estimator.fit(data.y)
    observed, fitted = data.period_means(data.y), data.period_means(fit.fitted)
    return TimeVaryingPanel(
        _coefficients(estimator, fit, inference),
        chosen,
        curve,
        pd.Series(fit.fixed_effects, data.units, name="fixed_effect"),
        pd.DataFrame({"period": data.periods, "observed": observed, "fitted": fitted}),
        notes + estimator.notes + _arbitrary_origin(data),
        data,
        origin,
    )


def _arbitrary_origin(data: PanelData) -> list[str]:
    far = [
        f"'{term}'" for term, distance in zip(data.terms, data.centre / data.scale, strict=True) if abs(distance) > _FAR
    ]
    if not far:
        return []
    return [
        f"the trend is the intercept where {listing(far)} would be zero, far from the data, so it and the variation "
        "shares depend on the terms' units. Set centre=True."
    ]


def _coefficients(estimator: Estimator, fit: Fit, inference: Inference) -> pd.DataFrame:
    if not inference.draws:
        ends = dict.fromkeys(LIMITS, np.full(fit.paths.shape, np.nan))
    elif inference.bands == "calibrated":
        ends = calibrated.limits(estimator, fit, inference.draws, inference.level, inference.seed)
    else:
        draws = bootstrap.centred_draws(estimator, inference.draws, inference.dependence, inference.seed)
        by_term = [bootstrap.limits(path, draws[:, j], inference.level) for j, path in enumerate(fit.paths.T)]
        ends = {name: np.column_stack([limits[name] for limits in by_term]) for name in LIMITS}
    keys = pd.MultiIndex.from_product(
        [[TREND, *estimator.data.terms], estimator.data.periods], names=["term", "period"]
    )
    columns = {name: values.T.ravel() for name, values in {"estimate": fit.paths, **ends}.items()}
    return pd.DataFrame(columns, keys).reset_index()


def _finding(term: str, path: pd.DataFrame) -> dict[str, Any]:
    signs = {"positive": path["band_lower"] > 0, "negative": path["band_upper"] < 0}
    varies = bool(path["band_lower"].max() > path["band_upper"].min())
    spells = [f"{sign} {_spells(where)}" for sign, where in signs.items() if where.any()]
    zero = f"The band excludes zero: it is {', and '.join(spells)}." if spells else "The band never excludes zero."
    constant = "No constant fits inside it, so it changes over time." if varies else "A constant fits inside it."
    return {
        "term": term,
        "excludes_zero": bool(spells),
        "excludes_constant": varies,
        "finding": f"{zero} {constant}",
        **{sign: bool(where.any()) for sign, where in signs.items()},
    }


def _spells(where: pd.Series) -> str:
    if where.all():
        return "throughout"
    runs = [run.index for _, run in where[where].groupby((~where).cumsum()[where])]
    return listing((f"from {run[0]} to {run[-1]}" if len(run) > 1 else f"in {run[0]}" for run in runs), 3)
