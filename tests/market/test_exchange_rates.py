"""Exchange rates as banks publish them. All the figures are made up."""

import pytest
from pytest import approx

from tests.books.exports import HEADER, ROW, worth

IN_DOLLARS = {"USD": 1, "EUR": 1.08, "JPY": 1 / 150, "GBP": 1.27, "CHF": 1.15, "CAD": 0.73, "SEK": 0.095}
FOR_A_EURO = {code: 1.08 / value for code, value in IN_DOLLARS.items() if code != "EUR"}
FOR_A_DOLLAR = {code: 1 / value for code, value in IN_DOLLARS.items()}


def convert(desk, rows, base="USD", held=tuple(IN_DOLLARS), flags=""):
    book = [f"{HEADER},currency", *(f"{ROW},{currency}" for currency in held)]
    return desk.run(f"--market fx.csv --base-currency {base} {flags}", fx=rows, book=book)


def assert_converted(outcome, base="USD", held=tuple(IN_DOLLARS)):
    expected = [worth() * IN_DOLLARS[currency] / IN_DOLLARS[base] for currency in held]
    assert (outcome.output and outcome.output["base_currency_value"], outcome.doubts) == (approx(expected), []), (
        outcome.said
    )


def wide(rates, first="Date", day="2026-12-18", gap=","):
    return [gap.join([first, *rates]), gap.join([day, *map(repr, rates.values())])]


def without(rates, code):
    return {other: rate for other, rate in rates.items() if other != code}


def history(rates):
    earlier = wide({code: 1.01 * rate for code, rate in rates.items()}, day="2026-12-17")[1]
    header, today = wide(rates)
    return [f"{header},CYP,", f"{today},N/A,", f"{earlier},N/A,"]


LAYOUTS = {
    "a day": [f"{line}, " for line in wide(FOR_A_EURO, day="18 December 2026", gap=", ")],
    "a history": history(FOR_A_EURO),
    "dates without a header": [history(FOR_A_EURO)[0].removeprefix("Date"), *history(FOR_A_EURO)[1:]],
    "for a dollar": wide(without(FOR_A_DOLLAR, "USD")),
    "with a column of ones": wide(FOR_A_DOLLAR),
    "in dollars": wide(without(IN_DOLLARS, "USD")),
    "in Canadian dollars": wide(
        {code: value / 0.73 for code, value in (without(IN_DOLLARS, "CAD") | {"SGD": 0.75}).items()}
    ),
    "with a base": wide({code: 1.15 / value for code, value in without(IN_DOLLARS, "CHF").items()}, "base", "CHF"),
    "for 100 yen": wide(without(IN_DOLLARS, "JPY") | {"JPY (100)": 100 / 150}),
    "pairs": wide(
        {"EURUSD": 1.08, "USD/JPY": 150, "GBPUSD=X": 1.27, "usdchf": 1 / 1.15, "USDCAD": 1 / 0.73}
        | {"EURSEK": 1.08 / 0.095}
    ),
}


@pytest.mark.parametrize("base", ["USD", "EUR", "JPY", "CHF"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_column_for_each_currency(desk, layout, base):
    assert_converted(convert(desk, LAYOUTS[layout], base), base)


@pytest.mark.parametrize(("base", "codes"), [("USD", "USD JPY"), ("USD", "USD"), ("EUR", "USD"), ("EUR", "JPY GBP")])
def test_a_few_of_those_columns(desk, base, codes):
    held = ["EUR", *codes.split()]
    assert_converted(convert(desk, wide({code: FOR_A_EURO[code] for code in codes.split()}), base, held), base, held)


def test_each_position_takes_its_own_day_and_pence_follow_the_pound(desk):
    book = ["option_type,quantity,currency,valuation_date", "cash,1,GBp,2026-12-18", "cash,1,EUR,2026-12-17"]
    outcome = desk.run("--market fx.csv --base-currency USD", fx=history(FOR_A_EURO), book=book, day=None)
    assert outcome.output["base_currency_value"] == approx([0.0127, 1.08 * 1.01])


def test_such_a_table_is_not_needed_without_a_base_currency(desk):
    assert desk.run("--market fx.csv --strict", fx=history(FOR_A_EURO)).output["value"] == approx([worth()])


@pytest.mark.parametrize(
    ("rows", "base", "words"),
    [
        (wide(FOR_A_EURO, day="2026-12-17"), "USD", "is dated 2026-12-17"),
        (["Date,USD,CHF", "2026-12-16,1.08,0.94", "2026-12-17,1.07,0.93"], "USD", "no rows for 2026-12-18"),
        (wide({"CHF": 0.94}), "EUR", "is taken for units for one EUR, but may be"),
        (wide(without(FOR_A_EURO, "CHF")), "CHF", "but may be units for one EUR"),
        (wide(without(FOR_A_EURO, "SEK")), "SEK", "which currency they are quoted against cannot be told"),
        (["Date,USD,JPY,GBP", "2026-12-18,N/A,162,0.85"], "USD", "'JPY', for which there is no fx_rate"),
        (wide({"EURUSD": 1.08}), "JPY", "no exchange rate of the base currency, JPY"),
        (["Date,USD,JPY", "2026-12-18,1.08,N/A", "2026-12-17,1.07,160"], "USD", "'JPY', for which there is no fx_rate"),
    ],
)
def test_tables_that_leave_a_question(desk, rows, base, words):
    said = convert(desk, rows, base, held=["JPY" if "JPY" in words else "CHF"]).said
    assert words in said


def test_an_anchor_that_is_like_another(desk):
    outcome = convert(
        desk, wide({code: value / 0.095 for code, value in without(IN_DOLLARS, "SEK").items()}), held=["EUR"]
    )
    assert "worth in NOK, but may be what one unit is worth in SEK" in outcome.doubts[0]
    desk.write(book=[f"{HEADER},currency", f"{ROW},SEK"])
    assert_converted(desk.paste(outcome, "--market"), held=["SEK"])


def long(rates, header="currency,fx_rate"):
    return [header, *(f"{code},{rate}" for code, rate in rates.items())]


@pytest.mark.parametrize(
    ("base", "inverted"),
    [
        *(("USD", [code]) for code in ("CAD", "EUR", "GBP", "JPY", "CHF", "SEK")),
        *(("EUR", ["GBP"]), ("EUR", ["USD"]), ("JPY", ["USD"]), ("SEK", ["EUR", "USD"])),
        *(("USD", ["JPY", "CAD", "CHF", "SEK"]), ("USD", list(IN_DOLLARS))),
    ],
)
def test_rates_upside_down(desk, base, inverted):
    rates = {code: (value / IN_DOLLARS[base]) ** (-1 if code in inverted else 1) for code, value in IN_DOLLARS.items()}
    outcome = convert(desk, long(rates), base)
    assert "upside down" in outcome.doubts[0]
    assert_converted(desk.paste(outcome, "--market"), base)


@pytest.mark.parametrize(
    ("base", "rates"),
    [
        ("USD", {"EUR": 0.97, "GBP": 1.07, "CAD": 1.05, "AUD": 1.08, "CHF": 0.98, "JPY": 0.013, "TRY": 0.55}),
        ("USD", {"EUR": 1.58, "GBP": 2.05, "KWD": 3.25, "BTC": 90_000, "GBp": 0.0205}),
        ("EUR", {"CHF": 0.83, "USD": 1.03, "GBP": 1.05}),
        ("JPY", {"USD": 80, "KRW": 0.11, "INR": 1.8}),
    ],
)
def test_rates_that_are_only_unusual(desk, base, rates):
    assert convert(desk, long(rates), base, rates, "--strict").output["fx_rate"] == approx(list(rates.values()))


@pytest.mark.parametrize("header", ["units", "Unit", "Nominal", "Amount", "Quoted per"])
@pytest.mark.parametrize("for_yen", [100 / 150, 1 / 150], ids=["for 100", "divided already"])
def test_rates_beside_a_column_of_units(desk, header, for_yen):
    rows = [f"currency,{header},fx_rate", "EUR,1,1.08", "GBP,,1.27", f"JPY,100,{for_yen}"]
    assert_converted(convert(desk, rows, held=["EUR", "GBP", "JPY"]), held=["EUR", "GBP", "JPY"])


def test_amounts_that_are_no_units(desk):
    rows = ["currency,amount,fx_rate", "EUR,2500,1.08", "XAU,100,2600"]
    assert convert(desk, rows, held=["EUR", "XAU"]).output["fx_rate"] == [1.08, 2600]


def test_a_rate_that_is_derived_is_not_divided_again(desk):
    rows = ["currency,units,price", "VND,10000,0.4"]
    assert convert(desk, rows, held=["VND"], flags="--derive fx_rate=price/units").output["fx_rate"] == approx([4e-5])


def test_a_rate_for_many_units_that_does_not_say_so(desk):
    outcome = convert(desk, long(IN_DOLLARS | {"JPY": 100 / 150}))
    assert "for more than one unit" in outcome.doubts[0]
    assert_converted(desk.paste(outcome, "--market"))


def test_rates_in_another_currency_than_the_base(desk):
    outcome = convert(desk, long(IN_DOLLARS), "EUR")
    assert outcome.output is None
    assert_converted(desk.paste(outcome, "--market"), "EUR")


def test_a_books_own_rates_upside_down(desk):
    book = [f"{HEADER},currency,Exchange Rate", f"{ROW},CAD,{1 / 0.73}", f"{ROW},JPY,150"]
    outcome = desk.run("--base-currency USD", book=book)
    assert "'Exchange Rate' makes one CAD worth 1.36986 USD" in outcome.doubts[0]
    assert_converted(desk.paste(outcome, "--derive"), held=["CAD", "JPY"])


def test_units_that_first_exceed_one_far_down_the_file(desk):
    rows = ["currency,units,fx_rate", *["EUR,1,1.08"] * 2100, f"JPY,100,{100 / 150}"]
    assert_converted(convert(desk, rows, held=["EUR", "JPY"]), held=["EUR", "JPY"])


def test_an_infinite_rate_spoils_only_its_own_positions(desk):
    outcome = convert(desk, ["currency,fx_rate", "EUR,1.08", "JPY,1e999"], held=["EUR", "JPY"])
    assert outcome.output["status"] == ["ok", "invalid"]


def test_an_infinite_rate_in_a_wide_table_counts_as_a_blank(desk):
    rows = ["JPY,EUR,GBP,CHF,CAD", f"1e999,{1 / 1.08},0.79,0.87,1.37"]
    assert_converted(convert(desk, rows, held=["EUR"]), held=["EUR"])
    assert "'JPY', for which there is no fx_rate" in convert(desk, rows, held=["JPY"]).said
