"""The morning page and the steps' reports, in a browser at 1280 and at 400 pixels."""

from pathlib import Path

import polars as pl

import hestonbatch
from tests.job.browser import ATTACK, in_browser, needs_chromium
from tests.night.desk import DAYS, SAMPLE, sample_inbox, stored

pytestmark = needs_chromium

REPORTS = ["calibrate.html", "report.html", "stress.html", "explain.html"]
QUESTIONS = ["trust", "worth", "moved", "risk", "person"]
FOLDER = Path("out", DAYS[1])


def views(page):
    """The page at each width, once it is known to be styled, to fit, and to run and fetch nothing."""
    found = in_browser(FOLDER.resolve(), page)
    for view in found:
        assert (view["fetched"], view["sideways"], view["hidden"], view["cut"]) == (0, 0, [], 0), page
        assert view["styled"]
        assert view["active"] == len(view["links"]), page
        assert set(view["links"]) <= {*REPORTS, "#person"}
    return found


def test_a_good_night():
    sample_inbox()
    assert hestonbatch.nightly(DAYS, **SAMPLE).exit_code == 0
    value = stored(DAYS[1], "priced.parquet")["base_currency_value"].sum()
    pnl = stored(DAYS[1], "explain.parquet")["holding_pnl"].sum()
    for view in views("index.html"):
        assert view["verdict"] == "The night's results can be used: no step needs attention."
        assert (view["sections"], view["links"]) == (QUESTIONS, REPORTS)
        assert f"{value:,.2f}" in view["section_text"]["worth"]
        assert f"{pnl:,.2f}" in view["section_text"]["moved"]
        assert "Back-test" in view["section_text"]["risk"]
    for page in REPORTS:
        for view in views(page):
            assert "attention" not in view["sections"], page


def test_a_troubled_night_with_long_and_hostile_names():
    def rename(book):
        return book.with_columns(
            pl.col("desk").replace({"flow": ATTACK, "volatility": "W" * 200}), quantity=pl.lit(1e7)
        )

    def spoil(quotes):
        bids = pl.when(pl.col("underlying") != "CHIPS").then(pl.col("call_bid", "put_bid")).otherwise(pl.lit("0"))
        return quotes.with_columns(bids.name.keep())

    sample_inbox(positions=rename, quotes=spoil)
    assert hestonbatch.nightly(DAYS, **SAMPLE).exit_code == 3
    for view in views("index.html"):
        assert "need attention: CHIPS is failed, and its positions are unpriced" in view["verdict"]
        assert "the risk leaves out positions" in view["section_text"]["person"]
    lost = stored(DAYS[1], "priced.parquet").filter(status="invalid").height
    expected = {
        "calibrate.html": "needs attention: 2 ok, 1 failed.",
        "report.html": f"{lost} rows without a price",
        "stress.html": "risk may be understated",
        "explain.html": f"{lost} positions left out",
    }
    for page, verdict in expected.items():
        for view in views(page):
            assert verdict in view["verdict"], page
            assert "CHIPS" in view["section_text"]["attention"], page


def test_an_empty_book_shows_no_figures():
    sample_inbox(positions=lambda book: book.head(0))
    assert hestonbatch.nightly(DAYS, **SAMPLE).exit_code == 3
    for view in views("index.html"):
        assert "is empty: it has no positions" in view["verdict"]
        assert "Value at risk," not in view["text"]
