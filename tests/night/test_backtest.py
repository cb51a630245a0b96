"""The back-test of value at risk."""

from datetime import date, timedelta

import pytest
from scipy.stats import binom

import hestonbatch
from hestonbatch._night.backtest import Observation, backtests
from tests.night.desk import STOCK, stock_day, stored
from tests.stating.desk import write


def test_each_nights_risk_meets_the_next_nights_pnl():
    spots = {"2026-12-14": 100, "2026-12-15": 99, "2026-12-16": 96, "2026-12-17": 97, "2026-12-23": 50}
    nights = hestonbatch.nightly([stock_day(day, spot) for day, spot in spots.items()], **STOCK).nights
    (backtest,) = nights[-1].backtests
    # Ten shares lose at most 2% in the scenarios. The last night comes after a gap, and so does not count.
    assert [each.value_at_risk for each in backtest.observations] == pytest.approx([20, 19.8, 19.2])
    assert [each.holding_pnl for each in backtest.observations] == [-10, -30, 10]
    assert backtest.exceptions == 1
    assert any("the P&L of -30.00 is beyond the value at risk" in remark for remark in nights[2].remarks)
    assert stored("2026-12-16", "night.json")["backtest"][0]["since"] == "2026-12-15"


def test_a_night_on_which_much_was_closed_is_no_test_and_says_so():
    header = "id,underlying,option_type,quantity\n1,ACME,stock,1\n"
    days = [stock_day("2026-12-14", 100, f"{header}2,ACME,stock,999\n"), stock_day("2026-12-15", 90, header)]
    night = hestonbatch.nightly(days, **STOCK).nights[1]
    assert night.backtests == []
    assert any("100% of the earlier book, by gross value, was closed" in remark for remark in night.remarks)


@pytest.mark.parametrize(("closed", "kept", "tested"), [("GBX", "GBp", []), ("GBp", "GBP", ["GBP"])])
def test_what_was_closed_counts_in_its_own_currency_however_that_is_spelt(closed, kept, tested):
    book = f"id,underlying,option_type,quantity,currency\n1,ACME,stock,1,{kept}\n"
    days = [stock_day("2026-12-14", 100, f"{book}2,ACME,stock,999,{closed}\n"), stock_day("2026-12-15", 90, book)]
    night = hestonbatch.nightly(days, **STOCK).nights[1]
    assert [backtest.currency for backtest in night.backtests] == tested
    assert any("100% of the earlier book in GBp, by gross value, was closed" in remark for remark in night.remarks)


def test_the_exchange_rates_move_on_a_trade_is_named():
    for day, spot, shares, rate in (("2026-12-14", "100", 10, 1.10), ("2026-12-15", "100.0", 1010, 1.12)):
        stock_day(day, spot, f"id,underlying,option_type,quantity,currency\n1,ACME,stock,{shares},EUR\n")
        write(f"in/{day}/fx.csv", f"currency,fx_rate\nEUR,{rate}\n")
    night = hestonbatch.nightly(["2026-12-14", "2026-12-15"], base_currency="USD", **STOCK).nights[1]
    assert "up to 2,000.00 of the P&L is the exchange rates' move on today's trades" in night.remarks


def test_a_grid_has_no_value_at_risk_to_test():
    days = [stock_day("2026-12-14", 100), stock_day("2026-12-15", 90)]
    night = hestonbatch.nightly(days, ladder={"spot_return": [-0.1, 0.1]}, **STOCK).nights[1]
    assert (night.exit_code, night.backtests) == (0, [])


def series(nights, exceptions):
    days = [str(date(2026, 1, 1) + timedelta(number)) for number in range(nights)]
    return [
        Observation(
            day=day, since=day, currency="USD", confidence=0.99, value_at_risk=1, holding_pnl=-1 - (at < exceptions)
        )
        for at, day in enumerate(days)
    ]


@pytest.mark.parametrize(
    ("nights", "exceptions", "zone"),
    [
        *[(250, 4, "green"), (250, 5, "yellow"), (250, 9, "yellow"), (250, 10, "red")],  # Basel's own table
        *[(1, 0, "green"), (1, 1, "yellow"), (5, 3, "red")],
    ],
)
def test_the_zones(nights, exceptions, zone):
    (backtest,) = backtests(series(nights, exceptions))
    assert (backtest.exceptions, backtest.zone) == (exceptions, zone)
    assert backtest.probability == pytest.approx(binom.sf(exceptions - 1, nights, 0.01), rel=1e-9)
