"""Between Arrow and numpy by way of their buffers.

pyarrow's own `to_numpy`, `array` and `scalar` import pandas where it is installed, which takes longer than
the whole of a small job.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hestonbatch._core.arrays import Codes, Floats, Indices, Mask
from hestonbatch._core.faults import Faults
from hestonbatch._kernels.builds.search import number_texts

# Up to this many rows, setting up the hash table of `number_texts` costs more than it saves.
_FEW_ROWS = 4096
_STRINGS = (pa.string(), pa.large_string(), pa.string_view())
_TEXTS = (*_STRINGS, pa.binary(), pa.large_binary(), pa.binary_view(), pa.null())


def value_type(kind: pa.DataType) -> pa.DataType:
    """Return the type of a column's values, however they are encoded."""
    return kind.value_type if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind) else kind


def is_text(kind: pa.DataType) -> bool:
    return value_type(kind) in _TEXTS


def is_string(kind: pa.DataType) -> bool:
    return value_type(kind) in _STRINGS


def holds(kind: pa.DataType, test: Callable[[pa.DataType], bool]) -> bool:
    """Say whether a type, or any that is nested in it, passes a test."""
    return test(kind) or any(holds(kind.field(at).type, test) for at in range(kind.num_fields))


def plain(column: pa.Array) -> pa.Array:
    """Return the values of a column that may be encoded."""
    if pa.types.is_run_end_encoded(column.type):
        return pc.run_end_decode(column)
    if not pa.types.is_dictionary(column.type):
        return column
    values = column.dictionary
    return (values.cast(pa.string()) if values.type == pa.string_view() else values).take(column.indices)


def view(column: pa.Array, dtype: type[np.generic]) -> NDArray[Any]:
    """Return a fixed-width column's memory. What lies under a null is arbitrary."""
    if not len(column):
        return np.empty(0, dtype)
    values = np.frombuffer(column.buffers()[1], dtype, len(column), column.offset * np.dtype(dtype).itemsize)
    return values if values.flags.aligned else values.copy()


def to_mask(flags: pa.Array) -> Mask:
    """Convert a boolean column, with null as false."""
    if not len(flags):
        return np.empty(0, np.bool_)
    if flags.null_count:
        flags = pc.and_kleene(flags, flags.is_valid())
    bits = np.unpackbits(np.frombuffer(flags.buffers()[1], np.uint8), bitorder="little")
    return bits[flags.offset : flags.offset + len(flags)].view(np.bool_)


def to_floats(column: pa.Array) -> Floats:
    """Return numbers with NaN for null. A float64 column without nulls is not copied."""
    values = view(column if column.type == pa.float64() else column.cast(pa.float64(), safe=False), np.float64)
    return np.where(to_mask(column.is_null()), np.nan, values) if column.null_count else values


def from_numpy(values: NDArray[Any], kind: pa.DataType, valid: Mask | None = None) -> pa.Array:
    """Return a fixed-width column of `kind`, which must be laid out like `values`."""
    return pa.Array.from_buffers(kind, len(values), [_bitmap(valid), pa.py_buffer(np.ascontiguousarray(values))])


def take(source: Any, rows: NDArray[Any]) -> Any:
    """Return these rows of a column, a batch or a table."""
    return source.take(from_numpy(np.asarray(rows, np.int64), pa.int64()))


def from_mask(mask: Mask) -> pa.Array:
    return pa.Array.from_buffers(pa.bool_(), len(mask), [None, pa.py_buffer(np.packbits(mask, bitorder="little"))])


def from_floats(values: Floats) -> pa.Array:
    has_nulls = len(values) and np.isnan(values.min())
    return from_numpy(values, pa.float64(), values == values if has_nulls else None)


def from_days(days: Floats) -> pa.Array:
    """Return a column of dates, from days since 1970 with NaN for null."""
    is_known = ~np.isnan(days)
    return from_numpy(np.where(is_known, days, 0).astype(np.int32), pa.date32(), is_known)


def from_codes(codes: Codes | NDArray[np.int32], labels: pa.Array) -> pa.Array:
    """Return a dictionary column, null where the code is negative."""
    kind = pa.from_numpy_dtype(codes.dtype)
    has_nulls = codes.min(initial=0) < 0
    indices = from_numpy(np.maximum(codes, 0), kind, codes >= 0) if has_nulls else from_numpy(codes, kind)
    return pa.DictionaryArray.from_arrays(indices, labels, safe=False)


def from_texts(texts: Iterable[str], rows: Mask | None = None) -> pa.Array:
    """Return a string column, null for an empty text. With `rows`, the texts are for those, and the rest are null."""
    encoded = [text.encode(errors="replace") for text in texts]
    if rows is None:
        rows = np.ones(len(encoded), np.bool_)
    lengths = np.zeros(len(rows), np.int32)
    lengths[rows] = list(map(len, encoded))
    offsets = np.zeros(len(rows) + 1, np.int32)
    np.cumsum(lengths, dtype=np.int32, out=offsets[1:])
    buffers = [_bitmap(lengths > 0), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(rows), buffers)


def from_faults(faults: Faults) -> pa.Array:
    """Return a string column of the faults' messages, null where a row has none."""
    if not faults:
        return pa.nulls(faults.size, pa.string())
    return from_texts(faults.messages()[faults.mask], faults.mask)


def repeat(text: str | None, size: int) -> pa.Array:
    return from_codes(np.zeros(size, np.int8), from_texts([text or ""]))


def constant(value: str | float | None, size: int) -> pa.Array:
    return from_floats(np.full(size, value)) if isinstance(value, float) else repeat(value, size)


def distinct(column: pa.Array) -> tuple[Indices, pa.Array]:
    """Return each row's index into a column's distinct values, and those as text. A null row points just past them.

    Tables repeat their names, dates and keywords, so this lets Python look at each only once.
    """
    if found := _distinct_short_strings(column):
        return found
    if not pa.types.is_dictionary(column.type) or len(column.dictionary) > len(column):
        column = plain(column)
        if column.type == pa.null() or pa.types.is_decimal(column.type):  # Arrow cannot encode every width
            column = column.cast(pa.string())
        column = column.dictionary_encode()
    values = column.dictionary.cast(pa.string())
    indices = column.indices
    codes = view(indices, np.dtype(str(indices.type)).type).astype(np.intp)
    if indices.null_count:
        codes[to_mask(indices.is_null())] = len(values)
    return codes, values


def _distinct_short_strings(column: pa.Array) -> tuple[Indices, pa.Array] | None:
    """Do as `distinct`, but faster than Arrow, for a long column of a few short strings. Return None for any other."""
    if column.type != pa.string() or len(column) <= _FEW_ROWS or column.null_count:
        return None
    _, offset_buffer, text_buffer = column.buffers()
    if not text_buffer:
        return None
    offsets = np.frombuffer(offset_buffer, np.int32, len(column) + 1, column.offset * np.dtype(np.int32).itemsize)
    offsets = np.require(offsets, requirements=["ALIGNED"])
    codes = np.empty(len(column), np.intp)
    first_rows = np.empty(len(column), np.int32)
    count = number_texts(offsets, np.frombuffer(text_buffer, np.uint8), codes, first_rows)
    if count <= 0:
        return None
    return codes, column.take(from_numpy(first_rows[:count], pa.int32()))


def distinct_texts(column: pa.Array) -> tuple[Indices, list[str]]:
    """Do as `distinct`, but return a list of trimmed texts. It ends with an empty text, which stands for null."""
    codes, values = distinct(column)
    return codes, [text.strip() if text else "" for text in values.to_pylist()] + [""]


def trimmed(column: pa.Array) -> pa.Array:
    """Return names or codes as a dictionary column of text without the spaces around it. Blank is null."""
    codes, values = distinct(column)
    values = pc.utf8_trim_whitespace(values)
    filled = np.append(to_floats(pc.binary_length(values)) > 0, False)
    if values.null_count:
        values = from_texts(text or " " for text in values.to_pylist())
    code_or_null = np.where(filled, np.arange(len(filled)), -1).astype(np.int32)
    return from_codes(code_or_null.take(codes), values)


def texts_where(rows: Mask, chosen: pa.Array, others: pa.Array) -> pa.Array:
    """Return a string column that has `chosen` in these rows, and `others` in the rest."""
    return pc.if_else(from_mask(rows), plain(chosen).cast(pa.string()), plain(others).cast(pa.string()))


def _bitmap(valid: Mask | None) -> pa.Buffer | None:
    return None if valid is None or valid.all() else pa.py_buffer(np.packbits(valid, bitorder="little"))
