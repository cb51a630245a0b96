"""Choosing, for each input, what gives it: a constant, the market data, a column, or an option's symbol."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa

from hestonbatch._book.contracts import TERMS, Contracts
from hestonbatch._book.output_columns import KEPT_PREFIX, RESULT_NAMES
from hestonbatch._book.symbols import symbols_among
from hestonbatch._declarations.column import Column, Vocabulary
from hestonbatch._declarations.inputs import MODEL
from hestonbatch._errors import InputError
from hestonbatch._market.layout import GIVES
from hestonbatch._market.market import Market
from hestonbatch._market.options import InputOptions
from hestonbatch._tables import arrow, likeness
from hestonbatch._tables.headers import Headers, key, listing
from hestonbatch._tables.notes import Notes
from hestonbatch._tables.parquet_output import stamp_in
from hestonbatch._tables.readers import Found
from hestonbatch._tables.sources import SCAN_ROWS, Source

_STANDS_FOR = {
    "maturity": "an expiry with a valuation date can stand for maturity",
    "expiry": "a maturity in years can stand for expiry, and --set expiry=DATE gives one to every row",
    "spot": "forward can stand for spot",
    "discount_factor": "rate can stand for discount_factor",
    "underlying": "underlying is the key into the market data",
    "currency": "currency is the key to rates and exchange rates",
}


class Extra(NamedTuple):
    """A column that the file does not hold: a partition, a constant, or a term of its symbols."""

    value: str | float | None
    from_symbol: str | None = None


class Binding(ABC):
    """Raises InputError if an input has no column, or two."""

    role: str
    vocabulary: Vocabulary
    assumes: frozenset[str]
    """The inputs for which a default is assumed, if they have no column."""

    @staticmethod
    def shaped(source: Source) -> Source:
        """The source with a row for each option."""
        return source

    def __init__(
        self, source: Source, options: InputOptions, market: Market | None, partitions: Mapping[str, str | None]
    ) -> None:
        self.source, self._options, self._market = source, options, market
        self.names, self.types, self.width = list(source.schema.names), list(source.schema.types), len(source.schema)
        self.extras: list[Extra] = []
        """Their positions follow those of the file's own columns."""
        self._partitions, in_file = partitions, set(map(key, self.names))
        for name, text in partitions.items():
            if key(name) not in in_file:  # some writers keep a partition's column in its files too
                self._add(name, Extra(text))

        self._priced_before = RESULT_NAMES.issubset(source.schema.names)
        mapping = {ours: self._present_name(theirs) for ours, theirs in self._mapping().items()}
        index = range(self.width - source.index_columns, self.width)
        self._headers = Headers(source.name, list(self.names), self.vocabulary, mapping, self._fits, index)
        self.notes = Notes(warnings=list(source.warnings), doubts=list(source.doubts))
        self.positions: dict[str, int] = {}
        self.joined: list[str] = []
        self.overruled: list[int] = []
        """Columns of inputs that are taken from elsewhere."""
        self._missing: list[str] = []
        self._set = options.constants

        self._check_mapping()
        self._bind_contract()
        self._bind_all()
        if self._missing:
            raise self._missing_error()
        self._write_notes()

    def found(self) -> dict[str, Found]:
        found = {}
        for name, at in self.positions.items():
            column, scale = (
                self.vocabulary[name],
                None if name in self._set else 1.0 if self._was_scaled(name) else self._options.scales.get(name),
            )
            text = self.extras[at - self.width].value if at >= self.width else None
            if column.kind.is_number and isinstance(text, str) and re.fullmatch(r"-?\d*\.\d+", text):
                # A partition's name always has a decimal point, whatever the files have.
                self.extras[at - self.width], self.types[at] = Extra(float(text)), pa.float64()
            found[name] = Found(column, at, self.names[at], self.types[at], scale)
        return found

    def contracts(self) -> Contracts | None:
        if "contract" not in self.positions:
            return None
        gives = [extra.from_symbol for extra in self.extras if extra.from_symbol]
        checks = [name for name in TERMS if name in self.positions and name not in (*gives, *self._set)]
        checks = [name for name in checks if self.positions[name] != self.positions["contract"]]
        return Contracts(
            self.names[self.positions["contract"]], gives, checks, self._market.knows if self._market else None
        )

    def repeated_partitions(self) -> dict[str, str | None]:
        """By input, what the folder's name says of one that the file holds too."""
        said = {key(name): text for name, text in self._partitions.items()}
        own = {name: key(self.names[at]) for name, at in self.positions.items() if at < self.width}
        return {name: said[header] for name, header in own.items() if header in said}

    def scan(self, positions: Sequence[int], chunk_rows: int = SCAN_ROWS) -> Iterator[dict[int, pa.Array]]:
        """Look ahead at these columns: pieces of them by position, until all their values have been seen."""
        yield {at: self._head(at) for at in positions if at >= self.width}
        if stored := sorted({at for at in positions if at < self.width}):
            for batch in self.source.batches(chunk_rows, [self.names[at] for at in stored]):
                yield dict(zip(stored, batch.columns, strict=True))

    @abstractmethod
    def _bind_all(self) -> None:
        """Every input but the symbol."""

    def _mapping(self) -> Mapping[str, str]:
        return self._options.columns

    def _was_scaled(self, name: str) -> bool:
        """Whether a priced file's column is one that we derived, which must not be scaled a second time."""
        if not self._priced_before or self.names[self.positions[name]] != name:
            return False
        has_twin = KEPT_PREFIX + name in map(str.casefold, self.names) or len(self._headers.candidates(name)) > 1
        return has_twin or name in stamp_in(self.source.schema).get("options", {}).get("scales", {})

    def _add(self, name: str, extra: Extra) -> int:
        self.names.append(name)
        self.types.append(
            TERMS[name] if extra.from_symbol else pa.float64() if isinstance(extra.value, float) else pa.string()
        )
        self.extras.append(extra)
        return len(self.names) - 1

    def _head(self, position: int) -> pa.Array:
        return (
            self.source.head(position)
            if position < self.width
            else arrow.constant(self.extras[position - self.width].value, 1)
        )

    def _fits(self, column: Column, position: int) -> bool:
        cells = self._head(position)
        if column.name == "contract":
            return arrow.is_text(cells.type) and bool(symbols_among(cells))
        return likeness.fits(column, cells)

    def _present_name(self, theirs: str) -> str:
        """In a priced file, what the user calls `price` has become `input_price`."""
        moved = self._priced_before and theirs.casefold() in RESULT_NAMES and KEPT_PREFIX + theirs in self.names
        return KEPT_PREFIX + theirs if moved else theirs

    def _check_mapping(self) -> None:
        for ours, theirs in self._options.columns.items():
            if ours not in self._headers.mapped and not (self._market and ours in self._market.mapped):
                also = f"; {self._market.describe_columns()}" if self._market else ""
                raise InputError(
                    f"{self.source.name}: there is no column {theirs!r} to read as {ours}. "
                    f"The columns found are {listing(self._headers.names)}{also}"
                )

    def _in_market(self, name: str) -> bool:
        return (
            self._market is not None
            and name in self._market.inputs
            and name not in self._set
            and not self._yields(name)
        )

    def _yields(self, name: str) -> bool:
        """A forward curve, a discount curve or a wide curve gives an input only where the book has none for it."""
        files = self._market.giving(name) if self._market else []
        rivals = {
            "forward": ("spot", "forward"),
            "rate": ("rate", "discount_factor")[: 1 + bool(self._headers.candidates("forward"))],
        }
        return all(name in file.new_forms for file in files) and any(
            map(self._headers.candidates, rivals.get(name, (name,)))
        )

    def _has(self, name: str) -> bool:
        return name in self._set or self._in_market(name) or bool(self._headers.candidates(name))

    def _choose(self, name: str, candidates: list[int]) -> int:
        # Beside the user's own column, a priced file has under our name the input that was used.
        used = [at for at in candidates if self._priced_before and self.names[at] == name]
        if used and (others := [at for at in candidates if at not in used]):
            self.notes.warnings.append(
                f"{name} is the one that this book was priced with before, not {self._show(others)}; "
                f"to read that afresh, drop the column {name!r}"
            )
            candidates = used
        return self._headers.only(name, candidates)

    def _bind(self, name: str, *, required: bool = False) -> None:
        candidates = self._headers.candidates(name)
        if name in self._set or self._in_market(name):
            if name in self._set:
                self.positions[name] = self._add(name, Extra(self._set[name]))
            else:
                self.joined.append(name)
            self.overruled += candidates
            if candidates:
                origin = "the constant that was set" if name in self._set else "from the market data"
                self.notes.choices.append(f"{name} is {origin}, not the book's {self._show(candidates)}")
            return
        position = self._choose(name, candidates) if candidates else self._headers.find(name, required=required)
        has_symbols = name in TERMS and "contract" in self.positions
        if has_symbols and (
            position is None
            or (not candidates and not self.source.is_stream and not self._fits(self.vocabulary[name], position))
        ):
            position = self._add(name, Extra(None, name))
        if position is not None:
            self.positions[name] = position
        elif required:
            self._missing.append(name)

    def _bind_contract(self) -> None:
        """A column is of symbols if it is mapped so, or has a likely name and a symbol among its first cells."""
        headers = self._headers
        if "contract" in self._set or "contract" in headers.mapped:
            self._bind("contract")
            return
        is_needed = not (self._has("strike") and (self._has("option_type") or headers.last_resorts("option_type")))
        if self.source.is_stream and not is_needed:  # by its name alone: a text that is no symbol does no harm
            named = [
                *headers.candidates("contract"),
                *(at for at in headers.last_resorts("contract") if key(self.names[at]) == "symbol"),
            ]
            if named and arrow.is_text(self.types[named[0]]):
                self.positions["contract"] = named[0]
            return
        likely = [*headers.candidates("contract"), *headers.last_resorts("contract")]
        for at in likely + (headers.candidates("underlying") if is_needed else []):
            if not arrow.is_text(self.types[at]):
                continue
            held = symbols_among(self._head(at))
            if held or (is_needed and not len(self._head(at))):
                self.positions["contract"] = at
                # Market data may be keyed by the whole symbol, which is then the underlying as well.
                if is_needed or (self._market and not any(map(self._market.knows, held))):
                    headers.claim(at)
                return

    def _write_notes(self) -> None:
        notes, bound = self.notes, {*self.positions, *self.joined}
        notes.mapped.update({name: self.names[at] for name, at in self.positions.items() if self.names[at] != name})
        notes.joined.extend(self.joined)
        for name, column in self.vocabulary.items():
            has_effect = name != "dividend_yield" or (bound >= {"spot", "rate"} and "forward" not in bound)
            if column.default is not None and name not in bound and has_effect:
                notes.defaults[name] = column.default
        if (contracts := self.contracts()) and contracts.gives:
            notes.choices.append(f"the symbols in {contracts.label!r} give {', '.join(contracts.gives)}")
        for name, factor in self._options.scales.items():
            read = (
                [bound - set(self._set), *(file.read for file in self._market.files)]
                if self._market
                else [bound - set(self._set)]
            )
            if factor != 1 and name != "amount" and not any(name in names for names in read):
                notes.warnings.append(f"the scale of {name} has no effect, since no column is read as {name}")
        if self._market:
            self._write_market_notes(self._market)

    def _write_market_notes(self, market: Market) -> None:
        notes = self.notes
        notes.add(market.notes)
        notes.sources.update({name: [file.name for file in market.giving(name)] for name in self.joined})
        if market.dividends and "dividend_pv" in self.joined:
            notes.sources["dividend_pv"] = [market.dividends.name]
        for file in market.files:
            for name, column in file.new_forms.items():
                if self._yields(name):
                    notes.warnings.append(
                        f"{column} in {file.name} is ignored, since the book has its own {name} or the like"
                    )
            for name, hint in file.hints.items():
                if name in notes.defaults or (name == "currency" and name not in (*self.positions, *self.joined)):
                    confirm = f"; if not, give --set {name}={'USD' if name == 'currency' else 0}"
                    notes.doubts.append(replace(hint, remedy=hint.remedy + confirm))
                elif name not in (*self.joined, *self._set) or not file.inputs - {"currency"}:
                    notes.warnings.append(hint.message)
        if set(MODEL) & set(self.joined):
            for name in sorted({"theta", "rho"} & set(self.positions) - set(self._set)):
                notes.warnings.append(f"the market data has no {name}, so the book's is the model's; is it a greek?")

    def _missing_error(self) -> InputError:
        guesses: dict[str, str | None] = {}
        for name in self._missing:
            guesses[name] = self._headers.likeliest(name, guesses.values())
        advice = [_STANDS_FOR[name] for name in guesses if name in _STANDS_FOR]
        if "strike" in guesses:
            column, texts = (
                self.vocabulary["contract"],
                [at for at in range(self.width) if arrow.is_text(self.types[at])],
            )
            for at in [at for at in texts if self._fits(column, at)][:1]:
                guesses |= dict.fromkeys(guesses.keys() & TERMS.keys())
                advice.insert(
                    0,
                    f"{self.names[at]!r} holds option symbols, which "
                    f"{self._headers.advice('contract', self.names[at])} reads",
                )
        if from_market := [name for name in guesses if name in GIVES]:
            if self._market is None:
                advice.append(f"a market file (--market) or --set NAME=VALUE can give {', '.join(from_market)}")
            else:
                advice.append(self._market.describe_columns())
                guesses |= {
                    name: x for file in self._market.files for name in from_market if (x := file.guesses.get(name))
                }
        return self._headers.missing(guesses, f" Note: {'; '.join(advice)}." if advice else "")

    def _show(self, positions: Sequence[int]) -> str:
        return " or ".join(repr(self.names[at]) for at in positions)
