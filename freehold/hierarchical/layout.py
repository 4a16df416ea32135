"""Where each state is, and what the sales see of it. Whatever is new is added at the end, so nothing is renumbered.

Common states come in the order of their arrival. Each region's block follows: its level, trend, drift and passing
effect, a slope for each number, and a level and trend for each segment.

The effects are each region's cells (its segments), its slopes, and after all regions the categories' premiums.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from freehold.hierarchical.gaussian import Map

LEVEL, TREND, DRIFT, PASSING, _SLOPES = range(5)
FAMILIES = ("market", "areas", "segments", "regions", "cells", "coefficients")
"""The kinds of trend. Each has an array of two dimensions, in which regions are rows and segments are columns."""
_STATES = {"market": 3, "area": 3, "segment": 3, "number": 2, "moving": 2, "fixed": 1}
NO_REGION = ""


@dataclass(frozen=True)
class Layout:
    kinds: list[str]
    """Of the things that have common states."""
    regions: list[str]
    lineages: list[list[str]]
    """The areas that contain each region."""
    areas: list[str]
    segments: list[str]
    labels: list[str]
    """Of all categories, each with the position of its term in front."""

    @classmethod
    def first(cls, numbers: int) -> "Layout":
        return cls(["market", *["number"] * numbers], [], [], [], [], [])

    def grown(self, lineages: Mapping[str, list[str]], segments: Iterable[str], labels: Mapping[str, bool]) -> "Layout":
        """With these regions and segments, and these labels, whose premiums move or not."""
        regions, new_labels = sorted(lineages.keys() - set(self.regions)), sorted(labels.keys() - set(self.labels))
        areas = sorted({area for region in regions for area in lineages[region]} - set(self.areas))
        segments = sorted(set(segments) - set(self.segments))
        if not (regions or segments or new_labels):
            return self
        kinds = ["area"] * len(areas) + ["segment"] * len(segments)
        return replace(
            self,
            kinds=self.kinds + kinds + ["moving" if labels[label] else "fixed" for label in new_labels],
            regions=self.regions + regions,
            lineages=self.lineages + [lineages[region] for region in regions],
            areas=self.areas + areas,
            segments=self.segments + segments,
            labels=self.labels + new_labels,
        )

    @cached_property
    def numbers(self) -> int:
        return self.kinds.count("number")

    @property
    def cells(self) -> tuple[int, int]:
        return len(self.regions), len(self.segments)

    @property
    def width(self) -> int:
        """The effects of one region."""
        return len(self.segments) + self.numbers

    @property
    def block(self) -> int:
        return _SLOPES + self.numbers + 2 * len(self.segments)

    @cached_property
    def common(self) -> int:
        return sum(_STATES[kind] for kind in self.kinds)

    @property
    def size(self) -> int:
        return self.common + len(self.regions) * self.block

    def starts(self, *kinds: str) -> np.ndarray:
        """The first state of each thing of these kinds."""
        return np.cumsum([0, *(_STATES[kind] for kind in self.kinds[:-1])])[np.isin(self.kinds, kinds)]

    @cached_property
    def own(self) -> np.ndarray:
        """The regions' states, as regions × block."""
        return np.arange(self.common, self.size).reshape(len(self.regions), self.block)

    @property
    def slopes(self) -> np.ndarray:
        return self.own[:, _SLOPES : _SLOPES + self.numbers]

    @cached_property
    def trends(self) -> dict[str, np.ndarray]:
        """By family, each trend's state. Its level comes before it, and any drift after it."""
        return {
            "market": self.starts("market")[:, None] + TREND,
            "areas": self.starts("area")[:, None] + TREND,
            "segments": self.starts("segment")[None] + TREND,
            "regions": self.own[:, [TREND]],
            "cells": self.own[:, _SLOPES + self.numbers + TREND :: 2],
            "coefficients": self.starts("number", "moving")[:, None] + TREND,
        }

    @cached_property
    def is_moving(self) -> np.ndarray:
        """For each label."""
        return np.array([kind == "moving" for kind in self.kinds if kind in ("moving", "fixed")], bool)

    @cached_property
    def within(self) -> np.ndarray:
        """Areas × regions."""
        table = [[area in lineage for lineage in self.lineages] for area in self.areas]
        return np.array(table, float).reshape(len(self.areas), len(self.regions))

    def total(self, family: str, by_cell: np.ndarray) -> np.ndarray:
        """Sums over the cells of each trend."""
        if family == "areas":
            return np.tensordot(self.within, by_cell.sum(axis=1, keepdims=True), 1)
        axes = {"market": (0, 1), "segments": (0,), "regions": (1,), "cells": ()}[family]
        return by_cell.sum(axis=axes, keepdims=True)

    def of_cells(self, family: str, values: np.ndarray) -> np.ndarray:
        """What each cell has of the values of a family's trends."""
        return np.broadcast_to(self.within.T @ values if family == "areas" else values, self.cells)

    def by_cell(self, effects: np.ndarray) -> np.ndarray:
        """The cells among all effects, as regions × segments."""
        regions, segments = self.cells
        return effects[: regions * self.width].reshape(regions, self.width, *effects.shape[1:])[:, :segments]

    @cached_property
    def cell_trends(self) -> sparse.csr_array:
        """Cells × states: the trends that add up to each cell's."""
        cell, trends = np.arange(np.prod(self.cells)).reshape(self.cells), self.trends
        area, region = np.nonzero(self.within)
        pairs = [(cell, trends[family]) for family in ("market", "segments", "regions", "cells")]
        return _ones([*pairs, (cell[region], trends["areas"][area])], (cell.size, self.size))

    @cached_property
    def effects(self) -> Map:
        rows = np.arange(len(self.regions) * self.width).reshape(-1, self.width)
        cell, slope = np.hsplit(rows, [len(self.segments)])
        label, trends = rows.size + np.arange(len(self.labels)), self.cell_trends.tocoo()
        numbers, premiums = self.starts("number"), self.starts("moving", "fixed")
        pairs = [
            (cell.ravel()[trends.row], trends.col - TREND),
            (cell.ravel()[trends.row], trends.col),
            (cell, self.own[:, [PASSING]]),
            *((slope, states) for states in (numbers, numbers + TREND, self.slopes)),
            (label, premiums),
            (label[self.is_moving], premiums[self.is_moving] + TREND),
        ]
        whole = _ones(pairs, (rows.size + len(label), self.size))
        return Map(whole, whole[: self.width, self.own[0]].toarray())

    @cached_property
    def drifts(self) -> dict[str, np.ndarray]:
        return {family: self.trends[family] + 1 for family in ("market", "areas", "segments", "regions")}

    def transition(self, persistence: float) -> Map:
        """Each drift is added to its trend, and fades. Passing effects are gone."""
        drifts, kept = np.concatenate([own.ravel() for own in self.drifts.values()]), np.ones(self.size)
        kept[drifts], kept[self.own[:, PASSING]] = persistence, 0
        whole = (sparse.diags_array(kept) + _ones([(drifts - 1, drifts)], (self.size, self.size))).tocsr()
        first = slice(self.common, self.common + self.block)
        return Map(whole, whole[first, first].toarray())

    def positions_of(self, earlier: "Layout") -> np.ndarray:
        """Where an earlier layout's states are in this one."""
        return np.append(np.arange(earlier.common), self.own[: len(earlier.regions), : earlier.block])


def padded(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """With zeros for what is new, in the last dimensions."""
    ahead = values.ndim - len(shape)
    more = [(0, now - then) for now, then in zip(shape, values.shape[ahead:], strict=True)]
    return values if values.shape[ahead:] == shape else np.pad(values, [(0, 0)] * ahead + more)


def _ones(pairs: list[tuple[np.ndarray, np.ndarray]], shape: tuple[int, int]) -> sparse.csr_array:
    rows, columns = np.hstack([np.reshape(np.broadcast_arrays(*pair), (2, -1)) for pair in pairs])
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)
