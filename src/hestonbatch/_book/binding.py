"""The outcome of binding a table: what gives each input, and what the user is told about that."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from hestonbatch._book.advice import ignore_flag
from hestonbatch._book.binder import Binder, Partitions, TableKind
from hestonbatch._book.columns import Columns, Constant, SymbolTerm
from hestonbatch._book.contracts import TERMS, Contracts
from hestonbatch._book.missing_inputs import missing_inputs_error
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.notes import Notes
from hestonbatch._core.statements import StatementOutcomes
from hestonbatch._declarations.forward import ForwardForm
from hestonbatch._declarations.inputs import DIVIDEND_COLUMNS
from hestonbatch._declarations.instruments import DEFAULT_TERMS
from hestonbatch._errors import InputError
from hestonbatch._market.market import Market
from hestonbatch._market.market_file import MarketFile
from hestonbatch._market.options import InputOptions
from hestonbatch._tables.expressions import Expression, Scope
from hestonbatch._tables.headers import normalise_header
from hestonbatch._tables.readers import BoundColumn

_MAY_BE_FOR_SCENARIOS = ("underlying", "currency")  # the job judges these, once it has read those too
_WITH_A_DECIMAL_POINT = re.compile(r"-?\d*\.\d+")


@dataclass(frozen=True, kw_only=True)
class Binding:
    kind: TableKind
    columns: Columns
    bound: Mapping[str, BoundColumn]
    """The column of each input that is not joined."""
    joined: tuple[str, ...]
    """The inputs that are taken from the market data."""
    from_exchange: tuple[str, ...]
    """The inputs that `--listed` gives to each row that has them from nowhere else."""
    overridden: tuple[int, ...]
    """The columns of inputs that are taken from elsewhere."""
    contracts: Contracts | None
    partitions: Partitions
    repeated_partitions: Partitions
    """What a folder's name says of each input that the file holds too."""
    status_position: int | None
    """In the output of an earlier run, the column of the statuses that it gave."""
    notes: Notes

    @property
    def inputs(self) -> set[str]:
        return {*self.bound, *self.joined, *self.from_exchange}

    def own_header(self, name: str) -> str | None:
        """Return the header of an input, if it is one of the table's own columns."""
        column = self.bound.get(name)
        return column.header if column and column.position < self.columns.width else None

    @property
    def underlying_header(self) -> str:
        """The header of what names the underlyings: their own column, or else that of the symbols."""
        return self.own_header("underlying") or (self.contracts.header if self.contracts else "underlying")


def bind(scope: Scope, kind: TableKind, options: InputOptions, market: Market | None) -> Binding:
    """Choose what gives each input. Raises InputError if a required one has no column, or if any has two."""
    binder = Binder(scope, kind, options, market)
    _refuse_underived(binder)
    kind.bind(binder)
    if binder.missing:
        raise missing_inputs_error(binder)

    _read_decimal_partitions(binder)
    contracts = _contracts(binder)
    if kind.is_priced_already:
        binder.notes = Notes(doubts=binder.notes.doubts, statements=binder.notes.statements)
    else:
        _note_the_columns(binder, contracts)
        _note_the_exchanges(binder, contracts)
        _warn_of_idle_scales(binder)
        _warn_of_idle_expressions(binder)
        _doubt_a_multiplier_counted_twice(binder)
        if market:
            _note_the_market(binder, market)
    return Binding(
        kind=kind,
        columns=binder.columns,
        bound={name: _bound_column(binder, name) for name in binder.positions},
        joined=tuple(binder.joined),
        from_exchange=tuple(binder.from_exchange),
        overridden=tuple(binder.overridden),
        contracts=contracts,
        partitions=binder.partitions,
        repeated_partitions=_repeated_partitions(binder),
        status_position=binder.source.schema.names.index("status") if binder.earlier_run else None,
        notes=binder.notes,
    )


def _refuse_underived(binder: Binder) -> None:
    """Raise InputError for an expression that does not fit the table, unless the market data may be what it is for."""
    outcomes = StatementOutcomes()
    outcomes.add(binder.notes.statements)
    if binder.market:
        outcomes.add(binder.market.notes.statements)
    for name in binder.notes.statements.underived:
        if name not in outcomes.derived and name not in _MAY_BE_FOR_SCENARIOS and binder.options.must_fit_a_file:
            raise InputError(outcomes.why_underived(name))


def _read_decimal_partitions(binder: Binder) -> None:
    """A folder such as `strike=102.125` has a decimal point, whatever mark the files have."""
    for name, position in binder.positions.items():
        is_number = binder.vocabulary[name].kind.is_number
        match binder.columns.virtual.get(position):
            case Constant(str(text)) if is_number and _WITH_A_DECIMAL_POINT.fullmatch(text):
                binder.columns.virtual[position] = Constant(float(text))


def _bound_column(binder: Binder, name: str) -> BoundColumn:
    position = binder.positions[name]
    header = binder.columns.headers[position]
    scale = None if binder.is_set(name) else binder.options.scales.get(name)
    if binder.earlier_run and header == name and name not in binder.derived:
        has_another_column = len(binder.headers.candidates(name)) > 1
        if binder.earlier_run.has_scaled(name, has_another_column=has_another_column):
            scale = None
    return BoundColumn(binder.vocabulary[name], position, header, binder.columns.type(position), scale)


def _contracts(binder: Binder) -> Contracts | None:
    if "contract" not in binder.positions:
        return None
    symbols = binder.positions["contract"]
    columns = binder.columns
    gives = [columns.headers[position] for position, each in columns.virtual.items() if isinstance(each, SymbolTerm)]
    has_own_column = [name for name in TERMS if binder.positions.get(name, symbols) != symbols and name not in gives]
    checks = [name for name in has_own_column if not binder.is_set(name)]
    return Contracts(columns.headers[symbols], tuple(gives), tuple(checks))


def _repeated_partitions(binder: Binder) -> Partitions:
    in_folders = {normalise_header(header): value for header, value in binder.partitions.items()}
    repeated = {}
    for name, position in binder.positions.items():
        header = normalise_header(binder.columns.headers[position])
        if position < binder.columns.width and header in in_folders:
            repeated[name] = in_folders[header]
    return repeated


def _note_the_columns(binder: Binder, contracts: Contracts | None) -> None:
    notes = binder.notes
    for name, position in binder.positions.items():
        header = binder.columns.headers[position]
        if header != name:
            notes.mapped[name] = binder.source.origins.get(header, header)
    notes.joined += binder.joined

    has_spot = ForwardForm.among([*binder.positions, *binder.joined]) is ForwardForm.SPOT_AND_RATE
    for name, column in binder.vocabulary.items():
        has_effect = has_spot or name != "dividend_yield"
        if column.assumption and column.default is not None and has_effect and not binder.is_bound(name):
            notes.defaults[name] = column.default
    if contracts and contracts.gives:
        notes.choices.append(f"the symbols in {contracts.header!r} give {', '.join(contracts.gives)}")


def _note_the_exchanges(binder: Binder, contracts: Contracts | None) -> None:
    notes = binder.notes
    has_expiries = "expiry" in binder.positions
    if not binder.options.listed:
        if contracts and has_expiries and binder.earlier_run and binder.earlier_run.options.get("listed"):
            notes.warnings.append("this book was priced with --listed; without it, no hour of settlement is counted")
    elif contracts is None:
        if binder.options.must_fit_a_file:
            notes.warnings.append("--listed has no effect, since no column is read as option symbols")
    elif terms := binder.from_exchange + (["the hour of settlement"] if has_expiries else []):
        notes.choices.append(
            f"the exchanges of the symbols in {contracts.header!r} give {', '.join(terms)}, wherever nothing else does"
        )
        if has_expiries:
            notes.choices.append("a valuation date is the exchange's close, and a time without a zone is on its clock")


def _warn_of_idle_scales(binder: Binder) -> None:
    scalable = {name for name in (*binder.positions, *binder.joined) if not binder.is_set(name)}
    scalable.update(DIVIDEND_COLUMNS)
    if binder.market:
        scalable = scalable.union(*(file.columns.scalable for file in binder.market.files))
    for name, factor in binder.options.scales.items():
        if factor != 1 and name not in scalable and not binder.options.is_for_another_table(name):
            binder.notes.warnings.append(f"the scale of {name} has no effect, since no column is read as {name}")


def _warn_of_idle_expressions(binder: Binder) -> None:
    for name, position in binder.derived.items():
        is_for_the_market_too = binder.market and name in binder.market.notes.statements.derived
        if position not in binder.positions.values() and not is_for_the_market_too:
            why = "another source overrides it" if position in binder.overridden else "it is not used"
            binder.notes.warnings.append(f"--derive {name} has no effect on {binder.source.name}, since {why}")


def _doubt_a_multiplier_counted_twice(binder: Binder) -> None:
    quantity = binder.columns.virtual.get(binder.positions.get("quantity", -1))
    if isinstance(quantity, Expression) and binder.positions.get("multiplier") in quantity.positions:
        header = binder.columns.headers[binder.positions["multiplier"]]
        evidence = f"{header!r} is in the expression of the quantity, and is read as the multiplier too"
        correction = f"If it is to count once, give {ignore_flag(header)}"
        binder.notes.doubts.append(Doubt(DoubtKind.MULTIPLIER, header, evidence, correction))


def _note_the_market(binder: Binder, market: Market) -> None:
    notes = binder.notes
    notes.add(market.notes)
    for name in binder.joined:
        notes.sources[name] = [file.name for file in market.giving(name)]
    if market.dividends and "dividend_pv" in binder.joined:
        notes.sources["dividend_pv"] = [market.dividends.name]
    for file in market.files:
        _note_ignored_columns(binder, file)


def _note_ignored_columns(binder: Binder, file: MarketFile) -> None:
    """A market file's column that looks like an input is a doubt where something is assumed for want of that input."""
    notes = binder.notes
    for name, header in file.fallbacks.items():
        if binder.overrides_fallback(name):
            notes.warnings.append(f"{header} in {file.name} is ignored, since the book has its own {name} or the like")
    for name, doubt in file.columns.suspected.items():
        is_assumed = name in notes.defaults or (name == "currency" and not binder.is_bound(name))
        is_given_elsewhere = name in binder.joined or binder.is_set(name)
        is_given_elsewhere |= name in DEFAULT_TERMS and binder.is_bound(name)
        if is_assumed:
            notes.doubts.append(doubt)
        elif not is_given_elsewhere or not file.numeric_inputs:
            notes.warnings.append(f"{doubt.evidence}. {doubt.correction}")
