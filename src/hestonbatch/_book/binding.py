"""Choosing, for each input, what gives it: a constant, the market data, a column, or an option's symbol."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa

from hestonbatch._book.contracts import TERMS, Contracts
from hestonbatch._book.output_columns import KEPT_PREFIX, RESULT_FIELDS
from hestonbatch._book.symbols import symbols_among
from hestonbatch._declarations.column import Column
from hestonbatch._declarations.inputs import BOOK_INPUTS, MODEL, NOT_NEEDED
from hestonbatch._errors import InputError
from hestonbatch._market.layout import GIVES
from hestonbatch._market.market import Market
from hestonbatch._market.options import InputOptions
from hestonbatch._tables import arrow, dates, likeness, words
from hestonbatch._tables.headers import Headers, key, listing
from hestonbatch._tables.notes import Notes
from hestonbatch._tables.parquet_output import stamp_in
from hestonbatch._tables.readers import Found
from hestonbatch._tables.sources import HEAD_ROWS, SCAN_ROWS, Source, reading

# Every other input is optional, and simply read where it has a column.
_BOUND_BY_RULE = {"option_type", "strike", "maturity", "days_to_maturity", "expiry", "valuation_date", "underlying"}
_BOUND_BY_RULE |= {
    "contract",
    "dividend_pv",
    "fx_rate",
    "spot",
    "rate",
    "dividend_yield",
    "forward",
    "discount_factor",
    *MODEL,
}
_RESULTS = frozenset(field.name for field in RESULT_FIELDS)
_TIMES = ("maturity", "days_to_maturity", "expiry")
_STANDS_FOR = {
    "maturity": "an expiry with a valuation date can stand for maturity",
    "expiry": "a maturity in years can stand for expiry",
    "spot": "forward can stand for spot",
    "discount_factor": "rate can stand for discount_factor",
    "underlying": "underlying is the key into the market data",
    "currency": "currency is the key to rates and exchange rates",
}


class Extra(NamedTuple):
    """A column that the file does not hold: a partition, a constant, or a term of its symbols."""

    value: str | float | None
    from_symbol: str | None = None


class Binding:
    """Raises InputError if an input has no column, or two."""

    vocabulary = BOOK_INPUTS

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

        self._priced_before = _RESULTS.issubset(source.schema.names)
        mapping = {ours: self._present_name(theirs) for ours, theirs in options.columns.items()}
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
        self._excuse_hedges()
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

    def _bind_all(self) -> None:
        self._bind("option_type", required=True)
        self._bind("strike", required=True)
        self._bind_time()
        self._bind_forward()
        for name in MODEL:
            self._bind(name, required=True)
        for name in self.vocabulary:
            if name not in _BOUND_BY_RULE:
                self._bind(name)
        self._bind_keys()

    def _bind_keys(self) -> None:
        """What the market data is looked up by, and what only it or the options call for."""
        market, headers, bound = self._market, self._headers, {*self.positions, *self.joined}
        if market and market.dividends and "spot" in bound and "dividend_pv" not in self._set:
            self.joined.append("dividend_pv")
        elif market and market.dividends:
            self.notes.warnings.append("the dividends have no effect: the book is priced on forwards, or on a constant")
        if (
            "spot" in bound
            and "dividend_pv" not in self.joined
            and (self._priced_before or "dividend_pv" in (*self._set, *headers.mapped))
        ):
            self._bind("dividend_pv")
        if self._options.base_currency:
            self._bind("fx_rate")
        has_dividends = "dividend_pv" in self.joined
        self._bind(
            "underlying", required=bool(market and (has_dividends or market.keyed_by("underlying", self.joined)))
        )
        by_currency = (
            [file for file in market.keyed_by("currency", self.joined) if len(file.keys.keys) > 1] if market else []
        )
        if (by_currency or self._options.base_currency) and "currency" not in bound:
            self._missing.append("currency")

        dated = [file.name for file in market.files if file.is_history] if market else []
        dated += [market.dividends.name] if market and market.dividends and has_dividends else []
        if dated and not self._options.valuation_date and "valuation_date" not in self.positions:
            if not (valuations := headers.candidates("valuation_date")):
                raise self._no_valuation_date(f"{dated[0]} goes by dates")
            self.positions["valuation_date"] = self._choose("valuation_date", valuations)

    def _no_valuation_date(self, why: str) -> InputError:
        hint = self._headers.hinted("valuation_date")
        return InputError(
            f"{self.source.name}: {why}, which need a valuation date; give --valuation-date (valuation_date= in "
            f"Python) "
            "or a valuation_date column"
            + (f", such as with {self._headers.advice('valuation_date', hint)}" if hint else "")
        )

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
        moved = self._priced_before and theirs.casefold() in _RESULTS and KEPT_PREFIX + theirs in self.names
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

    def _excuse_hedges(self) -> None:
        """A book of nothing but hedges needs no columns for what they do without."""
        at = self.positions.get("option_type")
        if not self._missing or at is None or not arrow.is_text(self.types[at]) or not len(self._head(at)):
            return
        unneeded = set(self._missing)
        with reading(self.source.name):
            for piece in filter(None, self.scan([at])):
                for text in filter(
                    None, arrow.distinct_texts(piece[at])[1] if piece[at].null_count < len(piece[at]) else ["?"]
                ):
                    unneeded &= NOT_NEEDED.get(words.meaning(self.vocabulary["option_type"].words, text), set())
                if not unneeded:
                    return
        self._missing = [name for name in self._missing if name not in unneeded]
        self.positions |= {
            name: self._add(name, Extra(float("nan")))
            for name in sorted({"maturity" if x == "expiry" else x for x in unneeded})
        }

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

        if given := [name for name in _TIMES if name in self._set]:
            self.overruled += [*expiries, *spans, *days]
            at = self._add(given[0], Extra(self._set[given[0]]))
            spans, days, expiries = ([at] * (name == given[0]) for name in _TIMES)
        elif (
            "contract" in self.positions
            and not expiries
            and (not (spans or days) or (not self._has("strike") and (valuation or valuations)))
        ):
            expiries = [self._add("expiry", Extra(None, "expiry"))]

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
            if not given and ("maturity" in headers.mapped) != ("days_to_maturity" in headers.mapped):
                spans, days = (spans, []) if "maturity" in headers.mapped else ([], days)
            position = self._choose("maturity", spans + days)
            self.positions["maturity" if position in spans else "days_to_maturity"] = position
            if position in days:
                self.notes.choices.append(f"maturity is {self._show(days)} / {self._options.year_basis}")
            if expiries:
                used, unused = self._show([position]), self._show(expiries)
                self.notes.choices.append(f"maturity is from {used}, not {unused}: there is no valuation date")
            elif valuation and not (
                self._market
                and (self._market.dividends or any(x.days is not None or x.curves for x in self._market.files))
            ):
                self.notes.warnings.append("the valuation date has no effect, since the book has no expiry column")
        elif expiries:
            raise self._no_valuation_date(f"{self._show(expiries)} holds expiry dates")
        else:
            self._missing.append("expiry" if valuation or valuations else "maturity")

    def _holds_dates(self, position: int) -> bool:
        kind = arrow.value_type(self.types[position])
        if not (arrow.is_text(kind) or pa.types.is_integer(kind)):
            return dates.is_temporal(kind)
        with reading(self.source.name):
            pieces = (piece[position] for piece in self.scan([position], HEAD_ROWS) if piece)
            return next((verdict for verdict in map(dates.mostly_dates, pieces) if verdict is not None), False)

    def _bind_forward(self) -> None:
        if "forward" in self._set or (self._has("forward") and not self._in_market("spot") and "spot" not in self._set):
            discounting = "discount_factor" if self._has("discount_factor") or not self._has("rate") else "rate"
            discounting = "rate" if "rate" in self._set and "discount_factor" not in self._set else discounting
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
        notes, bound = self.notes, {*self.positions, *self.joined}
        notes.mapped.update({name: self.names[at] for name, at in self.positions.items() if self.names[at] != name})
        notes.joined.extend(self.joined)
        for name, column in self.vocabulary.items():
            if column.default is not None and name not in bound and (name != "dividend_yield" or "spot" in bound):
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
                elif name not in (*self.joined, *self._set):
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
