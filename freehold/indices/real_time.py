"""The real-time hedonic index, our default. No figure uses a later sale.

Each link is priced by a regression on its own two periods. Older coefficients would make the chain drift whenever
the mix of sales follows prices. The rest of the window joins in only as far as those two periods do not differ from
it by more than noise, and for what they cannot tell at all:

    b = (G_pair + ω G_rest)⁻¹ (X'y_pair + ω X'y_rest)
"""

from typing import ClassVar

import numpy as np
from pydantic import Field

from freehold.effects import Effect
from freehold.estimation.chains import Pricing
from freehold.estimation.hedonic import SteppingMethod
from freehold.estimation.method import Market, Stepper
from freehold.estimation.stepping import ChainStepper
from freehold.estimation.windows import Step, Sums, Window
from freehold.regression.solver import solver_like

_WINDOW_YEARS = 2
# Small enough to leave the pair's own coefficients as they are, and large enough for the solver to see.
_LEAST_WEIGHT = 1e-4
# Drift adds up month by month, and noise only with the root of time. So trust rises steeply once past the margin.
_MARGIN, _STEEPNESS = 1.5, 4


class RealTime(SteppingMethod, effect=Effect.FIGURES_LINKED):
    """Regions share the market's coefficients, which thin ones could not estimate."""

    title: ClassVar[str] = "Real-time hedonic"
    regression: ClassVar[str] = (
        "Log price on the formula and an effect for each period, over the latest window. A link leans to its own two "
        "periods where they differ from that."
    )
    version: ClassVar[int] = 2

    window: int | None = Field(None, ge=2)
    robust: bool = True

    def stepper(self, outline: Market) -> Stepper:
        window = Window(self.window or _WINDOW_YEARS * outline.calendar.per_year + 1, robust=self.robust)
        return ChainStepper(self, outline, window, _by_own_periods)


def _by_own_periods(step: Step, before: float) -> Pricing:
    own = np.array([moments.period in (step.now.period, before) for moments in step.window])
    if own.all():
        return Pricing.by_window(step)
    totals = np.array([moments.total for moments in step.window])
    trust = _trust(step, own)
    rest = float(np.clip((1 - trust) * totals[own].sum() / max(trust * totals[~own].sum(), 1e-300), _LEAST_WEIGHT, 1))
    if rest == 1:
        return Pricing.by_window(step)
    pair = Sums.of([moments for moments, chosen in zip(step.window, own, strict=True) if chosen])
    sums = pair.plus(step.fit.sums, rest / (1 - rest))
    solve = solver_like(step.fit.inverse, sums.gram, sums.scale)
    weights = {m.period: (1 if chosen else rest) / (1 - rest) for m, chosen in zip(step.window, own, strict=True)}
    return Pricing(solve(sums.scores), solve, weights)


def _trust(step: Step, own: np.ndarray) -> float:
    """From 0 to 1: how surely the coefficients of a link's own periods differ from those of the window.

    Each period's scores under the window's b measure its departure. Noise is what changes from one period to the next.
    """
    squares = np.diag(step.fit.sums.gram)
    varying = squares > 1e-10 * step.fit.sums.scale
    scores = np.array([(m.scores - m.gram_times(step.fit.coefficients)) / np.sqrt(m.total) for m in step.window])
    scores = scores[:, varying] / np.sqrt(squares[varying])
    departure = (scores[own].sum(axis=0) ** 2).sum() / own.sum()
    noise = np.median((np.diff(scores, axis=0) ** 2).sum(axis=1)) / 2
    return float(1 - (_MARGIN * noise / departure) ** _STEEPNESS) if departure > _MARGIN * noise else 0.0
