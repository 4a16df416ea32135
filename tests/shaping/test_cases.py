"""Each register's shape among the shared cases, through `init` and at most the setting that it asks for."""

import numpy as np
import pytest

from freehold import read_sales
from pipeline.months import release_month
from tests.support import Project, freehold_command, series


def initialised(shared, folder, files, *options):
    paths = sorted(path for path in shared.glob(f"cases/files/{files}") if path.suffix != ".toml")
    return freehold_command("init", *paths, "--output", folder / "freehold.toml", *options)


@pytest.mark.parametrize(
    ("case", "kept", "said"),
    [
        ("age_dropped", 960, "or_unknown(age)"),
        ("abbreviations", 829, "do not look like homes: Commercial"),
        ("rows_per_sale", 1651, "without bundles: +2"),
        ("deletions", 480, "without deleted: +"),
        ("joined", 480, "as of the sale by 'inspected'"),
        ("nsw_dat", 480, "only records of type B"),
        ("mixed_units", 1920, "log(floor_area)"),
    ],
)
@pytest.mark.slow
def test_a_flat_market_stays_flat(shared, tmp_path, case, kept, said):
    assert said in initialised(shared, tmp_path, f"{case}/*").stderr
    project = Project(tmp_path)
    release = project.build(release_month(project.config))
    assert release.facts("clean_sales")["kept"] == kept
    np.testing.assert_allclose(series(release.read("indices"))["value"], 100, atol=7)


@pytest.mark.parametrize(
    ("files", "asked", "rows", "first", "last", "said"),
    [
        ("no_header/*", None, 500, "2020-01", "2020-12", "there is no header row"),
        ("header_denied/*", None, 480, "2020-01", "2020-12", "valeur_fonciere"),
        ("stata/*", None, 960, "2020-01", "2021-12", "log(floor_area)"),
        ("stata_days/*", "days_since=1960-01-01", 960, "2020-01", "2021-12", "log(floor_area)"),
        ("roc_dates/seven*", "calendar=roc", 360, "2019-01", "2019-12", "log(floor_area)"),
        ("roc_dates/sales*", None, 1080, "1997-01", "1999-12", 'calendar = "roc"'),
        ("october/*", None, 960, "2020-01", "2021-12", "log(floor_area)"),
        ("two_column_date/*", None, 480, "2020-01", "2020-12", "date(sale_year, sale_month)"),
        ("japan/*", None, 480, "2020-03", "2020-12", "cp932"),
        ("month_names/german*", None, 480, "2020-01", "2020-12", "log(floor_area)"),
        ("month_names/sas*", None, 480, "2020-01", "2020-12", "log(floor_area)"),
        ("price_suffix/*", None, 480, "2020-01", "2020-12", "log(floor_area)"),
        ("polish/*", None, 480, "2020-01", "2020-12", "Łódź"),
        ("recoded_type/*", None, 960, "2020-01", "2021-12", "Property Type: its labels change in 2021-01"),
    ],
)
def test_every_row_is_read(shared, tmp_path, files, asked, rows, first, last, said):
    result = initialised(shared, tmp_path, files)
    if asked:
        assert result.exit_code == 1
        assert f"--format {asked}" in result.stderr
        result = initialised(shared, tmp_path, files, "--format", asked)
    assert said in result.stderr
    source = Project(tmp_path).config.sales
    options = source.model_dump(exclude={"files"})
    sales = read_sales([tmp_path / name for name in source.files], **options | _calendar(files, options))
    assert len(sales) == (sales["price"] > 30_000).sum() == rows
    months = sales["date"].dt.strftime("%Y-%m")
    assert (months.count(), months.min(), months.max()) == (rows, first, last)
    assert months.value_counts().max() < 1.5 * rows / months.nunique()


def _calendar(files, options):
    return {"format": options["format"] | {"calendar": "gregorian"}} if files == "roc_dates/sales*" else {}


def test_two_digit_years_of_another_calendar(shared):
    path, columns = shared / "cases/files/roc_dates/sales.csv", {"date": "date", "price": "price"}
    with pytest.warns(UserWarning, match="1911"):
        read_sales(path, columns)
    assert set(read_sales(path, columns, format={"calendar": "roc"})["date"].dt.year) == {2008, 2009, 2010}


def test_a_wrong_code_page_gets_a_warning_with_a_sample(shared):
    with pytest.warns(UserWarning, match='£ódŸ.*"encoding": "cp1250".*Łódź'):
        read_sales(shared / "cases/files/polish/sales.csv", {"date": "date", "price": "price", "region": "region"})


def test_the_start_is_that_of_the_clean_sales(shared, tmp_path):
    initialised(shared, tmp_path, "base_one_sale/*")
    assert Project(tmp_path).config.cleaning.start == "2000-01"


@pytest.mark.parametrize(
    ("case", "more", "kept", "set_aside"),
    [
        (
            "last_row_wins",
            'sale_id = "sale_id"\nkind = "type"\n[cleaning]\nkeep = { kind = ["House"] }',
            480,
            {"part_of_deed": 192},
        ),
        ("codes_like_numbers", 'block = "block"', 480, {}),
        ("stray_date", "", 479, {"stray_date": 1}),
    ],
)
@pytest.mark.slow
def test_with_a_config_of_ones_own(shared, tmp_path, case, more, kept, set_aside):
    project = Project(tmp_path)
    project.path.write_text(
        f'name = "x"\n[index.headline]\nformula = "log(floor_area)"\n[sales]\n'
        f'files = ["{shared}/cases/files/{case}/*.csv"]\n'
        f'[sales.columns]\nprice = "price"\ndate = "date"\nfloor_area = "floor_area"\n{more}'
    )
    facts = project.build().facts("clean_sales")
    assert (facts["kept"], facts["set_aside"]) == (kept, set_aside)


def test_sizes_are_those_as_of_the_sale_and_forty_sales_have_none(shared, tmp_path):
    initialised(shared, tmp_path, "joined/*")
    project = Project(tmp_path)
    project.path.write_text(project.path.read_text().replace("or_unknown", "I"))
    release = project.build()
    assert release.facts("clean_sales")["set_aside"] == {"unusable": 40}
    assert release.facts("sales")["joins"]["table_1"]["unmatched"] == 40
    np.testing.assert_allclose(series(release.read("indices"))["value"], 100, atol=5)
