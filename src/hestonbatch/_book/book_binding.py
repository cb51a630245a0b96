"""Which inputs a book needs, and which form of each rules where it has several."""

import pyarrow as pa

from hestonbatch._book.binding import Binding, Extra
from hestonbatch._book.output_columns import KEPT_PREFIX
from hestonbatch._declarations.column import Vocabulary
from hestonbatch._declarations.inputs import BOOK_INPUTS, MODEL, NOT_NEEDED
from hestonbatch._errors import InputError
from hestonbatch._tables import arrow, dates, words
from hestonbatch._tables.sources import HEAD_ROWS, reading

# Every other input is optional, and simply read where it has a column.
_BOUND_BY_RULE = {"option_type", "strike", "maturity", "days_to_maturity", "expiry", "valuation_date", "underlying"}
_BOUND_BY_RULE |= {"contract", "dividend_pv", "fx_rate", "spot", "rate", "dividend_yield", "forward", "discount_factor"}
_BOUND_BY_RULE |= set(MODEL)
_TIMES = ("maturity", "days_to_maturity", "expiry")


class BookBinding(Binding):
    role = "the book"
    vocabulary: Vocabulary = BOOK_INPUTS
    assumes = frozenset({"quantity", "side", "multiplier", "currency", "dividend_yield", "exercise"})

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
        self._excuse_hedges()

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
