"""What is doubtful about a history. One history serves many books, so only what the book holds is judged."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hestonbatch._commands.stress.history import History, Moves
from hestonbatch._core.arrays import Mask
from hestonbatch._core.currency import Currency
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.notes import Notes
from hestonbatch._core.text import listing
from hestonbatch._job.wording import counted
from hestonbatch._market.history_reading import EVERY_POSITION
from hestonbatch._tables.dates import day_text

_LONGEST_CLOSURE = 7  # calendar days from one price to the next, over the holidays of most exchanges
_LONGEST_USUAL_STEP = 4  # a long weekend
_LONGEST_HOLIDAY = 4  # days on which other exchanges trade
_LARGEST_SHARE_OF_HOLIDAYS = 0.1
_SMALLEST_JUMP = 1.4  # a split of 3 for 2, on a day when the price also gains 7%
_MOVE_BESIDE_A_SPLIT = 0.08
_MOST_DOUBTS_OF_A_KIND = 5


class _Held(NamedTuple):
    """One quantity of the history, and the keys of it that the book holds."""

    noun: str
    moves: Moves
    columns: list[int]


def doubt_long_steps(history: History) -> Iterator[Doubt]:
    """Doubt scenarios that are not one day's move, as those of weekly prices or across missing files are."""
    steps = np.diff(history.days)
    name = history.origin.name
    if len(steps) > 1 and np.median(steps) > _LONGEST_USUAL_STEP and steps.min() > _LONGEST_USUAL_STEP:
        evidence = f"the days of {name} are about {np.median(steps):g} apart, so its risk is not that of one day"
        yield Doubt(DoubtKind.HISTORY_GAP, "dates", evidence, "Give daily prices")
    elif steps.max() > _LONGEST_CLOSURE:
        at = int(steps.argmax())
        evidence = f"{name} has no day between {day_text(history.days[at])} and {day_text(history.days[at + 1])}"
        evidence += f", so one scenario holds the move of {steps[at]:g} days"
        if others := int((steps > _LONGEST_CLOSURE).sum()) - 1:
            evidence += f"; it has {counted(others, 'more such gap')}"
        yield Doubt(DoubtKind.HISTORY_GAP, "dates", evidence, "Add the missing days, or check the order of the dates")


def review_held(history: History, tickers: Collection[str], foreign_currencies: Collection[Currency]) -> Notes:
    """Judge the history of these underlyings, as it spells them, and of these currencies."""
    has_moves = history.spots.is_known | history.volatilities.is_known
    of_tickers = [at for at, key in enumerate(history.spots.keys) if key in tickers and has_moves[at]]
    majors = {currency.major for currency in foreign_currencies}
    rates = history.exchange_rates
    of_currencies = [at for at, key in enumerate(rates.keys) if key and Currency.of(key).major in majors]
    spots = _Held("price", history.spots, of_tickers)
    models = _Held("model", history.volatilities, of_tickers)
    exchange_rates = _Held("exchange rate", rates, of_currencies)

    notes = Notes()
    _note_what_stays_still(notes, history, spots, models)
    moved = {Currency.of(rates.keys[at]).major for at in of_currencies if rates.is_known[at]}
    _note_still_currencies(notes, history, sorted(map(str, majors - moved)))
    gaps: list[Doubt] = []
    for held in (spots, models, exchange_rates):
        gaps += _doubt_flaws(held)
        gaps += _judge_gaps(notes, history, held)
    notes.doubts += _a_few(gaps)
    notes.doubts += _a_few([*_doubt_jumps(history, spots), *_doubt_jumps(history, exchange_rates)])
    return notes


def _whose(key: str) -> str:
    return key or "every position"


def _note_what_stays_still(notes: Notes, history: History, spots: _Held, models: _Held) -> None:
    """An underlying with neither spots nor models is in no scenario, and `Scenarios` doubts that itself."""
    name = history.origin.name
    keys = history.spots.keys
    has_spots, has_models = spots.moves.is_known, models.moves.is_known
    if not has_spots.any():
        notes.warnings.append(f"{name} has no prices of two days, so no spot moves")
    elif still := [_whose(keys[at]) for at in spots.columns if has_models[at] and not has_spots[at]]:
        evidence = f"{name} has models but no prices of {listing(still)}, whose spot never moves"
        notes.doubts.append(Doubt(DoubtKind.UNSHOCKED, "underlying", evidence, "Add a history of its prices"))
    if has_models.any() and (still := [_whose(keys[at]) for at in models.columns if not has_models[at]]):
        notes.warnings.append(f"{name} has no models of two days for {listing(still)}, whose volatility never moves")


def _note_still_currencies(notes: Notes, history: History, still: list[str]) -> None:
    if not still:
        return
    evidence = f"{history.origin.name} has no exchange rates for {listing(still)}, which the book holds"
    evidence += ", so the risk in the base currency is without their moves"
    if history.exchange_rates.is_known.any():
        notes.doubts.append(Doubt(DoubtKind.UNSHOCKED, "currency", evidence, "Add a history of each"))
    else:
        notes.warnings.append(evidence)


def _doubt_flaws(held: _Held) -> Iterator[Doubt]:
    keys = {held.moves.keys[at].casefold() for at in held.columns} | {EVERY_POSITION}
    for flaw in held.moves.flaws:
        if flaw.key.casefold() in keys:
            evidence = f"{flaw.evidence}, so {_whose(flaw.key)} is taken to have no {held.noun} on {day_text(flaw.day)}"
            yield Doubt(DoubtKind.HISTORY_GAP, flaw.key or None, evidence, "Correct the cell, or leave it blank")


def _judge_gaps(notes: Notes, history: History, held: _Held) -> list[Doubt]:
    """Warn of the gaps that holidays explain, and return a doubt for each key with more."""
    effect = "nothing moves on such a day, and the next value makes up the whole move"
    doubts = []
    with_holidays = {}
    for at in held.columns:
        is_missing = ~held.moves.is_given[:, at]
        if not (held.moves.is_known[at] and is_missing.any()):
            continue
        key = held.moves.keys[at]
        first = day_text(history.days[is_missing.argmax()])
        most_holidays = max(_LONGEST_HOLIDAY, _LARGEST_SHARE_OF_HOLIDAYS * len(is_missing))
        if _longest_run(is_missing) <= _LONGEST_HOLIDAY and is_missing.sum() <= most_holidays:
            with_holidays[_whose(key)] = first
            continue
        evidence = f"{history.origin.name} has no {held.noun} of {_whose(key)} on {is_missing.sum():,} of its "
        evidence += f"{len(is_missing):,} days, first on {first}; {effect}, so the risk may be misstated"
        doubts.append(Doubt(DoubtKind.HISTORY_GAP, key or None, evidence, "Fill the gaps, or leave out those days"))
    if with_holidays:
        notes.warnings.append(
            f"{history.origin.name} has no {held.noun} of {listing(with_holidays)} on a few days, such as "
            f"{next(iter(with_holidays.values()))}; {effect}"
        )
    return doubts


def _longest_run(is_set: Mask) -> int:
    edges = np.flatnonzero(np.diff(is_set, prepend=False, append=False))
    return int((edges[1::2] - edges[::2]).max())


@np.errstate(all="ignore")
def _doubt_jumps(history: History, held: _Held) -> Iterator[Doubt]:
    """A crash and a split look alike, so neither is corrected."""
    for at in held.columns:
        returns = held.moves.sizes[:, at]
        factors = np.maximum(1 + returns, 1 / (1 + returns))
        if factors.max() < _SMALLEST_JUMP:
            continue
        key = held.moves.keys[at]
        largest = int(factors.argmax())
        evidence = f"in {history.origin.name}, the {held.noun} of {_whose(key)} moves by {returns[largest]:+.0%} on "
        evidence += f"{day_text(history.days[largest + 1])}, which is taken for a real move"
        if held.moves is history.spots:
            evidence += f", but may be {_split_of(float(factors[largest]), is_a_fall=bool(returns[largest] < 0))}"
        if others := int((factors >= _SMALLEST_JUMP).sum()) - 1:
            evidence += f"; it has {counted(others, 'more such jump')}"
        correction = "If it is no real move, give a history that is adjusted for it"
        yield Doubt(DoubtKind.JUMP, key or None, evidence, correction)


def _split_of(factor: float, *, is_a_fall: bool) -> str:
    for fewer in (1, 2):
        more = np.rint(factor * fewer)
        if abs(factor * fewer / more - 1) < _MOVE_BESIDE_A_SPLIT:
            return f"a split of {more:g} for {fewer}" if is_a_fall else f"a reverse split of {fewer} for {more:g}"
    return "a split or a slip"


def _a_few(doubts: Sequence[Doubt]) -> list[Doubt]:
    """Return the doubts, so that each can be accepted by its name; or one for all, if they are many."""
    if len(doubts) <= _MOST_DOUBTS_OF_A_KIND:
        return list(doubts)
    first = doubts[0]
    others = listing(dict.fromkeys(doubt.column or _whose(EVERY_POSITION) for doubt in doubts[1:]))
    return [Doubt(first.kind, None, f"{first.evidence}; the like holds for {others}", first.correction)]
