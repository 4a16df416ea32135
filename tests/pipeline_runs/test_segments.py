"""Segments come, change and go in a published series, and may have any label."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from freehold import open_store, price_index
from freehold.compilation.contributions import publish_contributions
from freehold.store import parquet
from freehold.tables import TABLES
from tests.support import series, small_sales

RUSSIAN = "Квартира в многоквартирном доме на вторичном рынке"
JAPANESE = "中古マンション等" * 15
FORMULA = 'formula = "log(floor_area) + kind + C(region)"'


def written(folder, labels):
    rows = pd.DataFrame({"series": labels, "year": 2020, "segment": "", "region": "ALL", "weight": 1.0})
    return {folder / name: stored for name, stored in parquet.write_table(TABLES["weights"], rows, folder).items()}


def test_any_label_has_a_folder_of_its_own_and_comes_back_whole(tmp_path):
    labels = ["s.a/b c", "s.Flat", "s.flat", RUSSIAN, RUSSIAN.upper(), JAPANESE, JAPANESE + "2", "x" * 300, "%" * 90]
    labels += ["s.Apt", "s.Apt.", "s.../..", 's.<a>: "b"?']
    files = written(tmp_path, labels)
    assert parquet.read_table(TABLES["weights"], files)["series"].tolist() == labels
    names = [path.parent.name for path in files]
    assert len({name.casefold().rstrip(".") for name in names}) == len(labels)
    assert names[0] == "series=s.a%2Fb%20c"


def test_other_readers_get_every_label_that_fits_a_folder(tmp_path):
    labels = ["s.a/b c", "s.Flat", "s.flat", RUSSIAN]
    assert not any("label" in stored for stored in written(tmp_path, labels).values())
    query = "select series from read_parquet(?, hive_partitioning = true)"
    for rows in (pd.read_parquet(tmp_path / "weights"), duckdb.execute(query, [f"{tmp_path}/*/*/*.parquet"]).df()):
        assert set(rows["series"]) == set(labels)


@pytest.mark.slow
def test_a_long_label_is_published_carried_on_and_exported(project):
    project.deliver("sales.csv", small_sales().replace({"kind": {"terraced": RUSSIAN, "detached": JAPANESE}}))
    project.configure('[index.headline]\nmethod = "median"\naggregate = { segments = ["kind"] }')
    first, second = project.build("2020-11"), project.build("2020-12")
    names = {"headline", f"headline.{RUSSIAN}", f"headline.{JAPANESE}"}
    assert set(second.series) == set(project.export("indices")["series"]) == names
    assert set(open_store(project.path).read("indices")["series"]) == names
    old, new = (
        series(release.read("indices", f"headline.{JAPANESE}"), f"headline.{JAPANESE}") for release in (first, second)
    )
    assert old["value"][:20].tolist() == new["value"][:20].tolist()
    for command in ("verify", "reproduce"):
        project.succeed(command)


def contributions_after(old_segments, new_segments):
    """The sums by segment and the changes, where the figures up to June 2020 are final."""
    old, new = (
        price_index(small_sales(), "median", aggregate={"segments": segments})
        for segments in (old_segments, new_segments)
    )
    table = old.table[old.table["segment"] == ""].drop(columns="segment").assign(series="s")
    final = table[table["period"] <= "2020-06"].assign(status="final")
    fresh, before = (index.tables["contributions"].assign(series="s") for index in (new, old))
    rows = publish_contributions(fresh, before, final, table, [])
    sums = rows[rows["kind"] == "segment"].groupby("period")[["contribution", "on_year"]].sum(min_count=1)
    return sums, 100 * old.values().pct_change(12).dropna()


def test_new_segments_explain_the_annual_rate_at_once():
    sums, annual_rates = contributions_after([], ["kind"])
    np.testing.assert_allclose(sums["on_year"].dropna(), annual_rates)


def test_segments_that_have_ended_explain_no_later_change():
    sums, annual_rates = contributions_after(["kind"], [])
    np.testing.assert_allclose(sums["on_year"]["2020-01":], annual_rates[:"2020-06"])


@pytest.mark.slow
@pytest.mark.parametrize(("method", "rounding"), [("hierarchical", ""), ("time_dummy", "[disclosure]\ndecimals = 1")])
def test_each_change_of_the_strata_links_and_publishes(project, method, rounding):
    sales = small_sales()
    project.deliver("sales.csv", sales.assign(size=np.where(sales["floor_area"] > 110, "large", "small")))
    finals = pd.Series(dtype=float)
    strata = [None, '["kind"]', '["size"]', "[]", None]
    for month, segments in zip(range(8, 13), strata, strict=True):
        aggregate = f"aggregate = {{ segments = {segments} }}" if segments else ""
        section = f'[index.headline]\nmethod = "{method}"\n{FORMULA}\n{aggregate}\n{rounding}'
        project.configure(f'size = "size"\n{section}\n[checks]\ndropped_series = "warn"')
        release = project.build(f"2020-{month:02}")
        table = release.read("indices")
        assert series(table)["value"].iloc[-1] == pytest.approx(100 * np.exp(0.01 * (11 + month)), rel=0.04)
        rows = table.set_index(["series", "region", "period"])
        assert rows["value"].reindex(finals.index).tolist() == finals.tolist()
        finals = rows["value"][rows["status"].str.startswith("final")]
    assert set(finals.index.get_level_values("series")) >= {"headline", "headline.detached", "headline.large"}
