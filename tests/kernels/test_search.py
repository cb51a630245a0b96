"""The compiled passes of a join, against Arrow and numpy."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import example, given, strategies as st

from hestonbatch._market.curves import Curve, Pillars, SortedLists
from hestonbatch._tables import arrow


@given(st.lists(st.text("a\0é", max_size=9), min_size=1, max_size=30), st.integers(0, 9))
@example([f"T{number}" for number in range(9000)], 0)
def test_texts_are_numbered_as_arrow_numbers_them(texts, skipped):
    column = pa.array(texts * (5000 // len(texts) + 1))[skipped:]
    (codes, values), expected = arrow.distinct(column), column.dictionary_encode()
    assert (codes.tolist(), values.to_pylist()) == (expected.indices.to_pylist(), expected.dictionary.to_pylist())


@pytest.mark.parametrize("size", [0, 1, 7, 8, 9, 16, 17, 100])
def test_lists_of_any_length_are_searched_as_numpy_searches(size):
    points = np.arange(size) // 2 * 1.0  # each twice
    lists = SortedLists(np.repeat([0, 1], [3, size]), np.append([5.0, 6.0, 7.0], points), 2)
    values = np.append(np.arange(-1, size, 0.5), [-np.inf, np.inf])
    found = lists.first_beyond(np.ones(len(values), np.intp), values)
    assert found.tolist() == (3 + np.searchsorted(points, values, side="right")).tolist()


@pytest.mark.parametrize("first_tenor", [0.0, 0.25])
def test_a_rate_is_linear_in_rate_times_time_and_flat_beyond_the_ends(first_tenor):
    tenors, rates = np.array([first_tenor, 1.0, 2.0]), np.array([0.01, 0.03, 0.02])
    pillars = Pillars(np.zeros(3, np.intp), tenors, 1)
    curve = Curve.through(pillars, rates, np.full(3, None), is_forward=False)
    inside = np.array([0.25, 0.3, 1.0, 1.7, 2.0])
    times = np.append(inside, [-1.0, 0.0, np.nan, 9.0, np.inf])
    found = np.empty(len(times))
    curve.read(pillars.segments(np.zeros(len(times), np.intp), times), times, found)
    expected = [*np.interp(inside, tenors, rates * tenors) / inside, 0.01, 0.01, 0.01, 0.02, 0.02]
    assert found == pytest.approx(expected, rel=1e-15)
