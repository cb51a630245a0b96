"""Sums of floats by group that are exact, so that no total depends on chunks, threads or machines.

Every finite double is an integer times a power of two. It is cut at fixed multiples of 32 bits into three
digits, and digits of the same place are added as integers. Rounding happens once, when a total is read.
"""

import base64
import math
from collections.abc import Collection, Hashable, Sequence
from fractions import Fraction
from itertools import filterfalse
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Key = tuple[Hashable, ...]

BITS = 32
_BASE = float(1 << BITS)
# bincount adds in doubles, which hold the sum of 2**21 digits exactly. Short blocks stay in cache.
_SHORTEST_BLOCK, _LONGEST_BLOCK = 1 << 13, 1 << 20
# An int64 holds the sum of 2**31 digits; carrying at a quarter of that leaves room to merge two such sums.
_CARRY_AFTER = 1 << 29


class ExactSums:
    """A table of running sums: one row for each key, in order of first appearance, by `width` columns."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._rows: dict[Key, int] = {}
        # _digits[row, column, j] counts units of 2**(32 × (_lowest + j)). Only places in use are held.
        self._digits: NDArray[np.int64] = np.zeros((0, width, 0), np.int64)
        self._lowest = 0
        self._terms = 0
        # Infinities and NaNs are added apart: their sum does not depend on order either.
        self._wild: NDArray[np.float64] = np.zeros((0, width))

    def __len__(self) -> int:
        return len(self._rows)

    def __reduce__(self) -> tuple[Any, ...]:
        return ExactSums.from_plain, (self.to_plain(),)  # Ray would hand the arrays over read-only

    def add(self, keys: Sequence[Key], group: NDArray[np.intp], columns: Sequence[NDArray[Any]]) -> None:
        """Add `columns[c][i]` to column c of `keys[group[i]]`. Keys are distinct. Boolean columns count."""
        rows = self._rows_of(keys)
        block = min(max(16 * len(rows), _SHORTEST_BLOCK), _LONGEST_BLOCK)  # each block visits every group
        for column, values in zip(range(self.width), columns, strict=True):
            for start in range(0, len(group), block):
                self._add_block(rows, column, group[start : start + block], values[start : start + block])
        self._count_terms(len(group))

    def merge(self, other: "ExactSums", columns: slice = slice(None), sign: int = 1) -> None:
        """Add `sign` × `other` to these columns. A single column is added to each."""
        rows = self._rows_of(other._rows)
        places = self._places(other._lowest, other._digits.shape[2])
        self._digits[rows, columns, places] += sign * other._digits[: len(rows)]
        with np.errstate(invalid="ignore"):
            self._wild[rows, columns] += sign * other._wild[: len(rows)]
        self._count_terms(other._terms)

    def totals(self, keep: Sequence[int] | None = None) -> dict[Key, list[float]]:
        """Each key's correctly rounded sums. With `keep`, keys are first cut down to those fields and pooled."""
        pooled: dict[Key, int] = {}
        target = [
            pooled.setdefault(key if keep is None else tuple(key[field] for field in keep), len(pooled))
            for key in self._rows
        ]
        digits = np.zeros((len(pooled), *self._digits.shape[1:]), object)
        wild = np.zeros((len(pooled), self.width))
        with np.errstate(invalid="ignore"):
            np.add.at(digits, np.array(target, np.intp), self._digits[: len(target)].astype(object))
            np.add.at(wild, np.array(target, np.intp), self._wild[: len(target)])
        units = (digits * np.array([1 << (BITS * j) for j in range(digits.shape[2])], object)).sum(axis=2)
        unit = Fraction(1 << BITS) ** self._lowest
        return {
            key: [odd or _rounded(int(whole), unit) for whole, odd in zip(wholes, odds, strict=True)]
            for key, wholes, odds in zip(pooled, units.tolist(), wild.tolist(), strict=True)
        }

    def to_plain(self) -> dict[str, Any]:
        """The state in types that `json` keeps, provided that the keys' fields are such."""
        return {
            "width": self.width,
            "fields": list(zip(*self._rows, strict=True)),  # a few long lists are written faster than many short
            "lowest": self._lowest,
            "places": self._digits.shape[2],
            "terms": self._terms,
            "digits": _packed(self._digits, "<i8"),
            "wild": _packed(self._wild, "<f8"),
        }

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        sums = cls(plain["width"])
        sums._rows = {key: row for row, key in enumerate(zip(*plain["fields"], strict=True))}
        sums._lowest, sums._terms = plain["lowest"], plain["terms"]
        sums._digits = _unpacked(plain["digits"], "<i8", (len(sums), sums.width, plain["places"]))
        sums._wild = _unpacked(plain["wild"], "<f8", (len(sums), sums.width))
        return sums

    def _add_block(
        self, rows: NDArray[np.intp], column: int | NDArray[np.intp], group: NDArray[np.intp], values: NDArray[Any]
    ) -> None:
        """Group g is held in row `rows[g]`, and in `column` or `column[g]`."""
        if values.dtype == np.bool_:
            units = self._places(0, 1).start
            self._digits[rows, column, units] += np.bincount(group[values], minlength=len(rows))
            return
        finite = np.isfinite(values)
        if not finite.all():
            with np.errstate(invalid="ignore"):
                np.add.at(self._wild.reshape(-1), (rows * self.width + column)[group[~finite]], values[~finite])
            values = np.where(finite, values, 0.0)

        # value = (high + middle / 2**32 + low / 2**64) × 2**(32 × place); each step below is exact.
        fraction, exponent = np.frexp(values)
        place = exponent >> 5
        rest = np.ldexp(fraction, exponent & (BITS - 1))
        first = int(place.min()) - 2
        count = int(place.max()) - first + 1
        cell = group * count + (place - first)
        sums = np.zeros(len(rows) * count, np.int64)
        for lower in range(3):
            digit = np.trunc(rest)
            sums[: len(sums) - lower] += np.bincount(cell, digit, len(sums))[lower:].astype(np.int64)
            rest -= digit
            rest *= _BASE
        places = self._places(first, count)
        self._digits[rows, column, places] += sums.reshape(len(rows), count)

    def _rows_of(self, keys: Collection[Key]) -> NDArray[np.intp]:
        known = self._rows
        known.update(
            zip(filterfalse(known.__contains__, keys), range(len(known), len(known) + len(keys)), strict=False)
        )
        rows = np.fromiter(map(known.__getitem__, keys), np.intp, len(keys))
        if len(known) > len(self._wild):
            more = max(len(known) - len(self._wild), len(self._wild) // 2)
            self._digits = np.concatenate([self._digits, np.zeros((more, *self._digits.shape[1:]), np.int64)])
            self._wild = np.concatenate([self._wild, np.zeros((more, self.width))])
        return rows

    def _places(self, first: int, count: int) -> slice:
        """Where `count` places from `first` up are held, after making room for them."""
        held = self._digits.shape[2]
        below, above = max(self._lowest - first, 0), max(first + count - self._lowest - held, 0)
        if below or above:
            wider = np.zeros((*self._digits.shape[:2], below + held + above), np.int64)
            wider[:, :, below : below + held] = self._digits
            self._digits, self._lowest = wider, self._lowest - below
        return slice(first - self._lowest, first - self._lowest + count)

    def _count_terms(self, more: int) -> None:
        self._terms += more
        if self._terms > _CARRY_AFTER:
            carry = (self._digits + (1 << (BITS - 1))) >> BITS  # to nearest, so a negative sum ends too
            self._digits -= carry << BITS
            if carry.any():
                places = self._places(self._lowest + 1, carry.shape[2])
                self._digits[:, :, places] += carry
            self._terms = 1


def _packed(array: NDArray[Any], dtype: str) -> list[str]:
    """The positions and the values of the entries that are not zero, which are few."""
    used = np.flatnonzero(array)
    return [base64.b64encode(each.tobytes()).decode() for each in (used.astype("<u4"), array.take(used).astype(dtype))]


def _unpacked(packed: list[str], dtype: str, shape: tuple[int, ...]) -> NDArray[Any]:
    used, values = map(base64.b64decode, packed)
    array = np.zeros(shape, dtype)
    array.put(np.frombuffer(used, "<u4"), np.frombuffer(values, dtype))
    return array


def _rounded(whole: int, unit: Fraction) -> float:
    try:
        return whole * unit.numerator / unit.denominator  # dividing integers rounds correctly
    except OverflowError:
        return math.inf if whole > 0 else -math.inf
