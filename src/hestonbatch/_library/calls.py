"""Making a command's function of checked options into a public call. Importing this is cheap."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

from hestonbatch._declarations.option import Options
from hestonbatch._library.config import with_config

Arguments = ParamSpec("Arguments")
Declared = TypeVar("Declared", bound=Options)
Result = TypeVar("Result")


def public_call(
    name: str, options: Callable[Arguments, Declared], function: Callable[[Declared], Result]
) -> Callable[Arguments, Result]:
    """Return the call of this name, which takes the options as its arguments. Its home is _library/NAME.py."""

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        return function(options_of_a_call(name, options, arguments, keywords))

    return documented(call, name, options, function.__annotations__["return"])


def options_of_a_call(
    name: str, options: Callable[..., Declared], arguments: tuple[Any, ...], keywords: Any
) -> Declared:
    """A config file may give any argument, even a required one."""
    given = cast("type[Options]", options).signature().bind_partial(*arguments, **keywords).arguments
    return options(**with_config(name, given))


def documented(function: Result, name: str, options: Any, returns: object) -> Result:
    """Give a function its public name, the signature of a class of options, and their help in its docstring."""
    signature = options.signature()
    declared = options.declared()
    lines = "".join(f"\n    {keyword}: {declared[keyword].help}" for keyword in signature.parameters)
    function.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n\nArgs:{lines}"
    vars(function)["__signature__"] = signature.replace(return_annotation=returns)
    for attribute, value in (("__name__", name), ("__qualname__", name), ("__module__", "hestonbatch")):
        setattr(function, attribute, value)  # so that it can be pickled
    return function
