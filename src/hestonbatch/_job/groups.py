"""Numbering the distinct combinations of some columns, for `ExactSums`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hestonbatch._job.exact import Key
from hestonbatch._tables import arrow


class Groups(NamedTuple):
    keys: list[Key]
    """The distinct ones."""
    of_row: NDArray[np.intp]
    """The index of each row's key."""

    def among(self, rows: NDArray[np.intp]) -> "Groups":
        used, of_row = _renumber(self.of_row[rows], len(self.keys))
        return Groups([self.keys[at] for at in used.tolist()], of_row)


def groups_of(column: pa.Array | None, size: int) -> Groups:
    """The groups of one column. Null is a value like any other, and a column that is absent is all null."""
    if column is None:
        return Groups([(None,)] if size else [], np.zeros(size, np.intp))
    coded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
    null = len(coded.dictionary)
    codes = arrow.view(coded.indices.cast(pa.int64()), np.int64)
    if coded.indices.null_count:
        codes = np.where(arrow.to_mask(coded.indices.is_null()), null, codes)
    used, group = _renumber(codes, null + 1)
    labels = arrow.take(coded.dictionary, used[used < null]).to_pylist()
    labels += [None] * (len(used) - len(labels))
    if len(set(labels)) == len(labels):
        return Groups(list(zip(labels, strict=True)), group)
    # A dictionary may hold a value twice, or a null.
    distinct: dict[Key, int] = {}
    merged = np.array([distinct.setdefault((label,), len(distinct)) for label in labels], np.intp)
    return Groups(list(distinct), merged[group])


def crossed(first: Groups, *others: Groups) -> Groups:
    """The combinations that occur, with their keys joined."""
    keys, group = first
    for more_keys, more_group in others:
        width = len(more_keys)
        used, group = _renumber(group * width + more_group, len(keys) * width)
        heads, tails = np.divmod(used, width or 1)
        keys = [keys[head] + more_keys[tail] for head, tail in zip(heads.tolist(), tails.tolist(), strict=True)]
    return Groups(keys, group)


def in_order(keys: Sequence[Key]) -> list[Key]:
    """Keys sorted field by field, nulls last."""
    return sorted(keys, key=lambda key: [(field is None, field) for field in key])


def _renumber(codes: NDArray[np.intp], limit: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The codes below `limit` that occur, and each row's rank among them."""
    if limit > 16 * len(codes):  # too sparse for a table
        return np.unique(codes, return_inverse=True)
    seen = np.zeros(limit, np.bool_)
    seen[codes] = True
    return np.flatnonzero(seen), (np.cumsum(seen) - 1)[codes]
