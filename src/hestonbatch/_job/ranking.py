"""Choosing the few rows that a summary lists."""

import numpy as np

from hestonbatch._core.arrays import Floats, Indices


def largest_rows(sizes: Floats, rows: Indices, most: int) -> Indices:
    """Return up to `most` of these rows, the largest first. A row whose size is 0 or NaN is left out.

    Among equals the earlier row comes first, so the choice does not depend on where chunks are cut.
    """
    rows = rows[sizes[rows] > 0]
    if len(rows) > most:  # this spares sorting them all
        smallest_kept = np.partition(sizes[rows], -most)[-most]
        rows = rows[sizes[rows] >= smallest_kept]
    return rows[np.argsort(-sizes[rows], kind="stable")[:most]]
