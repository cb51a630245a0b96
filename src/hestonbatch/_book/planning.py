"""Making a book's plan from its binding: settle how its text is read, and lay out the output."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import pyarrow as pa

from hestonbatch._book import output_columns
from hestonbatch._book.binding import Binding
from hestonbatch._book.column_checks import choose_checks
from hestonbatch._book.columns import Constant
from hestonbatch._book.contracts import TERMS
from hestonbatch._book.mark_checks import admit_marks, mark_checks
from hestonbatch._book.marks import MarkTable
from hestonbatch._book.parsing import Parser
from hestonbatch._book.plan import Plan
from hestonbatch._book.schedule_text import DIVIDEND_SCHEDULE
from hestonbatch._declarations.column import Kind
from hestonbatch._errors import InputError
from hestonbatch._market.market import Market
from hestonbatch._market.maturities import ZONE_MISMATCH
from hestonbatch._market.options import InputOptions
from hestonbatch._tables.dates import Timestamps
from hestonbatch._tables.readers import Readers, make_readers

_SHOWN_ELSEWHERE = ("days_to_maturity", "mark")  # as the maturity, and among the results


def make_plan(
    binding: Binding, options: InputOptions, market: Market | None, marks: MarkTable | None, *, greeks: bool
) -> Plan:
    if marks:
        admit_marks(binding, options, marks)
    source = binding.columns.source
    readers = make_readers(source, binding.bound, binding.columns.scan, options, binding.notes)
    _check_zones(source.name, readers, options)
    retyped = _retyped(binding, readers)

    added = [_added_field(binding, name) for name in _added_inputs(binding, readers, options)]
    results = list(output_columns.result_fields(greeks, binding.inputs))
    has_marks = marks is not None or "mark" in binding.inputs
    if has_marks:
        results += output_columns.MARK_FIELDS
    if marks and marks.has_bids_and_asks:
        results += output_columns.MARK_QUOTE_FIELDS
    if options.base_currency:
        results.append(output_columns.BASE_VALUE)
    own = _own_fields(binding, retyped, added + results)
    metadata = output_columns.kept_metadata(source.schema, [field.name for field in own])

    used_positions = [*(column.position for column in binding.bound.values()), *binding.overridden]
    used_positions += binding.columns.ignored | binding.columns.operands
    return Plan(
        source=source.name,
        notes=binding.notes,
        parser=_parser(binding, readers, tuple(retyped), options),
        market=market,
        marks=marks,
        joined=binding.joined,
        from_exchange=binding.from_exchange,
        base_currency=options.base_currency,
        labels=_labels(binding),
        checks=(*choose_checks(binding, readers, options, market), *(mark_checks(marks) if marks else ())),
        used_headers=tuple(binding.columns.headers[position] for position in used_positions),
        status_position=binding.status_position,
        greeks=greeks,
        width=binding.columns.width,
        table_schema=pa.schema(own + added),
        output_schema=pa.schema(own + added + results, metadata or None),
        input_columns=_input_columns(binding, own, added) | ({"mark": "mark"} if has_marks else {}),
    )


def _parser(binding: Binding, readers: Readers, retyped: tuple[str, ...], options: InputOptions) -> Parser:
    # A folder's name cannot be compared with a duration, which writers spell in many ways.
    repeated = binding.repeated_partitions
    comparable = {name: repeated[name] for name in repeated if not pa.types.is_duration(binding.bound[name].type)}
    return Parser(
        source=binding.columns.source.name,
        bound=binding.bound,
        virtual=binding.columns.virtual,
        readers=readers,
        contracts=binding.contracts,
        retyped=retyped,
        repeated_partitions=comparable,
        valuation_date=Timestamps.of([options.valuation_date]) if options.valuation_date else None,
        year_basis=options.year_basis,
        counts_to_settlement=options.listed,
    )


def _check_zones(source: str, readers: Readers, options: InputOptions) -> None:
    zoned = {reader.zoned for reader in readers.dates.values()}
    if isinstance(options.valuation_date, datetime):
        zoned.add(options.valuation_date.tzinfo is not None)
    if zoned == {True, False}:
        raise InputError(f"{source}: {ZONE_MISMATCH}; give both a zone or neither, or value at a plain date")


def _retyped(binding: Binding, readers: Readers) -> dict[str, pa.DataType]:
    """Return the inputs of a text file that are written as the numbers or dates that they hold, with those types."""
    if not binding.columns.source.delimiter:
        return {}
    types = {name: pa.float64() for name, reader in readers.numbers.items() if not reader.converts}
    types |= {name: reader.type for name, reader in readers.dates.items() if reader.type is not None}
    return {name: kind for name, kind in types.items() if binding.bound[name].position < binding.columns.width}


def _added_inputs(binding: Binding, readers: Readers, options: InputOptions) -> list[str]:
    """Return the inputs that the book's own columns do not show. The output adds them, to show each row whole."""
    names = [name for name, reader in readers.numbers.items() if reader.converts and name not in _SHOWN_ELSEWHERE]
    derived = [name for name, column in binding.bound.items() if binding.columns.is_derived(column.position)]
    names += [name for name in derived if name not in _SHOWN_ELSEWHERE]
    if binding.contracts:
        names += binding.contracts.gives
    constants = [name for name in binding.bound if _is_a_written_constant(binding, name)]
    names += [name for name in (*options.constants, *constants) if name in constants]
    if "maturity" not in binding.bound:
        names.append("maturity")
    names += binding.joined + binding.from_exchange
    if (
        "dividend_pv" in binding.joined
        and "exercise" in binding.inputs
        and DIVIDEND_SCHEDULE in binding.kind.vocabulary
    ):
        names.append(DIVIDEND_SCHEDULE)
    if options.base_currency:
        names.append("fx_rate")
    return list(dict.fromkeys(names))


def _is_a_written_constant(binding: Binding, name: str) -> bool:
    virtual = binding.columns.virtual.get(binding.bound[name].position)
    return isinstance(virtual, Constant) and virtual.is_written


def _added_field(binding: Binding, name: str) -> pa.Field:
    derived = binding.bound.get(name)
    if derived and binding.columns.is_derived(derived.position) and derived.column.kind == Kind.DATE:
        return pa.field(name, derived.type)
    if name in TERMS:
        return pa.field(name, TERMS[name])
    return pa.field(name, pa.float64() if binding.kind.vocabulary[name].kind.is_number else pa.string())


def _own_fields(binding: Binding, retyped: Mapping[str, pa.DataType], ours: Sequence[pa.Field]) -> list[pa.Field]:
    """Return the book's own columns as they are written: retyped, and renamed where one of ours takes the name."""
    given = binding.columns.source.schema
    names = output_columns.make_room(given.names, [field.name for field in ours])
    checked = binding.own_header("currency")  # a doubt says so if it differs from the market data's
    moves = [f"{old!r} as {new!r}" for old, new in zip(given.names, names, strict=True) if old not in (new, checked)]
    if moves:
        binding.notes.renamed.append(f"input columns are kept under new names, as theirs are taken: {', '.join(moves)}")
    fields = [field.with_name(name) for field, name in zip(given, names, strict=True)]
    for name, kind in retyped.items():
        position = binding.bound[name].position
        fields[position] = fields[position].with_type(kind)
    return fields


def _labels(binding: Binding) -> dict[str, str]:
    labels = {name: column.label for name, column in binding.bound.items()}
    if "maturity" not in binding.bound:
        origin = binding.bound.get("expiry") or binding.bound["days_to_maturity"]
        labels["maturity"] = f"maturity (from {origin.header})"
    return labels | {name: f"{name} (from the market data)" for name in binding.joined}


def _input_columns(binding: Binding, own: Sequence[pa.Field], added: Sequence[pa.Field]) -> dict[str, str]:
    """The time to expiry is in `maturity`, however it was given. An input that no row needs may have no column."""
    columns = {}
    for name, column in binding.bound.items():
        if column.position < binding.columns.width:
            columns[name] = own[column.position].name
        elif column.header in binding.partitions:
            columns[name] = column.header
    columns |= {field.name: field.name for field in added}
    return {name: header for name, header in columns.items() if name not in ("expiry", "days_to_maturity")}
