"""The first periods, which are taken together: they set the variances, and their figures are smoothed."""

from dataclasses import dataclass, replace

import numpy as np

from freehold.hierarchical.filtering import Filter, State, Step
from freehold.hierarchical.kalman import Evidence, smoothed_means
from freehold.hierarchical.layout import Layout
from freehold.hierarchical.periods import Sales
from freehold.hierarchical.places import Places
from freehold.hierarchical.tuning import Tuning
from freehold.hierarchical.volatility import persistence
from freehold.regression.nonlinear import robust_sd

_ROUNDS = 2


@dataclass(frozen=True)
class Pass:
    """The periods, filtered and smoothed under some variances."""

    steps: list[Step]
    means: list[np.ndarray]

    @classmethod
    def of(cls, model: Filter, layout: Layout, sales: list[Sales], residuals: list[np.ndarray], draws: int) -> "Pass":
        state, steps = State.first(sales[0].period, layout, model.tuning, draws), list[Step]()
        for own, errors in zip(sales, residuals, strict=True):
            step = model.advance(state, layout, own, errors)
            state = step.state
            # Only the last period's places are needed again, and they can be many.
            steps.append(step if own is sales[-1] else replace(step, state=replace(state, places=Places.none(0, 0))))
        gaps = np.diff([own.period for own in sales], prepend=sales[0].period).tolist()
        beliefs, evidence = [step.state.belief for step in steps], [step.evidence for step in steps]
        transition = layout.transition(persistence(model.tuning.per_year))
        return cls(steps, smoothed_means(beliefs, evidence, gaps, layout.effects, transition))

    @property
    def last(self) -> State:
        return self.steps[-1].state

    def residuals(self) -> list[np.ndarray]:
        return [step.residuals(mean[:, 0], self.last.places) for step, mean in zip(self.steps, self.means, strict=True)]

    def tuned(self, old: Tuning, residuals: list[np.ndarray]) -> Tuning:
        layout, state, sales = self.last.layout, self.last.belief, sum(map(len, residuals))
        spent = min((layout.numbers + len(layout.labels)) / sales, 0.5)
        fitted = [step.fitted + spent * step.sales.by_cell(layout) for step in self.steps]
        sd = robust_sd(np.concatenate(residuals)) / np.sqrt(max(1 - sum(map(np.sum, fitted)) / sales, 0.1))
        tuning, before = Tuning.first(old.per_year, old.slopes > 0, sd), self.means[0]
        for step, mean, errors, own in zip(self.steps, self.means, residuals, fitted, strict=True):
            # At first the noise was taken for far larger than it is.
            scale = 1.0 if len(old.noise.spare) else old.noise.guess**2 / max(sd**2, 1e-5)
            rescaled = replace(step, evidence=Evidence(step.evidence.information * scale, step.evidence.sums * scale))
            tuning = rescaled.taught(tuning, before[:, 0], mean[:, 0], errors, own)
            before = mean
        slopes = (state.mean[:, 0] ** 2 + state.covariance.diagonal)[layout.slopes].mean(axis=0)
        places = self.last.places.likely_variance() if len(self.last.places.keys) else old.places
        return replace(tuning, slopes=slopes, places=places)


def start_up(
    layout: Layout,
    sales: list[Sales],
    regional: list[bool],
    per_year: int,
    first_period: int,
    draws: int,
    *,
    robust: bool,
) -> tuple[Pass, Tuning]:
    residuals = [own.log_price - np.median(own.log_price) for own in sales]
    tuning = Tuning.first(per_year, np.array(regional), max(robust_sd(np.concatenate(residuals)), 0.1))
    for last in [False] * _ROUNDS + [True]:
        done = Pass.of(
            Filter(tuning, tuning.variances(layout), robust, first_period), layout, sales, residuals, draws * last
        )
        residuals = done.residuals()
        tuning = done.tuned(tuning, residuals)
    return done, tuning
