"""How to price: the options that every entry point shares, and what the engine is given of them."""

from dataclasses import dataclass, field
from typing import Any

from hestonbatch._declarations.option import Option, Options, Recorded, Values
from hestonbatch._declarations.option_values import SWITCH, share, whole
from hestonbatch._pricing.methods import METHODS, Method, method_of
from hestonbatch._pricing.table_memory import TableMemory
from hestonbatch._storage.machine import usable_cores

DEFAULT_TOLERANCE = 1e-13
MAX_THREADS = 1024
METHOD = Values(method_of, argparse={"choices": METHODS, "metavar": "NAME"})


@dataclass(frozen=True)
class Settings:
    method: Method
    tolerance: float
    greeks: bool
    threads: int
    tables: TableMemory | None = field(compare=False, repr=False)
    """None does without the contour's tables, which gives a yardstick that is independent of them."""

    @staticmethod
    def of(**given: Any) -> "Settings":
        return GreekOptions(**given).settings()


class PricingOptions(Options):
    """pricing"""

    method: Option[str | Method, Method] = Option(METHOD, f"how to price: {', '.join(METHODS)}", default="auto")
    tolerance: Option[float, float] = Option(
        share("1e-8"),
        "the error allowed, relative to discount factor x max(forward, strike)",
        default=DEFAULT_TOLERANCE,
    )
    threads: Option[int | None, int] = Option(
        whole(1, MAX_THREADS),
        "by default, the cores that this process may use",
        default=None,
        recorded=Recorded.IN_SUMMARY,
    )

    def check_together(self) -> dict[str, Any]:
        return super().check_together() | {"threads": self.threads or usable_cores()}

    def settings(self) -> Settings:
        greeks = vars(self).get("greeks", False)
        return Settings(self.method, self.tolerance, greeks, self.threads, TableMemory.for_threads(self.threads))


class GreekOptions(PricingOptions):
    """pricing"""

    greeks: Option[bool, bool] = Option(SWITCH, "add the sensitivities and the implied volatility", default=False)
