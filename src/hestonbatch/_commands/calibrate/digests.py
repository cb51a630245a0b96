"""A digest of each surface's quotes, by which a later day can tell that they have not moved.

It is the sum of a hash of each quote's strike and prices, so neither the order of the rows nor their dates change it.
"""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hestonbatch._tables import arrow

Digests = NDArray[np.uint64]

_HASHED = ("strike", "bid", "ask", "price", "implied_vol")
_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio
_HALF_A_WORD = np.uint64(32)


def quote_hashes(quotes: pa.RecordBatch) -> Digests:
    hashes = np.zeros(len(quotes), np.uint64)
    for name in _HASHED:
        bits = np.nan_to_num(arrow.to_floats(quotes[name]), nan=-1.0).view(np.uint64)
        hashes = (hashes ^ bits ^ (bits >> _HALF_A_WORD)) * _ODD_MULTIPLIER
        hashes ^= hashes >> _HALF_A_WORD
    return hashes
