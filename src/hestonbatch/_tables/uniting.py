"""One type for a column that the files of a dataset store in different ways."""

from collections.abc import Sequence

import pyarrow as pa

from hestonbatch._errors import InputError
from hestonbatch._tables import intervals


def united_field(holders: Sequence[tuple[str, pa.Field]]) -> pa.Field:
    """Return a field that holds the values of all the `holders`, which are the names of files with their fields."""
    first, united = holders[0]
    for file, field in holders[1:]:
        if field.type != united.type:
            try:
                kinds = _comparable(plain_type(united.type), plain_type(field.type))
                schemas = [pa.schema([united.with_type(kind)]) for kind in kinds]
                united = pa.unify_schemas(schemas, promote_options="permissive").field(0)
            except pa.ArrowException:
                raise InputError(
                    f"column {field.name!r} is {united.type} in {first} but {field.type} in {file}; "
                    "the files of a dataset must agree on the kind of each column"
                ) from None
        united = united.with_nullable(united.nullable or field.nullable)
    return united


def _comparable(*kinds: pa.DataType) -> Sequence[pa.DataType]:
    """Widen the other types beside a decimal. Arrow would leave an integer a digit short, or pick a narrow float."""
    if set(kinds) == {intervals.INTERVAL, intervals.DURATION}:  # only some of the files count months
        return [intervals.INTERVAL]
    if not any(map(pa.types.is_decimal, kinds)):
        return kinds
    return [_widest(kind) for kind in kinds]


def _widest(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_integer(kind):
        return pa.decimal128(20)  # the digits of the largest uint64
    return pa.float64() if pa.types.is_floating(kind) else kind


def plain_type(kind: pa.DataType) -> pa.DataType:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return pa.large_string() if pa.types.is_string_view(kind) else kind


def decoded(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        return column.dictionary.cast(plain_type(column.type)).take(column.indices)
    return column.cast(plain_type(column.type))


def widened(column: pa.Array, kind: pa.DataType) -> pa.Array:
    if (column.type, kind) == (intervals.DURATION, intervals.INTERVAL):
        return intervals.from_durations(column)
    column = decoded(column)
    if pa.types.is_decimal(column.type) and pa.types.is_floating(kind):
        column = column.cast(pa.string())  # Arrow's direct cast can miss the nearest float
    return column.cast(kind)
