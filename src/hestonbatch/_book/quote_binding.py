"""Which inputs quotes need: a book's terms, then a volatility or prices, and whatever is known of the forward."""

from dataclasses import replace

from hestonbatch._book.book_binding import BookBinding
from hestonbatch._book.chains import stacked
from hestonbatch._declarations.column import Kind
from hestonbatch._declarations.inputs import INPUTS, QUOTE_INPUTS
from hestonbatch._errors import InputError
from hestonbatch._tables import words
from hestonbatch._tables.headers import Headers, key, listing
from hestonbatch._tables.likeness import texts_of
from hestonbatch._tables.notes import Doubt

AMERICAN = (
    "the premium for early exercise raises the puts' volatilities and lowers the forward, most at long expiries. Where "
    "parity shows that premium, an estimate of it is taken off and the fit's message says so; elsewhere it stays in"
)


class QuoteBinding(BookBinding):
    role = "the quotes"
    vocabulary = QUOTE_INPUTS
    assumes = frozenset({"dividend_yield"})
    shaped = staticmethod(stacked)

    def _bind_all(self) -> None:
        self._bind("strike", required=True)
        self._bind_time()
        if self._missing[-1:] in (["maturity"], ["expiry"]) and (
            tenors := [at for at, name in enumerate(self.names) if key(name) == "tenor"]
        ):
            self._missing.pop()
            self.positions["maturity"] = tenors[0]
            self.vocabulary = {**QUOTE_INPUTS, "maturity": replace(INPUTS["maturity"], kind=Kind.TENOR)}
        if "valuation_date" not in self.positions:  # a history has one even where its maturities are given
            self._bind("valuation_date")
        has_spot = self._has("spot")
        has_forward = self._has("forward") or (has_spot and self._has("rate"))
        form = self._choose_form(has_forward)
        for name in form:
            self._bind(name, required=True)
        self._bind("option_type", required=form != ["implied_vol"])
        if has_forward and (self._has("rate") or self._has("discount_factor")):
            self._bind_forward()
        elif has_forward or form != ["implied_vol"]:
            self._bind("forward")
            self._bind("discount_factor" if self._has("discount_factor") else "rate")
        else:
            self._missing.append("rate" if has_spot else "forward")
        if has_spot and "spot" not in (*self.positions, *self.joined):
            self._bind("spot")
        self._bind("weight")
        self._bind_keys()
        self._bind_underlying()
        self._bind("root")
        self._note_assumptions(form, has_forward)

    def _choose_form(self, has_forward: bool) -> list[str]:
        """A column that the user names rules. Then a volatility does, unless only prices can give the forward."""
        headers, forms = self._headers, [["implied_vol"], ["bid", "ask"], ["price"]]
        forms = forms if has_forward else [*forms[1:], forms[0]]
        present = [form for form in forms if all(map(headers.candidates, form))]
        present += [form for form in forms if form not in present and all(map(headers.last_resorts, form))]
        if not has_forward:
            present.sort(key=lambda form: form == ["implied_vol"])
        if not present:
            if "strike" in self._missing:
                raise self._missing_error()
            guesses = [
                (name, x)
                for name in ("implied_vol", "bid", "ask", "price")
                if (x := headers.containing(name) if name in ("bid", "ask") else headers.hinted(name))
            ]
            raise InputError(
                f"{self.source.name}: no column for implied_vol, for bid and ask, or for price. The columns found are "
                f"{listing(headers.names)}."
                + "".join(f" If {theirs!r} is {ours}, give {headers.advice(ours, theirs)}." for ours, theirs in guesses)
            )
        named = [form for form in present if form[0] in headers.mapped and (has_forward or form != ["implied_vol"])]
        chosen = (named or present)[0]
        if others := [form[0] for form in present if form != chosen]:
            self.notes.choices.append(f"the quotes are from {' and '.join(chosen)}, not {' or '.join(others)}")
        return chosen

    def _bind_underlying(self) -> None:
        """Quotes of several underlyings must never be taken for one surface."""
        headers = self._headers
        if "underlying" not in (*self.positions, *self._missing) and headers.last_resorts("underlying"):
            self._bind("underlying", required=True)
        for name in ("underlying", "valuation_date"):
            if name in (*self.positions, *self._missing) or (name == "valuation_date" and self._options.valuation_date):
                continue
            if header := headers.hinted(name) or (headers.likeliest(name) if name == "underlying" else None):
                evidence = f"{header!r} looks like {name}, but is not read: the quotes are not told apart by it"
                remedy = f"If it is, give {headers.advice(name, header)}; if not, give --set {name}=VALUE"
                self.notes.doubts.append(Doubt("unused-column", header, evidence, remedy))

    def _note_assumptions(self, form: list[str], has_forward: bool) -> None:
        bound = {*self.positions, *self.joined}
        if self.source.options_in_a_row > 1:
            self.notes.choices.append("each row is read as a call and a put")
        if not has_forward:
            self.notes.choices.append("the forwards are from put-call parity")
        if not bound & {"rate", "discount_factor"} and form == ["implied_vol"] and not self._missing:
            evidence = "the quotes give no discount_factor or rate, so the market file will have a discount factor of 1"
            self.notes.doubts.append(
                Doubt("assumed-rate", None, evidence, "Give the rates with --market, or confirm with --set rate=0")
            )
        styles = Headers("", self.source.schema.names, INPUTS, {}).candidates("exercise")
        for at in [] if self.source.is_stream or "exercise" in self._set else styles[:1]:
            if not all(words.meaning(INPUTS["exercise"].words, text) for text in texts_of(self._head(at))):
                self.notes.warnings.append(f"{self.names[at]!r} says that some options are not European: {AMERICAN}")
