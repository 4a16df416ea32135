"""The findings of the hedonic methods' regressions: on all periods, on a window, or on one period."""

from collections.abc import Callable, Iterable

import numpy as np

from freehold import limits
from freehold.estimation.findings import Findings, Regression, on_calendar, residual_sums, sums_of_a_period
from freehold.estimation.moments import by_period
from freehold.estimation.pooled import PooledFit, Sample, fit_pooled
from freehold.estimation.windows import Step, Window
from freehold.periods import Calendar
from freehold.regression.coefficients import Names, against_references, tally
from freehold.sales.selection import groups


def of_pooled(fit: PooledFit) -> Regression:
    sample, sales = fit.sample, len(fit.sample.period)
    root = fit.inverse.root * np.sqrt(fit.variance * sample.unit_variance)
    found = against_references(
        Names.of(sample.design), fit.coefficients, root, fit.inverse.null_space, tally(sample.design), sales
    )
    return Regression(int(sample.period.min()), int(sample.period.max()), sales, fit.degrees_of_freedom, found)


def pooled_findings(
    fit: PooledFit, calendar: Calendar, refit: Callable[[PooledFit], PooledFit] = lambda fit: fit
) -> Findings:
    """With each year's own regression, which shows whether the coefficients are as constant as the method assumes."""
    sample, fit = fit.sample, refit(fit)
    residuals = sample.log_price - fit.effects[sample.period] - sample.design.centred().dot(fit.coefficients)
    spent = 1 + fit.inverse.rank * sample.counts / len(residuals)
    sums = residual_sums(sample.log_price, residuals, sample.period, sample.size, spent)
    return Findings(of_pooled(fit), yearly(sample, calendar, refit), sums)


def years_of(calendar: Calendar, columns: int) -> np.ndarray:
    """The year of each period, from 0. A formula that is too wide for a regression in each has them all in none."""
    years = np.array(calendar.numbers) // calendar.per_year
    return years - years[0] if columns <= limits.COLUMNS_PER_PERIOD else np.full(len(years), -1)


def yearly(
    sample: Sample, calendar: Calendar, refit: Callable[[PooledFit], PooledFit] = lambda fit: fit
) -> list[Regression]:
    years = years_of(calendar, len(sample.design.terms))
    fits = (
        fit_pooled(sample.take(rows).compact()) for rows in groups(years[sample.period], years[-1] + 1) if len(rows)
    )
    return [of_pooled(refit(fit)) for fit in fits if fit.degrees_of_freedom > 0]


def of_step(step: Step, names: Names, totals: np.ndarray, sales: int) -> tuple[Regression, np.ndarray]:
    """A window's regression, given the `tally` of its sales, and the sums of its newest period's residuals."""
    fit, own = step.fit, step.sales
    root, rank = fit.inverse.root * np.sqrt(step.variance), fit.inverse.rank
    found = against_references(names, fit.coefficients, root, fit.inverse.null_space, totals, sales)
    regression = Regression(
        step.window[0].period, step.window[-1].period, sales, sales - len(step.window) - rank, found
    )
    adjusted = own.log_price - own.design.dot(fit.coefficients)
    residuals = adjusted - np.average(adjusted, weights=own.weights)
    return regression, sums_of_a_period(own.log_price, residuals, 1 + rank * len(residuals) / sales)


def stepwise_findings(sample: Sample, steps: Iterable[Step]) -> Findings:
    names, counts = Names.of(sample.design), sample.counts
    totals = {int(own.period[0]): tally(own.design) for own in by_period(sample)}
    path, sums = {}, {}
    for step in steps:
        window = [moments.period for moments in step.window]
        together = np.sum([totals[period] for period in window], axis=0)
        path[window[-1]], sums[step.now.period] = of_step(step, names, together, int(counts[window].sum()))
    return Findings.of_path(list(path.values()), on_calendar(sums, sample.size))


def alone(sales: Sample) -> Step:
    """The regression of these sales by themselves, with one constant."""
    return Window(2, robust=False).add(sales)


def period_findings(sample: Sample) -> Findings:
    return stepwise_findings(sample, map(alone, by_period(sample)))
