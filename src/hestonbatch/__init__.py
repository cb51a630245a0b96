"""Revalue books of European and American options under the Heston model.

Start with `price` for a frame, `price_arrays` for numbers and arrays, or `run` to go from file to file. `calibrate`
fits the model to quotes. Each has its own help, as in `help(hestonbatch.price)`, and docs/tutorial.md is a first tour.

The names in `__all__` are the whole public interface. Each is imported on first use, so that starting up
does not wait for numpy, pyarrow or polars.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from hestonbatch._errors import DoubtWarning as DoubtWarning, InputError as InputError
from hestonbatch._version import __version__ as __version__

if _TYPE_CHECKING:  # "as" tells type checkers that each is exported
    from hestonbatch._commands.compare.summary import Comparison as Comparison
    from hestonbatch._commands.run.summary import RunSummary as RunSummary
    from hestonbatch._library.calibrate import calibrate as calibrate
    from hestonbatch._library.compare import compare as compare
    from hestonbatch._library.explain import explain as explain
    from hestonbatch._library.nightly import nightly as nightly
    from hestonbatch._library.price import price as price
    from hestonbatch._library.run import run as run
    from hestonbatch._library.stress import stress as stress
    from hestonbatch._night.summary import NightlySummary as NightlySummary
    from hestonbatch._pricing.arrays import PricedArrays as PricedArrays, price_arrays as price_arrays
    from hestonbatch._pricing.functions import (
        Probabilities as Probabilities,
        characteristic_function as characteristic_function,
        probabilities as probabilities,
    )
    from hestonbatch._pricing.methods import (
        AndersenPiterbarg as AndersenPiterbarg,
        Contour as Contour,
        Cos as Cos,
        ExpFitted as ExpFitted,
        Heston1993 as Heston1993,
    )

_EXPORTS = {
    "_library.calibrate": "calibrate",
    "_library.compare": "compare",
    "_commands.compare.summary": "Comparison",
    "_library.explain": "explain",
    "_library.price": "price",
    "_library.run": "run",
    "_commands.run.summary": "RunSummary",
    "_library.stress": "stress",
    "_library.nightly": "nightly",
    "_night.summary": "NightlySummary",
    "_pricing.arrays": "PricedArrays price_arrays",
    "_pricing.functions": "Probabilities characteristic_function probabilities",
    "_pricing.methods": "AndersenPiterbarg Contour Cos ExpFitted Heston1993",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}
if not _TYPE_CHECKING:
    __all__ = sorted(["DoubtWarning", "InputError", "__version__", *_HOMES])


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
