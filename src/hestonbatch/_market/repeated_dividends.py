"""Dividends that are probably listed twice: by two vendors, or once by the ex-date and once by a later date."""

import numpy as np

from hestonbatch._core.arrays import Floats, Indices

_AMOUNT_ROUNDING = 0.0051  # one source may round to cents
_SHARE_OF_ROUNDING = 0.025  # but a cent is no rounding of an amount of a few cents
_LONGEST_GAP = 21  # days; a monthly payer's dividends are further apart
_DAYS_IN_A_WEEK = 7
_CLOSER_THAN_USUAL = 3


def repeated_dividends(payers: Indices, days: Floats, amounts: Floats) -> Indices:
    """Return the dividends that the next one seems to repeat. They must be sorted by payer and day.

    Two such dividends have one amount, and lie much closer to each other than to the payer's others. So a special
    dividend beside a regular one is no repeat, and nor are those of a fund that pays every week or of an index.
    """
    gaps = np.where(np.diff(payers) == 0, np.diff(days), np.inf)
    if not len(gaps):
        return np.zeros(0, np.intp)
    rounding = np.minimum(_AMOUNT_ROUNDING, _SHARE_OF_ROUNDING * amounts[1:])
    are_equal = (abs(np.diff(amounts)) <= rounding) & (amounts[1:] > 0)

    gap_to_others = np.minimum(np.append(np.inf, gaps[:-1]), np.append(gaps[1:], np.inf))
    stand_apart = (gaps <= _LONGEST_GAP) & (gap_to_others >= np.maximum(_CLOSER_THAN_USUAL * gaps, _DAYS_IN_A_WEEK))
    may_be_weekly = np.isinf(gap_to_others) & (gaps == _DAYS_IN_A_WEEK)
    return np.flatnonzero(are_equal & ((gaps == 0) | (stand_apart & ~may_be_weekly)))
