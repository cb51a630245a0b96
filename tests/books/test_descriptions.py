"""Symbols that take more than their own text to read: descriptions, strikes in thousandths, and exchanges."""

from datetime import date

import pyarrow as pa
import pytest
from hypothesis import given, strategies as st

from tests.books.exports import ACME, lines, price, run, worth
from tests.books.test_symbols import terms

PLAIN = {"constants": {"multiplier": 1, "exercise": "european"}}
DESCRIPTIONS = [
    "{CALL} ({root}) SOME 3M CORP 2000{day:%b %d %y} ${strike} (100 SHS)",
    "{root} (O{root}) {day:%b%d'%y} {strike} {CALL} @DTB",
    "{root} {day:%b%d'%y} {strike} {CALL} @CBOE",
    "{root} ${strike} {CALL} {day.month}/{day.day}/{day.year}",
    "{root} {strike}{C} {day:%m/%d/%y}",
    "{root} {day:%y%m%d} {C} {strike}",
    "{root}:{day.year}:{day.month}:{day.day}:{CALL}:{strike}",
    "{root}{day:%d%b%y}{C}{strike}",
    "{root} {C}{strike} {day:%d%b%y}",
    "{CALL} {root} {day:%m/%d/%y} {strike}",
    "{root} {strike} {CALL} exp {day:%d.%m.%Y}",
    "{root}-USD-{day:%y%m%d}-{strike}-{C}",
    "{root} {day:%d-%b-%Y} {strike} {C}E",
]


def market_of(**spots):
    return pa.Table.from_pylist([{"underlying": name} | ACME | {"spot": float(spot)} for name, spot in spots.items()])


@given(
    st.sampled_from(DESCRIPTIONS),
    st.sampled_from(["ACME", "F", "MAR", "TSLA", "EXP"]),
    st.dates(date(2001, 1, 1), date(2068, 12, 31)),
    st.sampled_from(["CALL", "PUT"]),
    st.integers(1, 400_000),
    st.sampled_from([str, str.upper, str.lower]),
)
def test_a_description_gives_back_its_terms(form, root, day, kind, quarters, case):
    text = case(form.format(root=root, day=day, CALL=kind, C=kind[0], strike=f"{quarters / 4:.9g}"))
    column = pa.array(["ACME  270319C00105000", text, None, "ACME"])
    assert terms(column)[1:] == [(root, day, kind == "CALL", quarters / 4), None, None]


@pytest.mark.parametrize(
    "text",
    [
        "ACME CALL 25 MAR 19 27",  # 25 March 2019, or 19 March 2027
        "NIFTY19MAR27105CE",
        "C-BTC-105-190327",
        "CALL ACME CORP $105 EXP 03/19/27",
        "ACME 100/105 CALL 03/19/27",
        "ACME $105 Call Mar 2027",
        "ACME $105 Call 3/19/2027 barrier 90",
    ],
)
def test_an_unclear_description_is_not_read(text):
    assert terms(pa.array([text])) == [None]


def test_descriptions_are_priced_and_listed_only_where_they_say_so():
    book = pa.table(
        {
            "contract": [
                "CALL (ACME) ACME CORP MAR 19 27 $105 (100 SHS)",
                "PUT (ACME) ACME CORP MAR 19 27 $102.5 (150 SHS)",
                "ACME (OACME) Mar19'27 105 PUT @DTB",
            ]
        }
    )
    output, doubts = price(book, **PLAIN)
    assert (output["price"].to_pylist(), doubts) == (pytest.approx([worth(), worth("put", 102.5), worth("put")]), [])
    output, _ = price(book, listed=True, constants={"exercise": "european"})
    assert output["value"].to_pylist() == pytest.approx([100 * worth(), None, None])


def test_a_description_neither_overrules_its_row_nor_displaces_a_symbol(tmp_path):
    book = lines("Instrument,underlying,cp,strike,expiry", "ACMES 105 Call 19/03/27 ,ACME,C,105,2027-03-19")
    book += lines("ACMES 105 Call 03/04/27,ACME,C,105,2027-03-19")
    assert run(tmp_path, book)[1]["price"] == pytest.approx([worth()] * 2)
    book = lines("Instrument,Symbol", "CHIPS $105 Put 3/19/2027,ACME270319C105")
    assert run(tmp_path, book)[1]["price"] == pytest.approx([worth()])


@pytest.mark.parametrize(
    ("symbol", "spot", "strike"),
    [
        ("X 270319C9500", 10, 9.5),
        ("X 270319C9500", 10_000, 9500),
        ("X 270319C500", 0.6, 0.5),
        ("X 270319C21000", 20_000, 21_000),
        ("X 270319C21000", 20, 21),
        ("X270319C105000", 100, 105),
        ("X 270319 C 105000", 100, 105),
        ("X 270319C9500.0", 10, 9500),
        ("X     270319C00021000", 20_000, 21),
        ("X 270319C021000", 20_000, 21),
    ],
)
def test_the_spot_tells_whether_a_strike_is_in_thousandths(tmp_path, symbol, spot, strike):
    market = market_of(X=spot, ACME=100)
    for header, blanks in (("contract", ""), ("contract,cp,strike", ",,")):
        book = lines(header, "ACME  270319C00105000" + blanks, symbol + blanks)
        summary, output = run(tmp_path, book, market=market, **PLAIN)
        assert (output["strike"], summary.doubts) == ([105, strike], [])
        assert output["price"] == pytest.approx([worth(), worth(strike=strike, spot=spot)], abs=1e-8)
    (tmp_path / "out.parquet").rename(tmp_path / "first.parquet")
    assert run(tmp_path, tmp_path / "first.parquet", market=None)[1]["price"] == pytest.approx(output["price"])


def test_a_strike_that_is_far_either_way_is_doubted_and_a_scale_states_the_unit(tmp_path):
    book = lines("contract", "X270319C105", "X 270319C9500")
    summary, output = run(tmp_path, book, market=market_of(X=100), **PLAIN)
    assert output["strike"] == [105, 9500]
    assert [(doubt.kind, doubt.column) for doubt in summary.doubts] == [("unit", "contract")]
    for scale, strike in ((1, 9500), (0.001, 9.5)):
        options = {"market": market_of(X=10), "scales": {"strike": scale}} | PLAIN
        assert run(tmp_path, lines("contract", "X 270319C9500"), **options)[1]["strike"] == [strike]


@pytest.mark.parametrize("name", ["ACME GR", "ACME GR Equity", "acme gr equity"])
def test_a_symbol_takes_the_market_data_of_its_own_exchange(name):
    symbols = ["ACME GR 03/19/27 C105 Equity", "ACME US 03/19/27 C105 Equity", "ACME270319C105"]
    book = pa.table({"contract": [*symbols, "ACME GR Equity", "ACME US Equity", "ACME LN Equity"]})
    output, doubts = price(book, market=market_of(ACME=100, **{name: 80}), **PLAIN)
    assert output["price"].to_pylist() == pytest.approx([worth(spot=80), worth(), worth(), 80, 100, None])
    assert doubts == []


@pytest.mark.parametrize(
    ("exchanges", "others", "doubts"),
    [
        (["GR"], {}, []),
        (["GR"], {"ACME US": 80}, []),
        (["US"], {"ACME GR": 80}, []),
        (["GR", "US"], {}, ["assumed-exchange"]),
        (["GR"], {"ACME GY": 80}, ["assumed-exchange"]),
    ],
)
def test_a_bare_ticker_for_one_of_several_exchanges_is_doubted(exchanges, others, doubts):
    book = pa.table({"contract": [f"ACME {exchange} 03/19/27 C105 Equity" for exchange in exchanges]})
    output, raised = price(book, market=market_of(ACME=100, **others), **PLAIN)
    assert (output["price"].to_pylist(), raised) == (pytest.approx([worth()] * len(exchanges)), doubts)
