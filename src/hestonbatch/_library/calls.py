"""Making a command's function of checked options into a public call. Importing this is cheap."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

from hestonbatch._declarations.help_text import Function, documented, keywords_help
from hestonbatch._declarations.option import Options
from hestonbatch._library.config import with_config

Arguments = ParamSpec("Arguments")
Declared = TypeVar("Declared", bound=Options)
Result = TypeVar("Result")


def public_call(
    name: str, options: Callable[Arguments, Declared], function: Callable[[Declared], Result], example: str
) -> Callable[Arguments, Result]:
    """Return the call of this name, which takes the options as its arguments. Its home is _library/NAME.py."""

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        return function(options_of_a_call(name, options, arguments, keywords))

    return made_public(call, name, options, returns=function.__annotations__["return"], example=example)


def options_of_a_call(
    name: str, options: Callable[..., Declared], arguments: tuple[Any, ...], keywords: Any
) -> Declared:
    """A config file may give any argument, even a required one."""
    given = cast("type[Options]", options).signature().bind_partial(*arguments, **keywords).arguments
    return options(**with_config(name, given))


def made_public(function: Function, name: str, options: Any, *, returns: object, example: str) -> Function:
    """Give a function its public name, the signature of a class of options, and their help in its docstring."""
    vars(function)["__signature__"] = options.signature().replace(return_annotation=returns)
    for attribute, value in (("__name__", name), ("__qualname__", name), ("__module__", "hestonbatch")):
        setattr(function, attribute, value)  # so that it can be pickled
    return documented(keywords_help(options), example)(function)
