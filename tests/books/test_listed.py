"""`--listed`. The terms are from the exchanges' specifications, and the hours are counted by hand."""

from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hestonbatch
from tests.books.exports import ACME, TODAY, lines, price, run, worth

ROOTS = ["ACME", "ACME1", "ACME7", "ACME8", "SPX", "VIX", "NDX", "XSP", "OEX", "XEO", "NANOS", "BTC", "VOD", "SX5E"]
MARKET = pa.Table.from_pylist([{"underlying": root} | ACME for root in ROOTS])
LISTED = {"market": MARKET, "listed": True}
SPX = "SPX   270319P00105000"
SPXW = "SPXW  270319P00105000"
COIN = "BTC-19MAR27-105-P"
LONDON = "VOD LN 03/19/27 P105 Equity"
TERMS = ("multiplier", "exercise", "maturity")
HOURS = 91 * 24  # from 18 December to 19 March


def priced(symbols, doubts=(), inputs=None, **options):
    """The output's columns, for a book that must raise just these doubts."""
    frame, raised = price(pa.table({"symbol": symbols} | (inputs or {})), **LISTED | options)
    assert raised == list(doubts)
    return frame.to_pydict()


def hours_left(symbol, **options):
    return pytest.approx(priced([symbol], **options)["maturity"][0] * 365 * 24, abs=1e-9)


@pytest.mark.parametrize(
    ("symbol", "multiplier", "exercise", "hours_early"),
    [
        ("ACME  270319P00105000", 100, "american", 0),
        ("-ACME270319P105", 100, "american", 0),
        ("ACME_031927P105", 100, "american", 0),
        ("ACME 03/19/2027 105.00 P", 100, "american", 0),
        ("ACME US 03/19/27 P105 Equity", 100, "american", 0),
        ("ACME 100 (Weeklys) 19 MAR 27 105 PUT", 100, "american", 0),
        ("ACME1 270319P00105000", 100, "american", 0),
        ("ACME7 270319P00105000", 10, "american", 0),
        ("BTC   270319P00105000", 100, "american", 0),  # a fund has this ticker
        ("OEX   270319P00105000", 100, "american", 0),
        ("XEO   270319P00105000", 100, "european", 0),
        ("XSP   270319P00105000", 100, "european", 0),
        ("NANOS 270319P00105000", 1, "european", 0),
        (SPX, 100, "european", 6.5),
        (SPXW, 100, "european", 0),
        ("NDXP  270319P00105000", 100, "european", 0),
        ("VIXW  270319P00105000", 100, "european", 6.5),
        ("$SPX 03/19/2027 105.00 P", 100, "european", 6.5),
        ("SPX 19MAR27 105 P", 100, "european", 6.5),
        ("SPX 100 19 MAR 27 105 PUT [AM]", 100, "european", 6.5),
        ("SPX 100 19 MAR 27 105 PUT [PM]", 100, "european", 0),
        ("SPX 100 (Weeklys) 19 MAR 27 105 PUT", 100, "european", 0),
        ("VIX 100 (Weeklys) 19 MAR 27 105 PUT", 100, "european", 6.5),
        (COIN, 1, "european", 0),
    ],
)
def test_a_symbol_means_what_its_exchange_says(symbol, multiplier, exercise, hours_early):
    output = priced([symbol], doubts=["underlying-kind"] * symbol.startswith("VIX"))
    assert output["multiplier"] == [multiplier]
    assert output["exercise"] == [exercise]
    assert output["maturity"] == pytest.approx([(HOURS - hours_early) / 24 / 365], rel=1e-15)


def test_a_book_is_valued_by_the_conventions_and_stock_by_the_share():
    output = priced([SPX, SPXW, COIN, "ACME"], inputs={"quantity": [2, -1, 3, -10]})
    put = worth("put")
    assert output["value"] == pytest.approx([200 * worth("put", days=91 - 6.5 / 24), -100 * put, 3 * put, -1000])


def test_without_the_flag_nothing_changes_and_the_doubts_advise_it(tmp_path):
    summary, output = run(tmp_path, lines("symbol", SPX, "ACME270319P105"), market=MARKET)
    assert output["value"] == pytest.approx([worth("put")] * 2)
    assert ["--listed" in doubt.message for doubt in summary.doubts] == [True, True]


@pytest.mark.parametrize(
    ("symbol", "valuation", "hours"),
    [
        (SPXW, "2026-12-18T16:00-05:00", HOURS),  # the close, though summer time begins on 14 March
        (SPXW, "2026-12-18T21:00Z", HOURS),
        (SPXW, "2026-12-19T06:00+09:00", HOURS),
        (SPXW, "2026-12-18 10:00", HOURS + 6),
        (SPXW, "2026-12-18 00:00", HOURS),
        (SPXW, "2027-03-19T19:00Z", 1),  # 15:00 in New York's summer
        (SPXW, "2027-03-12T20:00Z", 7 * 24 + 1),  # and in its winter
        (SPX, "2027-03-18", 17.5),
        (SPX, "2027-03-19T13:00Z", 0.5),
        (COIN, "2027-03-18", 24),
        (COIN, "2027-03-19T00:00Z", 8),
        (COIN, "2027-03-18T16:00-04:00", 12),
        (COIN, "2027-03-19 06:30", 1.5),
    ],
)
def test_time_is_counted_on_the_exchanges_clock(symbol, valuation, hours):
    assert hours == hours_left(symbol, valuation_date=valuation)


def test_a_chosen_time_zone_gives_a_time_its_clock():
    assert hours_left(SPXW, valuation_date="2027-03-19 18:00", time_zone="Europe/Zurich") == 3


def test_each_row_may_have_its_own_valuation_time():
    times = [datetime(2027, 3, 19, 19, tzinfo=UTC), datetime(2027, 3, 19, 2, tzinfo=UTC), None]
    output = priced([SPXW, COIN, SPXW], inputs={"valuation_date": times}, valuation_date=None)
    assert output["maturity"][:2] == pytest.approx([1 / 8760, 6 / 8760])
    assert output["status"] == ["ok", "ok", "invalid"]


def test_at_the_close_of_its_last_day_a_morning_option_has_expired():
    output = priced([SPX, SPXW], valuation_date="2027-03-19")
    assert (output["status"], output["value"]) == (["expired", "ok"], [0, 500])


def test_the_day_count_divides_the_hours_too():
    assert priced([SPX], day_count="act/360")["maturity"] == pytest.approx([(91 - 6.5 / 24) / 360], rel=1e-15)


@pytest.mark.parametrize(
    ("expiry", "hours"),
    [("2027-03-19", HOURS - 6.5), ("2027-03-18", HOURS - 24), ("2027-03-19T12:00-04:00", HOURS - 4)],
)
def test_a_column_of_expiries_rules_where_it_says_more_than_the_symbol(expiry, hours):
    assert hours == hours_left(SPX, inputs={"expiry": [expiry]})


def test_a_constant_rules():
    output = priced([SPX, "ACME"], constants={"multiplier": 5, "maturity": 91 / 365})
    assert output["value"] == pytest.approx([5 * worth("put"), 100])


def test_a_stated_exercise_rules_and_a_blank_takes_the_exchanges():
    styles = {"ACME": "european", "XEO": "american", "OEX": None}
    market = pa.Table.from_pylist([{"underlying": root, "exercise": style} | ACME for root, style in styles.items()])
    symbols = [f"{root}270319P00105000" for root in ("ACME", "ACME", "XEO", "OEX", "OEX")]
    output = priced(symbols, inputs={"exercise_style": ["american", "", "", "", "bermudan"]}, market=market)
    assert output["exercise"] == ["american", "european", "american", "american", "bermudan"]
    assert output["value"][1] == pytest.approx(100 * worth("put"))
    assert output["status"][4] == "invalid"


def test_a_row_of_an_unreadable_type_is_not_written_as_european():
    output = priced(["ACME  270319P00105000"], inputs={"option_type": ["pt"]})
    assert (output["status"], output["exercise"]) == (["invalid"], ["american"])


def test_a_multiplier_in_a_column_rules_and_a_blank_takes_the_exchanges():
    output = priced([SPXW, SPXW, SPXW, "ACME"], inputs={"contract_size": ["5", "", "five", ""]})
    assert output["multiplier"] == [5, 100, None, 1]
    assert output["status"] == ["ok", "ok", "invalid", "ok"]


@pytest.mark.parametrize(
    "symbol", [LONDON, "SX5E 03/19/27 P105 Index", "ACME 03/19/27 P105 Comdty", "$ACME270319P105", "ACME8 270319P105.0"]
)
def test_an_unknown_exchange_is_never_guessed(symbol):
    output = priced([symbol, SPXW])
    assert output["status"] == ["invalid", "ok"]
    assert "exchange are not known, so give its multiplier" in output["message"][0]

    output = priced([symbol], inputs={"multiplier": [10]})
    assert "give its exercise" in output["message"][0]
    assert output["exercise"] == ["unknown"]
    doubts = ["underlying-kind"] * symbol.endswith("Comdty")
    output = priced([symbol], doubts, inputs={"multiplier": [10], "exercise": ["european"]})
    assert output["value"] == pytest.approx([10 * worth("put")])


@pytest.mark.parametrize(
    ("symbol", "inputs", "is_doubted"),
    [
        ("ACME 19MAR27 105 P", {}, True),
        ("ACME 03/19/27 P105 Equity", {}, True),
        ("ACME 19MAR27 105 P", {"currency": ["usd"]}, False),
        ("ACME 19MAR27 105 P", {"multiplier": [5], "exercise": ["european"]}, False),
        ("ACME  270319P00105000", {"currency": ["CAD"]}, True),
        (COIN, {"currency": ["USDC"]}, False),
    ],
)
def test_taking_a_symbol_for_one_of_the_us_may_be_doubted(symbol, inputs, is_doubted):
    priced([symbol], ["assumed-exchange"] if is_doubted else [], inputs)


def test_a_column_like_a_multiplier_is_still_doubted():
    priced([SPX], ["unused-column"], {"lot_size": [50]})


def test_a_book_without_symbols_is_doubted(tmp_path):
    summary, _ = run(tmp_path, lines("underlying,option_type,strike,expiry", "SPX,put,105,2027-03-19"), **LISTED)
    assert [doubt.kind for doubt in summary.doubts] == ["assumed-multiplier", "assumed-exercise"]


@pytest.mark.parametrize("again", [{"listed": True, "valuation_date": TODAY}, {}])
def test_an_output_is_priced_again_alike(tmp_path, again):
    summary, first = run(tmp_path, lines("symbol", SPX, COIN, "ACME"), **LISTED)
    assert summary.options["listed"] is True
    (tmp_path / "out.parquet").rename(tmp_path / "first.parquet")
    _, second = run(tmp_path, tmp_path / "first.parquet", **{"market": None, "valuation_date": None} | again)
    assert [second[name] for name in TERMS] == [first[name] for name in TERMS]
    assert second["value"] == pytest.approx(first["value"], abs=2e-9)  # the tolerance twice, on 100 of a scale of 100


def test_counting_an_outputs_days_again_without_the_flag_is_warned_of(tmp_path):
    run(tmp_path, lines("symbol", SPX), **LISTED)
    (tmp_path / "out.parquet").rename(tmp_path / "first.parquet")
    summary, _ = run(tmp_path, tmp_path / "first.parquet", market=MARKET)
    assert any("was priced with --listed" in warning for warning in summary.warnings)


@pytest.mark.parametrize("ending", ["parquet", "csv"])
def test_explain_needs_no_flag(tmp_path, ending):
    early = "SPX   261221P00105000"  # it settles on Monday morning, and leaves the book
    for name, day, symbols in [("before", TODAY, [SPX, early]), ("after", "2026-12-21", [SPX])]:
        (tmp_path / "book.csv").write_text(lines("symbol", *symbols))
        hestonbatch.run(tmp_path / "book.csv", tmp_path / f"{name}.{ending}", valuation_date=day, **LISTED)
    output = tmp_path / "pnl.parquet"
    hestonbatch.explain(tmp_path / f"before.{ending}", tmp_path / f"after.{ending}", key="symbol", output=output)
    pnl = {row["symbol"]: row for row in pq.read_table(output).to_pylist()}
    assert pnl[SPX]["pnl_time"] == pytest.approx(
        100 * (worth("put", days=88 - 6.5 / 24) - worth("put", days=91 - 6.5 / 24))
    )
    assert pnl[early]["pnl_expiry"] == pytest.approx(-100 * worth("put", days=3 - 6.5 / 24))


def test_a_day_of_stress_brings_the_morning_nearer(tmp_path):
    (tmp_path / "book.csv").write_text(lines("symbol", SPX))
    scenarios = pa.table({"scenario": ["tomorrow"], "days": [1]})
    result = hestonbatch.stress(tmp_path / "book.csv", scenarios, valuation_date=TODAY, **LISTED)
    decay = worth("put", days=90 - 6.5 / 24) - worth("put", days=91 - 6.5 / 24)
    assert result["pnl"].to_list() == pytest.approx([100 * decay])


def test_calibrate_counts_to_the_hour_of_settlement():
    quotes = pa.Table.from_pylist(
        [
            {"symbol": f"{root:<6}270319C{strike:05}000", "implied_vol": 0.2, "forward": 100.0, "rate": 0.03}
            for root in ("SPX", "SPXW")
            for strike in (90, 95, 100, 105, 110)
        ]
    )
    market = hestonbatch.calibrate(quotes, valuation_date=TODAY, listed=True)
    assert market["tenor"].to_list() == pytest.approx([(91 - 6.5 / 24) / 365, 91 / 365])


@pytest.mark.parametrize("is_in_the_market", [False, True])
def test_an_option_on_a_future_has_no_terms_of_a_share(is_in_the_market):
    symbols = ["ACME  270319P00105000"] * 3 + ["VIX   270319P00105000", COIN]
    inputs = {"multiplier": [None, 50, 50, None, None], "exercise": ["european", None, "european", None, None]}
    market = MARKET
    if is_in_the_market:
        market = MARKET.append_column("underlying_kind", pa.array(["future"] * len(ROOTS)))
    else:
        inputs["underlying_kind"] = ["future"] * 5
    out = priced(symbols, inputs=inputs, market=market)
    assert out["status"] == ["invalid", "invalid", "ok", "ok", "ok"]
    assert out["multiplier"] == [None, 50, 50, 100, 1]
    assert "give its multiplier in a column" in out["message"][0]
    assert "give its exercise in a column" in out["message"][1]
