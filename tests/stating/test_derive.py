"""`--derive` and `--ignore`, and the options that one file has for itself."""

import re
from pathlib import Path

import polars as pl
import pyarrow as pa
import pytest

import hestonbatch
from hestonbatch import InputError
from tests.stating.desk import CALL, EXPIRY, JOB, MARKET, PUT, TODAY, book, command, near, values, write

KEYWORDS = {"market": "market.csv", "valuation_date": TODAY, "strict": True}


def test_a_derived_input_is_written_beside_its_operands():
    book("Bought,Sold", "call,5,2", "put,0,4")
    assert command(f"run book.csv -o out.parquet {JOB} --strict --derive 'quantity=Bought - Sold'") == 0
    assert values() == near([3 * CALL, -4 * PUT])
    assert pl.read_parquet("out.parquet").select("Bought", "quantity").rows() == [("5", 3), ("0", -4)]


def test_every_kind_of_input_can_be_derived():
    write("book.csv", "Text,Days,Flag\nacme|80|2027-12-18,365,1\nacme|80|2027-12-18,365,0\n")
    derive = {
        "underlying": "UPPER(SPLIT_PART(Text, '|', 1))",
        "strike": "SPLIT_PART(Text, '|', 2)",
        "option_type": "CASE WHEN Flag = 1 THEN 'call' ELSE 'put' END",
        "side": "IF(Flag = 1, 'sell', 'buy')",
        "multiplier": 10,
    }
    times = {"expiry": "SPLIT_PART(Text, '|', 3)", "maturity": "Days / 365.0", "days_to_maturity": "Days"}
    for time in [*({name: times[name]} for name in times), {"expiry": f"DATE '{TODAY}' + Days"}]:
        hestonbatch.run("book.csv", "out.parquet", derive=derive | time, **KEYWORDS)
        assert values() == near([-10 * CALL, 10 * PUT])


def test_a_derived_maturity_rules_over_an_expiry():
    write("book.csv", "underlying,option_type,strike,expiry,Months\nACME,call,80,2027-01-15,12\n")
    hestonbatch.run("book.csv", "out.parquet", derive={"maturity": "Months / 12"}, **KEYWORDS)
    assert values() == near([CALL])


THOUSANDTHS = {"derive": {"strike": "strike / 1000"}, "ignore": "side", **KEYWORDS}


def test_pricing_an_output_again_derives_once():
    source = write("book.csv", f"id,underlying,option_type,strike,expiry,side\na,ACME,call,80000,{EXPIRY},north\n")
    for number in range(3):
        hestonbatch.run(source, f"{number}.parquet", **THOUSANDTHS)
        source = f"{number}.parquet"
        assert values(source) == near([CALL])
    assert hestonbatch.explain("0.parquet", source, key="id")["pnl"].to_list() == [0]


def test_a_csv_output_records_no_expression_so_its_moved_column_is_a_doubt():
    write("book.csv", f"id,underlying,option_type,strike,expiry,side\na,ACME,call,80000,{EXPIRY},north\n")
    hestonbatch.run("book.csv", "first.csv", table=1, **THOUSANDTHS)
    with pytest.raises(InputError, match="For the book's own column, write input_strike"):
        hestonbatch.run("first.csv", "out.csv", **THOUSANDTHS)
    assert hestonbatch.explain("first.csv", "first.csv", key="id", ignore="side", table=2)["pnl"].to_list() == [0]


@pytest.mark.parametrize(
    ("derive", "advice"),
    [
        ({"quantity": "qty * multiplier"}, "give --ignore multiplier"),
        ({"quantity": "CASE WHEN option_type = 'Call' THEN 1 ELSE 2 END"}, "Write 'call', or use ILIKE"),
    ],
)
def test_a_likely_slip_in_an_expression_is_a_doubt(derive, advice):
    with pytest.raises(InputError, match=advice):
        hestonbatch.run(book("qty,multiplier", "call,1,100"), derive=derive, **KEYWORDS)


def test_an_expression_must_give_one_value_for_each_row():
    with pytest.raises(InputError, match="UNNEST"):
        hestonbatch.run(book("qty", "call,1"), derive={"quantity": "UNNEST(ARRAY[1, 2])"}, **KEYWORDS)


@pytest.mark.parametrize(("late_cell", "value"), [("7", 7), ("2.5", 2.5), ("(3)", -3), ('"1,200.5"', 1200.5)])
def test_a_late_cell_of_another_sort_is_read_too(late_cell, value):
    book("Lots", *["call,1"] * 3000, f"call,{late_cell}")
    hestonbatch.run("book.csv", "out.parquet", derive={"quantity": "Lots * 2"}, **KEYWORDS)
    assert values()[-2:] == near([2 * CALL, 2 * value * CALL])
    assert hestonbatch.run("book.csv", "out.parquet", where="Lots <> 1", **KEYWORDS | {"strict": False}).rows == 1


@pytest.mark.parametrize("word", ["many", "0x10", "inf"])
def test_a_late_word_among_numbers_is_named_before_anything_is_priced(word):
    book("Lots", *["call,1"] * 3000, f"call,{word}")
    with pytest.raises(InputError, match=f"'Lots' holds text, such as '{word}'"):
        hestonbatch.run("book.csv", derive={"quantity": "Lots * 2"}, **KEYWORDS)


def test_a_blank_or_infinite_result_is_the_rows_own_fault():
    book("a,b", "call,6,2", "call,6,0", "call,,2")
    result = hestonbatch.run("book.csv", "out.parquet", derive={"quantity": "a / b"}, **KEYWORDS)
    assert (result.exit_code, pl.read_parquet("out.parquet")["status"].to_list()) == (3, ["ok", "invalid", "invalid"])


def test_a_shared_expression_goes_to_the_file_that_has_its_columns():
    book("currency", "call,EUR")
    write("fx.csv", "currency,USD\nEUR,0.8\n")
    flags = "--market fx.csv --base-currency USD --derive fx_rate=1/USD --strict"
    assert command(f"run book.csv -o out.parquet {JOB} {flags}") == 0
    assert pl.read_parquet("out.parquet")["base_currency_value"].to_list() == near([1.25 * CALL])


def test_one_column_of_a_wide_table_does_not_give_every_currency_its_rate():
    write("fx.csv", f"Date,USD,JPY\n{TODAY},1.08,165\n")
    options = KEYWORDS | {"market": ["market.csv", "fx.csv"], "base_currency": "EUR"}
    with pytest.raises(InputError, match="has rates for 'JPY' too"):
        hestonbatch.run(book("currency", "call,JPY"), derive={"fx_rate": "1 / USD"}, **options)


@pytest.mark.parametrize("flag", ["quantity=Bought - Sould", "strike=Sould", "underlying=Sould", "rate=Sould"])
def test_an_expression_that_fits_no_file_writes_nothing(capsys, flag):
    book("Bought,Sold", "call,5,2")
    assert command(f"run book.csv -o out.parquet {JOB} --derive '{flag}'") == 1
    assert re.search(f"{flag}.*no column 'Sould'; did you mean Sold", capsys.readouterr().err)
    assert not Path("out.parquet").exists()


@pytest.mark.parametrize("lacking", ["a", "b"])
def test_every_file_of_a_dataset_must_fit(lacking):
    for name in "ab":
        book("qty,x" if name == lacking else "qty,lots", "call,5,2", name=f"parts/{name}.csv")
    with pytest.raises(InputError, match=f"{lacking}.csv.*no column 'lots'"):
        hestonbatch.run("parts", "priced", derive={"quantity": "qty * lots"}, **KEYWORDS)


def test_an_ignored_column_is_no_input_and_raises_no_doubt():
    book("side,Holding", "call,north,7")
    assert command(f"run book.csv -o out.parquet {JOB} --strict --ignore SIDE --ignore holding") == 0
    assert values() == near([CALL])
    assert pl.read_parquet("out.parquet")["side"].to_list() == ["north"]


def test_ignoring_reaches_a_market_file():
    book("qty", "call,1")
    write("market.csv", MARKET.replace("\n", ",vol_spread\n", 1).replace("-0.5", "-0.5,0.1"))
    hestonbatch.run("book.csv", "out.parquet", ignore="vol_spread", **KEYWORDS)
    assert values() == near([CALL])


def test_a_misspelt_column_to_ignore_is_a_doubt():
    book("multiplier", "call,100")
    with pytest.raises(InputError, match="Give --ignore multiplier"):
        hestonbatch.run("book.csv", ignore="multiplyer", **KEYWORDS)


def test_each_file_has_options_of_its_own():
    write("book.csv", f"underlying,option_type,K,expiry\nACME,call,80000,{EXPIRY}\n")
    write("market.csv", MARKET.replace("rate,", "").replace("0.01,", ""))
    write("rates.csv", "Source;Zins;K\nold;9;1\nnew;1;1\n")
    rates = {"path": "rates.csv", "columns": {"rate": "Zins"}, "scales": {"rate": 0.01}, "where": "Source = 'new'"}
    positions = {"path": "book.csv", "columns": {"strike": "K"}, "scales": {"strike": 0.001}}
    result = hestonbatch.run(positions, "out.parquet", **KEYWORDS | {"market": ["market.csv", rates]})
    assert values() == near([CALL])
    assert [(count.input, count.left_out) for count in result.inputs.filters] == [("the market file", 1)]
    assert result.rows_left_out == 0


def test_a_books_own_scale_leaves_the_market_alone_and_is_applied_once():
    write("book.csv", f"underlying,option_type,strike,expiry,spot\nACME,call,80000,{EXPIRY},1\n")
    scales = {"scales": {"strike": 0.001, "spot": 0.001}}
    for source, output in (("book.csv", "first.parquet"), ("first.parquet", "out.parquet")):
        hestonbatch.run({"path": source, **scales}, output, **KEYWORDS)
        assert values(output) == near([CALL])


def test_a_frame_can_have_options_and_a_flag_can_hold_a_table():
    book("qty", "call,1")
    frame = pl.read_csv("market.csv").with_columns(pl.col("rate") * 100)
    frame.write_csv("percent.csv")
    hestonbatch.run("book.csv", "out.parquet", **KEYWORDS | {"market": {"path": frame, "scales": {"rate": 0.01}}})
    assert values() == near([CALL])
    table = '{ path = "percent.csv", derive = { rate = "rate / 100" } }'
    assert command(f"run book.csv -o flag.parquet --market '{table}' --valuation-date {TODAY} --strict") == 0
    assert values("flag.parquet") == near([CALL])


def test_dividends_marks_and_scenarios_have_options_too():
    write("book.csv", "underlying,option_type,quantity\nACME,stock,2\n")
    write("moves.csv", "Case,Move,Old\ndown,-10,1\nup,5,1\nskip,50,1\n")
    moves = {"path": "moves.csv", "columns": {"scenario": "Case"}, "derive": {"spot_return": "Move / 100"}}
    moves |= {"ignore": "Old", "where": "\"Case\" <> 'skip'"}
    assert hestonbatch.stress("book.csv", moves, **KEYWORDS)["pnl"].to_list() == near([-20, 10])

    book("qty", "call,1")
    quotes = pa.table({"underlying": ["ACME"] * 2, "type": ["call"] * 2, "strike": [80] * 2, "expiry": [EXPIRY] * 2})
    quotes = quotes.append_column("cents", [[2650, 1]]).append_column("venue", [["A", "B"]])
    marks = {"path": quotes, "derive": {"price": "cents / 100"}, "where": "venue = 'A'"}
    write("paid.csv", f"Day,Cents\n{TODAY[:8]}19,150\n")
    paid = {"path": "paid.csv", "columns": {"ex_date": "Day"}, "derive": {"amount": "Cents / 100"}}
    paid["constants"] = {"underlying": "ACME"}
    hestonbatch.run("book.csv", "out.parquet", marks=marks, dividends=paid, **KEYWORDS | {"strict": False})
    priced = pl.read_parquet("out.parquet")
    assert (priced["mark"][0], priced["dividend_pv"][0]) == (26.5, pytest.approx(1.5, abs=1e-4))


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"scale": {"rate": 1}}, "cannot have 'scale'; did you mean scales"),
        ({"greeks": True}, "cannot have 'greeks'"),
        ({"table": 0}, "market: table must be a whole number"),
        ({"columns": {"rate": "Zins"}}, "no column 'Zins' to read as rate"),
        ({"derive": {"rate": "Zins"}}, "no column 'Zins'"),
        ({"derive": {"quantity": "1"}}, "quantity is no input of the market file"),
        ({"ignore": "Zins"}, "no column 'Zins' to ignore"),
        ({"path": None}, "without the key 'path'"),
    ],
)
def test_a_files_own_options_must_fit_it(own, message):
    with pytest.raises(InputError, match=message):
        hestonbatch.run(book("qty", "call,1"), **KEYWORDS | {"market": {"path": "market.csv", **own}})


def test_shocks_can_be_scaled():
    write("book.csv", "underlying,option_type,quantity\nACME,stock,2\n")
    for text in ("Date,ACME\n20261216,-3\n20261217,1\n", "scenario,spot_return\na,-3\nb,1\n"):
        result = hestonbatch.stress("book.csv", write("moves.csv", text), scales={"spot_return": 0.01}, **KEYWORDS)
        assert result["pnl"].to_list() == near([-6, 2])


def test_marks_cannot_come_from_both_quotes_and_a_column_among_the_books_own_options():
    book = {"path": "book.csv", "columns": {"mark": "Close"}}
    with pytest.raises(InputError, match="the marks are given twice"):
        hestonbatch.run(book, "out.parquet", marks="quotes.csv", **KEYWORDS)
