"""A formula for some clean sales. Each column is tried on them, and stays if it explains price."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from freehold import periods
from freehold.compilation.quality import Trial, sampled, term_for
from freehold.estimation.pooled import PooledFit
from freehold.proposal import headers
from freehold.proposal.leaks import divides_the_price, leak
from freehold.proposal.mapping import PERSONAL
from freehold.regression.formula import parse_formula
from freehold.sales.panel import attributes_of
from freehold.sales.selection import is_category

_TRIAL_SALES = 30_000
_MOST_TERMS, _FEW_LEVELS, _SALES_A_LEVEL = 16, 40, 3
_LEAST_GAIN, _BY_CHANCE = 0.004, 0.001
_LEAST_SHIFT = 0.005
_FEW_BLANKS = 0.005
_RELABELLED = 0.1


@dataclass
class Model:
    terms: dict[str, str] = field(default_factory=dict)
    """By column."""
    left_out: dict[str, str] = field(default_factory=dict)
    moves: dict[str, float] = field(default_factory=dict)
    """For each column that was tried, how far it moves the index at most, in logs."""


def trial_of(sales: pd.DataFrame, frequency: periods.Frequency) -> Trial:
    months = periods.count_by_month(sales["date"])
    return Trial(sales.iloc[sampled(sales["date"], frequency, max(_TRIAL_SALES // len(months), 30))], frequency)


def likely_size(trial: Trial, titles: Mapping[str, str]) -> str | None:
    """Among these columns, a measure of a home's magnitude with which the price rises as it does with size."""
    found, unexplained = {}, trial.fit([]).variance
    for name, title in titles.items():
        column = trial.sales[name]
        if is_category(column) or (column > 0).mean() < 0.5 or column.nunique() < 20 or headers.is_of_the_plot(title):
            continue
        if 15 <= column[column > 0].median() <= 8000 and not trial.is_a_clock(name):
            if divides_the_price(column, trial.sales["price"]):
                continue
            fit = trial.fit([f"or_unknown(log({name}))"])
            if 0.3 < fit.coefficients[0] < 1.5 and 0.002 < fit.variance / unexplained < 0.9:
                found[name] = fit.variance
    return min(found, key=found.__getitem__, default=None)


def choose_model(trial: Trial, unnamed: list[str], withheld: list[str]) -> Model:
    """Size and region come first. The others follow in the order of what each adds to those two.

    Of the `withheld` ones it only measures what they would do.
    """
    sales, model = trial.sales, Model()
    if "floor_area" in sales and (sales["floor_area"] > 0).mean() > 0.3:
        model.terms["floor_area"] = _with_blanks("log(floor_area)", sales)
    if "region" in sales and sales["region"].nunique() > 1:
        model.terms["region"] = _with_blanks("C(region)", sales)
    # A few blanks cost their sales, but must not stop a trial.
    fit = trial.fit(map(tolerant, model.terms.values()))
    alone = {}
    for name in (name for name in attributes_of(sales) if name not in (*model.terms, "year_built")):
        if reason := PERSONAL if name in withheld else _unfit(trial, name, fit, name in unnamed):
            model.left_out[name] = reason
        else:
            fits = {term: _with(trial, model, term) for term in _forms(sales, name)}
            # A category must do clearly better than a number, since rare levels make a chain of thin periods wander.
            term = min(fits, key=lambda own: fits[own].variance * (1.05 if "C(" in own else 1))
            alone[name] = fits[term].variance, term
    for name, (_, term) in sorted(alone.items(), key=lambda item: item[1]):
        added = _with(trial, model, term)
        if (
            added.identification.confounded(np.zeros(1, int)).sum()
            > fit.identification.confounded(np.zeros(1, int)).sum()
        ):
            model.left_out[name] = "it cannot be told from the passing of time"
        elif _is_of_use(trial, fit, added, len(model.terms) < _MOST_TERMS):
            model.terms[name], fit = term, added
        else:
            model.left_out[name], model.moves[name] = "it explains little more", trial.shift(fit, added).logs
    for name in withheld:
        if (added := _with(trial, model, term_for(sales[name]))).variance < (1 - 10 * _LEAST_GAIN) * fit.variance:
            model.moves[name] = trial.shift(fit, added).logs
    for name in model.terms:
        without = trial.fit(tolerant(term) for other, term in model.terms.items() if other != name)
        model.moves[name] = -trial.shift(without, fit).logs
    return model


def _with(trial: Trial, model: Model, term: str) -> PooledFit:
    return trial.fit(map(tolerant, [*model.terms.values(), term]))


def tolerant(term: str) -> str:
    return term if term.startswith("or_unknown") else f"or_unknown({term})"


def _with_blanks(term: str, sales: pd.DataFrame) -> str:
    (undefined,) = parse_formula(term).undefined(sales).values()
    return tolerant(term) if undefined.mean() > _FEW_BLANKS else term


def _forms(sales: pd.DataFrame, name: str) -> Iterator[str]:
    """Numbers may be codes."""
    column = sales[name]
    if _is_in_bands(column):
        yield _with_blanks(f"midpoint({name})", sales)
        return
    plain = {"age": "age", "lot_area": "log1p(lot_area)"}.get(name) or term_for(column)
    yield _with_blanks(plain, sales)
    if not is_category(column) and name != "age" and 2 < column.nunique() <= min(_FEW_LEVELS, len(sales) / 30):
        yield _with_blanks(f"C({name})", sales)


def _is_in_bands(column: pd.Series) -> bool:
    """Such as '04 TO 06'. Their middles stay comparable when the bands are redrawn."""
    labels = column.dropna().unique() if is_category(column) else []
    return len(labels) > 3 and all(re.fullmatch(r"(?i)\d+ ?(to|tot|bis|-|–) ?\d+", label) for label in labels)


def _unfit(trial: Trial, name: str, fit: PooledFit, is_unnamed: bool) -> str | None:
    sales, column = trial.sales, trial.sales[name]
    if column.nunique(dropna=False) < 2:
        return "it does not vary among the clean sales"
    if is_category(column) and not _is_in_bands(column):
        if column.nunique() > max(_FEW_LEVELS, len(sales) / fit.sample.size / _SALES_A_LEVEL):
            return "it has too many values for a category"
        if when := _relabelled(trial, name):
            return f"its labels change in {when}. If they mean the same, recode() them under [sales.derive]"
    if trial.is_a_clock(name):
        return "it follows the date"
    if (
        is_unnamed
        and not is_category(column)
        and column.nunique() <= 5 * _FEW_LEVELS
        and (when := _relabelled(trial, name))
    ):
        return f"its values are renewed in {when}, as those of a valuation are"
    return leak(trial, name, fit) if is_unnamed else None


def _relabelled(trial: Trial, name: str) -> str | None:
    """The period from which common labels are gone and others have taken their place."""
    period = periods.period_numbers(trial.sales["date"], trial.frequency)
    counts = pd.crosstab(period, trial.sales[name].to_numpy())
    before = counts.cumsum().to_numpy()[:-1]
    after = counts.sum().to_numpy() - before
    shares = []
    for ours, theirs in ((before, after), (after, before)):
        share = ours / ours.sum(axis=1, keepdims=True).clip(1)
        # Absent where at least ten were to be expected.
        shares.append((share * ((theirs == 0) & (share * theirs.sum(axis=1, keepdims=True) >= 10))).sum(axis=1))
    both = np.minimum(*shares)
    return (
        periods.label(counts.index[both.argmax() + 1], trial.frequency) if both.max(initial=0) > _RELABELLED else None
    )


def _is_of_use(trial: Trial, fit: PooledFit, added: PooledFit, has_room: bool) -> bool:
    spent, left = fit.degrees_of_freedom - added.degrees_of_freedom, added.degrees_of_freedom
    if spent < 1 or left < 10:
        return False
    explained = fit.variance * fit.degrees_of_freedom - added.variance * left
    if not fdtrc(spent, left, explained / spent / max(added.variance, 1e-300)) < _BY_CHANCE:
        return False
    explains = has_room and added.variance < (1 - _LEAST_GAIN) * fit.variance
    return explains or trial.shift(fit, added).beyond_chance > _LEAST_SHIFT
