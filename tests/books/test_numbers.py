from datetime import timedelta
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

from hestonbatch import InputError
from tests.books.books import ALLOWED, CALL, columns_of, opened, read_as, table

TYPES = [pa.int8(), pa.uint64(), pa.float16(), pa.float32(), pa.decimal128(22, 2), pa.large_string(), pa.string_view()]


@pytest.mark.parametrize("kind", TYPES, ids=str)
@pytest.mark.parametrize("encoding", ["plain", "dictionary"])
def test_any_numeric_type(kind, encoding):
    plain = pa.array([7, 80, None, 80]).cast(kind)
    strikes = (plain if encoding == "plain" else pa.DictionaryArray.from_arrays([0, 1, None, 1], plain[:2]))[1:]
    result = columns_of(table(strike=strikes))
    assert result["price"] == approx([CALL, None, CALL], abs=ALLOWED)
    assert result["strike"] == strikes.to_pylist()


def test_runs_nulls_and_durations():
    assert read_as("strike", table(strike=pc.run_end_encode(pa.array([80, 80, 90])))) == [80, 80, 90]
    assert columns_of(table(strike=pa.nulls(2), underlying=pa.nulls(2)))["status"] == ["invalid"] * 2
    assert read_as("maturity", table(maturity=timedelta(days=36, hours=12))) == [0.1]


def test_decimals_become_the_nearest_float():
    texts = [f"{n / 1000:.3f}" for n in range(100_001, 100_200)]
    assert read_as("strike", table(strike=[Decimal(text) for text in texts])) == [float(text) for text in texts]


def test_a_clean_column_is_not_copied():
    book = opened(source := table(strike=[80.0, 90.0]))
    strikes = book.plan.prepare(next(book.source.batches(10))).rows.numbers["strike"]
    assert strikes.ctypes.data == source["strike"].chunk(0).buffers()[1].address


@pytest.mark.parametrize(
    "text", ["N/A", "nan", "inf", "1,2,3", "12,34.5", "105%", "10²", "1_000", "0x10", "--5", "1 2", "1$2"]
)
def test_text_that_is_no_number_is_quoted(text):
    result = columns_of(table(strike=["80", text, " 80.0 "]))
    assert result["price"] == approx([CALL, None, CALL], abs=ALLOWED)
    assert result["message"][1] == f"strike is {text!r}: it must be a number"


@pytest.mark.parametrize(
    ("name", "columns", "options", "expected"),
    [
        ("strike", {"strike": ["1,234", "5", "5", "2.5"]}, {}, 1234),
        ("strike", {"strike": ["1,234", "5", "5", "2,5"]}, {}, 1.234),
        ("strike", {"strike": ["1.234", "5", "5", "2,5"]}, {}, 1234),
        ("strike", {"strike": "1.234"}, {}, 1.234),
        ("strike", {"strike": "1.234", "rate": "0,01"}, {}, 1234),
        ("strike", {"strike": "1,234", "rate": "0.01"}, {}, 1234),
        ("strike", {"strike": "1,234"}, {"decimal": "comma"}, 1.234),
        ("strike", {"strike": "1,234"}, {"decimal": "point"}, 1234),
        ("strike", {"strike": "1,234", "rate": "0.01"}, {"decimal": "comma"}, 1234),
        ("strike", {"strike": ["1.125", "1.5", "1.25", "1,3"]}, {}, 1.125),
        ("strike", {"strike": ["1,234", "6,200.00"], "rate": "3,5%"}, {}, 1234),
        ("kappa", {"kappa": "1,975"}, {}, 1.975),
        ("kappa", {"kappa": "1.975", "rate": "0,01"}, {}, 1.975),
    ],
)
def test_the_decimal_mark_is_settled_for_the_whole_column(name, columns, options, expected):
    assert read_as(name, table(**columns), **options)[0] == expected


@pytest.mark.parametrize("others", [{}, {"rate": "0,01", "v0": "0.04"}])
def test_an_open_decimal_mark_names_the_option(others):
    with pytest.raises(InputError, match=r"'1,234', which may mean 1\.234 or 1234; give --decimal"):
        opened(table(strike=["80", "1,234"], **others))


def test_in_a_column_with_both_marks_only_doubtful_values_are_invalid():
    result = columns_of(table(strike=["80.0", "80,0", "1,234"]))
    assert result["price"] == approx([CALL, CALL, None], abs=ALLOWED)
    assert "both decimal marks" in result["message"][2]


@pytest.mark.parametrize("values", [[0.5, 1.0], ["0,5", "1%"]])
def test_a_header_in_percent(values):
    book = table(without=["rate"], **{"Rate (%)": values, "Spot %": 3.0})
    result = columns_of(book)
    assert (result["Rate (%)"], result["rate"]) == (values, [0.005, 0.01])
    assert "percent" in opened(book).plan.notes.warnings[0]


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=6),
    st.sampled_from([("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), ("\u202f", ",")]),
    st.integers(0, 4),
)
def test_numbers_survive_any_locale(wholes, style, places):
    group, mark = style
    values = [Decimal(whole).scaleb(-places) for whole in wholes] + [Decimal("0.5")]
    texts = [f"{value:,f}".translate({ord(","): group, ord("."): mark}) for value in values]
    assert read_as("quantity", table(quantity=texts)) == [float(value) for value in values]
