"""Which market data to use, for which day, and under which names. Importing this is cheap."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._declarations.option import Option, Recorded, Values
from hestonbatch._declarations.option_values import pairs, table
from hestonbatch._errors import InputError
from hestonbatch._tables import date_text
from hestonbatch._tables.options import TextOptions

# Going through text gives plain, picklable values for pandas's and numpy's types too, and refuses NaT.
_DATE = Values(
    lambda name, given: given.isoformat() if isinstance(given, date) else str(given), argparse={"metavar": "DATE"}
)


class InputOptions(TextOptions):
    """the inputs"""

    market: Option[Any, Any] = Option(
        table("the market file", recorded=Recorded.IN_OUTPUT),
        "spot, rates and model parameters by underlying",
        default=None,
    )
    valuation_date: Option[date | str | None, date | None] = Option(
        _DATE, "the date or time from which each expiry is counted", default=None
    )
    columns: Option[Mapping[str, str] | None, Mapping[str, str]] = Option(
        pairs("OURS=THEIRS", "strike=K", INPUTS, lambda option, ours, theirs: str(theirs)),
        "take an input from your column of another name",
        default=None,
        flag="--column",
    )

    def check_together(self) -> dict[str, Any]:
        text = self.valuation_date
        return super().check_together() | {"valuation_date": None if text is None else self._read_date(str(text))}

    def _read_date(self, text: str) -> date:
        meant = {day for order, day in date_text.readings(text).items() if self.date_order in (None, order)}
        if not meant:
            raise InputError(f"the valuation date {text!r} is not a date; write it like 2026-12-18")
        if len(meant) > 1:
            raise InputError(
                f"the valuation date {text!r} may have its day or its month first; "
                f"write it like 2026-12-18, or {date_text.ORDER_ADVICE}"
            )
        return meant.pop()
