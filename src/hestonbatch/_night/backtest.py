"""The back-test: each night's value at risk beside the P&L that the same positions went on to make."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from hestonbatch._commands.explain.summary import ExplainSummary
from hestonbatch._core.currency import Currency
from hestonbatch._night.coverage import Coverage, Coverages, currency_or_none

MOST_NIGHTS = 250
"""A year of trading days, as in the Basel Committee's framework of 1996, whose zones these are."""
_YELLOW_FROM = 0.95
_RED_FROM = 0.9999
_MOST_LIKELY_RED = 0.001  # one exception in one night is all that there can be, and yet no proof
_MOST_WEEKDAYS = 2  # one day's risk can be set against the move over a holiday, but not over a longer gap


@dataclass(frozen=True, kw_only=True)
class Observation:
    day: str
    since: str
    """The day whose value at risk it is."""
    currency: str | None
    confidence: float
    value_at_risk: float
    holding_pnl: float

    @property
    def is_exception(self) -> bool:
        return -self.holding_pnl > self.value_at_risk


@dataclass(frozen=True, kw_only=True)
class Backtest:
    """The observations of one currency at one confidence, in the order of their days."""

    currency: str | None
    confidence: float
    observations: list[Observation]
    exceptions: int
    """The nights whose loss was beyond the value at risk."""
    expected: float
    probability: float
    """The chance of at least so many exceptions, if the value at risk were right and the nights independent."""
    zone: str
    """green, yellow or red."""


def observe(
    day: date, since: date, stress: Mapping[str, Any], explained: ExplainSummary, coverage: Coverages
) -> Iterator[Observation]:
    """Pair the risk in an earlier night's summary of `stress` with tonight's P&L, in each currency that both have."""
    if not stress or np.busday_count(since, day) > _MOST_WEEKDAYS:
        return
    risks = [stress["risk_in_base_currency"]] if explained.in_base_currency else stress["risk_by_currency"]
    by_currency = {currency_or_none(risk["currency"]): risk["value_at_risk"] for risk in risks if risk}
    for change in explained.totals_by_currency:
        currency = currency_or_none(change.currency)
        value_at_risk = by_currency.get(currency)
        covered = coverage.get(None if explained.in_base_currency else currency, Coverage())
        if value_at_risk is not None and math.isfinite(change.holding_pnl) and covered.is_whole:
            yield Observation(
                day=day.isoformat(),
                since=since.isoformat(),
                currency=change.currency,
                confidence=stress["confidence"],
                value_at_risk=value_at_risk,
                holding_pnl=change.holding_pnl,
            )


def backtests(observations: Iterable[Observation]) -> list[Backtest]:
    """Return a back-test for each currency, at the confidence that it had last."""
    by_currency: dict[Currency | None, list[Observation]] = {}
    for observation in sorted(observations, key=lambda each: each.day):
        by_currency.setdefault(currency_or_none(observation.currency), []).append(observation)
    return [
        _backtest([each for each in series if each.confidence == series[-1].confidence][-MOST_NIGHTS:])
        for series in by_currency.values()
    ]


def _backtest(series: list[Observation]) -> Backtest:
    nights = len(series)
    rate = 1 - series[-1].confidence
    exceptions = sum(each.is_exception for each in series)
    chances = [math.comb(nights, count) * rate**count * (1 - rate) ** (nights - count) for count in range(nights + 1)]
    at_most = math.fsum(chances[: exceptions + 1])
    if exceptions == 0 or at_most < _YELLOW_FROM:  # over a few nights, even none is that likely
        zone = "green"
    elif at_most < _RED_FROM or math.fsum(chances[exceptions:]) > _MOST_LIKELY_RED:
        zone = "yellow"
    else:
        zone = "red"
    return Backtest(
        currency=series[-1].currency,
        confidence=series[-1].confidence,
        observations=series,
        exceptions=exceptions,
        expected=nights * rate,
        probability=min(math.fsum(chances[exceptions:]), 1.0),
        zone=zone,
    )
