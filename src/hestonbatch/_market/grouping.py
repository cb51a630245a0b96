"""Numbering groups of rows: the positions that look up the same market data, or a file's rows for one pillar."""

from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hestonbatch._core.arrays import Floats, Indices
from hestonbatch._pricing.groups import run_starts
from hestonbatch._tables import arrow


def numbered(values: NDArray[np.int64]) -> tuple[Indices, NDArray[np.int64]]:
    """Return each element's index among the distinct values, and those values. Unlike np.unique, this does not sort."""
    coded = arrow.from_numpy(values, pa.int64()).dictionary_encode()
    return arrow.view(coded.indices, np.int32).astype(np.intp), arrow.view(coded.dictionary, np.int64)


def numbered_in_order(*keys: Indices | Floats) -> tuple[Indices, Indices]:
    """Number the distinct combinations of some keys, in sorted order. Return each element's number, and one of each."""
    order = np.lexsort(keys[::-1])
    is_new = run_starts(*(key[order] for key in keys))
    number = np.empty(len(order), np.intp)
    number[order] = is_new.cumsum() - 1
    return number, order[is_new]


def varies_within_a_group(group_of_row: Indices, values: Floats) -> bool:
    """Say whether some group has two different values, blanks apart."""
    is_filled = ~np.isnan(values)
    groups = group_of_row[is_filled]
    one_of_each = np.full(groups.max(initial=-1) + 1, np.nan)
    one_of_each[groups] = values[is_filled]
    return bool((values[is_filled] != one_of_each[groups]).any())


def split_groups(group_of_row: Indices, terms: Iterable[Floats]) -> tuple[Indices, Indices]:
    """Split groups until their rows agree in each of these terms. Return each row's new group, and a row of each."""
    for values in terms:
        if not (values == values[:1]).all():
            term_of_row, distinct = numbered(np.ascontiguousarray(values).view(np.int64))
            group_of_row, _ = numbered(group_of_row * len(distinct) + term_of_row)
    row_of_group = np.zeros(group_of_row.max(initial=-1) + 1, np.intp)  # any row will do for a group that has none
    row_of_group[group_of_row] = np.arange(len(group_of_row))
    return group_of_row, row_of_group


def combinations(codes: Mapping[str, Indices], size: int) -> tuple[Indices, dict[str, Indices]]:
    """Number the distinct combinations of some columns of codes. Return each row's number, and each number's codes."""
    if len(codes) < 2:
        group_of_row = next(iter(codes.values()), np.zeros(size, np.intp))
        return group_of_row, dict.fromkeys(codes, np.arange(group_of_row.max(initial=-1) + 1))
    shape = [int(column.max(initial=0)) + 1 for column in codes.values()]
    group_of_row, combined = numbered(np.ravel_multi_index(tuple(codes.values()), shape))
    return group_of_row, dict(zip(codes, np.unravel_index(combined, shape), strict=True))
