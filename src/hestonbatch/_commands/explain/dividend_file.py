"""Reading the file of `--dividends`, which gives the cash that stock paid."""

from collections.abc import Mapping
from typing import Any

from hestonbatch._commands.explain.options import ExplainOptions
from hestonbatch._core.notes import Notes
from hestonbatch._declarations.inputs import DIVIDEND_COLUMNS
from hestonbatch._declarations.own_options import PATH_KEY
from hestonbatch._market.dividends import Dividends
from hestonbatch._market.loading import load_market
from hestonbatch._market.options import InputOptions

_SHARED_OPTIONS = ("date_order", "decimal", "encoding", "time_zone", "ignore", "columns")
_BY_INPUT = ("columns", "scales", "derive")


def load_dividends(options: ExplainOptions, recorded: Mapping[str, Any], notes: Notes) -> Dividends | None:
    """`recorded` are the later run's options. A file that it read is read alike, unless it has options of its own."""
    if options.dividends is None:
        return None
    general = {name: vars(options)[name] for name in _SHARED_OPTIONS}
    own = options.for_input("dividends").own.values
    if not own and isinstance(options.dividends, str) and recorded.get("dividends") == options.dividends:
        general |= {name: recorded[name] for name in _SHARED_OPTIONS if recorded.get(name)}
        for keyword in _BY_INPUT:
            given = recorded.get(keyword) or general.get(keyword, {})
            general[keyword] = {name: value for name, value in given.items() if name in DIVIDEND_COLUMNS}
        (own,) = recorded.get("own_options", {}).get("dividends", [{}])

    market = load_market(InputOptions(**general, dividends={PATH_KEY: options.dividends, **own}))
    assert market, "dividends alone make a market"
    notes.add(market.notes)
    return market.dividends
