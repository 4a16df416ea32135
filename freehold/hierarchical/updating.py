"""A period's update, with any large steps that it reveals."""

import numpy as np
from scipy.special import expit

from freehold.hierarchical.gaussian import Surprise
from freehold.hierarchical.kalman import Belief, Evidence
from freehold.hierarchical.layout import Layout
from freehold.hierarchical.leaps import Watch
from freehold.hierarchical.tuning import damping, is_free

_MOST_ROUNDS = 6
# A step that is less likely than this has no bearing on a 95% interval.
_OUTSIDE_THE_INTERVAL = 0.025


class Update:
    """It is made again for as long as some trend has more likely leapt than not. Without `per_year` none can."""

    def __init__(
        self, layout: Layout, evidence: Evidence, sales: np.ndarray, watches: dict[str, Watch], per_year: int | None
    ) -> None:
        self._layout, self._evidence, self._sales, self._per_year = layout, evidence, sales, per_year
        self._before = {family: watch.opened(layout.trends[family].shape) for family, watch in watches.items()}
        self.leapt = {family: np.zeros(layout.trends[family].shape, bool) for family in watches}

    def update(self, forecast: Belief, random: np.random.Generator) -> Belief:
        layout = self._layout
        for _ in range(_MOST_ROUNDS):
            belief, surprise = forecast.given(layout.effects, self._evidence)
            scores = layout.by_cell(self._evidence.scores(layout.effects.whole @ belief.mean[:, :1]))[..., 0]
            self._variances = {family: _score_variances(family, layout, surprise) for family in self._before}
            self._now = {
                family: watch.given(
                    layout.total(family, scores), self._variances[family], layout.total(family, self._sales)
                )
                for family, watch in self._before.items()
            }
            odds = {family: self._log_odds(family, watch) for family, watch in self._now.items()}
            if (highest := max(own.max(initial=-np.inf) for own in odds.values())) <= 0:
                break
            # One trend's step also shows, more faintly, in those beside and above it.
            family = max(odds, key=lambda name: odds[name].max(initial=-np.inf))
            chosen, (means, variances) = odds[family] > highest / 2, np.zeros((2, layout.size))
            states = layout.trends[family][chosen]
            means[states], variances[states] = (
                own[chosen] for own in self._before[family].remainder(self._now[family])
            )
            forecast = forecast.shocked(variances, random, means)
            self.leapt[family] |= chosen
            self._forget(family, chosen)
        return belief

    def left(self, family: str, precision: np.ndarray) -> np.ndarray:
        """The share of a step that the update has left unabsorbed."""
        return np.where(precision > 0, self._variances[family] / precision.clip(1e-300), 1).clip(0, 1)

    def closed(self, by_cell: np.ndarray, passing: np.ndarray) -> dict[str, Watch]:
        watches = {}
        for family, watch in self._now.items():
            precision = self._layout.total(family, by_cell * damping(family, self._layout, by_cell, passing))
            watches[family] = watch.closed(self.left(family, precision), self.leapt[family])
        return watches

    def doubt(self, watches: dict[str, Watch]) -> np.ndarray:
        doubt = np.zeros(self._layout.cells)
        for family, watch in watches.items():
            mean, variance = watch.remainder(watch)
            chance = expit(self._log_odds(family, watch))
            doubt += self._layout.of_cells(family, (chance > _OUTSIDE_THE_INTERVAL) * chance * (mean**2 + variance))
        return doubt

    def _log_odds(self, family: str, watch: Watch) -> np.ndarray:
        if self._per_year is None or not is_free(family, self._layout):
            return np.full(self.leapt[family].shape, -np.inf)
        return np.where(self.leapt[family], -np.inf, watch.log_odds(self._per_year))

    def _forget(self, family: str, chosen: np.ndarray) -> None:
        """What earlier periods said of a step in the same sales is now explained."""
        cells = self._layout.of_cells(family, chosen.astype(float))
        for other, watch in self._before.items():
            if other != family:
                self._before[other] = watch.without(self._layout.total(other, cells) > 0)


def _score_variances(family: str, layout: Layout, surprise: Surprise) -> np.ndarray:
    segments = len(layout.segments)
    blocks = surprise.blocks[:, :segments, :segments]
    own = np.einsum("rss->rs", blocks) if family in ("cells", "segments") else blocks.sum(axis=2)
    return (layout.total(family, own) - (layout.total(family, layout.by_cell(surprise.known)) ** 2).sum(axis=2)).clip(0)
