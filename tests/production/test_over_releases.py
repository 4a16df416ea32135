"""Faults and waivers whose effect shows only in a later release."""

import numpy as np
import pandas as pd
import pytest

from freehold import FreeholdError, price_index
from freehold.compilation.weights import merged_weights
from tests.support import HEADLINE, series, small_sales


def months(sales):
    return sales["date"].dt.strftime("%Y-%m")


@pytest.mark.slow
def test_a_correction_that_comes_with_a_new_rule_is_no_part_of_the_link(project):
    sales = small_sales()
    taxed = months(sales).between("2020-01", "2020-07")
    project.deliver("sales.csv", sales.assign(price=sales["price"].mask(taxed, 1.1 * sales["price"])))
    project.build("2020-10")
    project.deliver("sales.csv", sales)
    project.configure(HEADLINE + "[cleaning]\nrange = { price = [100, inf] }")
    with pytest.raises(FreeholdError, match="revision_gap"):
        project.build("2020-11")
    release = project.build("2020-11", restate="a tax", periods="2020-01:2020-07")
    fresh = price_index(sales[sales["date"] < "2020-12"], "time_dummy", formula="log(floor_area) + kind + region")
    np.testing.assert_allclose(series(release.read("indices"))["value"], fresh.values(), rtol=1e-3)
    assert project.command("reproduce").exit_code == 0


@pytest.mark.slow
def test_a_correction_that_is_lost_or_outranked_does_not_bring_the_error_back(project):
    sales = small_sales()
    project.deliver("z.csv", sales.tail(30).assign(price=lambda rows: 0.95 * rows["price"]))
    project.build()
    correction = project.folder / "deliveries/z.csv"
    first = correction.rename(correction.with_name("a.csv"))
    with pytest.raises(FreeholdError, match=r"2020-12 again counts the old version of 30 sales .* \(the order"):
        project.build()
    first.unlink()
    with pytest.raises(FreeholdError, match=r"had as corrected \(deliveries/z.csv is gone"):
        project.build()
    project.deliver("z.csv", sales.tail(30))
    assert not project.build().warnings


def test_without_identifiers_a_month_sent_again_at_other_prices_is_refused(project):
    project.path.write_text(project.path.read_text().replace('sale_id = "id"\n', ""))
    project.deliver("z.csv", small_sales().tail(60).assign(price=lambda rows: 1.08 * rows["price"]))
    with pytest.raises(FreeholdError, match=r"60 rows of deliveries/z.csv are also in an earlier file"):
        project.build()


@pytest.mark.parametrize("regions", [["east"], ["east", "north", "west"]])
def test_one_month_of_a_quarter_in_another_unit_is_refused(project, regions):
    sales = small_sales()
    wrong = (months(sales) == "2020-12") & sales["region"].isin(regions)
    project.deliver("sales.csv", sales.assign(price=sales["price"].mask(wrong, sales["price"] / 10)))
    project.configure(top='frequency = "quarter"')
    with pytest.raises(FreeholdError, match=r"unit_change .* in 2020-12 are about 0.1 times"):
        project.build()


def test_another_series_does_not_hide_that_the_headline_cannot_use_a_region(project):
    sales = small_sales()
    sales.loc[(months(sales) == "2020-12") & (sales["region"] == "east"), "floor_area"] = np.nan
    project.deliver("sales.csv", sales)
    project.configure(HEADLINE + '[index.plain]\nmethod = "median"')
    with pytest.raises(FreeholdError, match=r"excluded_share .* of region east in 2020-12, for want of log"):
        project.build()


@pytest.mark.slow
def test_what_a_release_has_accepted_does_not_block_the_next(project):
    sales = small_sales()
    sales["price"] *= np.where(sales["date"] >= "2020-11", np.where(sales["region"] == "east", 6, 1.5), 1)
    project.deliver("sales.csv", sales)
    project.deliver("z.csv", small_sales(seed=1).head(30).assign(id=range(30), price=0))
    waived = ("jump", "unit_change", "quarantined_share")
    project.configure(HEADLINE + "[checks]\n" + "".join(f'{name} = "warn"\n' for name in waived))
    stages = project.build("2020-11").manifest["stages"].values()
    assert {check["name"] for stage in stages for check in stage["checks"] if check["outcome"] == "warn"} == set(waived)
    project.configure()
    assert project.build().id == "2020-12.1"


def test_merged_regions_weights_are_added_up():
    weights = pd.DataFrame({"year": 2019, "region": ["GM0001", "2", "3"], "weight": [1.0, 2, 4]})
    assert merged_weights(weights, {"1": "02"}).set_index("region")["weight"].to_dict() == {"3": 4, "02": 3}
