import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from freehold import FreeholdError
from freehold.sources.numbers import read_numbers


def read(*cells, **options):
    return read_numbers(pa.array(cells, pa.large_string()), **options)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["€ 169.500", "€ 210.000,-"], [169500, 210000]),
        (["€169,525.00", "$ 1,200,000"], [169525, 1200000]),
        (["91 m²", "102,5 m2"], [91, 102.5]),
        (["1 250 000", "1\u00a0000"], [1250000, 1000]),
        (["850", "1.250"], [850, 1250]),
        (["1.125", "2.5"], [1.125, 2.5]),
        (["0.125", "1.125"], [0.125, 1.125]),
        (["−5", "1,5E+03"], [-5, 1500]),
        (["12,34,567"], [1234567]),
        (["7", "NULL", "n/a", " - ", None, "onbekend"], [7, *[np.nan] * 5]),
    ],
)
def test_written_forms(cells, expected):
    numbers = read(*cells)
    np.testing.assert_array_equal(numbers.values, expected)
    assert not numbers.unreadable.any()


@pytest.mark.parametrize("cell", ["op aanvraag", "3 ROOM", "1.2.3", "inf", "1e999", "12-14", "0x1F"])
def test_other_text_is_unreadable_and_has_no_value(cell):
    numbers = read("10", cell)
    assert numbers.unreadable.tolist() == [False, True]
    assert np.isnan(numbers.values[1])


def test_an_ambiguous_mark_names_the_setting_that_settles_it():
    with pytest.raises(FreeholdError, match=r"1\.234.*decimal"):
        read("1.234", "2.345")
    assert read("1.234", decimal=",").values[0] == 1234
    assert read("1.234", decimal=".").values[0] == 1.234


def test_one_typo_does_not_flip_a_column():
    numbers = read(*["169.500"] * 2000, "169.5", money=True)
    assert set(numbers.values[:-1]) == {169500}
    assert numbers.unreadable[-1]


@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=20),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]),
    st.sampled_from(["{}", "€ {}", "{} EUR", " {} ", "{} m²"]),
)
def test_round_trip(cents, marks, ornament):
    table = str.maketrans({".": marks[0], ",": marks[1]})
    cells = [ornament.format(f"{amount / 100:,.2f}".translate(table)) for amount in cents]
    np.testing.assert_array_equal(read(*cells).values, np.array(cents) / 100)
