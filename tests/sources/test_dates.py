from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from freehold import FreeholdError
from freehold.sources.dates import read_dates

FORMATS = {
    "%Y-%m-%d": "ymd",
    "%Y/%m/%d %H:%M:%S": "ymd",
    "%d-%m-%Y": "dmy",
    "%d.%m.%y": "dmy",
    "%m/%d/%Y": "mdy",
    "%m/%d/%y %I:%M %p": "mdy",
    "%Y%m%d": "ymd",
    "%y%m%d": "ymd",
    "%d%m%Y": "dmy",
    "%d %B %Y": "dmy",
    "%A, %b %d, %Y": "mdy",
    "%d-%b-%y": "dmy",
}


def read(cells, **options):
    return read_dates(pa.array(cells), **options)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("3 maart 2016", "2016-03-03"),
        ("woensdag 12 okt. 2016", "2016-10-12"),
        ("March 3rd, 2016", "2016-03-03"),
        ("2016-03", "2016-03-01"),
        ("03/2016", "2016-03-01"),
        ("mei 2016", "2016-05-01"),
        ("2016MM03", "2016-03-01"),
        ("2016M3", "2016-03-01"),
        ("2008Q1", "2008-03-01"),
        ("2008KW02", "2008-06-01"),
        ("2016-03-31T23:30:00+02:00", "2016-03-31"),
        (42432, "2016-03-03"),
        (42432.75, "2016-03-03"),
        (960423, "1996-04-23"),
        (199604, "1996-04-01"),
    ],
)
def test_written_forms(cell, expected):
    assert str(read([cell]).values[0]) == expected


@given(st.lists(st.dates(date(1970, 1, 1), date(2024, 12, 31)), min_size=1), st.sampled_from(list(FORMATS)))
def test_round_trip_in_a_given_order(days, form):
    assert read([day.strftime(form) for day in days], order=FORMATS[form]).values.tolist() == days


@given(st.dates(date(1970, 1, 1), date(2023, 12, 31)), st.sampled_from(list(FORMATS)))
def test_round_trip_of_a_year_of_sales_needs_no_setting(first, form):
    days = [first + timedelta(i) for i in range(0, 370, 3)]
    assert read([day.strftime(form) for day in days]).values.tolist() == days


def test_ambiguous_order_is_refused_unless_the_header_or_a_setting_decides():
    cells = ["01/02/2024", "03/04/2024"]
    with pytest.raises(FreeholdError, match=r"01/02/2024.*date_order"):
        read(cells)
    assert str(read(cells, header="Date (dd/mm/yyyy)").values[0]) == "2024-02-01"
    assert str(read(cells, order="mdy").values[0]) == "2024-01-02"


def test_mixed_orders_are_refused():
    with pytest.raises(FreeholdError, match="mixes day-first"):
        read(["25/02/2024", "26/02/2024", "02/27/2024"])


def test_impossible_dates_are_unreadable_and_blanks_are_not():
    dates = read(["2016-02-30", "soon", "", "NULL", "2016-02-29"])
    assert dates.unreadable.tolist() == [True, True, False, False, False]
    assert np.isnat(dates.values[:4]).all()
