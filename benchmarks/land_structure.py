"""The paper's land and structure estimation against its filter as printed."""

import numpy as np

import freehold
from benchmarks.measuring import Figure, timed
from freehold.land.paper import GRID
from tests.land import literal
from tests.land.markets import other_market

MODEL = {"land": "lot_area", "structure": "floor_area + floor_area:age"}


def run():
    sales, truth = other_market(0, per_month=2000, months=180)
    periods = literal.by_month(sales, truth.index[:5])
    four_steps, (states, _) = timed(lambda: literal.from_diffuse_start(periods, 1, (0.8, 0.9), 1e9))
    check = freehold.price_index(sales[:10_000], "land_structure", discount=[0.8, 0.9], **MODEL)
    np.testing.assert_allclose(check.values(component="land"), 100 * states[:, 0] / states[0, 0], rtol=1e-8)

    seconds, _ = timed(lambda: freehold.price_index(sales, "land_structure", **MODEL), 5)
    yield Figure("Land and structure, paper's model, 2,000 sales × 180 months", seconds, "s")
    speed = four_steps / 4 * 180 * len(GRID) / seconds
    yield Figure(
        "… against one pass of the literal filter over the grid, extrapolated", speed, "× faster", at_least=2000
    )
    larger = other_market(0, per_month=8000, months=180)[0]
    ratio = timed(lambda: freehold.price_index(larger, "land_structure", **MODEL), 5)[0] / seconds
    yield Figure("… with 4 times the sales", ratio, "× as long", at_most=4)
    yield Figure("… the default model instead", timed(lambda: freehold.price_index(sales, "land_structure"), 1)[0], "s")
