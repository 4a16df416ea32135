"""All the model's variances, as the sales so far suggest them."""

from dataclasses import dataclass, replace

import numpy as np

from freehold.hierarchical.kalman import Evidence
from freehold.hierarchical.layout import FAMILIES, PASSING, TREND, Layout
from freehold.hierarchical.noise import Noise
from freehold.hierarchical.volatility import Bank, Variances, persistence

# Standard deviations before any sale. Those of the common levels are wide enough to say nothing.
WIDE, REGION_LEVEL, _AREA_LEVEL, _CELL_LEVEL = 1.0, 0.5, 0.2, 0.1
_SLOPE, _PLACE = 0.03, 0.1
_NESTED = {
    "market": ("areas", "segments", "regions", "cells"),
    "areas": ("regions", "cells"),
    "segments": ("cells",),
    "regions": ("cells",),
    "cells": (),
}


@dataclass(frozen=True)
class Tuning:
    per_year: int
    banks: dict[str, Bank]
    noise: Noise
    slopes: np.ndarray
    """For each number, the variance of the regions' own slopes."""
    places: float

    @classmethod
    def first(cls, per_year: int, regional: np.ndarray, sd: float) -> "Tuning":
        banks = {family: Bank.empty(family, per_year) for family in FAMILIES}
        return cls(per_year, banks, Noise(np.empty((0, 0)), np.empty((0, 0)), sd), regional * _SLOPE**2, _PLACE**2)

    def variances(self, layout: Layout) -> dict[str, Variances]:
        found = {family: bank.variances(layout.trends[family].shape) for family, bank in self.banks.items()}
        return {
            family: own if is_free(family, layout) else Variances(*np.zeros((4, *own.step.shape)))
            for family, own in found.items()
        }

    def priors(self, layout: Layout, variances: dict[str, Variances]) -> np.ndarray:
        """Each state's variance when it is new. A trend starts at zero."""
        priors = np.zeros(layout.size)
        priors[layout.starts("market", "segment", "number", "moving", "fixed")] = WIDE**2
        for family, sd in {"areas": _AREA_LEVEL, "regions": REGION_LEVEL, "cells": _CELL_LEVEL}.items():
            priors[layout.trends[family] - TREND] = sd**2
        priors[layout.slopes] = self.slopes
        for family, states in layout.drifts.items():
            priors[states] = variances[family].drift
        return priors

    def steps(self, layout: Layout, variances: dict[str, Variances]) -> np.ndarray:
        """Each state's variance from one period to the next."""
        steps = np.zeros(layout.size)
        for family, states in layout.trends.items():
            steps[states] = variances[family].step
        for family, states in layout.drifts.items():
            steps[states] = variances[family].drift * (1 - persistence(self.per_year) ** 2)
        return steps

    def after(
        self,
        layout: Layout,
        means: tuple[np.ndarray, np.ndarray],
        evidence: Evidence,
        passing: np.ndarray,
        leapt: dict[str, np.ndarray],
    ) -> "Tuning":
        """With the banks a period on. `means` are the states before and now, and `passing` each region's variance."""
        before, now = means
        scores = evidence.scores(layout.effects.whole @ now[:, None])[:, 0]
        moved = {family: now[states] - before[states] for family, states in layout.trends.items()}
        precision = layout.by_cell(evidence.precision)
        of_cells, region = layout.by_cell(scores), precision.sum(axis=1, keepdims=True)
        of_regions = of_cells + precision * now[layout.own[:, [PASSING]]]
        left = damping("market", layout, precision, passing)
        # A segment is known only against the rest of its region, and an area only through its regions' passing effects.
        sums = dict.fromkeys(("segments", "cells"), (of_cells, precision * (1 - precision / region.clip(1e-300))))
        sums |= dict.fromkeys(("market", "areas"), (left * of_regions, left * precision)) | {
            "regions": (of_regions, precision)
        }
        banks = {}
        for family, (errors, weights) in sums.items():
            inner = sum(layout.of_cells(name, moved[name]) for name in _NESTED[family])
            total = layout.total(family, weights)
            inner, error = (layout.total(family, own) / total.clip(1e-6) for own in (weights * inner, errors))
            banks[family] = self.banks[family].after(
                moved[family] + inner, error * (total > 1e-6), total, leapt[family]
            )
        scores, precision = (_of_coefficients(layout, own) for own in (scores, evidence.precision))
        banks["coefficients"] = self.banks["coefficients"].after(
            moved["coefficients"], scores / precision.clip(1e-300), precision, np.zeros(scores.shape, bool)
        )
        return replace(self, banks=banks)


def is_free(family: str, layout: Layout) -> bool:
    """Whether its trends can differ from those above them. A lone region is the market."""
    regions, segments = (count > 1 for count in layout.cells)
    return {"areas": regions, "regions": regions, "segments": segments, "cells": regions and segments}.get(family, True)


def damping(family: str, layout: Layout, precision: np.ndarray, passing: np.ndarray) -> np.ndarray:
    """The share of each cell's precision that its region's passing effect leaves, where a trend holds whole regions."""
    left = 1 / (1 + passing * precision.sum(axis=1, keepdims=True))
    return np.ones(left.shape) if family in ("cells", "segments") else left


def _of_coefficients(layout: Layout, effects: np.ndarray) -> np.ndarray:
    own, labels = np.split(effects, [len(layout.regions) * layout.width])
    numbers = own.reshape(-1, layout.width)[:, len(layout.segments) :].sum(axis=0)
    return np.append(numbers, labels[layout.is_moving])[:, None]
