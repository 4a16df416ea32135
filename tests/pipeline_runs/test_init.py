import numpy as np
import pandas as pd
import pytest

from freehold import periods
from pipeline.months import release_month
from tests.support import Project, freehold_command, series, small_sales


def initialised(folder, *arguments):
    project = Project(folder)
    result = freehold_command("init", *arguments, "--output", project.path)
    assert result.exit_code == 0, result.stderr
    assert "guesses" in result.stderr
    return project


@pytest.mark.parametrize(
    ("folder", "price", "yearly_growth"),
    [
        ("ireland/earlier", "Price (€)", (-0.15, 0.1)),
        ("ireland/later", "Price (€)", (-0.15, 0.1)),
        ("king", "SalePrice", (-0.02, 0.04)),
        ("lucas", "price", (0.02, 0.08)),
        ("nyc", "SALE PRICE", (-0.1, 0.15)),
        ("seattle", "sale_price", (0.05, 0.08)),
        ("singapore", "resale_price", (0.015, 0.04)),
    ],
)
@pytest.mark.slow
def test_the_proposal_for_real_sales_runs_unedited(shared, tmp_path, folder, price, yearly_growth):
    project = initialised(tmp_path, *sorted((shared / "data/sales" / folder).iterdir()))
    config = project.config
    assert config.sales.columns["price"] == (price,)
    mapped = {header.lower() for headers in config.sales.columns.values() for header in headers}
    assert not mapped & {"adjsaleprice", "zhvi_px", "landval", "avalue", "address", "street_name"}
    assert ("age" in mapped) == (folder == "seattle")
    index = series(project.build(release_month(config)).read("indices"))["value"].dropna()
    years = (periods.months_of(index.index[-1])[0] - periods.months_of(index.index[0])[0]) / 12
    if folder == "ireland/later":
        assert abs(index["2013-12"] / index["2013-11"] - 1) < 0.04
    assert yearly_growth[0] < np.log(index.iloc[-1] / index.iloc[0]) / years < yearly_growth[1]


def test_nvm_headers_that_change_between_deliveries(tmp_path):
    project, sales = Project(tmp_path), small_sales()
    nvm = ["nr", "obj_hid_DATUM_AFMELDING", "obj_hid_TRANSACTIEPRIJS", "obj_gem_ID", "obj_hid_WOONOPP", "Soort woning"]
    dutch = ["nr", "Verkoopdatum", "Koopsom (€)", "Gemeente", "Woonoppervlakte m²", "Woningtype"]
    project.deliver("1.csv", sales[:720].set_axis(nvm, axis=1).assign(vraagprijs=1, koper="A. Private-Name"))
    project.deliver("2.csv", sales[720:].set_axis(dutch, axis=1))
    initialised(tmp_path, tmp_path / "deliveries")
    assert project.config.sales.files == ("deliveries/*.csv",)
    assert set(project.config.sales.columns) == {"price", "date", "region", "floor_area", "dwelling_type"}
    assert series(project.build().read("indices"))["value"].iloc[-1] == pytest.approx(100 * np.exp(0.23), rel=0.04)


def proposed(folder, **files):
    for name, rows in files.items():
        Project(folder).deliver(f"{name}.csv", rows)
    result = freehold_command("init", folder / "deliveries", "--output", folder / "freehold.toml")
    return Project(folder), result.stderr


def test_columns_that_are_made_from_the_price_are_left_out_whatever_their_names(tmp_path):
    sales = small_sales()
    each = sales["price"] / sales["floor_area"]
    leaks = {
        "segment": pd.qcut(sales["price"], 4, list("abcd")),
        "band": pd.qcut(each, 3, list("xyz")),
        "sdlt": (0.05 * (sales["price"] - 280_000)).clip(0),
        "pu": each.round(),
        "brw": sales["region"].map({"north": 300, "east": 330, "west": 370}) * 1.13 ** (sales["date"].dt.year - 2019),
        "x7": (sales["price"] * np.random.default_rng(0).lognormal(0, 0.05, len(sales))).round(-3),
    }
    sales = sales.rename(columns={"floor_area": "a1", "kind": "a2"}).assign(Area=sales.index % 500 + 100, **leaks)
    project, said = proposed(tmp_path, sales=sales)
    assert project.config.index["headline"].formula == "log(floor_area) + C(region) + C(a2)"
    assert project.config.sales.columns["floor_area"] == ("a1",)
    assert all(name in said.partition("Left out")[2] for name in leaks)


def test_a_file_for_each_kind_of_home_and_a_readme_beside_them(tmp_path):
    sales = small_sales()
    files = {kind: rows.drop(columns="kind") for kind, rows in sales.groupby("kind")}
    project, said = proposed(tmp_path, **files, about=pd.DataFrame({"Read me": ["These are simulated sales."]}))
    assert "C(file_kind)" in project.config.index["headline"].formula
    assert "about.csv holds no numbers" in said


def test_of_two_sums_without_a_header_neither_is_taken_for_the_price(tmp_path):
    sales = small_sales().assign(valued=lambda rows: (rows["floor_area"] * 2500).round(-3))
    sales.to_csv(tmp_path / "sales.csv", header=False, index=False)
    said = freehold_command("init", tmp_path / "sales.csv", "--output", tmp_path / "freehold.toml").stderr
    assert 'could be column 3, column 7. Name it with --column price="POSITION"' in said


def test_what_cannot_be_guessed_is_asked_for(tmp_path):
    sales, path = small_sales().rename(columns={"price": 'Pa"id\\'}), tmp_path / "sales.csv"
    sales.assign(date=sales["date"].dt.strftime("05/%m/%Y")).to_csv(path, index=False)
    output, column = ("--output", tmp_path / "freehold.toml"), ("--column", 'price=Pa"id\\')
    assert '--column price="HEADER"' in freehold_command("init", path, *output).stderr
    assert (
        "--format date_order=dmy or --format date_order=mdy." in freehold_command("init", path, *output, *column).stderr
    )
    project = initialised(tmp_path, path, *column, "--format", "date_order=dmy")
    assert project.build().month == "2020-12"
    assert "exists already" in freehold_command("init", path, *output).stderr
