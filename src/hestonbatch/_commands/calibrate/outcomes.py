"""What a calibration keeps of each surface, and of the quotes that it leaves out."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hestonbatch._commands.calibrate.carry import Carry, Underlyings, least_rates
from hestonbatch._commands.calibrate.cleaning import CleanedSurfaces, ScreenedSurfaces
from hestonbatch._commands.calibrate.rounds import Fitted
from hestonbatch._core.arrays import Floats
from hestonbatch._core.currency import currency_labels
from hestonbatch._core.faults import Fault, Faults, Reason
from hestonbatch._declarations.column import UNKNOWN_WORD
from hestonbatch._declarations.fits import FitStatus
from hestonbatch._declarations.instruments import Exercise
from hestonbatch._job.fault_tally import FaultCount, FaultTally
from hestonbatch._pricing.fitting import Fit
from hestonbatch._pricing.groups import RowGroups
from hestonbatch._tables import arrow

_SEVERITY = {FitStatus.OK: 0, FitStatus.DOUBTFUL: 1, FitStatus.FAILED: 2}

# A stock's forward grows more slowly than money, unless by this much a year, which allows for a flat rate on a curve.
_LARGEST_RATE_SHORTFALL = 0.02

_AMERICAN = "the quotes are American: the model's premium for early exercise was taken off them"
_IMPLIED_SPOT = "early exercise needs a spot, so it is implied by the first expiry"
_SEVERAL_CURRENCIES = "the quotes are in more than one currency"
_SEVERAL_STYLES = "some quotes are American and some European, so the output states no exercise"


class Inside(NamedTuple):
    """Of the fitted quotes that have a bid and an ask, how many are priced between the two."""

    quotes: int
    by_the_model: int
    with_spreads: int


class SurfaceOutcome(NamedTuple):
    fit: Fit
    quotes_used: int
    quotes_dropped: int
    inside: Inside
    currency: str
    exercise: str
    """These two are as the quotes state them, or else empty."""
    is_inferred_american: bool

    @property
    def status(self) -> FitStatus:
        return self.fit.verdict.status

    @property
    def has_failed(self) -> bool:
        return self.status is FitStatus.FAILED


def outcomes_of(
    screened: ScreenedSurfaces, fitted: Fitted, vol_spread: Floats, underlyings: Underlyings, carry: Carry
) -> list[SurfaceOutcome]:
    cleaned = fitted.cleaned
    quotes = cleaned.quotes
    by_surface = screened.by_surface
    sizes = by_surface.sizes().tolist()
    used = by_surface.where(quotes.is_usable()).sizes().tolist()
    inside = _count_inside(fitted, vol_spread, by_surface)
    currencies = list(map(_distinct_currencies, _distinct_by_surface(quotes.currency, by_surface)))
    style_codes = np.where(quotes.exercise == UNKNOWN_WORD, -1, quotes.exercise == Exercise.AMERICAN).astype(np.int8)
    styles = _distinct_by_surface(arrow.from_codes(style_codes, arrow.from_texts(["european", "american"])), by_surface)
    has_premium = by_surface.any(screened.is_american & quotes.has_price)
    by_expiry = RowGroups(cleaned.expiries.surface, by_surface.count)
    implied_spot = by_expiry.max(np.where(carry.is_implied, carry.spot, np.nan)).tolist()
    shortfall = by_expiry.median(least_rates(cleaned.expiries, carry) - carry.rate).tolist()

    outcomes = []
    start = 0
    for surface, size in enumerate(sizes):
        if surface in fitted.fits:
            concerns = _concerns_of(cleaned, surface)
            if has_premium[surface]:
                concerns += _concerns_of_carry(underlyings.spot[surface], implied_spot[surface], shortfall[surface])
            if len(currencies[surface]) > 1:
                concerns.append(_SEVERAL_CURRENCIES)
            remarks = _remarks(styles[surface], has_premium=has_premium[surface], implied_spot=implied_spot[surface])
            fit = _annotated(fitted.fits[surface], concerns, remarks)
        else:
            fault = _commonest_fault(quotes.faults.within(slice(start, start + size)))
            fit = Fit.failure(f"no quote can be used; the commonest reason is: {fault.message}")
        outcomes.append(
            SurfaceOutcome(
                fit,
                quotes_used=used[surface],
                quotes_dropped=size - used[surface],
                inside=inside[surface],
                currency=_only(currencies[surface]),
                exercise=_only(styles[surface]),
                is_inferred_american=bool(screened.is_inferred_american[surface]),
            )
        )
        start += size
    return outcomes


def worst_first(surfaces: Iterable[int], outcomes: Sequence[SurfaceOutcome]) -> list[int]:
    """Sort the numbers of some surfaces by their status, and then by their error. Ties keep their order."""

    def badness(surface: int) -> tuple[int, float]:
        outcome = outcomes[surface]
        return _SEVERITY[outcome.status], 0.0 if outcome.has_failed else outcome.fit.rmse_vol

    return sorted(surfaces, key=badness, reverse=True)


def tally_dropped(faults: Faults) -> FaultTally[None]:
    """Count the quotes that are left out. No examples are kept, since the file of residuals shows every quote."""
    return FaultTally.of(faults, lambda _: [])


def _count_inside(fitted: Fitted, vol_spread: Floats, by_surface: RowGroups) -> list[Inside]:
    cleaned = fitted.cleaned
    has_spread = cleaned.quotes.is_usable() & ~np.isnan(cleaned.bid_vol)
    flags = (has_spread, cleaned.is_inside(fitted.model_vol), cleaned.is_inside(fitted.model_vol + vol_spread))
    counts = np.column_stack([by_surface.sum(each) for each in flags]).astype(np.int64)
    return list(map(Inside._make, counts.tolist()))


def _distinct_by_surface(column: pa.Array, by_surface: RowGroups) -> list[list[str]]:
    found: list[list[str]] = [[] for _ in range(by_surface.count)]
    if column.null_count < len(column):
        number_of_row, texts = arrow.distinct_texts(column)
        for packed in np.unique(by_surface.of_row * len(texts) + number_of_row).tolist():
            surface, number = divmod(packed, len(texts))
            if texts[number] and texts[number] not in found[surface]:
                found[surface].append(texts[number])
    return found


def _distinct_currencies(spellings: list[str]) -> list[str]:
    return sorted(set(currency_labels(spellings).values()))


def _only(texts: list[str]) -> str:
    return texts[0] if len(texts) == 1 else ""


def _remarks(styles: list[str], *, has_premium: bool, implied_spot: float) -> list[str]:
    remarks = []
    if has_premium:
        remarks.append(_AMERICAN)
    if implied_spot > 0:
        remarks.append(_IMPLIED_SPOT)
    if len(styles) > 1:
        remarks.append(_SEVERAL_STYLES)
    return remarks


def _concerns_of(cleaned: CleanedSurfaces, surface: int) -> list[str]:
    return [concern.text for concern in cleaned.concerns if concern.surface == surface]


def _concerns_of_carry(given_spot: float, implied_spot: float, shortfall: float) -> list[str]:
    """The premium for early exercise turns on the spot and the rate themselves, and not only on the forward."""
    concerns = []
    if given_spot > 0 and implied_spot > 0:
        concerns.append(f"the spot {given_spot:.6g} does not fit the forwards, which imply {implied_spot:.6g}")
    if shortfall > _LARGEST_RATE_SHORTFALL:
        concerns.append(f"the forwards grow by {shortfall:.1%} a year more than the rate allows: check the rate")
    return concerns


def _annotated(fit: Fit, concerns: list[str], remarks: list[str]) -> Fit:
    verdict = fit.verdict.with_concerns(concerns)
    for remark in remarks:
        verdict = verdict.with_remark(remark)
    return fit._replace(verdict=verdict)


def _commonest_fault(faults: Faults) -> Fault:
    """Say why a surface has no usable quote. Half of any chain is in the money, so that explains nothing."""

    def rank(count: FaultCount[None]) -> tuple[bool, int, str]:
        return count.first.reason is not Reason.IN_THE_MONEY, count.rows, count.first.message

    return max(tally_dropped(faults).counts.values(), key=rank).first
