"""Making a book's plan: check its inputs' types, settle how their text is read, and lay out the output."""

from datetime import datetime

import pyarrow as pa

from hestonbatch._errors import InputError
from hestonbatch._portfolio import arrays, columns, dates, numbers
from hestonbatch._portfolio.binding import Binding
from hestonbatch._portfolio.dates import DateReader, DateSurvey, Moments
from hestonbatch._portfolio.keywords import KEYWORDS
from hestonbatch._portfolio.market import Market
from hestonbatch._portfolio.numbers import NumberReader, NumberSurvey
from hestonbatch._portfolio.options import BookOptions
from hestonbatch._portfolio.plan import Plan
from hestonbatch._portfolio.sources import reading
from hestonbatch._portfolio.tables import is_label, is_percent, label_of, wrong_type

_DATES = ("expiry", "valuation_date")
_NAMES = ("underlying", "currency")


def make_plan(binding: Binding, options: BookOptions, market: Market | None, greeks: bool) -> Plan:
    source, positions = binding.source, binding.positions
    _check_types(binding)
    labels = {name: label_of(name, binding.names[at]) for name, at in positions.items()}
    number_readers, date_readers = _readers(binding, labels, options)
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
    results = columns.result_fields(greeks)
    fields = _input_fields(binding, {positions[name]: kind for name, kind in retyped.items()}, [*added, *results])

    metadata = columns.kept_metadata(source.schema, [field.name for field in fields])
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


def _check_types(binding: Binding) -> None:
    for name, at in binding.positions.items():
        kind = binding.types[at]
        if name in KEYWORDS:
            fits, wanted = arrays.is_text(kind), "text"
        elif name in _NAMES:
            fits, wanted = is_label(kind), "text"
        elif name in _DATES:
            # float32 would round 20270319 to another day.
            exact = is_label(kind) and arrays.value_type(kind) not in (pa.float16(), pa.float32())
            fits, wanted = dates.is_temporal(kind) or exact, "a date, a timestamp, text or an integer"
        else:
            fits, wanted = numbers.is_numeric(name, kind), "a number"
        if not fits:
            raise wrong_type(binding.source.name, binding.names[at], kind, name, wanted)


def _readers(
    binding: Binding, labels: dict[str, str], options: BookOptions
) -> tuple[dict[str, NumberReader], dict[str, DateReader]]:
    """How to read each number and date. The columns that hold them as text are scanned first, and no others."""
    source, positions, notes = binding.source, binding.positions, binding.notes
    types = {name: binding.types[at] for name, at in positions.items()}
    number_surveys = {
        name: NumberSurvey(name, labels[name], is_percent(name, binding.names[at], notes))
        for name, at in positions.items()
        if name not in (*KEYWORDS, *_NAMES, *_DATES)
    }
    date_surveys = {name: DateSurvey(labels[name]) for name in _DATES if name in positions}
    surveys: dict[str, NumberSurvey | DateSurvey] = {**number_surveys, **date_surveys}
    texts = [name for name in surveys if arrays.is_text(types[name])]
    with reading(source.name):
        for piece in binding.scan([positions[name] for name in texts]):
            for name in texts:
                if positions[name] in piece:
                    surveys[name].add(piece[positions[name]])

    marks = numbers.settle(source.name, number_surveys, options.decimal, source.delimiter == ";", notes.choices)
    number_readers = {
        name: NumberReader(name, survey.label, survey.percent, options.year_basis, marks[name])
        for name, survey in number_surveys.items()
    }
    date_readers = {
        name: DateReader.of_type(survey.label, types[name])
        if dates.is_temporal(types[name])
        else survey.settle(source.name, options.date_order, notes)
        for name, survey in date_surveys.items()
    }
    return number_readers, date_readers


def _check_zones(source: str, readers: dict[str, DateReader], options: BookOptions) -> None:
    zoned = {reader.zoned for reader in readers.values()}
    if isinstance(options.valuation_date, datetime):
        zoned.add(options.valuation_date.tzinfo is not None)
    if zoned == {True, False}:
        raise InputError(f"{source}: {dates.ZONE_MISMATCH}; give both a zone or neither, or value at a plain date")


def _input_fields(binding: Binding, retyped: dict[int, pa.DataType], added: list[pa.Field]) -> list[pa.Field]:
    """The book's own columns as they are written."""
    fields = list(binding.source.schema)
    names = columns.make_room([field.name for field in fields], [field.name for field in added])
    moves = [f"{field.name!r} as {name!r}" for field, name in zip(fields, names, strict=True) if field.name != name]
    if moves:
        binding.notes.warnings.append(columns.KEPT_WARNING + ", ".join(moves))
    return [
        field.with_name(name).with_type(retyped.get(at, field.type))
        for at, (field, name) in enumerate(zip(fields, names, strict=True))
    ]
