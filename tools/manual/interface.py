"""The manual's reference of commands, options, calls and classes."""

import inspect
import re
import textwrap
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any

import hestonbatch
from hestonbatch._cli import help
from hestonbatch._declarations.help_text import flag_help
from hestonbatch._declarations.option import REQUIRED, Option
from hestonbatch._library.commands import COMMANDS, OPTIONS_BY_CALL
from tools.manual.markdown import code, example, from_plain, paragraph, table

_SECTION = re.compile(r"^(Example|Args|Attributes):\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\w+): (.*?)(?=^\w|\Z)", re.MULTILINE | re.DOTALL)
_SHARED = "commands.md#shared-options"
_RANKS = {name: rank for rank, name in enumerate(["price", "price_arrays", *COMMANDS])}
"""The calls that are used most come first."""


def commands() -> str:
    parts = []
    for name, command in COMMANDS.items():
        options = _options_of(name)
        examples = [
            f"# {each.purpose}\n{textwrap.dedent(help.shell_lines(name, each.arguments))}" for each in command.examples
        ]
        parts += [
            f"## hestonbatch {name}",
            *_paragraphs(inspect.getdoc(command.options)),
            example("sh", "\n\n".join(examples)),
            table(("Flag and keyword", "Meaning"), [_row(option) for option in options if not _is_shared(option)]),
            "It also takes [the shared options](#shared-options).",
        ]
    return "\n\n".join(parts)


def shared_options() -> str:
    takers = defaultdict(list)
    for name in OPTIONS_BY_CALL:
        for option in filter(_is_shared, _options_of(name)):
            takers[option].append(name)
    rows_by_heading = defaultdict(list)
    for option, names in takers.items():
        rows_by_heading[option.owner.heading].append((*_row(option), _which_of_the_calls(names)))
    return "\n\n".join(
        f"### {heading.capitalize()}\n\n{table(('Flag and keyword', 'Meaning', 'Taken by'), rows)}"
        for heading, rows in rows_by_heading.items()
    )


def attention() -> str:
    return table(
        ("Command", "Exit code 3 means that"), [(code(name), each.attention) for name, each in COMMANDS.items()]
    )


def calls() -> str:
    parts = []
    for name, call in sorted(_public(inspect.isfunction), key=lambda each: _RANKS.get(each[0], len(_RANKS))):
        declared = OPTIONS_BY_CALL[name].declared() if name in OPTIONS_BY_CALL else {}
        shared = [keyword for keyword, option in declared.items() if _is_shared(option)]
        hidden = [keyword for keyword, option in declared.items() if option.hidden]
        parts += [f"### {code(name)}", code(_usage(call)), *_docstring(call, left_out=shared + hidden)]
        if shared:
            parts.append(paragraph(f"It also takes these [shared options]({_SHARED}): {code(*sorted(shared))}."))
    return "\n\n".join(parts)


def classes() -> str:
    return "\n\n".join(
        part for name, each in _public(inspect.isclass) for part in (f"### {code(name)}", *_docstring(each))
    )


def _public(is_wanted: Any) -> list[tuple[str, Any]]:
    return [(name, getattr(hestonbatch, name)) for name in hestonbatch.__all__ if is_wanted(getattr(hestonbatch, name))]


def _options_of(name: str) -> list[Option[Any, Any]]:
    return [option for option in OPTIONS_BY_CALL[name].declared().values() if not option.hidden]


def _is_shared(option: Option[Any, Any]) -> bool:
    return option.owner not in OPTIONS_BY_CALL.values()


def _which_of_the_calls(names: Collection[str]) -> str:
    """A call that has an option of its own by the same name is not among these, and lists that one itself."""
    others = [name for name in OPTIONS_BY_CALL if name not in names]
    if not others:
        return "all"
    return f"all but {code(*others)}" if len(others) < len(names) else code(*names)


def _row(option: Option[Any, Any]) -> tuple[str, str]:
    argparse = option.values.argparse
    value = argparse.get("metavar", "")
    if "nargs" in argparse:
        value += " ..."
    spellings = [code(option.name)]
    if option.values.has_flag:
        flag = ", ".join(option.flags)
        spellings.insert(
            0, code(" ".join([flag, *value.split()]) if flag.startswith("-") or "nargs" in argparse else flag)
        )

    meaning = from_plain(flag_help(option))
    if "choices" in argparse and not value:
        meaning += f"; it is {' or '.join(map(code, argparse['choices']))}"
    if option.default is REQUIRED:
        meaning += "; required"
    elif option.has_a_default_to_show:
        meaning += f"; by default {code(option.default)}"
    return "<br>".join(spellings), meaning


def _usage(call: Any) -> str:
    parameters = inspect.signature(call).parameters.values()
    by_position = [_with_default(each) for each in parameters if each.kind is not each.KEYWORD_ONLY]
    return f"hestonbatch.{call.__name__}({', '.join([*by_position, '**keywords'])})"


def _with_default(parameter: inspect.Parameter) -> str:
    return str(parameter.replace(annotation=parameter.empty))


def _docstring(subject: Any, left_out: Collection[str] = ()) -> list[str]:
    """Return a docstring as Markdown, with a table of its parameters."""
    prose, *rest = _SECTION.split(inspect.getdoc(subject))
    parts = list(_paragraphs(prose))
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        if title == "Example":
            parts.append(example("python", body))
            continue
        parameters = inspect.signature(subject).parameters
        rows = [
            (code(_with_default(parameters[name])), from_plain(" ".join(text.split())))
            for name, text in _ENTRY.findall(textwrap.dedent(body))
            if name not in left_out
        ]
        parts.append(table(("Name", "Meaning"), rows))
    return parts


def _paragraphs(text: str) -> Iterable[str]:
    return (paragraph(from_plain(each)) for each in text.strip().split("\n\n"))
