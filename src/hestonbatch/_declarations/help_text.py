"""The help of options and of public calls, made from their declarations. Importing this is cheap."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from hestonbatch._declarations.column import Column
from hestonbatch._declarations.option import Option, Options
from hestonbatch._declarations.option_values import number_in

Function = TypeVar("Function", bound=Callable[..., Any])

WIDTH = 100


class BriefSignature(inspect.Signature):
    """A signature that `help` prints without its annotations, which run to thousands of characters. It keeps them."""

    def __str__(self) -> str:
        parameters = [each.replace(annotation=each.empty) for each in self.parameters.values()]
        return _wrapped(str(inspect.Signature(parameters)), first_indent="", width=WIDTH - 20)

    def format(self, **layout: Any) -> str:
        """From Python 3.13, `help` calls this."""
        return str(self)


def flag_help(option: Option[Any, Any]) -> str:
    """Return an option's help for the command line, without its default."""
    words = option.help
    if option.values.example:
        example = option.values.example
        words += f", like {example!r}" if " " in example else f", like {example}"
    if option.values.example or option.values.takes_a_list:
        words += "; it may be repeated"
    return words


def keyword_help(option: Option[Any, Any]) -> str:
    """Return an option's help for Python, where a mapping or a list stands for a repeated flag."""
    values = option.values
    words = option.help
    if values.example:
        name, _, value = values.example.partition("=")
        return f"{words}, like {{{name!r}: {number_in(value)!r}}}"
    if "choices" in values.argparse and not all(choice in words for choice in values.argparse["choices"]):
        return f"{words}; it is {' or '.join(map(repr, values.argparse['choices']))}"
    if values.takes_a_list:
        return f"{words}; give one, or a list"
    return words


def keywords_help(options: type[Options]) -> dict[str, str]:
    return {name: keyword_help(option) for name, option in options.declared().items()}


def column_help(column: Column) -> str:
    """Return a column's meaning, with its limits and its default."""
    words = column.meaning
    if column.limits and column.limits.range:
        words += f"; {column.limits.range}"
    if column.default is not None:
        words += f"; by default {column.default:g}"
    return words


def documented(meanings: Mapping[str, str], example: str) -> Callable[[Function], Function]:
    """Add the meaning of each parameter, and an example, to a function's docstring. The tests run the example."""

    def document(function: Function) -> Function:
        signature = inspect.signature(function)
        parameters = [_wrapped(f"{name}: {meanings[name]}", first_indent="    ") for name in signature.parameters]
        sections = [
            inspect.cleandoc(function.__doc__ or ""),
            "Example:\n" + textwrap.indent(textwrap.dedent(example).strip(), "    "),
            "Args:\n" + "\n".join(parameters),
        ]
        function.__doc__ = "\n\n".join(sections)
        vars(function)["__signature__"] = BriefSignature(
            list(signature.parameters.values()), return_annotation=signature.return_annotation
        )
        return function

    return document


def _wrapped(text: str, first_indent: str, width: int = WIDTH) -> str:
    return textwrap.fill(
        text, width, initial_indent=first_indent, subsequent_indent=first_indent + "    ", break_on_hyphens=False
    )
