"""The output columns: their names, their Arrow types, and room for them among the input's own."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence

import pyarrow as pa

from hestonbatch._pricing.names import BRANCH_LABELS, GREEKS, METHOD_LABELS, RULE_DIAGNOSTICS, STATUS_LABELS
from hestonbatch._pricing.rows import VOL_SPREAD, Priced
from hestonbatch._tables import arrow

LABEL = pa.dictionary(pa.int8(), pa.string())
RESULT_FIELDS = (
    pa.field("price", pa.float64()),
    pa.field("value", pa.float64()),
    pa.field("status", LABEL),
    pa.field("message", pa.string()),
    pa.field("error_estimate", pa.float64()),
    pa.field("method", LABEL),
    pa.field("evaluations", pa.int32()),
    pa.field("chf_branch", LABEL),
    *(pa.field(name, pa.float64()) for name in RULE_DIAGNOSTICS),
)
RESULT_NAMES = frozenset(field.name for field in RESULT_FIELDS)
GREEK_FIELDS = tuple(pa.field(name, pa.float64()) for name in GREEKS)
BASE_VALUE = pa.field("base_currency_value", pa.float64())
FIELDS_BY_INPUT = {
    "exercise": pa.field("early_exercise_premium", pa.float64()),
    VOL_SPREAD: pa.field("model_price", pa.float64()),
}
"""The results that an output has only beside some input."""
MARK_FIELDS = (pa.field("mark", pa.float64()), pa.field("mark_value", pa.float64()))
MARK_QUOTE_FIELDS = (pa.field("mark_bid", pa.float64()), pa.field("mark_ask", pa.float64()))
KEPT_PREFIX = "input_"

# Spark, Avro and Iceberg take a file's columns from these records of theirs, and would not show the added ones.
_FOREIGN_SCHEMAS = (
    b"org.apache.spark.sql.parquet.row.metadata",
    b"parquet.avro.schema",
    b"avro.schema",
    b"iceberg.schema",
)
_LABELS = {
    "status": arrow.from_texts(STATUS_LABELS),
    "method": arrow.from_texts(METHOD_LABELS),
    "chf_branch": arrow.from_texts(BRANCH_LABELS),
}


def result_fields(greeks: bool, inputs: Collection[str]) -> tuple[pa.Field, ...]:
    """Return the results of a book that has these inputs."""
    fields = RESULT_FIELDS + GREEK_FIELDS if greeks else RESULT_FIELDS
    return fields + tuple(field for name, field in FIELDS_BY_INPUT.items() if name in inputs)


def result_arrays(priced: Priced, greeks: bool, inputs: Collection[str]) -> list[pa.Array]:
    """Return the columns of `result_fields`, sharing the memory of `priced` where they can."""
    nulls = {}
    if not priced.rule_diagnostics:
        nulls = dict.fromkeys(RULE_DIAGNOSTICS, pa.nulls(len(priced.price), pa.float64()))
    fields = result_fields(greeks, inputs)
    return [nulls[field.name] if field.name in nulls else _result_array(priced, field) for field in fields]


def _result_array(priced: Priced, field: pa.Field) -> pa.Array:
    if field.name == "message":
        return arrow.from_faults(priced.faults)
    if field.name in GREEKS:
        return arrow.from_floats(priced.greeks[field.name])
    if field.name in RULE_DIAGNOSTICS:
        return arrow.from_floats(priced.rule_diagnostics[field.name])
    values = getattr(priced, field.name)
    if field.name in _LABELS:
        return arrow.from_codes(values, _LABELS[field.name])
    if field.type == pa.int32():
        return arrow.from_numpy(values, field.type, values >= 0)
    return arrow.from_floats(values)


def make_room(names: Sequence[str], added: Iterable[str]) -> list[str]:
    """Return what to call the input's columns so that none repeats, or is named like an added one in any letter case.

    `price` becomes `input_price`. If that was taken, its holder moves on to `input_input_price`, and so on.
    """
    present = {name.casefold() for name in names}
    displaced = set()
    for name in map(str.casefold, added):
        while name in present:
            displaced.add(name)
            name = KEPT_PREFIX + name
    moved = [KEPT_PREFIX + name if name.casefold() in displaced else name for name in names]
    return _numbered_where_repeated(moved)


def _numbered_where_repeated(names: list[str]) -> list[str]:
    """Call the second of two columns named `id` `id_2`, or whatever number is free."""
    moved = names.copy()
    taken = set(moved)
    copies: dict[str, int] = {}
    for position, name in enumerate(moved):
        copies[name] = copies.get(name, 0) + 1
        if copies[name] > 1:
            while f"{name}_{copies[name]}" in taken:
                copies[name] += 1
            moved[position] = f"{name}_{copies[name]}"
            taken.add(moved[position])
    return moved


def kept_metadata(schema: pa.Schema, names: Sequence[str]) -> dict[bytes, bytes]:
    """Return what stays true of an input's metadata once its columns are called `names` and ours follow them."""
    metadata = {key: value for key, value in (schema.metadata or {}).items() if key not in _FOREIGN_SCHEMAS}
    moves = {old: new for old, new in zip(schema.names, names, strict=True) if old != new}
    if b"pandas" in metadata and (record := _pandas_record(metadata.pop(b"pandas"), moves)):
        metadata[b"pandas"] = record
    return metadata


def _pandas_record(text: bytes, moves: Mapping[str, str]) -> bytes | None:
    """Return pandas's record of its index and dtypes under the new names, or None if our columns cannot join it."""
    try:
        record = json.loads(text)
        if len(record.get("column_indexes", ())) > 1:  # it would read each name as a tuple
            return None
        for column in record["columns"]:
            if moved := moves.get(column["field_name"]):
                column["name"] = column["field_name"] = moved
        record["index_columns"] = [moves.get(at, at) if isinstance(at, str) else at for at in record["index_columns"]]
    except (ValueError, TypeError, KeyError, AttributeError):
        return None
    return json.dumps(record).encode() if moves else text
