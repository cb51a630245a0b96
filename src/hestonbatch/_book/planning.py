"""Making a book's plan: check its inputs' types, settle how their text is read, and lay out the output."""

from datetime import datetime

import pyarrow as pa

from hestonbatch._book import output_columns
from hestonbatch._book.binding import Binding
from hestonbatch._book.plan import Plan
from hestonbatch._errors import InputError
from hestonbatch._market.market import Market
from hestonbatch._market.options import InputOptions
from hestonbatch._tables import dates
from hestonbatch._tables.dates import DateReader, Moments
from hestonbatch._tables.readers import make_readers


def make_plan(binding: Binding, options: InputOptions, market: Market | None, greeks: bool) -> Plan:
    source, positions = binding.source, binding.positions
    found = binding.found()
    labels = {name: each.label for name, each in found.items()}
    number_readers, date_readers = make_readers(source, found, binding.scan, options, binding.notes)
    _check_zones(source.name, date_readers, options)

    width = len(source.schema)
    parsed = {name: pa.float64() for name, reader in number_readers.items() if not reader.percent}
    parsed |= {name: reader.type for name, reader in date_readers.items() if reader.type is not None}
    retyped = {name: kind for name, kind in parsed.items() if source.delimiter and positions[name] < width}

    derived = [name for name, reader in number_readers.items() if reader.percent]
    if "maturity" not in positions:
        derived.append("maturity")
        labels["maturity"] = (
            f"maturity (from {binding.names[positions['expiry' if date_readers else 'days_to_maturity']]})"
        )
    labels |= {name: f"{name} (from the market data)" for name in binding.joined}
    added = [pa.field(name, pa.string() if name == "currency" else pa.float64()) for name in derived + binding.joined]
    results = output_columns.result_fields(greeks)
    fields = _input_fields(binding, {positions[name]: kind for name, kind in retyped.items()}, [*added, *results])

    metadata = output_columns.kept_metadata(source.schema, [field.name for field in fields])
    return Plan(
        source=source.name,
        output_schema=pa.schema([*fields, *added, *results], metadata or None),
        table_schema=pa.schema([*fields, *added]),
        notes=binding.notes,
        year_basis=options.year_basis,
        greeks=greeks,
        width=width,
        constants=binding.constants,
        positions=positions,
        labels=labels,
        numbers=number_readers,
        dates=date_readers,
        valuation=None if options.valuation_date is None else Moments.of([options.valuation_date]),
        market=market,
        joined=tuple(binding.joined),
        retyped=tuple(retyped),
    )


def _check_zones(source: str, readers: dict[str, DateReader], options: InputOptions) -> None:
    zoned = {reader.zoned for reader in readers.values()}
    if isinstance(options.valuation_date, datetime):
        zoned.add(options.valuation_date.tzinfo is not None)
    if zoned == {True, False}:
        raise InputError(f"{source}: {dates.ZONE_MISMATCH}; give both a zone or neither, or value at a plain date")


def _input_fields(binding: Binding, retyped: dict[int, pa.DataType], added: list[pa.Field]) -> list[pa.Field]:
    """The book's own columns as they are written."""
    fields = list(binding.source.schema)
    names = output_columns.make_room([field.name for field in fields], [field.name for field in added])
    moves = [f"{field.name!r} as {name!r}" for field, name in zip(fields, names, strict=True) if field.name != name]
    if moves:
        binding.notes.renamed.append(f"input columns are kept under new names, as theirs are taken: {', '.join(moves)}")
    return [
        field.with_name(name).with_type(retyped.get(at, field.type))
        for at, (field, name) in enumerate(zip(fields, names, strict=True))
    ]
