"""The levels of a history on one calendar: its spots, volatilities and exchange rates, as days × keys."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hestonbatch._commands.stress.scenario_rows import MAX_SCENARIO_ROWS, Made
from hestonbatch._core.arrays import Floats, Mask
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.text import listing
from hestonbatch._declarations.model import MODEL, MODEL_WITH_PREMIUM
from hestonbatch._errors import InputError
from hestonbatch._market.history_reading import EVERY_POSITION, Observations
from hestonbatch._market.keys import KeyIndex
from hestonbatch._pricing.arrays import price_arrays
from hestonbatch._pricing.black import implied_vols

THREE_MONTHS = 0.25


@dataclass(frozen=True)
class Levels:
    """One quantity, with a row for each day and a column for each key. It is NaN where it is not given."""

    days: Floats
    keys: list[str]
    values: Floats

    @property
    def is_given(self) -> Mask:
        return ~np.isnan(self.values)

    def standing_on(self, days: Floats) -> Floats:
        """Return each key's latest level on or before each of some days, or NaN before its first."""
        numbered = np.where(self.is_given, np.arange(1, len(self.days) + 1)[:, None], 0)
        none_yet = np.zeros((1, len(self.keys)), np.intp)
        latest = np.maximum.accumulate(np.vstack([none_yet, numbered]))[np.searchsorted(self.days, days, "right")]
        return np.take_along_axis(np.vstack([none_yet + np.nan, self.values]), latest, axis=0)

    def is_given_on(self, days: Floats) -> Mask:
        is_given = np.zeros((len(days), len(self.keys)), np.bool_)
        is_given[np.isin(days, self.days)] = self.is_given[np.isin(self.days, days)]
        return is_given


def until(observations: Observations, last_day: float) -> Observations:
    is_kept = observations.days <= last_day
    return replace(
        observations,
        key_of=observations.key_of[is_kept],
        days=observations.days[is_kept],
        values=observations.values[is_kept],
        flaws=[flaw for flaw in observations.flaws if flaw.day <= last_day],
    )


def days_of(observations: Sequence[Observations]) -> Floats:
    return np.unique(np.concatenate([np.empty(0), *(each.days for each in observations)]))


def levels_of(observations: Sequence[Observations], keys: KeyIndex, days: Floats, origin: Made) -> Levels:
    """Put one input's observations together. A later file overrides an earlier one, as market files do.

    The last column is for `EVERY_POSITION`. It also serves each key that has no value of its own on any day.
    """
    if len(days) * len(keys.names) > MAX_SCENARIO_ROWS:
        raise InputError(
            f"{origin.name} has {len(days):,} days of {len(keys.names):,} names, "
            f"and the limit is {MAX_SCENARIO_ROWS:,} values; leave out some days or some columns"
        )
    values = np.full((len(days), keys.unknown + 1), np.nan)
    for each in observations:
        columns = np.array([keys.index_of(key) for key in each.keys], np.intp)
        values[np.searchsorted(days, each.days), columns[each.key_of]] = each.values
    values[:, np.isnan(values).all(axis=0)] = values[:, -1:]
    return Levels(days, [*keys.names, EVERY_POSITION], values)


def volatilities(observations: Sequence[Observations], tickers: KeyIndex, origin: Made) -> Levels:
    """Return each model's Black volatility for three months, struck at the forward. No spot or rate bears on that."""
    days = days_of(observations)
    given = [name for name in MODEL_WITH_PREMIUM if any(each.input == name for each in observations)]
    model = {
        name: levels_of([each for each in observations if each.input == name], tickers, days, origin).values
        for name in MODEL_WITH_PREMIUM
    }
    if given and (lacking := [name for name in MODEL if name not in given]):
        evidence = f"{origin.name} has {listing(given)} but not {listing(lacking)}, so no volatility moves"
        origin.notes.doubts.append(Doubt(DoubtKind.UNUSED_COLUMN, given[0], evidence, "Give the whole model"))

    is_whole = np.isfinite([model[name] for name in MODEL]).all(axis=0)
    result = np.full(is_whole.shape, np.nan)
    if is_whole.any():
        # A risk premium that is not given is 0.
        parameters: dict[str, Any] = {name: np.nan_to_num(values[is_whole]) for name, values in model.items()}
        calls = price_arrays(
            option_type="call", strike=1.0, maturity=THREE_MONTHS, forward=1.0, discount_factor=1.0, **parameters
        ).price
        ones = np.ones(len(calls))
        implied = implied_vols(ones > 0, calls, ones, ones, THREE_MONTHS * ones)
        result[is_whole] = np.where(calls == 0, 0.0, implied)
    return Levels(days, [*tickers.names, EVERY_POSITION], result)
