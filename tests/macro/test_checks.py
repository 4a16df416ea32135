import pandas as pd
import pytest

from freehold import FreeholdError
from tests.support import HEADLINE, series


def cpi(project, months):
    pd.DataFrame({"date": months, "cpi": 100.0}).to_csv(project.folder / "cpi.csv", index=False)
    project.configure(HEADLINE + '[macro.cpi]\nfiles = "cpi.csv"\n')


def test_a_short_lag_or_gap_warns_and_leaves_the_real_index_blank_there(project):
    cpi(project, pd.period_range("2018-01", "2020-09", freq="M").drop([pd.Period("2018-05"), pd.Period("2019-05")]))
    release = project.build()
    stale, gaps = (warning for warning in release.warnings if warning.startswith("macro_cpi"))
    assert "cpi is stale: it ends in 2020-09" in stale
    assert "cpi has no value for 2019-05 " in gaps
    real = series(release.read("indices"), "headline_real")
    assert real.index[real["value"].isna()].tolist() == ["2019-05", "2020-10", "2020-11", "2020-12"]
    assert set(real["status"][real["value"].isna()]) == {"no_deflator"}


def test_a_discontinued_series_blocks(project):
    cpi(project, pd.period_range("2019-01", "2019-12", freq="M"))
    with pytest.raises(FreeholdError, match=r"macro_stale failed.*cpi is stale"):
        project.build()
