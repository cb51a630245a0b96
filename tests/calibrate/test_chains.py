"""Raw chains: their layouts, their cleaning, and parity."""

import json
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

import hestonbatch as hb
from tests.calibrate.quotes import MODEL, RATE, SPOT, TODAY, YIELD, chain, model_of, spreads

c = pl.col


def calibrated(quotes, folder, **options):
    market = hb.calibrate(quotes, valuation_date=TODAY, residuals=folder / "residuals.parquet", **options)
    return market, pl.read_parquet(folder / "residuals.parquet")


def assert_true_market(market, rel=1e-5):
    assert model_of(market) == approx(MODEL, rel=100 * rel)
    assert market["forward"].to_numpy() == approx(SPOT * np.exp((RATE - YIELD) * market["tenor"].to_numpy()), rel=rel)
    assert market["discount_factor"].to_numpy() == approx(np.exp(-RATE * market["tenor"].to_numpy()), rel=rel)


def symbols(root):
    strike = (c("strike") * 1000).round().cast(int).cast(str).str.zfill(8)
    return root + c("expiry").dt.strftime("%y%m%d") + c("option_type").str.slice(0, 1).str.to_uppercase() + strike


@pytest.mark.parametrize(
    "header",
    [
        "Expiration Date,Calls,Bid,Ask,Strike,Puts,Bid,Ask",
        "expiry,,bid,ask,strike,,bid.1,ask.1",
        "expiry,call_symbol,call_bid,call_ask,strike,put_symbol,put_bid,put_ask",
        "[EXPIRY],[C_X],[C_BID],[C_ASK],[STRIKE],[P_X],[P_BID],[P_ASK]",
        "Expiry,a,Bid (Call),Ask (Call),Strike,b,Bid (Put),Ask (Put)",
    ],
)
def test_calls_beside_puts(tmp_path, header):
    calls, puts = spreads().with_columns(symbol=symbols("SPX")).partition_by("option_type")
    rows = zip(
        calls.select("expiry", "symbol", "bid", "ask", "strike").rows(),
        puts.select("symbol", "bid", "ask").rows(),
        strict=True,
    )
    lines = ["An index,Last: 100", header, *(",".join(map(str, left + right)) for left, right in rows)]
    (tmp_path / "chain.csv").write_text("\n".join(lines) + "\n")
    market, residuals = calibrated(tmp_path / "chain.csv", tmp_path)
    assert_true_market(market)
    assert residuals.select("row", "option_type").rows()[:3] == [(1, "call"), (1, "put"), (2, "call")]


def test_each_bad_quote_has_its_reason(tmp_path):
    good = spreads()
    put = good.filter(option_type="put").head(1)
    bad = {
        "duplicate": put,
        "crossed": put.with_columns(bid=2.0, ask=1.0),
        "zero bid": put.with_columns(bid=0.0),
        "expired": put.with_columns(expiry=TODAY),
        "out of bounds": put.with_columns(strike=50.0, bid=60.0, ask=61.0),
        "no forward": put.with_columns(expiry=c("expiry").dt.offset_by("1d")),
        "ask is missing": put.with_columns(ask=pl.lit(None, float)),
    }
    market, residuals = calibrated(pl.concat([good, *bad.values()]), tmp_path)
    assert_true_market(market)
    assert [reason[: len(words)] for reason, words in zip(residuals["reason"][len(good) :], bad, strict=True)] == list(
        bad
    )
    used = residuals.filter(c("reason").is_null())
    assert used.select(((c("strike") >= c("forward")) == (c("option_type") == "call")).all()).item()
    assert market.select("quotes", "quotes_dropped").row(0) == (75, 75 + len(bad))


def test_stale_quotes_do_not_move_parity(tmp_path):
    is_stale = (c("option_type") == "call") & (c("strike") < 99) & (pl.int_range(pl.len()) % 8 == 0)
    assert_true_market(calibrated(spreads().with_columns(c("bid", "ask") + 3 * is_stale), tmp_path)[0])


def test_two_roots_on_one_date_keep_their_own_parity(tmp_path):
    other = spreads(days=(91,), dividend_yield=0.055).head(24)
    quotes = pl.concat(
        each.select("bid", "ask", symbol=symbols(root)) for root, each in [("SPXW", spreads()), ("SPX", other)]
    )
    market, residuals = calibrated(quotes, tmp_path)
    assert market["forward"][1] == approx(SPOT * np.exp((RATE - YIELD) * 91 / 365), rel=1e-6)
    truth = chain(days=(91,), dividend_yield=0.055).head(24)["implied_vol"]
    assert residuals.filter(root="SPX")["market_vol"].to_list() == approx(truth.to_list(), abs=1e-4)


@pytest.mark.parametrize("constants", [{}, {"spot": SPOT}, {"spot": SPOT, "rate": RATE, "dividend_yield": YIELD}])
def test_run_gives_back_the_model_volatilities(tmp_path, constants):
    quotes = spreads().with_columns(c("bid", "ask") * (1 + 0.01 * c("strike").sin()))
    market, residuals = calibrated(quotes, tmp_path, constants=constants)
    assert ("spot" in market.columns) == bool(constants)
    priced = hb.price(quotes, market=market, valuation_date=TODAY, greeks=True, strict=True)
    used = residuals["reason"].is_null()
    assert priced["implied_vol"].filter(used).to_list() == approx(
        residuals["model_vol"].filter(used).to_list(), abs=1e-9
    )


def test_prices_rule_over_volatilities_unless_those_are_named_or_alone_of_use(tmp_path):
    quotes = chain().drop("maturity").with_columns(c("implied_vol") * 1.1)
    assert_true_market(calibrated(quotes, tmp_path)[0])
    for given, options in [
        (quotes, {"columns": {"implied_vol": "implied_vol"}}),
        (quotes.drop("option_type"), {}),
        (quotes.with_columns(price=0.0), {}),
        (quotes.with_columns(price=pl.when(c("expiry") == c("expiry").min()).then("price")), {}),
    ]:
        assert model_of(calibrated(given, tmp_path, **options)[0])["v0"] == approx(1.21 * MODEL["v0"], rel=0.03)


@pytest.mark.parametrize("blank", ["forward", "discount_factor", "rate", "spot"])
def test_parity_fills_an_empty_column(tmp_path, blank):
    assert_true_market(calibrated(spreads().with_columns(pl.lit(None, float).alias(blank)), tmp_path)[0])


@pytest.mark.parametrize("expiry", ["TBD", "2024-12-18"])
def test_one_bad_expiry_spoils_no_other(tmp_path, expiry):
    quotes = spreads().with_columns(c("expiry").cast(str))
    assert_true_market(calibrated(pl.concat([quotes, quotes[:1].with_columns(expiry=pl.lit(expiry))]), tmp_path)[0])


def test_a_spot_and_a_rate_leave_the_yield_to_parity(tmp_path):
    quotes = spreads().filter((c("expiry") != c("expiry").max()) | (c("option_type") == "put"))
    market, _ = calibrated(quotes, tmp_path, constants={"spot": SPOT, "rate": RATE}, strict=True)
    assert market["dividend_yield"].to_list() == approx([YIELD] * 5, abs=1e-8)  # the last has no pair


def test_a_late_spot_is_kept_beside_a_near_expiry(tmp_path):
    quotes = spreads(days=(1, 28, 91, 364))
    market, _ = calibrated(quotes, tmp_path, constants={"spot": 100.5})
    assert_true_market(market, rel=1e-4)
    book = pl.concat(
        [quotes.drop("bid", "ask"), pl.DataFrame({"underlying": "ACME", "option_type": "stock"})], how="diagonal"
    )
    prices = hb.price(book, market=market, valuation_date=TODAY, strict=True)["price"]
    assert prices.to_list() == approx([*chain(days=(1, 28, 91, 364))["price"], 100.5], abs=1e-4)


def test_the_output_carries_the_currency(tmp_path):
    market, _ = calibrated(spreads().with_columns(ccy=pl.lit("JPY")), tmp_path)
    book = spreads()[:2].with_columns(ccy=pl.Series([None, "EUR"]))
    assert hb.price(book, market=market, valuation_date=TODAY)["currency"].to_list() == ["JPY", "EUR"]
    mixed = spreads().with_columns(ccy=pl.when(c("strike") > SPOT).then(pl.lit("JPY")).otherwise(pl.lit("USD")))
    assert calibrated(mixed, tmp_path)[0].select("status", "message").row(0) == (
        "doubtful",
        "the quotes are in more than one currency",
    )


@pytest.mark.parametrize(
    ("spellings", "status", "currency"),
    [(("usd", "USD"), "ok", "USD"), (("GBX", "GBp"), "ok", "GBp"), (("GBp", "GBP"), "doubtful", None)],
)
def test_two_spellings_of_a_currency_are_one_but_pence_are_not_pounds(tmp_path, spellings, status, currency):
    high, low = map(pl.lit, spellings)
    market, _ = calibrated(spreads().with_columns(ccy=pl.when(c("strike") > SPOT).then(high).otherwise(low)), tmp_path)
    first = market.row(0, named=True)
    assert (first["status"], first.get("currency")) == (status, currency)


def test_a_history_of_fits_prices_one_of_its_days():
    days = [spreads(v0=0.09).with_columns(date=TODAY - timedelta(1)), spreads().with_columns(date=TODAY)]
    priced = hb.price(spreads(), market=hb.calibrate(pl.concat(days)), valuation_date=TODAY)
    assert priced["price"].to_numpy() == approx(chain()["price"].to_numpy(), abs=1e-4)


@pytest.mark.parametrize("name", ["=1+1", "@ES", "'=1+1"])
def test_an_underlying_named_like_a_formula_is_found_in_a_csv_calibration(tmp_path, name):
    quotes = spreads().with_columns(underlying=pl.lit(name))
    hb.calibrate(quotes, valuation_date=TODAY, output=tmp_path / "m.csv")
    assert pl.read_csv(tmp_path / "m.csv")["underlying"][0].startswith("'")
    priced = hb.price(quotes, market=tmp_path / "m.csv", valuation_date=TODAY)
    assert priced["price"].to_numpy() == approx(chain()["price"].to_numpy(), abs=1e-4)


def test_cash_dividends_are_not_counted_twice_in_silence(tmp_path):
    hb.calibrate(spreads(), valuation_date=TODAY, constants={"spot": SPOT}, output=tmp_path / "m.csv")
    dividends = pl.DataFrame({"underlying": "ACME", "ex_date": "2027-01-05", "amount": [1.0]})
    with pytest.raises(hb.InputError, match="count twice"):
        hb.price(spreads(), market=tmp_path / "m.csv", dividends=dividends, valuation_date=TODAY, strict=True)


@pytest.mark.parametrize(
    ("changed", "status", "words"),
    [
        (lambda quotes: quotes.with_columns(c("bid", "ask") / SPOT), "failed", "other units"),
        (lambda quotes: quotes.with_columns(c("strike") * 1000), "failed", "other units"),
        (
            lambda quotes: quotes.with_columns(spot=SPOT, rate=RATE, dividend_yield=0),
            "doubtful",
            "from those of parity",
        ),
        (lambda quotes: pl.concat([quotes, spreads(v0=0.051)]), "doubtful", "more than once"),
        (lambda quotes: quotes.filter(option_type="put").with_columns(forward=101.0), "doubtful", "rate is taken as 0"),
    ],
)
@pytest.mark.filterwarnings("ignore::hestonbatch.DoubtWarning")
def test_quotes_that_may_be_misread_are_not_ok(tmp_path, changed, status, words):
    market, _ = calibrated(changed(spreads()), tmp_path)
    assert (market["status"][0], words in (market["message"][0] or "")) == (status, True)


def test_tenors_in_place_of_maturities():
    quotes = chain(days=(28, 182, 364)).drop("expiry")
    tenors = quotes.with_columns(tenor=(c("maturity") * 365 / 7).round().cast(int).cast(str) + "W").drop("maturity")
    assert model_of(hb.calibrate(tenors)) == approx(MODEL, rel=1e-5)


def test_a_quote_without_weight_has_no_say(tmp_path):
    stale = spreads().with_columns(c("bid", "ask") + ((c("option_type") == "call") & (c("strike") < 105)), weight=0)
    assert_true_market(calibrated(pl.concat([stale, spreads().with_columns(weight=1)]), tmp_path)[0])


def test_dropped_quotes_are_counted_by_kind_whatever_their_order(tmp_path):
    puts = spreads().filter(option_type="put").head(3)
    negative_strikes = puts.with_columns(-c("strike"))
    quotes = pl.concat([spreads(), negative_strikes, puts.head(2).with_columns(bid=0.0)])
    counts = []
    for order in (quotes, quotes.reverse()):
        hb.calibrate(order, valuation_date=TODAY, chunk_rows=50, summary=tmp_path / "s.json")
        counts.append(json.loads((tmp_path / "s.json").read_text())["dropped"])
    assert counts[0] == counts[1]
    assert [(kind["reason"][:8], kind["quotes"]) for kind in counts[0]] == [
        ("in the m", 75),
        ("strike i", 3),
        ("zero bid", 2),
    ]


def test_a_failed_surface_is_not_blamed_on_quotes_in_the_money():
    calls = spreads().filter(c("strike") < 95, option_type="call")
    puts = calls.unique("expiry").with_columns(option_type=pl.lit("put"), bid=0.0)
    market = hb.calibrate(pl.concat([calls, puts]), valuation_date=TODAY, constants={"spot": SPOT, "rate": RATE})
    assert len(calls) > len(puts)
    assert market["message"][0] == "no quote can be used; the commonest reason is: zero bid"
