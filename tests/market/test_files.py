"""Market data in several files: how they combine, histories, forwards, currencies, and their doubts."""

import io
import math
from datetime import date

import polars as pl
import pytest

import hestonbatch
from hestonbatch import InputError
from tests.books.exports import ACME, HEADER, MARKET, ROW, TODAY, lines, price, run, worth

MODEL = {name: ACME[name] for name in ("v0", "kappa", "theta", "sigma", "rho")}


def frame(*rows):
    return pl.read_csv(io.StringIO(lines(*rows)))


BOTH = frame(HEADER, ROW, ROW.replace("ACME", "CHIPS"))
HISTORY = frame(
    "date,underlying,spot", "2026-12-17,ACME,97", "2026-12-18,ACME,100", "2026-12-17,CHIPS,70", "2026-12-21,ACME,104"
)


def test_a_later_file_rules_for_what_it_has_and_the_summary_says_which(tmp_path):
    (tmp_path / "spots.csv").write_text(lines("ticker,spot", "CHIPS,90"))
    (tmp_path / "rates.csv").write_text(lines("rate", "0.05"))
    summary, output = run(tmp_path, BOTH.write_csv(), market=[MARKET, tmp_path / "spots.csv", tmp_path / "rates.csv"])
    assert output["price"] == pytest.approx([worth(rate=0.05), worth(rate=0.05, spot=90)])
    assert (output["spot"], output["rate"]) == ([100, 90], [0.05, 0.05])
    assert summary.inputs.sources["spot"] == [str(tmp_path / "spots.csv"), "the market data (1)"]
    with pytest.raises(InputError, match="would overwrite the market file"):
        run(tmp_path, BOTH.write_csv(), market=[MARKET, tmp_path / "rates.csv"], summary=tmp_path / "rates.csv")


def test_a_file_without_a_key_needs_no_underlying():
    assert price(BOTH.drop("underlying"), market=pl.DataFrame(ACME))[0]["price"].to_list() == pytest.approx(
        [worth()] * 2
    )


@pytest.mark.parametrize("currency_in", ["book", "market"])
def test_rates_by_currency(currency_in):
    currencies, rates = {"currency": pl.Series(["EUR", "GBP"])}, frame("currency,rate", "USD,0.05", "EUR,0.02")
    book, market = BOTH, pl.from_arrow(MARKET).drop("rate")
    book, market = (
        (book.with_columns(**currencies), market)
        if currency_in == "book"
        else (book, market.with_columns(**currencies))
    )
    result, _ = price(book, market=[market, rates])
    assert result["price"].to_list() == pytest.approx([worth(rate=0.02), None])
    assert result["message"][1].startswith("no market row for GBP in")
    with pytest.raises(InputError, match="no column for currency"):
        price(BOTH, market=[MARKET, rates])


def test_a_history_gives_the_day_and_never_another():
    result, doubts = price(BOTH, market=[MARKET, HISTORY])
    assert (result["price"].to_list(), doubts) == (pytest.approx([worth(), None]), [])
    assert "no market row for CHIPS on 2026-12-18" in result["message"][1]
    with pytest.raises(InputError, match="no rows for 2026-12-19"):
        price(BOTH, market=[MARKET, HISTORY], valuation_date="2026-12-19")
    with pytest.raises(InputError, match="need a valuation date"):
        price(frame("underlying,cp,strike,dte", "ACME,C,105,91"), market=[MARKET, HISTORY], valuation_date=None)


def test_a_back_test_takes_each_rows_own_day():
    rates = frame("Date,1 Mo,1 Yr", "2026-12-21,0.02,0.02", "2026-12-17,0.04,0.04")
    dividends = frame("underlying,ex_date,amount", "ACME,2026-12-18,2")
    book = frame(HEADER + ",as_of", ROW + ",2026-12-21", ROW + ",2026-12-17")
    options = {"market": [MARKET, HISTORY, rates], "dividends": dividends, "valuation_date": None}
    expected = [worth(days=88, spot=104, rate=0.02), worth(days=92, spot=97 - 2 * math.exp(-0.04 / 365), rate=0.04)]
    assert price(book, **options)[0]["price"].to_list() == pytest.approx(expected, rel=1e-11)
    with pytest.raises(InputError, match="no rows for 2026-12-18"):
        price(book.with_columns(as_of=date(2026, 12, 18)), **options)


def test_a_forward_curve_is_log_linear_beyond_its_ends_too():
    curve = pl.DataFrame({"underlying": "ACME", "tenor": [0.5, 1, 2], "forward": [101, 103, 104], "rate": 0.03} | MODEL)
    book = pl.DataFrame({"underlying": "ACME", "cp": "C", "strike": 100, "maturity": [0.0, 0.5, 0.75, 2, 3]})
    expected = [101 * 101 / 103, 101, math.sqrt(101 * 103), 104, 104 * 104 / 103]
    assert price(book, market=curve)[0]["forward"].to_list() == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    "extra",
    [
        {"forward": 1.0},
        {"discount_factor": 0.5, "tenor": 1},
        {"date": "03/04/2026"},
        {"expiry": True},
        {"1M": 0.2, "3M": 0.25},
    ],
    ids=str,
)
def test_new_forms_leave_a_book_that_has_its_own_inputs_alone(extra):
    book = frame(HEADER + ",spot,rate,dividend_yield", ROW + ",100,0.03,0.01")
    assert price(book, market=pl.DataFrame({"underlying": "ACME"} | MODEL | extra))[0]["price"][0] == pytest.approx(
        worth()
    )


def test_dividends_beyond_the_spot_and_on_hedges():
    book = frame(HEADER, ROW, "ACME,call,105,2027-01-15", "ACME,stock,,", "CHIPS,forward,70,2027-03-19")
    dividends = frame("underlying,ex_date,amount", "ACME,2027-02-01,150", "CHIPS,2027-03-19,5")
    result, _ = price(book, dividends=dividends)
    assert "must be worth less than the spot" in result["message"][0]
    discount, carry = math.exp(-0.03 * 91 / 365), math.exp(-0.01 * 91 / 365)
    assert result["price"].to_list() == pytest.approx(
        [None, worth(days=28), 100, (80 - 5 * discount) * carry - 70 * discount]
    )
    assert price(result[1:], market=None)[0]["price"].to_list() == pytest.approx(result["price"][1:].to_list())


@pytest.mark.parametrize("row", ["ACME,soon,1", "ACME,2027-01-04,", "ACME,2027-01-04,-1", ",2027-01-04,1"])
def test_a_faulty_dividend_is_an_error(row):
    with pytest.raises(InputError, match="data row 2"):
        price(BOTH, dividends=frame("underlying,ex_date,amount", "ACME,2027-02-01,1", row))


def test_a_base_currency(tmp_path):
    book, rates = (
        lines(HEADER + ",ccy,qty", ROW + ",EUR,2", ROW + ",USD,-1", ROW + ",,1"),
        frame("currency,fx_rate", "EUR,1.08", "GBP,1.3"),
    )
    summary, output = run(tmp_path, book, market=[MARKET, rates], base_currency="usd", greeks=True)
    assert output["base_currency_value"] == pytest.approx([2.16 * worth(), -worth(), None])
    total = summary.total_in_base_currency
    assert (total.currency, total.unpriced, total.value) == ("USD", 1, pytest.approx(1.16 * worth()))
    assert total.cash_delta == pytest.approx(1.16 * 100 * output["delta"][0])
    summary, output = run(tmp_path, book, market=[MARKET, rates])
    assert (summary.total_in_base_currency, "fx_rate" in output) == (None, False)
    for lacking in ("JPY", "ZAc"):
        with pytest.raises(InputError, match=f"'{lacking}', for which there is no fx_rate"):
            run(tmp_path, book.replace("EUR", lacking), market=[MARKET, rates], base_currency="USD")
    with pytest.raises(InputError, match="its rates are in another"):
        run(tmp_path, book, market=[MARKET, rates], base_currency="EUR")


@pytest.mark.parametrize(
    ("market", "kind", "scales"),
    [
        (frame("underlying,div yield", "ACME,0.42", "CHIPS,1.3", "OTHER,0.1"), "percent", {"dividend_yield": 0.01}),
        (frame("underlying,tenor,rate", "ACME,0.1,0.02", "ACME,1,0.02", "ACEM,2,0.04"), "misspelling", {"rate": 1}),
        (frame("as_of,underlying,spot", "2026-12-17,ACME,99"), "market-date", {"spot": 1}),
    ],
)
def test_doubts(market, kind, scales):
    assert price(BOTH, market=[MARKET, market])[1] == [kind]
    assert price(BOTH, market=[MARKET, market], scales=scales)[1] == []
    with_another = BOTH.with_columns(Holding=-5)
    assert sorted(price(with_another, market=[MARKET, market])[1]) == [kind, "unused-column"]
    assert price(with_another, market=[MARKET, market], scales=scales)[1] == ["unused-column"]


def test_doubts_that_only_the_rows_show():
    assert price(BOTH.with_columns(rate=0.45), market=MARKET.drop_columns("rate"))[1] == ["percent"]
    dated = [MARKET, frame("as_of,underlying,spot", f"{TODAY},ACME,99")]
    for day, doubts in ((TODAY, []), ("2026-12-21", ["market-date"])):
        assert price(BOTH.with_columns(as_of=pl.lit(day)), market=dated, valuation_date=None)[1] == doubts


def test_like_tickers_with_their_own_spots_are_no_misspelling():
    assert (
        price(BOTH, market=[MARKET, frame("underlying,tenor,rate,spot", "GOOG,1,0.02,100", "GOOGL,2,0.04,101")])[1]
        == []
    )


def test_compare_takes_it_all():
    dividends = frame("underlying,ex_date,amount", "ACME,2027-02-01,1")
    found = hestonbatch.compare(BOTH, market=[MARKET, HISTORY], dividends=dividends, valuation_date="2026-12-17")
    assert (found.counts["compared"], found.disagreeing) == (2, 0)
    # The spots are the history's, and ACME's dividend is 46 days away.
    expected = {"ACME": worth(days=92, spot=97 - math.exp(-0.03 * 46 / 365)), "CHIPS": worth(days=92, spot=70)}
    assert {each.row.underlying: each.price for each in found.worst} == pytest.approx(expected, rel=0, abs=2e-11)
    assert {each.row.underlying: each.second_price for each in found.worst} == pytest.approx(expected, rel=0, abs=2e-11)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (["RIC,spot", "ZZZ,1300"], "spot applies to every position"),
        (["tenor,rate", "30,0.03", "90,0.05"], "tenor=1/365"),
        (["date,rate", f"{TODAY},0.03", "2028-12-18,0.06"], "read as a history"),
        (["3M,1Y", "0.03,0.O5"], "0.O5"),
    ],
)
def test_a_file_that_may_be_misread_is_named(rows, words):
    with pytest.raises(InputError, match=words):
        hestonbatch.price(BOTH, market=[MARKET, frame(*rows)], valuation_date=TODAY, strict=True)


@pytest.mark.parametrize("header", ["3M,1Y,3M,1Y", "3M,12M,6M,1Y", "3M,1Y,6M,rate_1Y"])
def test_two_columns_for_one_tenor_may_not_differ(desk, header):
    outcome = desk.run("--market rates.csv", rates=[header, "0.03,0.03,0.03,0.01"])
    assert outcome.output is None
    assert "is 0.01, but an earlier column for that tenor is 0.03" in outcome.said


@pytest.mark.parametrize("cells", ["0.02,0.02,0.02", "0.02,0.02,", "0.02,,0.02"])
def test_two_columns_for_one_tenor_may_agree_or_be_blank(desk, cells):
    outcome = desk.run("--market rates.csv", rates=["1M,12M,1Y", cells])
    assert outcome.output["value"] == pytest.approx([worth(rate=0.02)])


def test_a_date_that_cannot_be_read_is_named_since_it_hides_a_stale_file(tmp_path):
    spots = frame("date,underlying,spot", "03/04/2026,ACME,99")
    summary, output = run(tmp_path, lines(HEADER, ROW), market=[MARKET, spots])
    assert output["spot"] == [99]
    (warning,) = [each for each in summary.warnings if "03/04/2026" in each]
    assert "used without its dates" in warning
