"""Splicing the indices of a rolling window. With N the new window's levels, O the last one's, and a link period s:

    level_t = level_t−1 + (N_t − N_s) − (O_t−1 − O_s)

`movement` has s = t − 1, `window` the new window's first period and `half` its middle. `mean` averages over every s.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from freehold.estimation.levels import Levels

Splice = Literal["movement", "window", "half", "mean"]


@dataclass(frozen=True)
class Span:
    """One window's periods and levels."""

    periods: list[int]
    levels: np.ndarray
    can_compare: Callable[[np.ndarray], bool]
    """Whether it determines a contrast of its levels."""
    errors: Callable[[np.ndarray], Iterable[np.ndarray]]
    """For a contrast, its loadings on each period's errors, besides through their mean."""


def spliced(spans: Iterable[Span], splice: Splice, counts: np.ndarray, variance: np.ndarray, spare: float) -> Levels:
    """`variance` is that of each period's mean."""
    level, covariance = np.full(len(counts), np.nan), np.zeros((len(counts), len(counts)))
    loadings: dict[int, dict[int, np.ndarray]] = {}
    total = 0.0
    for period, contrasts in _links(spans, splice):
        total += sum(contrast @ span.levels for span, contrast in contrasts)
        level[period] = total
        for span, contrast in contrasts:
            for source, row in zip(span.periods, span.errors(contrast), strict=True):
                own = loadings.setdefault(source, {})
                own[period] = own.get(period, 0) + row
        oldest = min((span.periods[0] for span, _ in contrasts), default=0)
        _add(covariance, [loadings.pop(source) for source in list(loadings) if source < oldest])
    _add(covariance, loadings.values())
    return Levels.of(level, counts, variance, covariance.cumsum(axis=0).cumsum(axis=1), spare)


def _links(spans: Iterable[Span], splice: Splice) -> Iterator[tuple[int, list[tuple[Span, np.ndarray]]]]:
    """Each period that can be linked, and the contrasts whose sum is its change since the last such period."""
    old: Span | None = None
    linked: list[int] = []
    for new in spans:
        if not linked:
            linked.append(new.periods[0])
            yield linked[0], []
        for period in new.periods[1:] if old is None else new.periods[-1:]:
            shared = [] if old is None else [s for s in new.periods[:-1] if s in linked and s in old.periods]
            if shared and old is not None and splice != "movement":
                starts = {"window": shared[:1], "half": shared[len(shared) // 2 :][:1], "mean": shared}[splice]
                options = [[(new, _contrast(new, [period], starts)), (old, _contrast(old, starts, linked[-1:]))]]
            else:
                options = []
            # Where the older periods cannot be compared, the last movement may still be.
            options += [[(new, _contrast(new, [period], linked[-1:]))]] if linked[-1] in new.periods else []
            if sound := [own for own in options if all(span.can_compare(contrast) for span, contrast in own)]:
                linked.append(period)
                yield period, sound[0]
        old = new if old is None or linked[-1] == new.periods[-1] else old


def _contrast(span: Span, ends: list[int], starts: list[int]) -> np.ndarray:
    return np.isin(span.periods, ends) / len(ends) - np.isin(span.periods, starts) / len(starts)


def _add(covariance: np.ndarray, sources: Iterable[dict[int, np.ndarray]]) -> None:
    for links in sources:
        rows = np.array(list(links.values()))
        covariance[np.ix_(list(links), list(links))] += rows @ rows.T
