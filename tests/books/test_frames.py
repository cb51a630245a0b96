"""`hestonbatch.price` on each kind of frame."""

import logging
from datetime import date, datetime
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pytest import approx

from hestonbatch import InputError, price
from hestonbatch._pricing.names import GREEKS
from tests.books.books import ALLOWED, CALL, MARKET, PUT, TODAY, table

BOOK = table(option_type=["call", "put", "call"], strike=[80, 80, -1], Price=[1.0, 2.0, 3.0], delta=0.5)
KINDS = {
    "Table": (lambda book: book, lambda frame: frame),
    "RecordBatch": (lambda book: pa.record_batch({n: book[n].combine_chunks() for n in book.column_names}), pa.table),
    "RecordBatchReader": (lambda book: book.to_reader(2), pa.RecordBatchReader.read_all),
    "polars": (pl.DataFrame, pl.DataFrame.to_arrow),
    "lazy": (pl.LazyFrame, lambda frame: frame.collect().to_arrow()),
    "pandas": (pa.Table.to_pandas, pa.Table.from_pandas),
}


def through(kind, book, **options):
    make, collect = KINDS[kind]
    frame = make(book)
    result = price(frame, **options)
    assert type(result) is type(frame)
    return collect(result).to_pydict()


@pytest.mark.parametrize("kind", KINDS)
def test_the_same_kind_comes_back(kind):
    result = through(kind, BOOK)
    assert result["price"] == approx([CALL, PUT, None], abs=ALLOWED)
    assert result["status"] == ["ok", "ok", "invalid"]
    assert result["input_Price"] == [1, 2, 3]
    assert result == price(BOOK).to_pydict()


@pytest.mark.parametrize("kind", KINDS)
def test_an_empty_frame_has_every_column(kind):
    result = through(kind, BOOK[:0], greeks=True)
    assert list(result) == price(BOOK, greeks=True).column_names
    assert list(result)[-len(GREEKS) :] == list(GREEKS) and "input_delta" in result


@pytest.mark.parametrize("kind", KINDS)
def test_text_is_settled_over_the_whole_frame(kind):
    book = table(
        {"ticker": "A", "cp": "C", "K": ["80,000"] * 4 + ["80,0"], "maturity": ["01/02/2027"] * 4 + ["18/12/2027"]}
    )
    result = through(kind, book, market=table(MARKET, underlying="A"), valuation_date=TODAY, columns={"strike": "K"})
    assert result["maturity"] == [45 / 365] * 4 + [1]
    assert result["price"][-1] == approx(CALL, abs=ALLOWED)
    assert result["K"] == book["K"].to_pylist()


@pytest.mark.parametrize("kind", KINDS)
def test_faults_of_the_whole_are_raised_at_the_call(kind):
    with pytest.raises(InputError, match="no column for rho"):
        price(KINDS[kind][0](BOOK.drop_columns("rho")))


@pytest.mark.parametrize(("frame", "cause"), [("book.parquet", "hestonbatch.run"), ({"strike": [1]}, "of type dict")])
def test_what_is_not_a_frame(frame, cause):
    with pytest.raises(InputError, match=cause):
        price(frame)


def test_a_reader_is_read_only_as_far_as_asked():
    taken = []

    def batches():
        for number in range(100):
            taken.append(number)
            yield BOOK.to_batches()[0]

    reader = price(pa.RecordBatchReader.from_batches(BOOK.schema, batches()))
    assert not taken
    assert (len(reader.read_next_batch()), taken) == (3, [0])


def test_a_lazy_frame_stays_lazy_and_streams(tmp_path):
    seen = []

    def spy(chunk):
        seen.append(len(chunk))
        return chunk

    rows = 300_000
    book = pl.DataFrame(table(maturity=0.0)).select(pl.all().repeat_by(rows).explode()).with_row_index()
    book.write_parquet(tmp_path / "in.parquet", row_group_size=50_000)
    lazy = price(pl.scan_parquet(tmp_path / "in.parquet").map_batches(spy, streamable=True))
    assert not seen
    lazy.sink_parquet(tmp_path / "out.parquet")
    assert max(seen) < rows
    result = pl.read_parquet(tmp_path / "out.parquet")
    assert result.schema == lazy.collect_schema()
    assert result["index"].equals(book["index"]) and (result["price"] == 20).all()


def test_a_query_may_go_on_from_a_lazy_result():
    lazy = price(pl.LazyFrame(BOOK).with_columns(maturity=1, price=0.0))
    assert lazy.filter(pl.col.price > 10).select("option_type").collect()["option_type"].to_list() == ["call"]
    assert lazy.slice(1, 1).collect()["price"].to_list() == approx([PUT], abs=ALLOWED)
    assert price(lazy).collect()["price"].to_list() == approx([CALL, PUT, None], abs=ALLOWED)


def test_polars_types_are_kept():
    book = pl.DataFrame(BOOK.drop_columns("Price")).with_columns(
        pl.col.option_type.cast(pl.Enum(["put", "call"])),
        pl.col.strike.cast(pl.Decimal(10, 2)),
        pl.col.spot.cast(pl.Int128),
        thing=pl.Series([object()] * 3, dtype=pl.Object),
        wide=pl.lit(1, pl.Int128),
    )
    result = price(book)
    assert result.select(book.columns).schema == book.schema
    assert result["price"].to_list() == approx([CALL, PUT, None], abs=ALLOWED)


def test_pandas_index_and_dtypes_are_kept():
    book = (
        BOOK.drop_columns("Price").to_pandas().astype({"option_type": "category", "strike": "Int16", "spot": "float32"})
    )
    book[7] = [object(), 1, "a"]
    book.index = pd.MultiIndex.from_tuples([("a", 1), ("a", 1), ("b", 0)], names=["desk", "n"])
    before = book.copy()
    result = price(book)
    pd.testing.assert_frame_equal(result[list(book.columns)], before)
    pd.testing.assert_frame_equal(book, before)
    assert result["price"].iloc[:2].tolist() == approx([CALL, PUT], abs=ALLOWED)


def test_pandas_objects_of_mixed_types():
    book = table(strike=[0] * 4, without=["maturity"]).to_pandas()
    book["strike"] = pd.Series([80, "80.0", Decimal(80), "N/A"], dtype=object)
    book["expiry"] = pd.Series(
        [date(2027, 12, 18), datetime(2027, 12, 18, 12), pd.NaT, date(2027, 12, 18)], dtype=object
    )
    result = price(book, valuation_date="2026-12-18 00:00")
    assert result["maturity"].iloc[:2].tolist() == [1, 365.5 / 365]
    assert result["status"].tolist() == ["ok", "ok", "invalid", "invalid"]


def test_pandas_columns_without_values():
    assert price(pd.DataFrame({name: [] for name in BOOK.column_names})).empty
    assert price(BOOK.to_pandas().assign(side=float("nan")))["status"].tolist() == ["invalid"] * 3


def test_a_lazy_frame_that_cannot_be_read(tmp_path):
    with pytest.raises(InputError, match="absent"):
        price(pl.scan_parquet(tmp_path / "absent"))


def test_warnings_are_logged(caplog):
    with caplog.at_level(logging.WARNING, "hestonbatch"):
        price(BOOK)
    assert "input_Price" in caplog.text
