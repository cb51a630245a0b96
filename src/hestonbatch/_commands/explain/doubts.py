"""The doubts about whether two books belong together. Each function returns its doubt, or nothing."""

import math
from collections.abc import Sequence

from hestonbatch._commands.explain.cash_flows import Period
from hestonbatch._commands.explain.priced_book import PricedBook
from hestonbatch._commands.explain.totals import LARGE_FX_MOVE, PnlTotals
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._job.wording import counted

_FEW_MATCHED = 0.1  # as a share of the smaller book; few books turn over so much in a day
_MOST_REPEATS = 5


def order_doubts(before: PricedBook, after: PricedBook, *, earlier_day: float, later_day: float) -> list[Doubt]:
    """The days are NaN where they are not known."""
    if earlier_day > later_day:
        evidence = f"{before.name} is of a later date than {after.name}"
        return [Doubt(DoubtKind.ORDER, None, evidence, "Give the earlier book first")]
    return []


def day_count_doubts(earlier_bases: frozenset[int], later_bases: frozenset[int]) -> list[Doubt]:
    """Each set has the days in a year that a book may have been run with."""
    if not (earlier_bases and later_bases) or earlier_bases & later_bases:
        return []
    evidence = (
        f"the earlier book's day count is act/{min(earlier_bases)} and the later's act/{min(later_bases)}, "
        "so pnl_time has the change of convention as well as the time that passed"
    )
    return [Doubt(DoubtKind.DAY_COUNT, None, evidence, "Run both days with the same --day-count")]


def currency_doubts(before: PricedBook, after: PricedBook, totals: PnlTotals) -> list[Doubt]:
    """A position that is only in the book without currencies has none, though the other book's are of several."""
    currencies = {currency for (currency,) in totals.by_currency.keys}
    if ("currency" in before.inputs) == ("currency" in after.inputs) or None not in currencies:
        return []
    if len(currencies - {None}) < 2:
        return []
    lacking = after if "currency" in before.inputs else before
    evidence = f"{lacking.name} has no currencies, so the positions that are in it alone are totalled without one"
    return [Doubt(DoubtKind.CURRENCY, None, evidence, "Run both days with their currencies")]


def dividend_doubts(period: Period, totals: PnlTotals) -> list[Doubt]:
    if period.dividends is None or not totals.stock.count:
        return []
    if math.isnan(period.earlier_day + period.later_day):
        evidence = f"a book's valuation date is not known, so no dividend of {period.dividends.name} is paid"
        correction = "Run both days with --valuation-date, to parquet"
        return [Doubt(DoubtKind.DIVIDENDS, period.dividends.name, evidence, correction)]
    repeats = period.dividends.repeats_within(period.earlier_day, period.later_day)
    return [period.dividends.doubt_of_a_repeat(repeat) for repeat in repeats[:_MOST_REPEATS].tolist()]


def holding_warnings(before: PricedBook, after: PricedBook, period: Period, totals: PnlTotals) -> list[str]:
    """Return a line for each thing that `holding_pnl` lacks, or has although it is no profit."""
    warnings = []
    had_dividends = before.recorded_options.get("dividends") or after.recorded_options.get("dividends")
    if had_dividends and totals.stock.count and period.dividends is None:
        warnings.append("the books were priced with --dividends; give it here too, or cash_flow lacks those on stock")
    if (lacking := totals.lacking_later_spot).count:
        warnings.append(
            f"the later book gives no spot for {counted(lacking.count, 'expired position')}, such as "
            f"{lacking.first_key!r}, so cash_flow has the intrinsic value at the earlier spot"
        )
    if (rolled := totals.rolled).count:
        warnings.append(
            f"the expiry of {counted(rolled.count, 'position')} is later than before, such as {rolled.first_key!r}. "
            "That is in pnl_time, and so in holding_pnl; to count it as a trade, add the expiry to --key"
        )
    if (reopened := totals.reopened).count:
        warnings.append(
            f"the underlying or the currency of {counted(reopened.count, 'position')} has changed, such as "
            f"{reopened.first_key!r}. That counts as a trade, so the day's move is not in holding_pnl"
        )
    return warnings


def key_doubts(totals: PnlTotals, key: Sequence[str]) -> list[Doubt]:
    """Keys that are written in two ways, such as 17 and 00017, make every position look new or gone."""
    if not (totals.new.count and totals.gone.count):
        return []
    matched = totals.rows - totals.new.count - totals.gone.count
    smaller_book = matched + min(totals.new.count, totals.gone.count)
    if matched > _FEW_MATCHED * smaller_book:
        return []
    evidence = (
        f"only {matched:,} of {totals.rows:,} keys are in both books, so the others count as trades: "
        f"the earlier has keys like {totals.gone.first_key!r}, and the later like {totals.new.first_key!r}"
    )
    return [Doubt(DoubtKind.KEYS, key[0], evidence, "Write the keys alike, or choose another --key")]


def base_currency_doubts(before: PricedBook, after: PricedBook, totals: PnlTotals) -> list[Doubt]:
    """Where a base currency is not recorded, a change of it shows only as a jump in the exchange rates."""
    if not totals.large_fx_moves or (before.base_currency and after.base_currency):
        return []
    evidence = (
        "a book does not record its base currency, "
        f"and {totals.large_fx_moves:,} exchange rates move by over {LARGE_FX_MOVE:.0%}"
    )
    correction = "If the two differ, run both with the same; to be sure, give parquet outputs"
    return [Doubt(DoubtKind.BASE_CURRENCY, "fx_rate", evidence, correction)]
