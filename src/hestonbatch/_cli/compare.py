"""Price a sample of a book by the default method and by an independent one, and show how far the two differ."""

import argparse
from typing import TYPE_CHECKING

from hestonbatch._cli import flags
from hestonbatch._cli.console import printable, say, table
from hestonbatch._job.wording import counted, describe_inputs, place

if TYPE_CHECKING:
    from hestonbatch._job.compare import Comparison

NAME = "compare"
HELP = "check a book's prices by a second method"

DEFAULT_SAMPLE = 10_000
DISAGREED = 3

_EXIT_CODES = """exit codes:
  0  no two ok prices differ by more than twice the tolerance
  1  failed
  2  wrong usage
  3  some do"""

_OWN_INTEGRAL = "the characteristic function, but no integration code"
_SHARED = {
    "heston-1993": "neither integration code nor the characteristic function",
    "andersen-piterbarg": _OWN_INTEGRAL,
    "cos": _OWN_INTEGRAL,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXIT_CODES
    add = parser.add_argument
    add("--sample", type=_sample, default=DEFAULT_SAMPLE, metavar="N", help="rows, or all (default: %(default)s)")
    add("--seed", type=_seed, default=0, metavar="N", help="the same seed picks the same rows (default: 0)")
    flags.add_input_flags(parser)
    flags.add_pricing_flags(parser, method="heston-1993", method_help="the second method")


def execute(arguments: argparse.Namespace) -> int:
    options, settings = flags.book_options(arguments), flags.settings(arguments)

    from hestonbatch._job.compare import compare

    result = compare(arguments.portfolio, options, settings, sample=arguments.sample, seed=arguments.seed)
    sections = [_outcome(result, arguments), _distribution(result), _worst(result, arguments.method)]
    lines = [line for section in sections if section for line in (*section, "")]
    say("\n".join(map(printable, [*lines, _verdict(result, arguments.method)])))
    return DISAGREED if result.found.disagreeing else 0


def _sample(text: str) -> int | None:
    if text == "all":
        return None
    try:
        return flags.positive(text)
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(f"must be all or a whole number, 1 or more, not {text!r}") from None


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number, 0 or more, not {text!r}")
    return int(text)


def _outcome(result: "Comparison", arguments: argparse.Namespace) -> list[str]:
    counts, method = result.found.counts, arguments.method
    sampled, rows = counts.total(), counted(result.rows, "row")
    which = rows if sampled == result.rows else f"{sampled:,} of {rows} (seed {arguments.seed})"
    left_out = {
        "closed_form": "in closed form, which no method sees",
        "default_unsettled": "that the default method could not settle",
        "invalid": "invalid",
        "expired": "expired",
    }
    facts = [
        ("Shared", _SHARED.get(method, "the integration code: this is not an independent check")),
        ("Compared", f"{counts['compared']:,} ok by both methods"),
        ("Unsettled", f"{counts['second_unsettled']:,} that {method} could not price within the tolerance"),
        *(("Left out", f"{counts[name]:,} {why}") for name, why in left_out.items() if counts[name]),
        *describe_inputs(result.inputs),
    ]
    heading = f"Priced {which} in {arguments.portfolio} by the default method and by {method}"
    return [heading, *(f"  {line}" for line in table(facts, left=2))]


def _distribution(result: "Comparison") -> list[str]:
    from hestonbatch._job.compare import DIFFERENCE_ENDS

    buckets = +result.found.buckets
    if not buckets:
        return []
    names = ["none", *(f"up to {end:.0e}" for end in DIFFERENCE_ENDS[1:]), "more"]
    rows = [[names[at], f"{count:,}", f"{count / buckets.total():.2%}"] for at, count in sorted(buckets.items())]
    return table([["Difference / scale", "Rows", "Share"], *rows])


def _worst(result: "Comparison", method: str) -> list[str]:
    rows = [
        [place(each.row, result.parts), repr(each.price), repr(each.second_price), f"{each.relative:.1e}"]
        for each in result.found.worst
        if each.relative
    ]
    return table([["Worst rows", "Default", method, "Difference / scale"], *rows]) if rows else []


def _verdict(result: "Comparison", method: str) -> str:
    found = result.found
    limit = f"{result.allowed:g} of scale, the two tolerances together"
    if found.disagreeing:
        return f"DISAGREE: the prices of {counted(found.disagreeing, 'row')} differ by more than {limit}."
    if not found.counts["compared"]:
        return "Nothing was checked: no row was priced within the tolerance by both methods."
    caveat = "" if method in _SHARED else f" But {method} is no independent check of the default method."
    return f"Agree: the prices of {counted(found.counts['compared'], 'row')} are within {limit}.{caveat}"
