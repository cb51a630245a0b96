"""What the held positions made: dividends, settlements and marks, with the amounts worked out by hand."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

import hestonbatch as hb
from hestonbatch._cli.main import main
from hestonbatch._commands.explain import matching
from hestonbatch._commands.explain.summary import Change, holding_steps
from tests.explain.support import book_of, c, doubts_of, night, position, run_day

MARCH = date(2027, 3, 19)
DIVIDENDS = pl.DataFrame(
    {"underlying": "acme", "ex_date": [date(2026, 12, day) for day in (17, 18, 21, 22)], "amount": [7.0, 2, 0.5, 9]}
)
EXPIRING = [("call", 90.0), ("put", 110.0), ("put", 90.0), ("forward", 110.0), ("future", 95.0), ("future", None)]


def test_stock_is_paid_what_went_ex_after_the_earlier_day(tmp_path):
    held = [position(1), position(2, quantity=-3.0, multiplier=10.0), position(3, underlying="OTHER")]
    held += [position(4, "call", 105.0, MARCH), position(5, "forward", 105.0, MARCH)]
    after = [row | {"spot": 97.5} for row in held] + [position(6, spot=97.5)]
    result, _ = night(tmp_path, held, after, days=(17, 21), dividends=DIVIDENDS)
    assert result["cash_flow"].to_list() == [250, -75, 0, 0, 0, 0]
    assert result["holding_pnl"].gather([0, 1, 2, 5]).to_list() == [0, 0, -250, 0]


def test_the_dividends_have_options_of_their_own(tmp_path):
    cents = DIVIDENDS.select("underlying", "ex_date", Cents=c.amount * 100)
    own = {"path": cents, "columns": {"amount": "Cents"}, "scales": {"amount": 0.01}, "where": "Cents < 500"}
    result, _ = night(tmp_path, [position(1)], [position(1)], days=(16, 18), dividends=own)
    assert result["cash_flow"].to_list() == [200]


@pytest.mark.parametrize("is_own", [False, True])
def test_a_file_that_the_run_read_is_read_alike(tmp_path, is_own):
    path = tmp_path / "cents.csv"
    DIVIDENDS.with_columns(c.amount * 100).write_csv(path)
    scales = {"scales": {"amount": 0.01}}
    run = {"dividends": {"path": path, **scales}} if is_own else {"dividends": path, **scales}
    result, _ = night(tmp_path, [position(1)], [position(1)], run=run, dividends=path)
    assert result["cash_flow"].to_list() == [200]


def test_dividends_that_cannot_be_paid_rightly_are_named(tmp_path):
    _, summary = night(tmp_path, [position(1)], [position(1)], run={"dividends": DIVIDENDS})
    assert any("--dividends" in warning for warning in summary["warnings"])
    _, summary = night(tmp_path, [position(1)], [position(1)], dividends=pl.concat([DIVIDENDS, DIVIDENDS]))
    assert ["twice on 2026-12-18" in doubt for doubt in doubts_of(summary, "dividends")] == [True]
    undated = hb.price(book_of([position(1)]).drop("expiry"))
    with pytest.raises(hb.InputError, match="valuation date is not known"):
        hb.explain(undated, undated, key="id", dividends=DIVIDENDS, strict=True)


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("stays", [False, True])
@pytest.mark.parametrize(
    ("expiry", "per_unit"),
    [(17, [10, 10, 0, -10, 5, 100]), (18, [14, 6, 0, -6, 9, 104])],
    ids=["on the earlier day", "between the days"],
)
def test_an_expiry_is_settled_at_its_last_spot(tmp_path, exercise, stays, expiry, per_unit):
    stock = position(0, exercise=exercise)
    expiring = [
        position(key, kind, strike, expiry, -2.0, multiplier=10.0, exercise=exercise)
        for key, (kind, strike) in enumerate(EXPIRING, start=1)
    ]
    after = [row | {"spot": 104.0} for row in ([stock, *expiring] if stays else [stock])]
    result, summary = night(tmp_path, [stock, *expiring], after, days=(17, 21))
    cash = [-20 * each for each in per_unit]
    assert result["cash_flow"][1:].to_list() == cash
    assert result["holding_pnl"][1:].to_list() == approx((cash - result["value_before"][1:].to_numpy()).tolist())
    assert not any("no spot" in warning for warning in summary["warnings"])


def test_a_settlement_does_not_depend_on_the_key_ranges(tmp_path, monkeypatch):
    monkeypatch.setattr(matching, "ROWS_IN_A_RANGE", 2)
    monkeypatch.setattr(matching, "ROWS_PER_SAMPLED_KEY", 1)
    calls = [position(key, "call", 90.0, 18, 1.0) for key in range(8)]
    result, _ = night(tmp_path, [*calls, position(9)], [position(9, spot=104.0)])
    assert result["cash_flow"].to_list() == [14] * 8 + [0]


@pytest.mark.parametrize(
    "others", [[position(2, underlying="OTHER")], [position(2, spot=104.0), position(3, spot=108.0)]]
)
def test_an_expiry_without_one_later_spot_is_named(tmp_path, others):
    result, summary = night(tmp_path, [position(1, "call", 90.0, 18, 1.0)], others)
    assert result["cash_flow"][0] == 10
    assert any("no spot for 1 expired position" in warning for warning in summary["warnings"])


def test_cash_is_converted_at_the_rate_of_its_day(tmp_path):
    euros = {"currency": "EUR", "fx_rate": 1.1}
    before = [
        position(1, **euros),
        position(2, "call", 90.0, 17, 1.0, **euros),
        position(3, "call", 90.0, 18, 1.0, **euros),
    ]
    after = [position(1, spot=98.0, currency="EUR", fx_rate=1.2)]
    result, _ = night(tmp_path, before, after, run={"base_currency": "USD"}, dividends=DIVIDENDS)
    assert result["cash_flow"].to_list() == approx([200 * 1.2, 10 * 1.1, 8 * 1.2])
    assert result["holding_pnl"][:2].to_list() == approx([10_000 * 0.1, 0])


def test_the_marks_move_the_earlier_quantity_of_the_same_contract(tmp_path):
    def call(key, mid, strike=105.0, expiry=MARCH, quantity=-2.0, fx_rate=1.1):
        return position(
            key, "call", strike, expiry, quantity, multiplier=10.0, mid=mid, currency="EUR", fx_rate=fx_rate
        )

    before = [call(key, 1.5) for key in range(5)]
    after = [call(0, 2.0, quantity=7.0, fx_rate=1.2), call(1, None), call(2, 2.0, strike=100.0)]
    after += [call(3, 2.0, expiry=date(2027, 6, 18)), call(5, 2.0)]
    result, summary = night(tmp_path, before, after, run={"columns": {"mark": "mid"}})
    assert result["marked_pnl"].to_list() == [-10, *[None] * 5]
    assert [(total["marked_pnl"], total["marked"]) for total in summary["totals_by_currency"]] == [(-10, 1)]
    assert summary["totals_by_currency"][0]["marked_holding_pnl"] == approx(result["holding_pnl"][0])
    assert summary["totals_by_currency"][0]["holding_pnl"] != approx(result["holding_pnl"][0])
    assert any("the expiry of 1 position is later" in warning for warning in summary["warnings"])

    result, _ = night(tmp_path, before, after, run={"columns": {"mark": "mid"}, "base_currency": "USD"})
    assert result["marked_pnl"][0] == approx(-20 * (2.0 * 1.2 - 1.5 * 1.1))


def test_a_renamed_underlying_is_named_as_a_trade(tmp_path):
    result, summary = night(tmp_path, [position(1)], [position(1, spot=101.0, underlying="ACME.N")])
    assert result.select("pnl_trades", "holding_pnl").rows() == [(100, 0)]
    assert any("the underlying or the currency of 1 position" in warning for warning in summary["warnings"])


def test_a_books_own_columns_are_no_marks(tmp_path):
    before, after = ([position(1, mark=mark, mark_value=mark)] for mark in (1.0, 2.0))
    result, summary = night(tmp_path, before, after)
    assert result["marked_pnl"].to_list() == [None]
    assert summary["totals_by_currency"][0]["marked_pnl"] is None


def test_the_headline_leaves_trades_out(tmp_path, capsys):
    before = [position(1), position(2, "call", 90.0, 17, 1.0)]
    after = [position(1, spot=99.0), position(3, quantity=1e4, spot=99.0)]
    _, summary = night(tmp_path, before, after, dividends=DIVIDENDS, report=tmp_path / "page.html")
    assert [mover["key"] for mover in summary["largest_moves"]] == ["3", "1", "2"]
    assert [(mover["key"], mover["holding_pnl"]) for mover in summary["largest_holding_moves"]] == [("1", 100)]
    steps = holding_steps(Change(**summary["totals_by_currency"][0]))
    assert {caption: pnl for caption, pnl in steps if pnl} == {"Spot": -100, "Dividends": 200}
    page = (tmp_path / "page.html").read_text()
    assert "positions made 100.00." in page
    assert "is complete" not in page

    main(["explain", summary["source_before"], summary["source"], "--key", "id"])
    assert capsys.readouterr().out.splitlines()[1].split() == ["Holding", "P&L", "-100.00"]


@pytest.mark.parametrize("as_frames", [False, True])
@pytest.mark.parametrize(("day_count", "doubts"), [("act/365", 0), ("act/360", 1)])
def test_two_day_counts_are_doubted(tmp_path, caplog, as_frames, day_count, doubts):
    book = book_of([position(1, "call", 105.0, MARCH)])
    books = [run_day(tmp_path, 17, book), run_day(tmp_path, 18, book, day_count=day_count)]
    hb.explain(*(map(pl.read_parquet, books) if as_frames else books), key="id")
    assert caplog.text.count("--accept day-count") == doubts


@pytest.mark.parametrize("status", [None, "Total", "ok", "invalid"])
def test_a_total_row_is_left_out(tmp_path, status):
    priced = hb.price(book_of([position("a"), position("b")]).drop("expiry")).cast({"status": pl.String})
    total = pl.DataFrame({"id": "Total", "value": 20_000.0, "status": status}, schema_overrides={"status": pl.String})
    pl.concat([priced, total], how="diagonal").write_csv(tmp_path / "after.csv")
    result = hb.explain(priced, tmp_path / "after.csv", key="id")
    assert result["value_after"].sum() == 20_000
    assert result.filter(c.status != "ok")["id"].to_list() == ["Total"]


def test_a_row_of_an_unknown_status_is_no_trade():
    before, after = (hb.price(book_of([position(1, spot=spot)]).drop("expiry")) for spot in (100.0, 101.0))
    result = hb.explain(before, after.with_columns(status=pl.lit("checked")), key="id")
    assert result.select("status", "pnl_trades", "holding_pnl").rows() == [("unpriced", None, None)]
    assert "status is none that run writes" in result["message"][0]


@pytest.mark.parametrize("lacking", [0, 1])
def test_currencies_that_one_book_gives_are_kept_apart(tmp_path, lacking):
    books = [
        [position(1, spot=spot, currency="USD"), position(2, spot=spot, currency="JPY")] for spot in (100.0, 101.0)
    ]
    books[lacking] = book_of([*books[lacking], position(3, quantity=1.0)]).drop("currency").to_dicts()
    _, summary = night(tmp_path, *books, by="currency")
    for totals in (summary["totals_by_currency"], summary["totals_by_group"]):
        assert {total["currency"]: total["holding_pnl"] for total in totals} == {"USD": 100, "JPY": 100, None: 0}
    assert len(doubts_of(summary, "currency")) == 1
