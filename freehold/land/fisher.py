"""Fisher indices of imputed values: equations (15) and (16)."""

from collections.abc import Sequence

import numpy as np

from freehold.land.split import Values

COMPONENTS = ("land", "structure", "property")
# A value near zero makes its price relative explode. Sound relatives are never this far from their median.
_WILD_RELATIVE = 3.0


def fisher_levels(values: Values, weights: Sequence[np.ndarray], base: int | None) -> tuple[np.ndarray, int]:
    """Log levels as periods × components, and the number of price relatives that were left out.

    Each period is compared with `base`, or if that is None with the last period that has a level.
    """
    levels, left_out = np.full((len(weights), len(COMPONENTS)), np.nan), 0
    sold = [t for t, period in enumerate(weights) if len(period)]
    anchors: list[int | None] = [base] * len(COMPONENTS)
    for t in sold:
        current, cache = _with_total(values(t, t, t)), {}
        for c, s in enumerate(anchors):
            if s is None or s == t:
                if (current[c] > 0).any():
                    levels[t, c], anchors[c] = 0, t
                continue
            if s not in cache:
                cache[s] = [_with_total(values(a, b, t)) for a, b in ((s, s), (s, t), (t, s))]
            old_then, old_now, new_then = (table[c] for table in cache[s])
            laspeyres, dropped = _mean_relative(old_now, old_then, weights[s])
            inverse_paasche, also_dropped = _mean_relative(new_then, current[c], weights[t])
            left_out += dropped + also_dropped
            levels[t, c] = (levels[s, c] if base is None else 0) + 0.5 * np.log(laspeyres / inverse_paasche)
            if base is None and np.isfinite(levels[t, c]):
                anchors[c] = t
    return levels, left_out


def _with_total(parts: np.ndarray) -> list[np.ndarray]:
    return [parts[0], parts[1], parts[0] + parts[1]]


def _mean_relative(numerator: np.ndarray, denominator: np.ndarray, weights: np.ndarray) -> tuple[float, int]:
    positive, dropped = (numerator > 0) & (denominator > 0), 0
    if not positive.all():
        # A vacant lot has no structure at any price. That is no fault.
        dropped = int((~positive & (numerator != 0)).sum())
        numerator, denominator, weights = numerator[positive], denominator[positive], weights[positive]
    if not len(weights):
        return np.nan, dropped
    relatives = numerator / denominator
    if relatives.max() > _WILD_RELATIVE * relatives.min():
        sound = np.abs(np.log(relatives / np.quantile(relatives, 0.5, method="lower"))) <= np.log(_WILD_RELATIVE)
        relatives, weights, dropped = relatives[sound], weights[sound], dropped + int((~sound).sum())
    return float(weights @ relatives / weights.sum()), dropped
