import numpy as np
import pandas as pd
import pytest

from freehold import FreeholdError, price_index
from freehold.compilation.quality import weaknesses
from freehold.indices.registry import method_from
from freehold.tables.checks import DEFAULT_LIMITS
from tests.support import HEADLINE, small_sales


def warned(sales, formula):
    found = weaknesses(sales.drop(columns="id"), method_from({"formula": formula}), formula, "month")
    return {row.check for row in found.itertuples() if row.value > DEFAULT_LIMITS[row.check].warn}


def drifting(seed, strength):
    """Ever more of the simulated homes have a view, which is worth a fifth."""
    sales, random = small_sales(seed=seed), np.random.default_rng(100 + seed)
    view = random.random(len(sales)) < 0.3 + strength * np.linspace(0, 1, len(sales))
    noise = {"serial": np.arange(len(sales)), "junk": random.normal(size=len(sales))}
    sales = sales.assign(view=np.where(view, "sea", None), price=sales["price"] * 1.2**view, **noise)
    return sales.assign(worth=sales["price"] * random.lognormal(0, 0.05, len(sales)))


def test_a_drifting_mix_is_caught_and_a_steady_one_raises_no_alarm():
    formula = "log(floor_area) + C(region)"
    assert all(warned(drifting(seed, 0.45), formula) == {"mix_drift"} for seed in range(5))
    assert not any(warned(drifting(seed, 0), formula) for seed in range(12))
    assert not warned(drifting(0, 0.45), formula + " + or_unknown(view)")


def test_an_indicator_that_falls_to_zero():
    sales = small_sales().assign(detached=lambda rows: (rows["kind"] == "detached") * 1.0).drop(columns="kind")
    formula = "log(floor_area) + C(region) + detached"
    assert not warned(sales, formula)
    assert warned(sales.assign(detached=sales["detached"] * (sales["date"] < "2020-12")), formula) == {"newly_zero"}


def test_no_size_and_a_poor_fit():
    assert warned(small_sales(), "C(region)") == {"no_size", "poor_fit"}


def test_the_report_leads_with_the_caution(project):
    project.configure(HEADLINE.replace("log(floor_area) + ", ""))
    assert (
        "Read it with caution, since its adjustment for quality is weak: no size" in project.build().report.read_text()
    )


def test_a_delivery_without_sizes_cannot_hide_in_the_unknown(project):
    project.configure(HEADLINE.replace("log(floor_area)", "or_unknown(log(floor_area))"))
    project.build()
    project.deliver("z.csv", small_sales("2021-01", 1).assign(floor_area=None, price=lambda rows: 1.27 * rows["price"]))
    with pytest.raises(FreeholdError, match=r"newly_unknown.*100% of the sales of 2021-01"):
        project.build("2021-01")


def test_numbers_that_start_again_in_each_region_are_paired_within_it():
    sales = pd.concat([small_sales(per_month=20).assign(home=np.arange(480))] * 2, ignore_index=True)
    later = np.random.default_rng(0).integers(1, 12, len(sales)) * (sales.index >= 480)
    sales["date"] += pd.to_timedelta(31 * later, "D")
    sales["price"] *= np.exp(0.01 * later)
    local = sales.groupby("region")["home"].rank(method="dense")
    ours, right = (price_index(sales.assign(property_id=ids), "repeat_sales") for ids in (local, sales["home"]))
    np.testing.assert_allclose(ours.table["value"], right.table["value"])
    assert "paired only within a region" in ours.notes[0]
    assert not any("within a region" in note for note in right.notes)
