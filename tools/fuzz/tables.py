"""Text files: where their tables are, and what each command makes of them."""

import csv
import io
import json
import tempfile
from functools import cache
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

import hestonbatch
from hestonbatch._book.book import open_book, open_table
from hestonbatch._book.book_rules import BOOK as BOOK_KIND
from hestonbatch._market.loading import load_dividends, load_market
from hestonbatch._market.options import InputOptions
from hestonbatch._tables.text_layout import DELIMITERS
from tools.fuzz.target import TODAY, Choices, Target, file_that_may_be_refused, some_choices, texts

BOOK = (
    "Positions\n\nid,Call/Put,strike,expiry,spot,rate,v0,kappa,theta,sigma,rho,side\n"
    '007,C,"6,200.00",19/03/2027,5698,3.5%,0.04,1.5,0.04,0.3,-0.9,long\n'
    "008,put,90,19MAR27,101.5,0.035,4e-2,1.5,0.04,0.3,(0.9),sell\n"
)
STATEMENT = (
    "Account,12\n\nCash\ncurrency,opening,closing\nUSD,1,2\n\nOptions\nsymbol,quantity,note\nA270319C00105000,2,x\n"
    "Total\n\nStocks\nsymbol,quantity,note\nA,3,\n"
)
MODEL = {"spot": 100, "rate": 0.03, "v0": 0.04, "kappa": 1.5, "theta": 0.04, "sigma": 0.3, "rho": -0.7}
POSITIONS = pa.Table.from_pylist(
    [{"id": "1", "underlying": "A", "currency": "EUR", "option_type": "call", "strike": 100, "maturity": 1} | MODEL]
)
WORDS = ("\r\n", '"', "\ufeff", "\x00", "\x85", "\u2028", "N/A", "1e999", "0001-01-01", "9999-12-31", "%", "Total", "٣")


def _prepare(path: str, options: InputOptions) -> None:
    book = open_book(path, options, None)
    for batch in book.source.batches(2):
        assert len(book.plan.prepare(batch).rows) == len(batch)


def books(data: bytes) -> None:
    with file_that_may_be_refused(data) as path:
        _prepare(path, InputOptions(valuation_date=TODAY))


def _rows(path: str, table: int | None) -> list[list[str]]:
    source = open_table(path, InputOptions(table=table), BOOK_KIND)
    columns = (batch.cells.columns for batch in source.batches(2))
    return [[cell.as_py() or "" for cell in row] for each in columns for row in zip(*each, strict=True)]


def several_tables(data: bytes) -> None:
    for table in (None, 1, 2, 3):
        with file_that_may_be_refused(data) as path:
            _rows(path, table)


def written_tables(data: bytes) -> None:
    """The cells that Python's csv module writes are read back, whatever the delimiter, encoding and titles."""
    choices = Choices(data)
    letters = ["a", "7", "é", '"', "'", " x", "\nx", "#", "long" * 60, *(f"{each}x" for each in DELIMITERS)]
    tables = [
        [[f"n{choices.text(letters, 5)}", str(1 + choices.below(999)), "call"] for _ in range(1 + choices.below(4))]
        for _ in range(1 + choices.below(3))
    ]
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=choices.among(DELIMITERS),
        lineterminator=choices.among(["\r\n", "\n"]),
        quoting=choices.among([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )
    for title, rows in zip(("Options", "Hedges", "Others"), tables, strict=False):
        writer.writerows([[title], ["note", "strike", "option_type"], *rows, *[[]] * choices.below(3)])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "book.csv")
        path.write_bytes(text.getvalue().encode(choices.among(["utf-8", "utf-8-sig", "utf-16"])))
        for number, rows in enumerate(tables, 1):
            assert _rows(str(path), number if len(tables) > 1 else None) == rows, text.getvalue()


def markets(data: bytes) -> None:
    with file_that_may_be_refused(data) as path:
        load_market(InputOptions(market=path, valuation_date=TODAY, base_currency="USD" if len(data) % 2 else None))


def dividends(data: bytes) -> None:
    with file_that_may_be_refused(data) as path:
        load_dividends(InputOptions(dividends=path, valuation_date=TODAY).for_input("dividends"))


def quotes(data: bytes) -> None:
    with file_that_may_be_refused(data) as path:
        terms = {"listed": True} if data.startswith(b"A") else {"valuation_date": TODAY}
        fits = hestonbatch.calibrate(path, threads=1, **terms)
        assert (fits["v0"].is_null() == (fits["status"] == "failed")).all()


def scenarios(data: bytes) -> None:
    with file_that_may_be_refused(data) as path:
        hestonbatch.stress(POSITIONS, path, threads=1)


def histories(data: bytes) -> None:
    with file_that_may_be_refused(data) as path:
        hestonbatch.stress(POSITIONS, history=path, valuation_date=TODAY, threads=1)


@cache
def _priced() -> pa.Table:
    with tempfile.TemporaryDirectory() as folder:
        pq.write_table(POSITIONS, Path(folder, "book.parquet"))
        hestonbatch.run(Path(folder, "book.parquet"), Path(folder, "priced.parquet"), valuation_date=TODAY)
        return pq.read_table(Path(folder, "priced.parquet"))


def stamps(data: bytes) -> None:
    """A priced book is explained or refused, whatever stands in place of a value in the record of its job."""
    choices = Choices(data)
    stamp = {"": json.loads(_priced().schema.metadata[b"hestonbatch"])}
    holder, key = stamp, ""
    while isinstance(holder[key], dict) and holder[key] and choices.below(8):
        holder, key = holder[key], choices.among(list(holder[key]))
    holder[key] = choices.among([None, True, -1, 1e308, "", "x", [], [1], {}, {"x": []}])
    with file_that_may_be_refused(b"", "after.parquet") as path:
        pq.write_table(_priced().replace_schema_metadata({"hestonbatch": json.dumps(stamp[""])}), path)
        hestonbatch.explain(path, path, key="id", threads=1)


_CHAIN = "expiry,Bid,Ask,Strike,Bid,Ask\n" + "".join(
    f"2027-0{m}-19,{9 - n + m},{9 - n + m}.2,{94 + 2 * n},{3 + n + m},{3 + n + m}.2\n" for m in (3, 9) for n in range(6)
)
_DOWNLOAD = (
    'A,Last: 100.5\n"Date: December 18, 2026 at 6:30 PM GMT-5"\nExpiration Date,Calls,Bid,Ask,Strike,Puts,Bid,Ask\n'
    "Fri Mar 19 2027,A270319C00100000,4,4.2,100,A270319P00100000,3,3.2\n"
)
TARGETS = [
    Target(books, lambda: [BOOK.encode(), BOOK.encode("utf-16"), BOOK.replace(",", ";").encode()], WORDS),
    Target(several_tables, texts(STATEMENT, BOOK + "\n" + BOOK, STATEMENT.replace(",", "\t")), WORDS),
    Target(written_tables, some_choices),
    Target(
        markets,
        texts(
            "date,ticker,tenor,spot,rate\n2026-12-18,A,3M,100,3.5%\n2026-12-18,A,1Y,100,4%\n2026-12-17,A,1Y,99,4%\n",
            "currency,3M,1Y,df_2Y\nUSD,0.03,N/A,0.9\n",
            "underlying,expiry,forward,discount_factor\nA,2027-03-19,101,0.99\nA,2027-06-18,102,0.98\n",
            "underlying,tenor,moneyness,vol_spread\nA,3M,0.9,0.01\nA,3M,1.1,-0.01\nA,1Y,1,0\n",
            "Date,EURUSD,USD/JPY\n2026-12-18,1.08,150\n2026-12-17,1.07,151\n",
        ),
        WORDS,
    ),
    Target(dividends, texts("underlying,ex_date,amount,type\nA,2027-01-11,0.6,Cash\nA,2027-04-12,$0.6,Stock\n"), WORDS),
    Target(
        quotes,
        texts(_CHAIN, _DOWNLOAD, "maturity,strike,forward,rate,iv\n0.1,90,100,0,0.3\n1,80,100,0,0.28\n"),
        WORDS,
    ),
    Target(
        scenarios,
        texts(
            "scenario,underlying,spot_return,vol_shift,days\nup,A,5%,0.01,1\ndown,,-0.1,0,0\n",
            "date,A,B\n2026-12-16,0.01,0.02\n2026-12-17,-0.01,\n",
        ),
        WORDS,
    ),
    Target(
        histories,
        texts(
            "Date,A,B\n2026-12-15,100,50\n2026-12-16,101,\n2026-12-17,99,51\n",
            "date,underlying,spot\n2026-12-15,A,100\n2026-12-16,A,101\n2026-12-17,A,99\n",
            "Price,Close,Open\nTicker,A,A\nDate,,\n2026-12-15,100,99\n2026-12-16,101,100\n",
        ),
        WORDS,
    ),
    Target(stamps, some_choices),
]
