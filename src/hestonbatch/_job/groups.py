"""Numbering the distinct combinations of some columns, for `ExactSums`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hestonbatch._core.arrays import Indices
from hestonbatch._job.exact import Key
from hestonbatch._tables import arrow

# Beyond so many possible codes for each row, sorting the rows is cheaper than a table of all the codes.
_MOST_CODES_PER_ROW = 16


class Groups(NamedTuple):
    """Says which group each row is in."""

    keys: list[Key]
    """The distinct keys."""
    of_row: Indices
    """The index of each row's key."""

    def among(self, rows: Indices) -> "Groups":
        """Return the groups of some of the rows, without the keys that none of those has."""
        used, of_row = _renumber(self.of_row[rows], len(self.keys))
        return Groups([self.keys[index] for index in used.tolist()], of_row)


def groups_of(column: pa.Array | None, size: int) -> Groups:
    """Return the groups of one column. Null is a value like any other, and a column that is absent is all null."""
    if column is None:
        return Groups([(None,)] if size else [], np.zeros(size, np.intp))
    coded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
    null_code = len(coded.dictionary)
    codes = arrow.view(coded.indices.cast(pa.int64()), np.int64)
    if coded.indices.null_count:
        codes = np.where(arrow.to_mask(coded.indices.is_null()), null_code, codes)
    used, of_row = _renumber(codes, null_code + 1)
    values = arrow.take(coded.dictionary, used[used < null_code]).to_pylist()
    if coded.indices.null_count:
        values.append(None)
    if len(set(values)) == len(values):
        return Groups(list(zip(values, strict=True)), of_row)

    # A dictionary may hold a value twice, or a null.
    index_of_key: dict[Key, int] = {}
    merged = np.array([index_of_key.setdefault((value,), len(index_of_key)) for value in values], np.intp)
    return Groups(list(index_of_key), merged[of_row])


def crossed(first: Groups, *others: Groups) -> Groups:
    """Return the combinations of groups that occur. The key of each is the keys of its groups, end to end."""
    groups = first
    for other in others:
        count = len(other.keys)
        used, of_row = _renumber(groups.of_row * count + other.of_row, len(groups.keys) * count)
        heads, tails = np.divmod(used, max(count, 1))
        pairs = zip(heads.tolist(), tails.tolist(), strict=True)
        groups = Groups([groups.keys[head] + other.keys[tail] for head, tail in pairs], of_row)
    return groups


def in_order(keys: Sequence[Key]) -> list[Key]:
    """Return the keys sorted field by field, with nulls last."""
    return sorted(keys, key=lambda key: [(field is None, field) for field in key])


def _renumber(codes: Indices, limit: int) -> tuple[Indices, Indices]:
    """Return the codes that occur, which are all below `limit`, and the rank of each row's code among them."""
    if limit > _MOST_CODES_PER_ROW * len(codes):
        return np.unique(codes, return_inverse=True)
    occurs = np.zeros(limit, np.bool_)
    occurs[codes] = True
    used = np.flatnonzero(occurs)
    keep_their_numbers = not len(used) or used[-1] == len(used) - 1
    return used, codes if keep_their_numbers else (np.cumsum(occurs) - 1).take(codes)
