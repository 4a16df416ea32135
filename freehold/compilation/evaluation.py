"""How good a series is: how it predicts resales, how it wobbles, how it is revised, and what it tracks."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from freehold import limits
from freehold.calls import public
from freehold.compilation.arguments import prepared
from freehold.compilation.index import estimate_series
from freehold.compilation.result import PriceIndex
from freehold.effects import Effect
from freehold.errors import FreeholdError, described
from freehold.estimation.method import IndexMethod, Surroundings
from freehold.estimation.pairs import properties, sale_pairs
from freehold.messages import Message, Setting
from freehold.periods import MONTHS_IN, Calendar, Frequency
from freehold.sales.cleaning import Cleaned
from freehold.sales.selection import within
from freehold.settings import Names, Settings
from freehold.sources.frames import Frame
from freehold.tables.given import Index, on_periods


class EvaluationSettings(Settings, effect=Effect.FIGURES_REVISED):
    """The [evaluation] section. Each fold and each vintage is one more estimation."""

    series: Names = ()
    outside: str | None = None
    folds: int = Field(10, ge=0, le=limits.FOLDS)
    vintages_after_years: int = Field(2, ge=0)
    seed: int = Field(0, ge=0)


@public
def evaluate(
    sales: Frame | Cleaned,
    index: PriceIndex | Mapping[str, Any] | str,
    *,
    frequency: Frequency | None = None,
    outside: Index | None = None,
    columns: Mapping[str, Hashable] | None = None,
    **options: Any,
) -> pd.Series:
    """Measure how well a method predicts resales, how much it wobbles and is revised, and how it tracks another index.

    - `index`: a result of `price_index`, whose method is estimated again on `sales`. Or a method's name, or the
      arguments of `price_index` as a dictionary.
    - `frequency`, `columns`: as for `price_index`. By default they are those of `index`.
    - `outside`: another index. A finer one is averaged.
    - `folds`: for predictions of properties that are held out (10), drawn by `seed`.
    - `vintages_after_years`: from when on to estimate again after each period (2). 0 skips that.
    """
    if not isinstance(index, PriceIndex | Mapping | str):
        raise FreeholdError(f"`index` must be a result, a method's name or a dictionary, but is {described(index)}.")
    given = index.arguments if isinstance(index, PriceIndex) else {"method": index} if isinstance(index, str) else index
    if isinstance(index, PriceIndex) and not given:
        raise FreeholdError("a published series cannot be estimated again. Give its method and options as `index`.")
    arguments: dict[str, Any] = {name: value for name, value in given.items() if name != "base"}
    if frequency and (isinstance(index, PriceIndex) or not given.get("frequency")):
        arguments["frequency"] = frequency
    settings = EvaluationSettings.checked(options)
    arguments["columns"] = arguments.get("columns") if columns is None else columns
    ready = prepared(sales, **arguments)
    other = None if outside is None else on_periods(outside, ready.calendar, "outside")
    return evaluate_series(ready.sales, ready.method, ready.calendar, ready.surroundings, settings, other)


def evaluate_series(
    sales: pd.DataFrame,
    method: IndexMethod,
    calendar: Calendar,
    surroundings: Surroundings,
    settings: EvaluationSettings,
    outside: pd.Series | None,
) -> pd.Series:
    needs_regions = bool(method.regions and method.aggregate and not method.makes_cells)
    method = method.model_copy(update={"regions": needs_regions, "cluster": (), "tiers": None, "smooth": None})
    sales = sales[within(sales, method.keep)]
    period, price = calendar.positions(sales["date"]), sales["price"].to_numpy(float)

    def estimate(rows: np.ndarray, length: int = len(calendar)) -> np.ndarray:
        last_month = min((calendar.numbers[length - 1] + 1) * MONTHS_IN[calendar.frequency] - 1, calendar.last_month)
        known = replace(surroundings, macro={name: values[:length] for name, values in surroundings.macro.items()})
        span = replace(calendar, last_month=last_month)
        return estimate_series(sales[rows], method, span, None, known, explained=False).values().to_numpy()

    index = estimate(np.ones(len(sales), bool))
    growth = pd.Series(index) / pd.Series(index).shift() - 1
    found = {"volatility": growth.rolling(3).std().mean()}
    ids = properties(sales)[0] if "property_id" in sales else pd.Series(np.nan, sales.index)
    first, second = sale_pairs(ids, period, price)

    def errors(values: np.ndarray, pairs: Any) -> np.ndarray:
        return (
            price[first[pairs]] * values[period[second[pairs]]] / values[period[first[pairs]]] / price[second[pairs]]
            - 1
        )

    found |= _summary("in_sample", [errors(index, slice(None))])
    if len(first) and settings.folds > 1:
        # Whole properties are held out, and by their identifier, so that the order of the rows does not matter.
        fold = (
            pd.util.hash_pandas_object(ids.astype(str) + f" {settings.seed}", index=False).to_numpy() % settings.folds
        )
        resold = ids.isin(ids.iloc[first]).to_numpy()
        held_out = [errors(estimate(~resold | (fold != k)), fold[first] == k) for k in range(settings.folds)]
        found |= _summary("k_fold", held_out)
    if settings.vintages_after_years:
        vintages = _vintages(estimate, period, settings.vintages_after_years * calendar.per_year, len(calendar))
        changes = [pd.Series(vintages[n + 1][:-1] - vintages[n]).abs() for n in vintages if n + 1 in vintages]
        found["revision"] = pd.DataFrame(changes).mean().mean()
        # The forecast is the last figure known before the resale.
        found |= _summary("forecast", [errors(np.append(v, v[-1]), period[second] == n) for n, v in vintages.items()])
    if outside is not None:
        theirs = pd.Series(outside.reindex(calendar.labels).to_numpy(float))
        found["outside_growth_rmse"] = 100 * np.sqrt(((growth - (theirs / theirs.shift() - 1)) ** 2).mean())
        found["outside_level_sd"] = 100 * np.log(index / theirs).std()
    return pd.Series(found, dtype=float).dropna().rename_axis("measure").rename("value")


def _vintages(
    estimate: Callable[[np.ndarray, int], np.ndarray], period: np.ndarray, start: int, size: int
) -> dict[int, np.ndarray]:
    vintages = {}
    for length in range(start, size + 1):
        try:
            vintages[length] = estimate(period < length, length)
        except FreeholdError as error:
            cure = Message(
                error.cure, " Or raise " if error.cure else "Raise ", Setting("evaluation.vintages_after_years"), "."
            )
            raise FreeholdError(Message(f"with only {length} periods, ", error.problem), cure=cure) from None
    return vintages


def _summary(name: str, parts: list[np.ndarray]) -> dict[str, float]:
    errors = pd.Series(np.concatenate([[], *parts])).dropna()
    if errors.empty:
        return {}
    return {
        f"{name}_pairs": len(errors),
        f"{name}_median_abs_error": errors.abs().median(),
        f"{name}_median_error": errors.median(),
    }
