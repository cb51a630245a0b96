"""Which column gives each input, and what the output's columns are called."""

import math
from datetime import date
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pytest import approx

import hestonbatch
from hestonbatch import InputError
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._tables.headers import normalise_header
from tests.books.books import ALLOWED, CALL, LEWIS, MARKET, PUT, TODAY, columns_of, opened, priced, table

SYNONYMS = {name: column.aliases for name, column in INPUTS.items()}

FORWARD, DISCOUNT = 100 * math.exp(-0.01), math.exp(-0.01)


def test_headers_are_matched_whatever_their_case_and_punctuation():
    names = {"option_type": "Call/Put", "strike": " STRIKE PRICE", "rate": "Risk-Free Rate", "v0": "v₀", "sigma": "ξ"}
    book = table().rename_columns(names)
    assert columns_of(book)["price"] == approx([CALL], abs=ALLOWED)
    notes = opened(book).plan.notes
    assert notes.mapped == names
    assert notes.defaults == {"quantity": 1, "multiplier": 1}


def test_no_spelling_belongs_to_two_inputs():
    keys = [normalise_header(name) for ours, aliases in SYNONYMS.items() for name in (ours, *aliases)]
    assert len(keys) == len(set(keys))


@pytest.mark.parametrize(("extra", "first"), [("xi", "sigma"), ("Strike", "strike"), ("days_to_maturity", "maturity")])
def test_two_candidates_are_both_named(extra, first):
    with pytest.raises(InputError, match=f"'{first}' and '{extra}'"):
        opened(table(**{extra: 1.0}))


def test_a_mapping_chooses_among_candidates():
    assert columns_of(table(sigma=0.2, eta=1.0), columns={"sigma": "ETA"})["price"] == approx([CALL], abs=ALLOWED)
    book = table(maturity=5.0, dte=365)
    assert columns_of(book, columns={"days_to_maturity": "dte"})["price"] == approx([CALL], abs=ALLOWED)


@pytest.mark.parametrize(
    ("ours", "theirs"), [("strike", "K"), ("strike", "strik"), ("option_type", "zz"), ("rho", "corr")]
)
def test_a_missing_input_lists_the_columns_and_the_likeliest(ours, theirs):
    with pytest.raises(InputError, match=f"no column for {ours}.*'kappa'.*--column {ours}={theirs}"):
        opened(table().rename_columns({ours: theirs}))


def test_volatility_and_price_are_not_inputs():
    with pytest.raises(InputError, match="no column for spot, sigma") as error:
        opened(table().rename_columns({"sigma": "volatility", "spot": "price"}))
    assert "likeliest" not in str(error.value)


def test_type_is_a_last_resort():
    assert columns_of(table(type="OPT"))["status"] == ["ok"]
    assert columns_of(table(without=["option_type"], Type="P"))["price"] == approx([PUT], abs=ALLOWED)


def test_positions():
    result = columns_of(
        table(
            side=["Long", "SELL", " b ", "long", "flat", None, "buy"],
            quantity=[2, 3, 1, -3, 1, 1, 1],
            multiplier=10,
            exercise=["European", "E", "eu", "E", "E", "E", "Bermudan"],
        )
    )
    assert result["value"] == approx([20 * CALL, -30 * CALL, 10 * CALL, None, None, None, None], abs=30 * ALLOWED)
    for message, start in zip(
        result["message"][3:],
        ["quantity is -3", "side is 'flat'", "side is null", "exercise is 'Bermudan'"],
        strict=True,
    ):
        assert message.startswith(start)
    assert columns_of(table(side="short"))["value"] == approx([-CALL], abs=ALLOWED)


@pytest.mark.parametrize(
    "kind", [pa.string(), pa.large_string(), pa.string_view(), pa.dictionary(pa.uint8(), pa.string())]
)
def test_option_types(kind):
    words = pa.array(["C", "PUT", "ce", "PE ", "straddle", None, None], pa.string()).cast(kind)
    result = columns_of(table(option_type=words, underlying=words, maturity=[1.0] * 6 + [-1.0]), chunk_rows=3)
    assert result["price"] == approx([CALL, PUT, CALL, PUT, None, None, 0], abs=ALLOWED)
    assert "'straddle'" in result["message"][4]
    assert result["status"][4:] == ["invalid", "invalid", "expired"]


def test_inputs_named_like_outputs_are_kept():
    book = table(Price=3.1, STATUS="live", delta=0.5, input_price="older")
    result = columns_of(book)
    assert (result["input_Price"], result["input_STATUS"], result["delta"]) == ([3.1], ["live"], [0.5])
    assert result["input_input_price"] == ["older"]
    assert "'Price' as 'input_Price'" in opened(book).plan.notes.renamed[0]


def test_repeated_names_are_told_apart():
    book = table(a=1, b=2, note_2=3).rename_columns([*LEWIS, "note", "note", "note_2"])
    result = columns_of(book)
    assert (result["note"], result["note_3"], result["note_2"]) == ([1], [2], [3])


@pytest.mark.parametrize(
    ("book", "options"),
    [
        (table(), {}),
        (table(without=["maturity"], days_to_maturity=365), {}),
        (table(without=["spot"], price=100.0), {"columns": {"spot": "price"}}),
        (table(without=["spot"], spot_price=1.0, underlying="A"), {"market": table(MARKET, underlying="A")}),
    ],
)
def test_a_priced_book_can_be_priced_again(book, options):
    once = priced(book, **options)
    twice = priced(once, **{name: value for name, value in options.items() if name != "market"})
    assert twice["price"].to_pylist() == approx([CALL], abs=ALLOWED)
    assert twice["input_price"] == once["price"]
    assert len({name.lower() for name in twice.column_names}) == once.num_columns + 11


def test_a_priced_book_whose_maturity_held_dates_moves_with_the_valuation_date():
    once = priced(table(maturity=date(2027, 12, 18)), valuation_date="2026-01-01")
    assert columns_of(once, valuation_date=TODAY)["maturity"] == [1]


def test_the_schema_does_not_depend_on_the_rows():
    book = table(strike=[80.0, None, 80.0], maturity=[1.0, 1.0, -1.0])
    schemas = [priced(part).schema for part in (book, book[:0], book[:1], book[1:2], book[2:])]
    assert all(schema == schemas[0] for schema in schemas)
    assert priced(book).select(book.column_names) == book
    assert columns_of(book)["evaluations"][1] is None


def test_partition_values_are_inputs_but_not_columns():
    constants = {"Ticker": "A", "expiry": "2027-12-18", "strike": "80", "currency": None, "option_type": "Call"}
    book = opened(
        table({"option_type": ["call"] * 2}), constants, market=table(MARKET, underlying="A"), valuation_date=TODAY
    )
    prepared = book.plan.prepare(next(book.source.batches(10)))
    assert prepared.table.schema.names == ["option_type", "maturity", *MARKET]
    assert (prepared.underlying.to_pylist(), prepared.currency.to_pylist()) == (["A", "A"], [None, None])
    assert prepared.rows.numbers["strike"].tolist() == [80, 80]
    assert (prepared.rows.instruments.codes == 1).all()


def test_a_priced_book_says_which_of_two_forms_it_used():
    first = priced(table(without=["maturity"], dte=365))
    assert any("priced with before, not 'dte'" in warning for warning in opened(first).plan.notes.warnings)
    assert columns_of(first.drop_columns("maturity"), day_count="act/360")["maturity"] == [365 / 360]


def test_days_are_never_suggested_as_years():
    with pytest.raises(InputError, match=r'--column "days_to_maturity=Maturity \(days\)"'):
        opened(table().rename_columns({"maturity": "Maturity (days)"}))


def test_a_books_input_is_not_suggested_for_the_markets_key():
    with pytest.raises(InputError, match="no column for underlying") as caught:
        opened(table(underlying="A"), market=table())
    assert "likeliest" not in str(caught.value)


def test_narrow_decimals_and_binary_views_as_inputs():
    book = table(
        without=["maturity"],
        option_type=pa.array([b"put"], pa.binary_view()),
        expiry=pa.array([Decimal(20271218)], pa.decimal32(8)),
        underlying=pa.array([Decimal(7203)], pa.decimal64(10)),
    )
    result = columns_of(book, market=table(MARKET, underlying="7203"), valuation_date=TODAY)
    assert result["price"] == approx([PUT], abs=ALLOWED)


def test_a_priced_file_remembers_which_of_two_columns_was_named(tmp_path):
    book = table().append_column("Qty", pa.array([2.0])).append_column("Adj Qty", pa.array([5.0]))
    first, again = tmp_path / "first.parquet", tmp_path / "again.parquet"
    pq.write_table(book, tmp_path / "book.parquet")
    hestonbatch.run(tmp_path / "book.parquet", first, columns={"quantity": "Adj Qty"})

    def value(**options):
        hestonbatch.run(first, again, **options)
        return pq.read_table(again)["value"][0].as_py()

    assert value() == approx(5 * CALL)
    assert hestonbatch.stress(again, ladder={"spot_return": [0]})["base_value"][0] == approx(5 * CALL)
    assert value(columns={"quantity": "Qty"}) == approx(2 * CALL)
    assert value(ignore=["Adj Qty"]) == approx(2 * CALL)
    assert value(constants={"quantity": 3}) == approx(3 * CALL)
    assert value(columns={"multiplier": "Adj Qty"}) == approx(10 * CALL)
