"""The numbering of short texts, against Arrow's own."""

import pyarrow as pa
from hypothesis import example, given, strategies as st

from hestonbatch._tables import arrow


@given(st.lists(st.text("a\0é", max_size=9), min_size=1, max_size=30), st.integers(0, 9))
@example([f"T{number}" for number in range(9000)], 0)
def test_texts_are_numbered_as_arrow_numbers_them(texts, skipped):
    column = pa.array(texts * (5000 // len(texts) + 1))[skipped:]
    (codes, values), expected = arrow.distinct(column), column.dictionary_encode()
    assert (codes.tolist(), values.to_pylist()) == (expected.indices.to_pylist(), expected.dictionary.to_pylist())
