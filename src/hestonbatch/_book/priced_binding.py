"""An output of `run`, of any release, read back as the inputs that it was priced with."""

from collections.abc import Mapping
from typing import Any

from hestonbatch._book.book_binding import BookBinding
from hestonbatch._book.output_columns import BASE_VALUE
from hestonbatch._declarations.inputs import MARKET_INPUTS
from hestonbatch._errors import InputError
from hestonbatch._tables.headers import in_percent
from hestonbatch._tables.parquet_output import stamp_in


class PricedBinding(BookBinding):
    """Whatever a run set, scaled, joined or derived is in the file under our own name, after the book's columns."""

    role = "the priced book"
    assumes = frozenset[str]()

    @property
    def _recorded(self) -> Mapping[str, Any]:
        options: Mapping[str, Any] = stamp_in(self.source.schema).get("options", {})
        return options

    def _mapping(self) -> Mapping[str, str]:
        if not self._priced_before:
            raise InputError(
                f"{self.source.name} is not an output of run: it lacks price, value, status or a diagnostic"
            )
        recorded = self._recorded
        written = {*recorded.get("scales", ()), *recorded.get("constants", ())}
        written |= set(MARKET_INPUTS) - {"underlying"} if recorded.get("market") else set()
        mapping = {
            ours: theirs
            for ours, theirs in recorded.get("columns", {}).items()
            if not (ours in self.names and (ours in written or in_percent(theirs)))
        }
        return mapping | dict(self._options.columns)

    def _check_mapping(self) -> None:
        """A mapping may have been meant for a market file, or for the other day."""

    def _was_scaled(self, name: str) -> bool:
        return False

    def _bind_time(self) -> None:
        if "maturity" not in self.names:
            super()._bind_time()
            return
        is_own = "maturity" in self._headers.mapped and "expiry" not in self._headers.mapped
        own = [at for at in self._headers.mapped.get("maturity", []) if is_own and not self._holds_dates(at)]
        self.positions["maturity"] = [*own, self.names.index("maturity")][0]
        if not self._recorded.get("valuation_date"):
            self._bind("valuation_date")

    def _bind_forward(self) -> None:
        joined = self._recorded.get("market") or "spot" in self._recorded.get("constants", ())
        forwards = self._headers.candidates("forward")
        if joined and forwards and "spot" in self.names[max(forwards) :]:
            for name in ("spot", "rate", "dividend_yield"):
                self._bind(name, required=name != "dividend_yield")
        else:
            super()._bind_forward()

    def _bind_keys(self) -> None:
        super()._bind_keys()
        if BASE_VALUE.name in self.names:
            self._bind("fx_rate")

    def _write_notes(self) -> None:
        self.notes.warnings.clear()  # the run has said all that there was to say
        self.notes.choices.clear()
