"""`hestonbatch.price`, which returns the kind of frame that it is given."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Protocol, TypeVar

from hestonbatch._commands.price.job import price_frame
from hestonbatch._commands.price.options import PriceOptions
from hestonbatch._declarations.option import Option, Values
from hestonbatch._library.calls import Arguments, made_public, options_of_a_call
from hestonbatch._tables.frames import FRAMES

Frame = TypeVar("Frame")

_EXAMPLE = """
import polars as pl

priced = hestonbatch.price(pl.read_csv("positions.csv"), market="market.csv", valuation_date="2026-12-18")
print(priced.select("price", "value", "status"))
"""


class _KeepsType(Protocol[Arguments]):
    def __call__(self, frame: Frame, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Frame: ...


class _WithFrame(PriceOptions):
    frame: Option[Any, Any] = Option(Values(lambda name, given: given), FRAMES, kw_only=False)


def _public_call(options: Callable[Arguments, PriceOptions]) -> _KeepsType[Arguments]:
    @wraps(price_frame)
    def call(frame: Any, *arguments: Any, **keywords: Any) -> Any:
        return price_frame(frame, options_of_a_call("price", options, arguments, keywords))

    return made_public(call, "price", _WithFrame, returns=Frame, example=_EXAMPLE)


price = _public_call(PriceOptions)
