"""Revalue books of European options under the Heston model.

The names in `__all__` are the whole public interface. Each is imported on first use, so that starting up
does not wait for numpy, pyarrow or polars.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from hestonbatch._errors import InputError
from hestonbatch._version import __version__

if _TYPE_CHECKING:
    from hestonbatch._job.run import run
    from hestonbatch._job.summary import RunSummary
    from hestonbatch._portfolio.frames import price
    from hestonbatch._pricing.arrays import PricedArrays, price_arrays
    from hestonbatch._pricing.functions import Probabilities, characteristic_function, probabilities
    from hestonbatch._pricing.methods import AndersenPiterbarg, Contour, Cos, ExpFitted, Heston1993
    from hestonbatch._risk.job import stress

_HOMES = {
    "AndersenPiterbarg": "_pricing.methods",
    "Contour": "_pricing.methods",
    "Cos": "_pricing.methods",
    "ExpFitted": "_pricing.methods",
    "Heston1993": "_pricing.methods",
    "PricedArrays": "_pricing.arrays",
    "Probabilities": "_pricing.functions",
    "RunSummary": "_job.summary",
    "characteristic_function": "_pricing.functions",
    "price": "_portfolio.frames",
    "price_arrays": "_pricing.arrays",
    "probabilities": "_pricing.functions",
    "run": "_job.run",
    "stress": "_risk.job",
}

__all__ = [
    "AndersenPiterbarg",
    "Contour",
    "Cos",
    "ExpFitted",
    "Heston1993",
    "InputError",
    "PricedArrays",
    "Probabilities",
    "RunSummary",
    "__version__",
    "characteristic_function",
    "price",
    "price_arrays",
    "probabilities",
    "run",
    "stress",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
