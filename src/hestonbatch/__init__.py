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

_HOMES = {
    "PricedArrays": "_pricing.arrays",
    "RunSummary": "_job.summary",
    "price": "_portfolio.frames",
    "price_arrays": "_pricing.arrays",
    "run": "_job.run",
}

__all__ = [
    "InputError",
    "PricedArrays",
    "RunSummary",
    "__version__",
    "price",
    "price_arrays",
    "run",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
