"""The parts of a command's --help that are not its flags: its usage, examples, columns and exit codes."""

import inspect
import textwrap

from hestonbatch._declarations.option import REQUIRED, Options
from hestonbatch._declarations.requirements import Requirements
from hestonbatch._library.commands import Command

WIDTH = 79
_NAME_WIDTH = 20


def usage(options: type[Options]) -> str:
    """Return the arguments and flags that must be given. The help lists the others."""
    words = []
    for option in options.declared().values():
        flag = option.flags[-1]
        if option.default is not REQUIRED:
            continue
        words.append(f"{flag} {option.values.argparse['metavar']}" if flag.startswith("-") else flag)
        if "nargs" in option.values.argparse:
            words.append("...")
    if options.alternatives:
        choices = [options.declared()[name] for name in options.alternatives]
        words.append(f"({' | '.join(f'{option.flags[-1]} ...' for option in choices)})")
    return " ".join([*words, "[options]"])


def description(name: str, command: Command) -> str:
    paragraphs = [_filled(paragraph) for paragraph in (inspect.getdoc(command.options) or "").split("\n\n")]
    examples = [f"  # {example.purpose}\n{shell_lines(name, example.arguments)}" for example in command.examples]
    paragraphs.append("examples:\n" + "\n\n".join(examples))
    paragraphs.append("columns:\n" + _columns(command))
    return "\n\n".join(paragraphs)


def exit_codes(command: Command) -> dict[int, str]:
    return {
        0: "finished, and nothing needs attention",
        1: f"failed; {command.failure}",
        2: "wrong usage",
        3: f"finished and written, but {command.attention}",
    }


def epilog(command: Command) -> str:
    return "\n".join(["exit codes:", *(f"  {code}  {meaning}" for code, meaning in exit_codes(command).items())])


def shell_lines(name: str, arguments: str) -> str:
    """Return a command as a shell takes it, on lines that are broken only before a flag."""
    first, *flags = arguments.replace(" -", "\n-").splitlines()
    lines = [f"  hestonbatch {name} {first}"]
    for flag in flags:
        if len(f"{lines[-1]} {flag} \\") > WIDTH:
            lines.append(f"      {flag}")
        else:
            lines[-1] += f" {flag}"
    return " \\\n".join(lines)


def _columns(command: Command) -> str:
    remark = _filled(command.on_columns, indent="  ")
    if command.requirements is None:
        return remark
    return "\n\n".join([*_requirements(command.requirements), remark])


def _requirements(table: Requirements) -> list[str]:
    forms = [_entry(each.subject, ", or ".join(map(" + ".join, each.forms))) for each in table.required]
    needed = dict.fromkeys(name for each in table.required for form in each.forms for name in form)
    meanings = [_entry(name, table.columns[name].meaning) for name in needed]
    optional = [name for name in table.optional if name not in needed]
    return [
        _filled(table.introduction, indent="  "),
        "\n".join([*forms, _entry("optional", ", ".join(optional))]),
        "\n".join(meanings),
    ]


def _entry(name: str, text: str) -> str:
    first = f"    {name}".ljust(_NAME_WIDTH + 4)
    return textwrap.fill(text, WIDTH, initial_indent=first, subsequent_indent=" " * len(first))


def _filled(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False)
