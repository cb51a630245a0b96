"""The flag that a doubt or a fault advises gives the right values when it is pasted into a shell."""

import shlex

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from hestonbatch._cli.main import main
from tests.books.exports import ACME, HEADER, ROW, TODAY, lines, run, worth

PUT = "ACME,put,105,2027-03-19"
STOCK = "ACME,stock,,"
C = worth()
P = worth("put")
ON_A_FUTURE = worth(dividend_yield=0.03)
MARKET = pa.Table.from_pylist([{"underlying": name} | ACME for name in ("ACME", "VIX", "EUR/USD", "USDJPY")])


def book(columns, *rows):
    return lines(f"{HEADER},{columns}", *rows)


# The book, the kind of its one doubt, and its values once the advice is taken.
CASES = {
    "lots": (
        book("qty,Level", f"{ROW},3,SUMMARY", f"{ROW},1,LOT", f"{ROW},2,LOT", f"{PUT},1,SUMMARY"),
        "totals",
        [3 * C, P],
    ),
    "a total": (book("qty,Account Name", f"{ROW},1,U1", f"{ROW},2,", f"{ROW},3,Bob's Total"), "totals", [C, 2 * C]),
    "many totals": (book("qty,Desc", f"{ROW},1,A", *(f"{ROW},1,{x} Total" for x in "ABCDE")), "totals", [C]),
    "numbered lots": (book("qty,Row", f"{ROW},5,Position", *(f"{ROW},1,Lot {n}" for n in range(5))), "totals", [5 * C]),
    "lots and their total": (
        book("qty,Row", f"{ROW},1,Lot 1", f"{ROW},2,Lot 2", f"{ROW},3,Total"),
        "totals",
        [C, 2 * C],
    ),
    "lots with dates": (
        book(
            "qty,Opened",
            f"{ROW},3,",
            f"{ROW},1,2026-01-05",
            f"{ROW},2,2026-02-05",
            f"{PUT},-9,",
            f"{PUT},-4,2026-01-05",
            f"{PUT},-5,2026-03-05",
        ),
        "totals",
        [3 * C, -9 * P],
    ),
    "lots with a word": (
        book(
            "qty,Level",
            f"{ROW},3,Head",
            f"{ROW},1,Part",
            f"{ROW},2,Part",
            f"{PUT},-9,Head",
            f"{PUT},-4,Part",
            f"{PUT},-5,Part",
        ),
        "totals",
        [3 * C, -9 * P],
    ),
    "long and short": (
        book("Long,Short", f"{ROW},3,", f"{ROW},,2", f"{ROW},5,-1"),
        "unused-column",
        [3 * C, -2 * C, 4 * C],
    ),
    "bought and sold": (book("Qty Bought,Qty Sold", f"{ROW},3,0", f"{ROW},1,4"), "unused-column", [3 * C, -3 * C]),
    "a short column": (book("qty,Short Qty", f"{ROW},3,", f"{ROW},0,2"), "unused-column", [3 * C, -2 * C]),
    "a flag": (book("qty,isShort", f"{ROW},3,TRUE", f"{ROW},2,FALSE"), "unused-column", [-3 * C, 2 * C]),
    "a flag of 1": (book("qty,is_short", f"{ROW},3,1", f"{ROW},2,0"), "unused-column", [-3 * C, 2 * C]),
    "phrases": (
        book("qty,Action", f"{ROW},3,YOU SOLD OPENING", f"{ROW},2,You bought it"),
        "unused-column",
        [-3 * C, 2 * C],
    ),
    "morning": (book("exercise", f"{PUT},AM", f"{PUT},E"), "ambiguous-exercise", [P, P]),
    "values": (
        book("qty,Mark,Mkt Value", f"{ROW},2,$3.10,$620", f"{STOCK},3,$99,$297"),
        "assumed-multiplier",
        [200 * C, 300],
    ),
    "two multipliers": (
        book("qty,Mark,MV", f"{ROW},2,3.1,620", f"{PUT},-1,7,-350"),
        "assumed-multiplier",
        [200 * C, -50 * P],
    ),
    "futures": (book("Asset Type", f"{ROW},FUTURES_OPTION", f"{ROW},OPTION"), "underlying-kind", [ON_A_FUTURE, C]),
    "a volatility index": (
        book("underlying_kind", "VIX,call,105,2027-03-19,index", f"{ROW},future", f"{ROW},"),
        "underlying-kind",
        [ON_A_FUTURE, ON_A_FUTURE, C],
    ),
    "exotics": (book("Product", f"{ROW},Option", f"{PUT},Barrier Option", f"{PUT},"), "asset-class", [C, P]),
    "pairs": (lines(HEADER, "EUR/USD,call,105,2027-03-19", "USDJPY,put,105,2027-03-19"), "currency", [C, P]),
}


def advised(message):
    """The first flag of a message, and its value, as a shell would pass them."""
    words = shlex.shlex(message[message.index(" --") :], posix=True)
    words.whitespace_split = True
    return [next(words), next(words).rstrip(",")]


def pasted(folder, flags, market=MARKET):
    """The output of a strict run of the book with these flags, which must price every row."""
    pq.write_table(market, folder / "market.parquet")
    options = ["--market", str(folder / "market.parquet"), "--valuation-date", TODAY, "--strict"]
    assert main(["run", str(folder / "book.csv"), *options, *flags]) == 0
    return pq.read_table(folder / "book.priced.parquet").to_pydict()


@pytest.mark.parametrize("case", CASES)
def test_the_advice_settles_the_doubt(tmp_path, case):
    text, kind, values = CASES[case]
    (doubt,) = run(tmp_path, text, market=MARKET)[0].doubts
    assert doubt.kind == kind
    output = pasted(tmp_path, advised(doubt.remedy.partition("; if nothing")[0]))
    assert output["value"] == pytest.approx(values)
    if kind == "currency":
        assert output["currency"] == ["USD", "JPY"]


@pytest.mark.parametrize(
    ("header", "cells"),
    [("exercise", ["", "E"]), ("American", ["Y", "N"]), ("Style", ["American Style", "European Style"])],
)
def test_the_advice_states_the_exercise(tmp_path, header, cells):
    (doubt,) = run(tmp_path, book(header, *(f"{PUT},{cell}" for cell in cells)))[0].doubts
    american, european = pasted(tmp_path, advised(doubt.remedy.partition("; if nothing")[0]))["value"]
    assert american > P + 0.01
    assert european == pytest.approx(P)


def test_the_advice_spares_stock_a_multiplier(tmp_path):
    (doubt,) = run(tmp_path, lines(HEADER, ROW, "ACME,STK,,"), constants={"multiplier": 50})[0].doubts
    assert pasted(tmp_path, advised(doubt.remedy))["value"] == pytest.approx([50 * C, 100])


def test_an_ignored_column_is_no_evidence(tmp_path):
    market = pa.Table.from_pylist([{"underlying": "ACME", "currency": "EUR"} | ACME])
    text = book("qty,Ccy,Asset Type,Mark,Market Value", f"{ROW},1,USD,FOP,3,300")
    doubts = run(tmp_path, text, market=market)[0].doubts
    assert [doubt.kind for doubt in doubts] == ["assumed-multiplier", "underlying-kind", "currency"]
    flags = [*advised(doubts[-1].remedy.partition(";")[0]), "--ignore", "asset type", "--ignore", "Market Value"]
    assert pasted(tmp_path, flags, market)["value"] == pytest.approx([C])


@pytest.mark.parametrize(
    "text",
    [
        book("Asset Class", f"{ROW},Option", "T 4.5 2030,,,,Fixed Income"),
        lines("Symbol,Asset Class,multiplier,exercise", "ACME270319C105,Option,1,E", "912828XG0,Bond,,"),
        lines("Symbol,multiplier,exercise", "ACME270319C105,1,E", "Account Total,,"),
    ],
)
def test_the_message_of_a_row_that_is_no_position_leaves_it_out(tmp_path, text):
    message = run(tmp_path, text)[1]["message"][1]
    assert pasted(tmp_path, advised(message))["value"] == pytest.approx([C])
