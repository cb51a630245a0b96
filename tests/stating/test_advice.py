"""The column that an error suggests for a missing input."""

import pyarrow as pa
import pytest

import hestonbatch
from tests.books.books import LEWIS

DATE = "2027-03-19"


def advice(missing, **columns):
    row = {name: value for name, value in LEWIS.items() if name != missing} | columns
    options = {}
    if missing == "expiry":
        del row["maturity"]
        options["valuation_date"] = "2026-12-18"
    if missing == "underlying":
        options["market"] = pa.table({"underlying": ["ACME"], "spot": [100.0]})
    with pytest.raises(hestonbatch.InputError) as raised:
        hestonbatch.price(pa.Table.from_pylist([row]), **options)
    return str(raised.value).partition("The likeliest")[2]


@pytest.mark.parametrize(
    ("missing", "columns"),
    [
        ("spot", {"Heston price": 3.1}),
        ("spot", {"Option Px": 3.1, "Settle Price": 3.2, "sport": "golf"}),
        ("strike", {"Trade Price": 3.1, "Exec Price": 3.2}),
        ("underlying", {"UndrlygPric": 4500}),
        ("underlying", {"Underlying Px": 4500}),
        ("expiry", {"Date": DATE, "Value Date": DATE}),
        ("expiry", {"Trade Date": DATE, "Entry Date": DATE, "Update": DATE}),
    ],
)
def test_a_shared_word_is_no_likeness(missing, columns):
    assert advice(missing, **columns) == ""


@pytest.mark.parametrize(
    ("missing", "header", "value"),
    [
        ("spot", "UndrlygPric", 4500),
        ("spot", "Underlying Px", 4500),
        ("spot", "Spot Level", 4500),
        ("strike", "StrkPric", 100),
        ("strike", "Stike", 100),
        ("underlying", "Undelying", "ACME"),
        ("expiry", "XpryDt", DATE),
        ("expiry", "Expires", DATE),
        ("expiry", "Expiraton Date", DATE),
    ],
)
def test_a_slip_or_an_abbreviation_is_suggested(missing, header, value):
    assert f"for {missing} is {header!r}" in advice(missing, **{header: value, "Trade Date": DATE, "Fill Price": 3.1})
