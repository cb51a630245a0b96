"""The pricing methods and their settings. Importing this costs nothing."""

from dataclasses import dataclass
from typing import ClassVar

from hestonbatch._errors import InputError


@dataclass(frozen=True)
class Method:
    """A method with its settings. `name` selects the compiled method; `repr` records it in metadata."""

    name: ClassVar[str]

    def _kernel_options(self) -> dict[str, float]:
        """The fields of the kernels' `Options` that this method sets."""
        return {}


@dataclass(frozen=True)
class Auto(Method):
    """The exponentially fitted rule, then the contour for the rows that it cannot settle."""

    name = "auto"


@dataclass(frozen=True)
class ExpFitted(Method):
    """The exponentially fitted Gauss-Laguerre rule alone."""

    name = "exp-fitted"


@dataclass(frozen=True)
class Contour(Method):
    """The trapezoid rule on a bent contour alone."""

    name = "contour"


METHODS: dict[str, type[Method]] = {method.name: method for method in (Auto, ExpFitted, Contour)}


def method_of(method: str | Method) -> Method:
    if isinstance(method, Method):
        return method
    if isinstance(method, str) and method in METHODS:
        return METHODS[method]()
    raise InputError(f"method must be one of {', '.join(METHODS)} or a settings object, not {method!r}")
