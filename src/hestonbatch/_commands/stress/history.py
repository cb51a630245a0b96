"""The scenarios of `--history`: one for the move from each day to the next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from hestonbatch._commands.stress.past_levels import Levels, days_of, levels_of, until, volatilities
from hestonbatch._commands.stress.scenario_rows import Made, ShockRows
from hestonbatch._core.arrays import Floats, Mask
from hestonbatch._core.currency import Currency
from hestonbatch._core.faults import Faults
from hestonbatch._core.text import listing
from hestonbatch._declarations.model import MODEL_WITH_PREMIUM
from hestonbatch._declarations.shocks import FX_RETURN, SPOT_RETURN
from hestonbatch._errors import InputError
from hestonbatch._job.wording import counted
from hestonbatch._market.history_reading import Flaw, Observations
from hestonbatch._market.keys import KeyIndex
from hestonbatch._pricing.rows import VOL_SHIFT
from hestonbatch._tables.dates import day_number, day_text
from hestonbatch._tables.small_table import Names, Numbers


class ShortHistoryError(InputError):
    """A history has fewer than two days."""


@dataclass(frozen=True, kw_only=True)
class Moves:
    """How one quantity moves. A key's last level stands on a day that has none, so the next one makes up the move."""

    keys: list[str]
    is_given: Mask
    """Days × keys: whether the key has a level of that very day."""
    sizes: Floats
    """Scenarios × keys. It is 0 until a key's first level."""
    is_known: Mask
    """By key: whether it has the two levels that make a move."""
    flaws: list[Flaw]


@dataclass(frozen=True, kw_only=True)
class History:
    origin: Made
    days: Floats
    """The calendar. Each day but the first names a scenario."""
    spots: Moves
    volatilities: Moves
    exchange_rates: Moves

    @classmethod
    def of(
        cls, origin: Made, all_days: Sequence[Observations], valuation_date: date | None, base: Currency | None
    ) -> "History":
        """Raises InputError unless there are two days."""
        last_day = day_number(valuation_date) if valuation_date else math.inf
        observations = [until(each, last_day) for each in all_days]
        spots = [each for each in observations if each.input == "spot"]
        models = [each for each in observations if each.input in MODEL_WITH_PREMIUM]
        rates = [each for each in observations if each.input == "fx_rate"]
        tickers = _tickers(origin, [*spots, *models])
        currencies = KeyIndex.of_currencies(key for each in rates for key in each.keys)

        days = _calendar([each for each in spots if not each.are_pairs], models, rates, spots)
        later_days = int((days_of(all_days) > last_day).sum())
        _require_two_days(origin, days, last_day, later_days)
        history = cls(
            origin=origin,
            days=days,
            spots=_moves(levels_of(spots, tickers, days_of(spots), origin), spots, days, as_returns=True),
            volatilities=_moves(volatilities(models, tickers, origin), models, days, as_returns=False),
            exchange_rates=_foreign(
                _moves(levels_of(rates, currencies, days_of(rates), origin), rates, days, as_returns=True), base
            ),
        )
        history._note_what_is_read(last_day, later_days)
        return history

    @property
    def shocks(self) -> dict[str, Moves]:
        """The shocks for which some key has moves."""
        moves = {SPOT_RETURN: self.spots, VOL_SHIFT: self.volatilities, FX_RETURN: self.exchange_rates}
        return {shock: each for shock, each in moves.items() if each.is_known.any()}

    def rows(self) -> ShockRows:
        """Return a row for each scenario and each underlying or currency that has moves."""
        tickers = np.flatnonzero(self.spots.is_known | self.volatilities.is_known)
        currencies = np.flatnonzero(self.exchange_rates.is_known)
        count = len(self.days) - 1
        targets = len(tickers) + len(currencies)
        shocks = {}
        for shock, moves in self.shocks.items():
            sizes = np.zeros((count, targets))
            if shock == FX_RETURN:
                sizes[:, len(tickers) :] = moves.sizes[:, currencies]
            else:
                sizes[:, : len(tickers)] = moves.sizes[:, tickers]
            shocks[shock] = Numbers(sizes.reshape(-1), Faults(sizes.size))
        target_of_row = np.tile(np.arange(targets), count)
        return ShockRows(
            table=self.origin,
            scenario_names=Names(np.repeat(np.arange(count), targets), list(map(day_text, self.days[1:]))),
            tickers=Names(target_of_row, [self.spots.keys[at] for at in tickers] + [""] * len(currencies)),
            currencies=Names(target_of_row, [""] * len(tickers) + [self.exchange_rates.keys[at] for at in currencies]),
            shocks=shocks,
            is_wide=True,
        )

    def _note_what_is_read(self, last_day: float, later_days: int) -> None:
        if not self.shocks:
            raise InputError(f"{self.origin.name} has no underlying or currency with values on two days, so no move")
        choices = self.origin.notes.choices
        span = f"{day_text(self.days[0])} to {day_text(self.days[-1])}"
        choices.append(f"{counted(len(self.days), 'day')} from {span} give {', '.join(self.shocks)}")
        if later_days:
            choices.append(f"{counted(later_days, 'day')} after {day_text(last_day)} left out")


def _tickers(origin: Made, observations: Sequence[Observations]) -> KeyIndex:
    """Files that spell a ticker in different letter cases mean the same one, unless a file has both spellings."""
    names: set[str] = set()
    known = KeyIndex.of_tickers(Made(origin.name), names)
    for each in observations:
        if new := [key for key in each.keys if key and key not in known]:
            names.update(new)
            known = KeyIndex.of_tickers(Made(origin.name), names)
        if clashing := [key for key in each.keys if key and known.index_of(key) == known.unknown]:
            raise InputError(f"in {origin.name}, {listing(clashing)} could be either of two underlyings")
    return known


def _calendar(*by_precedence: Sequence[Observations]) -> Floats:
    """Return the days of the first sort of observations that has any.

    Exchange rates often go back for decades, and have holidays of their own. As scenarios, such days would leave every
    spot still, and so thin out the tail.
    """
    return next((days for days in map(days_of, by_precedence) if len(days)), np.empty(0))


def _require_two_days(origin: Made, days: Floats, last_day: float, later_days: int) -> None:
    if len(days) > 1:
        return
    message = f"{origin.name} has " + (f"only one day, {day_text(days[0])}" if len(days) else "no day with a value")
    if later_days:
        message += f", beside {later_days:,} after the valuation date, {day_text(last_day)}"
    message += "; it takes two days to make a scenario"
    if not len(days) and origin.notes.warnings:  # a column that was not used may be the cause
        message += f"; {origin.notes.warnings[0]}"
    raise ShortHistoryError(message)


@np.errstate(over="ignore")  # an infinite return makes an invalid input, which pricing reports
def _moves(levels: Levels, observations: Sequence[Observations], days: Floats, *, as_returns: bool) -> Moves:
    standing = levels.standing_on(days)
    changes = np.diff(standing, axis=0)
    is_given = levels.is_given_on(days)
    is_within = (levels.days > days[0]) & (levels.days <= days[-1])
    levels_used = levels.is_given[is_within].sum(axis=0) + ~np.isnan(standing[0])
    sizes = changes / standing[:-1] if as_returns else changes
    return Moves(
        keys=levels.keys,
        is_given=is_given,
        sizes=np.where(np.isnan(sizes), 0.0, sizes),
        is_known=levels_used > 1,
        flaws=[flaw for each in observations for flaw in each.flaws],
    )


def _foreign(rates: Moves, base: Currency | None) -> Moves:
    """Return the moves of exchange rates without those of the base currency, which the others move against."""
    is_foreign = [bool(key and base and Currency.of(key).major != base.major) for key in rates.keys]
    return replace(rates, is_known=rates.is_known & is_foreign)
