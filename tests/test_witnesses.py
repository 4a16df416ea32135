import numpy as np
import pandas as pd
import pytest

from expectations.check import Evidence, Structure
from freehold.tables import TABLES
from freehold.tables.witnesses import witnesses


def quarantine():
    line = np.arange(1, 5001)
    return pd.DataFrame({"file": "a", "line": line, "rule": "keep", "detail": "", "sale_id": None, "date": pd.NaT})


@pytest.mark.parametrize(
    ("column", "value", "broken"),
    [
        ("line", 0, "line is finite and in range"),
        ("line", 77, "(file, line) is unique"),
        ("rule", "whim", "rule has known values"),
        ("detail", None, "detail is never blank"),
        ("detail", "price", None),
    ],
)
def test_one_wrong_row_among_thousands_is_a_witness(column, value, broken):
    table = quarantine()
    table.loc[3210, column] = value
    result = Structure("quarantine").run(Evidence({"quarantine": table}, None, "2020-12"))
    assert (result.outcome, (broken or "5,000 rows") in result.message) == ("block" if broken else "pass", True)
    assert len(witnesses(table, TABLES["quarantine"])) < 6
    assert (3210 in witnesses(table, TABLES["quarantine"], np.arange(5000) // 1000)) == bool(broken)
