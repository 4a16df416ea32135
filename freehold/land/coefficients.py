"""The default model's parameters as coefficients: in the attributes' own units, and against reference categories."""

from itertools import pairwise

import numpy as np
import pandas as pd

from freehold.land.features import AGE_BANDS, Attributes
from freehold.land.scores import Scores
from freehold.regression.coefficients import Coefficients, Names, against_references, root_of, shifts_of, tally
from freehold.regression.design import Design


def coefficients_of(scores: Scores, sales: pd.DataFrame) -> Coefficients:
    """Given the window's sales. The surface over the coordinates is left out."""
    at, features = scores.positions, scores.features
    bands = [f"structure: depreciation at ages {young}-{old}" for young, old in pairwise(AGE_BANDS)]
    numbers = ["land: log(lot_area)", "land: log(lot_area), squared", "structure: log(floor_area)", *bands]
    numbers.append("structure: share of the place's premium")
    rows, units = [*at.lot, *at.building[: 1 + len(bands)], *at.spill], [1.0] * len(numbers)
    # Each of these rests on all the sales.
    totals = [np.tile([[0.0], [1.0]], len(numbers))]
    categories, of_levels, level_totals = [], [], []
    parts = {"land": (features.place, at.place), "structure": (features.building, at.building[1 + len(bands) :])}
    for part, (attributes, positions) in parts.items():
        count, own = len(attributes.ranges), tally(_as_given(attributes, sales))
        numbers += [f"{part}: {name}" for name in attributes.ranges]
        units += [sd for *_, sd in attributes.ranges.values()]
        categories += [(f"{part}: {name}", list(map(str, levels))) for name, levels in attributes.levels.items()]
        rows += positions[:count].tolist()
        of_levels += positions[count : own.shape[1]].tolist()
        totals.append(own[:, :count])
        level_totals.append(own[:, count:])
    rows, names = rows + of_levels, Names(numbers, categories)
    scale = np.append(units, np.ones(len(of_levels)))
    estimates, root = np.concatenate(scores.parameters)[rows], root_of(scores.covariance[np.ix_(rows, rows)])
    shifts = shifts_of(names, range(len(categories)))
    together = np.hstack(totals + level_totals)
    return against_references(names, estimates / scale, root / scale[:, None], shifts, together, len(sales))


def _as_given(attributes: Attributes, sales: pd.DataFrame) -> Design:
    numbers = np.nan_to_num(sales[list(attributes.ranges)].to_numpy(float, na_value=np.nan))
    return Design(numbers, list(attributes.ranges), attributes.design(sales, {}).dummies)
