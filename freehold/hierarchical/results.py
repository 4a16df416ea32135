"""From each period's figures to the cells' histories, with what the user should know of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from freehold.errors import FreeholdError, counted, listing
from freehold.estimation.findings import Findings, Regression, on_calendar
from freehold.estimation.identification import LASTING_BREAK, RELABEL
from freehold.estimation.method import Estimate, Market, ModelCells
from freehold.hierarchical.layout import Layout
from freehold.messages import Message, Setting
from freehold.sales.selection import WHOLE_MARKET

# With fewer sales, a period's labels may all be new by chance.
_FEWEST_TO_BREAK = 5


@dataclass(frozen=True)
class Figures:
    """One period. The arrays are the regions × segments that are known by then."""

    period: int
    links: np.ndarray
    errors: np.ndarray
    doubt: np.ndarray
    sales: np.ndarray
    spending: np.ndarray
    spending_errors: np.ndarray
    labels: list[int]
    leaps: dict[str, list[int]]
    disbelieved: list[int]
    limited: list[int]
    regression: Regression
    residuals: np.ndarray
    is_smoothed: bool = False


def estimate_from(
    figures: Sequence[Figures], layout: Layout, numbers: list[str], categories: list[str], outline: Market
) -> Estimate:
    def history(name: str, kind: type = float) -> np.ndarray:
        shape = getattr(figures[-1], name).shape
        whole: np.ndarray = np.zeros((len(outline.calendar), *shape), kind)
        for own in figures:
            values = getattr(own, name)
            whole[own.period, : values.shape[0], : values.shape[1]] = values
        return whole.reshape(len(whole), shape[0] * shape[1], *shape[2:])

    born = np.zeros(layout.cells, int)
    for own in reversed(figures):
        born[: own.links.shape[0], : own.links.shape[1]] = own.period
    keys = pd.MultiIndex.from_product([layout.regions, layout.segments], names=["region", "segment"])
    blank, notes = _breaks(figures, layout, categories, outline)
    cells = ModelCells(
        keys.to_frame(index=False),
        **{name: history(name).T for name in ("links", "doubt", "sales", "spending")},
        errors=history("errors", np.float32),
        spending_errors=history("spending_errors", np.float32),
        born=born.ravel(),
        blank=blank,
    )
    labels = outline.calendar.labels
    leaps = [f"{name} in {labels[own.period]}" for own in figures for name in _leapt(own, layout)]
    facts = {"startup_ends": labels[max(own.period for own in figures if own.is_smoothed)], "large_steps": leaps}
    sums = on_calendar({own.period: own.residuals for own in figures}, len(labels))
    findings = {"": lambda: Findings.of_path([own.regression for own in figures], sums)}
    return Estimate({}, facts, notes + list(_doubts(figures, layout, numbers, labels)), cells=cells, findings=findings)


def _doubts(figures: Sequence[Figures], layout: Layout, numbers: list[str], labels: list[str]) -> Iterator[str]:
    """The latest come first."""
    if cases := [
        f"{layout.regions[i] or 'none'} in {labels[own.period]}" for own in figures[::-1] for i in own.disbelieved
    ]:
        yield (
            f"most prices of a region or segment are over twice or under half the forecast, and hardly count: "
            f"{listing(cases)}. Look for a bulk deal or another unit."
        )
    for position, term in enumerate(numbers):
        if periods := [labels[own.period] for own in figures[::-1] if own.limited[position]]:
            sales = counted(sum(own.limited[position] for own in figures), "sale")
            yield Message(
                f"{term} is far beyond its usual range for {sales}, in {listing(periods, 3)}, and counts at a limit "
                "there. If those are mistakes, set ",
                Setting("cleaning.range").with_section(),
                ".",
            )


def _leapt(figures: Figures, layout: Layout) -> list[str]:
    names = {"market": [WHOLE_MARKET], "areas": layout.areas, "segments": layout.segments}
    found = [names.get(family, layout.regions)[i] for family, own in figures.leaps.items() for i in own]
    return list(dict.fromkeys(found))


def _breaks(
    figures: Sequence[Figures], layout: Layout, categories: list[str], outline: Market
) -> tuple[np.ndarray, list[str]]:
    """The periods that share no label of some term with the base, not even through other periods.

    The filter would take their price change for a difference between old and new labels, and publish its forecast.
    """
    term = np.array([int(label.partition(" ")[0]) for label in layout.labels], int)
    present = {
        **{name: [[j for j in own.labels if term[j] == i] for own in figures] for i, name in enumerate(categories)},
        "the region": [np.flatnonzero(own.sales.any(axis=1)).tolist() for own in figures],
        "the segment": [np.flatnonzero(own.sales.any(axis=0)).tolist() for own in figures],
    }
    period, sales = np.array([own.period for own in figures]), np.array([own.sales.sum() for own in figures])
    reference = np.argmax(sales * np.isin(period, outline.base))
    blank, notes, labels = np.zeros(len(outline.calendar), bool), [], np.array(outline.calendar.labels)
    for name, levels in present.items():
        rows = np.repeat(np.arange(len(figures)), [len(own) for own in levels])
        has = sparse.csr_array((np.ones(len(rows)), (rows, np.concatenate(levels))))
        group = connected_components(has @ has.T, directed=False)[1]
        lost = (group != group[reference]) & (np.bincount(group, sales)[group] >= _FEWEST_TO_BREAK)
        problem = f"{name} is collinear with the period: its effect cannot be told from price change"
        cure = (
            RELABEL
            if name in categories
            else "Its labels have all changed or gone blank. Give old and new sales the same ones."
        )
        if lost[-LASTING_BREAK:].all():
            raise FreeholdError(
                f"the index cannot go on from {labels[period[-np.argmin(lost[::-1])]]}. {problem}. {cure}"
            )
        if lost.any():
            blank[period[lost]] = True
            notes.append(f"{problem} in {listing(labels[period[lost]])}, which have no value. {cure}")
    return blank, notes
