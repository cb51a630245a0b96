"""Exact sums, against Python's rational arithmetic."""

import json
import math
from fractions import Fraction

import numpy as np
import pyarrow as pa
from hypothesis import given, settings, strategies as st

from hestonbatch._job.exact import ExactSums
from hestonbatch._job.groups import crossed, groups_of

KEYS = [("a",), ("b",), (None,)]


def sums_of(pairs):
    sums = ExactSums(1)
    sums.add(KEYS, np.array([group for group, _ in pairs], np.intp), [np.array([value for _, value in pairs], float)])
    return sums


def rational_sum(values):
    total = sum(map(Fraction, values), Fraction())
    try:
        return float(total)
    except OverflowError:
        return math.inf if total > 0 else -math.inf


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.tuples(st.integers(0, 2), st.floats(allow_nan=False, allow_infinity=False)), max_size=40),
    st.integers(1, 40),
)
def test_any_floats_cut_anyhow_give_the_correctly_rounded_sum(pairs, chunk):
    sums = sums_of([])
    for start in reversed(range(0, len(pairs), chunk)):
        stored = json.dumps(sums_of(pairs[start : start + chunk]).to_plain())
        sums.merge(ExactSums.from_plain(json.loads(stored)))
    assert sums.totals() == {key: [rational_sum(v for g, v in pairs if g == group)] for group, key in enumerate(KEYS)}
    assert sums.totals(keep=[]) == {(): [rational_sum(value for _, value in pairs)]}


def test_a_penny_survives_between_huge_positions():
    assert sums_of([(0, 1e300), (0, 0.01), (0, -1e300), (1, 5e-324)]).totals() == {
        ("a",): [0.01],
        ("b",): [5e-324],
        (None,): [0.0],
    }


def test_many_rows_groups_and_counts():
    random = np.random.default_rng(1)
    group = random.integers(0, 500, 200_000)
    values = random.normal(size=len(group)) * 10.0 ** random.integers(-20, 20, len(group))
    sums = ExactSums(2)
    sums.add([(key,) for key in range(500)], group, [values, values > 0])
    assert sums.totals() == {
        (key,): [math.fsum(values[group == key]), (values[group == key] > 0).sum()] for key in range(500)
    }


def test_digits_do_not_overflow_after_more_rows_than_an_int64_can_count():
    value = -(2.0**53 - 1)
    sums = sums_of([(0, value), (1, 0.1)])
    for _ in range(70):
        sums.merge(ExactSums.from_plain(sums.to_plain()))
    assert sums.totals() == {("a",): [value * 2**70], ("b",): [0.1 * 2**70], (None,): [0.0]}


def test_an_infinity_stays_in_its_own_group():
    totals = sums_of([(0, math.inf), (0, 1.0), (1, 2.0), (2, math.inf), (2, -math.inf)]).totals()
    assert (totals["a",], totals["b",]) == ([math.inf], [2.0])
    assert math.isnan(totals[None,][0])


def test_groups_ignore_repeated_and_unused_dictionary_entries():
    coded = pa.DictionaryArray.from_arrays(pa.array([3, None, 0, 2, 4], pa.int8()), ["x", "unused", "y", "x", None])
    keys, group = crossed(groups_of(coded, 5), groups_of(pa.array([1, 1, 1, None, 1]), 5), groups_of(None, 5))
    assert [keys[index][:2] for index in group] == [("x", 1), (None, 1), ("x", 1), ("y", None), (None, 1)]
    assert len(keys) == 3
