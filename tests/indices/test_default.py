import numpy as np
import pandas as pd
import pytest

from freehold import price_index
from tests.indices.simulated import FORMULA, scores


@pytest.mark.slow
def test_intervals_cover_and_thin_regions_halve_their_error():
    found = pd.DataFrame(map(scores, range(10))).mean()
    assert found[["market", "thick"]].between(0.92, 0.98).all(), found
    # A thin region's errors last for years, so ten markets say less about it. The benchmark uses a hundred.
    assert 0.9 <= found["thin"] <= 0.995
    assert np.sqrt(found["ours"] / found["direct"]) <= 0.5


def test_no_figure_uses_a_later_sale(houses):
    whole = price_index(houses, formula=FORMULA).table.set_index(["region", "period"])
    for end, regions in [("2011-04", ["ALL"]), ("2014-07", slice(None))]:
        early = (
            price_index(houses[houses["date"] < end], formula=FORMULA)
            .table.set_index(["region", "period"])
            .loc[regions]
        )
        np.testing.assert_allclose(early["value"], whole["value"][early.index], rtol=1e-9)
