import numpy as np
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
def test_the_proposal_for_real_sales_runs_unedited(shared, tmp_path, folder, price, yearly_growth):
    project = initialised(tmp_path, *sorted((shared / "data/sales" / folder).iterdir()))
    config = project.config
    assert config.sales.columns["price"] == (price,)
    mapped = {header.lower() for headers in config.sales.columns.values() for header in headers}
    assert not mapped & {"adjsaleprice", "zhvi_px", "landval", "avalue", "address", "street_name"}
    assert ("age" in mapped) == (folder == "seattle")
    index = series(project.build(release_month(config)).read("indices"))["value"].dropna()
    years = (periods.months_of(index.index[-1])[0] - periods.months_of(index.index[0])[0]) / 12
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


def test_what_cannot_be_guessed_is_asked_for(tmp_path):
    sales, path = small_sales().rename(columns={"price": 'Pa"id\\'}), tmp_path / "sales.csv"
    sales.assign(date=sales["date"].dt.strftime("05/%m/%Y")).to_csv(path, index=False)
    output, column = ("--output", tmp_path / "freehold.toml"), ("--column", 'price=Pa"id\\')
    assert '--column price="HEADER"' in freehold_command("init", path, *output).stderr
    assert "--format KEY=VALUE" in freehold_command("init", path, *output, *column).stderr
    project = initialised(tmp_path, path, *column, "--format", "date_order=dmy")
    assert project.build().month == "2020-12"
    assert "exists already" in freehold_command("init", path, *output).stderr
