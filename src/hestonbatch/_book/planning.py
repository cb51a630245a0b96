"""Making a book's plan: settle how its text is read, and lay out the output."""

from datetime import datetime

import pyarrow as pa

from hestonbatch._book import output_columns
from hestonbatch._book.binding import Binding
from hestonbatch._book.contracts import TERMS
from hestonbatch._book.evidence import Examiner
from hestonbatch._book.plan import Plan
from hestonbatch._declarations.column import Kind
from hestonbatch._errors import InputError
from hestonbatch._market.checks import other_date
from hestonbatch._market.market import Market
from hestonbatch._market.options import InputOptions
from hestonbatch._tables import dates
from hestonbatch._tables.dates import DateReader, Moments
from hestonbatch._tables.readers import Found, Readers, make_readers


def make_plan(binding: Binding, options: InputOptions, market: Market | None, greeks: bool) -> Plan:
    source, positions, width = binding.source, binding.positions, binding.width
    found, contracts = binding.found(), binding.contracts()
    readers = make_readers(source, found, binding.scan, options, binding.notes)
    _check_zones(source.name, readers.dates, options)

    parsed = {name: pa.float64() for name, reader in readers.numbers.items() if not reader.converts}
    parsed |= {name: reader.type for name, reader in readers.dates.items() if reader.type is not None}
    retyped = {name: kind for name, kind in parsed.items() if source.delimiter and positions[name] < width}

    # The output shows every input that the book's own columns do not, so that a row can be audited alone.
    derived = [name for name, reader in readers.numbers.items() if reader.converts]
    derived += [*(contracts.gives if contracts else ()), *(name for name in options.constants if name in positions)]
    derived = [
        name for name in derived if name != "days_to_maturity" and (name != "expiry" or name not in options.constants)
    ]
    labels = {name: each.label for name, each in found.items()}
    if "maturity" not in positions:
        derived.append("maturity")
        labels["maturity"] = f"maturity (from {found['expiry' if 'expiry' in found else 'days_to_maturity'].header})"
    labels |= {name: f"{name} (from the market data)" for name in binding.joined}
    added = [
        pa.field(name, TERMS.get(name, pa.float64() if binding.vocabulary[name].kind.is_number else pa.string()))
        for name in dict.fromkeys(derived + binding.joined + ["fx_rate"] * bool(options.base_currency))
    ]
    results = (*output_columns.result_fields(greeks), *[output_columns.BASE_VALUE] * bool(options.base_currency))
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
        extras=tuple(binding.extras),
        positions=positions,
        used_headers=tuple(binding.names[at] for at in (*positions.values(), *binding.overruled)),
        labels=labels,
        numbers=readers.numbers,
        dates=readers.dates,
        valuation=None if options.valuation_date is None else Moments.of([options.valuation_date]),
        contracts=contracts,
        market=market,
        joined=tuple(binding.joined),
        retyped=tuple(retyped),
        in_folders={n: x for n, x in binding.repeated_partitions().items() if not pa.types.is_duration(found[n].type)},
        examiner=_examiner(found, readers, options, market),
        base_currency=options.base_currency,
    )


def _examiner(found: dict[str, Found], readers: Readers, options: InputOptions, market: Market | None) -> Examiner:
    settled = {*options.scales, *options.constants}
    settled |= {name for name, each in found.items() if pa.types.is_duration(each.type)}
    settled |= {name for name, reader in readers.numbers.items() if reader.percent}
    settled |= {"strike"} if {"spot", "forward"} & options.scales.keys() else set()
    settled |= {"expiry"} if options.time_zone else set()
    settled |= {"contract"} if "underlying" in (*options.columns, *options.constants) else set()
    headers = {name: each.header for name, each in found.items() if name not in settled}
    if "maturity" not in options.scales:
        headers["time"] = next(
            each.header
            for name, each in found.items()
            if each.column.kind in (Kind.YEARS, Kind.DAYS, Kind.TENOR) or name == "expiry"
        )
    if options.time_zone and "expiry" in found and "maturity" not in options.scales:
        headers["moved date"] = found["expiry"].header
    if options.constants.get("multiplier", 1) != 1 and "multiplier" not in options.scales:
        headers["set multiplier"] = ""
    dated = [file for file in market.files if file.is_of_one_date and "valuation_date" in found] if market else []
    doubts = {file.name: doubt for file in dated for doubt in other_date(file, options, "other valuation dates")}
    days = {file.name: float(file.days[0]) for file in dated if file.name in doubts and file.days is not None}
    return Examiner(headers, isinstance(options.valuation_date, datetime), days, doubts)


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
