"""Choosing, for each input, the column of the book or of the market file that gives it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import pyarrow as pa

from hestonbatch._book.output_columns import KEPT_PREFIX, RESULT_FIELDS
from hestonbatch._declarations.inputs import BOOK_INPUTS, MODEL
from hestonbatch._errors import InputError
from hestonbatch._market.market import GIVES, Market
from hestonbatch._market.options import InputOptions
from hestonbatch._tables import arrow, dates, words
from hestonbatch._tables.headers import Headers, key, listing
from hestonbatch._tables.notes import Notes
from hestonbatch._tables.readers import Found
from hestonbatch._tables.sources import SCAN_ROWS, Source, reading

# Every other input is optional, and simply read where it has a column.
_BOUND_BY_RULE = {"option_type", "strike", "maturity", "days_to_maturity", "expiry", "valuation_date", "underlying"}
_BOUND_BY_RULE |= {"spot", "rate", "dividend_yield", "forward", "discount_factor", *MODEL}
_RESULTS = frozenset(field.name for field in RESULT_FIELDS)
_PEEK_ROWS = 1024


class Binding:
    """Raises InputError if an input has no column, or two."""

    def __init__(
        self, source: Source, options: InputOptions, market: Market | None, constants: Mapping[str, str | None]
    ) -> None:
        self.source, self._options, self._market = source, options, market
        own = source.schema.names
        # Some writers keep a partition's column in its files too.
        in_file = set(map(key, own))
        constants = {name: text for name, text in constants.items() if key(name) not in in_file}
        self.constants = tuple(constants.values())
        self.names = [*own, *constants]
        self.types = [*source.schema.types, *[pa.string()] * len(constants)]

        self._priced_before = _RESULTS.issubset(own)
        mapping = {ours: self._present_name(theirs) for ours, theirs in options.columns.items()}
        self._headers = Headers(source.name, self.names, BOOK_INPUTS, mapping)
        self.notes = Notes(warnings=list(source.warnings))
        self.positions: dict[str, int] = {}
        self.joined: list[str] = []
        self._missing: list[str] = []

        self._check_mapping()
        self._bind("option_type", required=True)
        self._bind("strike", required=True)
        self._bind_time()
        self._bind_forward()
        for name in MODEL:
            self._bind(name, required=True)
        for name in BOOK_INPUTS:
            if name not in _BOUND_BY_RULE:
                self._bind(name)
        self._bind("underlying", required=market is not None)
        if self._missing:
            raise self._missing_error()
        self._write_notes()

    def found(self) -> dict[str, Found]:
        return {
            name: Found(BOOK_INPUTS[name], at, self.names[at], self.types[at]) for name, at in self.positions.items()
        }

    def scan(self, positions: Sequence[int], chunk_rows: int = SCAN_ROWS) -> Iterator[dict[int, pa.Array]]:
        """Look ahead at these columns: pieces of them by position, until all their values have been seen."""
        width = len(self.source.schema)
        yield {at: arrow.repeat(self.constants[at - width], 1) for at in positions if at >= width}
        if stored := sorted({at for at in positions if at < width}):
            for batch in self.source.batches(chunk_rows, [self.names[at] for at in stored]):
                yield dict(zip(stored, batch.columns, strict=True))

    def _present_name(self, theirs: str) -> str:
        """In a priced file, what the user calls `price` has become `input_price`."""
        moved = self._priced_before and theirs.casefold() in _RESULTS and KEPT_PREFIX + theirs in self.names
        return KEPT_PREFIX + theirs if moved else theirs

    def _check_mapping(self) -> None:
        for ours, theirs in self._options.columns.items():
            if ours not in self._headers.mapped and not (self._market and ours in self._market.headers.mapped):
                also = f", and in {self._market.name} {listing(self._market.headers.names)}" if self._market else ""
                raise InputError(
                    f"{self.source.name}: there is no column {theirs!r} to read as {ours}. "
                    f"The columns found are {listing(self.names)}{also}"
                )

    def _in_market(self, name: str) -> bool:
        return self._market is not None and name in self._market.inputs

    def _has(self, name: str) -> bool:
        return self._in_market(name) or bool(self._headers.candidates(name))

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
        if self._in_market(name):
            self.joined.append(name)
            if candidates:
                self.notes.choices.append(f"{name} is from the market data, not the book's {self._show(candidates)}")
            return
        position = self._choose(name, candidates) if candidates else self._headers.find(name, required=required)
        if position is not None:
            self.positions[name] = position
        elif required:
            self._missing.append(name)

    def _bind_time(self) -> None:
        headers, valuation = self._headers, self._options.valuation_date
        expiries, spans = headers.candidates("expiry"), []
        if self._priced_before and not expiries and KEPT_PREFIX + "maturity" in map(str.casefold, self.names):
            moved = [at for at, name in enumerate(self.names) if name.casefold() == KEPT_PREFIX + "maturity"]
            expiries = list(filter(self._holds_dates, moved))
        for at in headers.candidates("maturity"):
            if not self._holds_dates(at):
                spans.append(at)
            elif "expiry" not in headers.mapped:
                expiries = [at] if "maturity" in headers.mapped else [*expiries, at]
        days = headers.candidates("days_to_maturity")
        valuations = headers.candidates("valuation_date")

        if expiries and (valuation or valuations):
            self.positions["expiry"] = self._choose("expiry", expiries)
            if not valuation:
                self.positions["valuation_date"] = self._choose("valuation_date", valuations)
            elif valuations:
                self.notes.choices.append(
                    f"the valuation date is the one given, not the book's {self._show(valuations)}"
                )
            ruled_out = f", not from {self._show(spans + days)}" if spans or days else ""
            self.notes.choices.append(f"maturity is counted to the expiry, {self._options.day_count}{ruled_out}")
        elif spans or days:
            if ("maturity" in headers.mapped) != ("days_to_maturity" in headers.mapped):
                spans, days = (spans, []) if "maturity" in headers.mapped else ([], days)
            position = self._choose("maturity", spans + days)
            self.positions["maturity" if position in spans else "days_to_maturity"] = position
            if position in days:
                self.notes.choices.append(f"maturity is {self._show(days)} / {self._options.year_basis}")
            if expiries:
                used, unused = self._show([position]), self._show(expiries)
                self.notes.choices.append(f"maturity is from {used}, not {unused}: there is no valuation date")
            elif valuation:
                self.notes.warnings.append("the valuation date has no effect, since the book has no expiry column")
        elif expiries:
            hint = headers.hinted("valuation_date")
            raise InputError(
                f"{self.source.name}: {self._show(expiries)} holds expiry dates, which need a valuation date; give "
                "--valuation-date (valuation_date= in Python) or a valuation_date column"
                + (f", such as with {self._headers.advice('valuation_date', hint)}" if hint else "")
            )
        else:
            self._missing.append("expiry" if valuation or valuations else "maturity")

    def _holds_dates(self, position: int) -> bool:
        kind = arrow.value_type(self.types[position])
        if not (arrow.is_text(kind) or pa.types.is_integer(kind)):
            return dates.is_temporal(kind)
        with reading(self.source.name):
            pieces = (piece[position] for piece in self.scan([position], _PEEK_ROWS) if piece)
            return next((verdict for verdict in map(dates.mostly_dates, pieces) if verdict is not None), False)

    def _bind_forward(self) -> None:
        if self._has("forward") and not self._in_market("spot"):
            discounting = "discount_factor" if self._has("discount_factor") or not self._has("rate") else "rate"
            self._bind("forward")
            self._bind(discounting, required=True)
            if unused := [
                name for name in ("spot", "rate", "dividend_yield") if name != discounting and self._has(name)
            ]:
                self.notes.choices.append(f"forward and {discounting} are used, not {' or '.join(unused)}")
            return
        self._bind("spot", required=True)
        self._bind("rate", required=True)
        self._bind("dividend_yield")
        if unused := [name for name in ("forward", "discount_factor") if self._has(name)]:
            self.notes.choices.append(f"spot and rate are used, not {' or '.join(unused)}")

    def _write_notes(self) -> None:
        notes = self.notes
        notes.mapped.update({name: self.names[at] for name, at in self.positions.items() if self.names[at] != name})
        notes.joined.extend(self.joined)
        bound = {*self.positions, *self.joined}
        for name, column in BOOK_INPUTS.items():
            if column.default is not None and name not in bound and (name != "dividend_yield" or "spot" in bound):
                notes.defaults[name] = column.default
        for name in (*notes.defaults, "side", "exercise"):
            if name not in bound and (hint := self._headers.hinted(name)):
                notes.warnings.append(
                    f"{hint!r} is not an input; if it is {name}, give {self._headers.advice(name, hint)}"
                )
        if self._market is None:
            return
        theirs = self._market.notes
        if theirs.mapped:
            pairs = ", ".join(f"{name}={header}" for name, header in theirs.mapped.items())
            notes.choices.append(f"columns mapped in the market data: {pairs}")
        notes.choices.extend(f"in the market data, {choice}" for choice in theirs.choices)
        notes.warnings.extend(theirs.warnings)
        if set(MODEL) & set(self.joined):
            for name in sorted({"theta", "rho"} & set(self.positions)):
                notes.warnings.append(f"the market data has no {name}, so the book's is the model's; is it a greek?")

    def _missing_error(self) -> InputError:
        guesses = {name: self._headers.likeliest(name) for name in self._missing}
        if "option_type" in guesses:
            guesses["option_type"] = self._column_of_option_types() or guesses["option_type"]
        others = {
            "maturity": "an expiry with a valuation date can stand for maturity",
            "expiry": "a maturity in years can stand for expiry",
            "spot": "forward can stand for spot",
            "discount_factor": "rate can stand for discount_factor",
            "underlying": "underlying is the key into the market data",
        }
        advice = [others[name] for name in guesses if name in others]
        if from_market := [name for name in guesses if name in GIVES]:
            if self._market is None:
                advice.append(f"a market file (--market) can give {', '.join(from_market)}")
            else:
                advice.append(f"the columns of {self._market.name} are {listing(self._market.headers.names)}")
                guesses |= {name: self._market.headers.likeliest(name) or guesses[name] for name in from_market}
        return self._headers.missing(guesses, f" Note: {'; '.join(advice)}." if advice else "")

    def _column_of_option_types(self) -> str | None:
        copies, readable = Counter(self.names), (pa.string(), pa.large_string(), pa.string_view())
        texts = [at for at, kind in enumerate(self.types) if arrow.value_type(kind) in readable]
        texts = [at for at in texts if copies[self.names[at]] == 1 and at < len(self.source.schema)]
        with reading(self.source.name):
            for at, column in next(filter(None, self.scan(texts, _PEEK_ROWS)), {}).items():
                held = set(arrow.distinct_texts(column)[1]) - {""}
                if held and all(words.meaning(BOOK_INPUTS["option_type"].words, text) for text in held):
                    return self.names[at]
        return None

    def _show(self, positions: Sequence[int]) -> str:
        return " or ".join(repr(self.names[at]) for at in positions)
