import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from freehold import FreeholdError, clean_sales, regional_panel
from freehold.periods import count_by_month, label
from freehold.sales.volume import last_full_month, monthly_volume
from tests.support import small_sales


def rules_broken(cleaned):
    return cleaned.quarantine["rule"].astype(str).to_dict()


def test_each_rule_takes_its_row_and_no_other():
    sales = small_sales(months=2).rename(columns={"id": "sale_id"}).assign(garden=1.0)
    sales.loc[0, "price"] = -5
    sales.loc[1, "date"] = pd.NaT
    sales.loc[2, "kind"] = "flat"
    sales.loc[3, "floor_area"] = 9999
    sales.loc[4, "garden"] = np.nan
    sales.loc[5, "price"] *= 10
    sales.loc[7] = sales.loc[6]
    sales.loc[9] = sales.loc[8]
    sales.loc[9, "price"] += 1000
    sales.loc[100, "sale_id"] = sales.loc[10, "sale_id"]
    sales.loc[11, "date"] = pd.Timestamp("1999-01-01")
    sales.loc[[12, 13], "sale_id"] = None
    rules = {"keep": {"kind": ["Terraced ", "detached"]}, "range": {"floor_area": [20, 500]}, "start": "2019"}
    assert rules_broken(clean_sales(sales, required=["garden"], outliers={}, **rules)) == {
        0: "non_positive_price",
        1: "required",
        2: "keep",
        3: "range",
        4: "required",
        5: "outlier",
        7: "duplicate",
        8: "superseded",
        10: "conflicting_id",
        11: "before_start",
    }


def test_identical_rows_are_kept_unless_a_key_is_given():
    sales = pd.concat([small_sales(months=1)] * 2, ignore_index=True)
    assert clean_sales(sales).quarantine.empty
    assert list(rules_broken(clean_sales(sales, duplicates=["id", "date"]))) == list(range(60, 120))


def test_outliers_are_judged_within_region_and_period_even_where_sales_are_few():
    sales = small_sales(per_month=200)
    sales.loc[sales["date"] >= "2020", "price"] *= 5
    sales.loc[::150, "region"] = "tiny"
    sales.loc[::150, "price"] *= 8
    sales.loc[[3001, 4500], "price"] /= 8
    assert rules_broken(clean_sales(sales, outliers={"threshold": 5})) == {3001: "outlier", 4500: "outlier"}


def test_cheap_vacant_lots_are_no_outliers_among_their_own_kind():
    sales = small_sales(per_month=300)
    sales.loc[::8, "kind"] = "lot"
    sales.loc[::8, "price"] /= 6
    assert len(clean_sales(sales, outliers={}).quarantine) > 500
    assert len(clean_sales(sales, outliers={"by": "kind"}).quarantine) < 5


def test_later_sales_do_not_change_who_is_an_outlier(houses):
    early = houses[houses["date"] < "2014"]
    alone, together = (set(clean_sales(s, outliers={"threshold": 2.5}).quarantine.index) for s in (early, houses))
    assert alone
    assert alone == together & set(early.index)


def test_a_mistyped_category_is_reported():
    assert "'detatched'" in clean_sales(small_sales(), keep={"kind": ["terraced", "detatched"]}).notes[0]
    with pytest.raises(FreeholdError, match=r"no sale is left.*villa.*terraced"):
        clean_sales(small_sales(), keep={"kind": "villa"})


@given(st.lists(st.tuples(st.sampled_from([np.nan, -1, 0, 5, 6, 1e9]), st.sampled_from(["a", "b", "c", None]))))
def test_rows_read_are_rows_kept_plus_rows_set_aside(rows):
    sales = pd.DataFrame([*rows, (5, "sound")], columns=["price", "sale_id"]).assign(date=pd.Timestamp("2020"))
    cleaned = clean_sales(sales, range={"price": [1, 100]})
    assert sorted([*cleaned.kept.index, *cleaned.quarantine.index]) == list(sales.index)
    assert cleaned.kept["sale_id"].dropna().is_unique


def test_panel_equals_a_plain_groupby_and_keeps_empty_cells():
    sales = small_sales(per_month=4).drop(columns="id")
    panel = regional_panel(sales)
    both = pd.concat([sales, sales.assign(region="ALL")])
    cells = both.groupby(["region", both["date"].dt.strftime("%Y-%m").rename("period")])
    prices = panel.prices.astype({"region": str, "period": str}).set_index(["region", "period"])
    assert len(prices) == 4 * 24 > cells.ngroups
    expected = cells["price"].agg(["size", "mean", "median", "std"])
    np.testing.assert_allclose(prices.loc[expected.index].iloc[:, :4], expected, rtol=1e-6)
    assert (prices.drop(expected.index)["sales"] == 0).all()
    attributes = panel.attributes.set_index(["attribute", "level", "region", "period"])["value"]
    assert attributes["floor_area", ""].to_dict() == pytest.approx(cells["floor_area"].mean().to_dict())
    shares = cells["kind"].agg(lambda kinds: (kinds == "detached").mean())
    assert attributes["kind", "detached"].to_dict() == pytest.approx(shares.to_dict())


def test_neither_a_partial_month_nor_stray_dates_move_the_release_month():
    strays = pd.Series([*pd.date_range("2021-03", periods=20, freq="MS"), *[pd.Timestamp("2021-01-05")] * 9])
    assert (
        label(last_full_month(monthly_volume(count_by_month(pd.concat([small_sales()["date"], strays]))))) == "2020-12"
    )
