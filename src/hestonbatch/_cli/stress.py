"""Reprice a book under every scenario; write its P&L as parquet, and show value at risk and expected shortfall."""

import argparse
import sys
import textwrap
from contextlib import redirect_stdout
from typing import TYPE_CHECKING

from hestonbatch._cli import flags
from hestonbatch._cli.console import printable, say, table
from hestonbatch._job.wording import amount, counted, describe_inputs
from hestonbatch._risk.measures import DEFAULT_CONFIDENCE, check_confidence
from hestonbatch._risk.wording import NOT_GIVEN, attention, clipping, overview, with_a_price

if TYPE_CHECKING:
    from hestonbatch._risk.summary import StressSummary

NAME = "stress"
HELP = "reprice a book under scenarios"

_MOST_CURRENCIES = 12
_WORST_SCENARIOS = 3
_WIDTH = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--scenarios",
        type=flags.path,
        required=True,
        metavar="FILE",
        help="a row for each scenario and, optionally, underlying, with any of spot_return, vol_shift, rate_shift, "
        "dividend_shift, sigma_shift, rho_shift and days",
    )
    add("-o", "--output", type=flags.path_text, help="one file, also for a dataset (default: NAME.stress.parquet)")
    add(
        "--by", action="extend", nargs="+", default=[], metavar="COLUMN", help="group by these columns, within currency"
    )
    add(
        "--confidence",
        type=float,
        default=DEFAULT_CONFIDENCE,
        metavar="P",
        help="of value at risk and expected shortfall (default: %(default)s)",
    )
    flags.add_input_flags(parser)
    flags.add_pricing_flags(parser)
    flags.add_job_flags(parser)


def execute(arguments: argparse.Namespace) -> int:
    options, settings = flags.book_options(arguments), flags.settings(arguments)

    from hestonbatch._job.paths import output_path
    from hestonbatch._risk.grouping import check_by
    from hestonbatch._risk.job import Request, execute

    with flags.as_usage():
        by, confidence = check_by(arguments.by), check_confidence(arguments.confidence)
    request = Request(
        portfolio=arguments.portfolio,
        scenarios=arguments.scenarios,
        by=by,
        confidence=confidence,
        output=output_path("--output", arguments.output),
        summary=output_path("--summary", arguments.summary),
        report=output_path("--report", arguments.report),
        options=options,
        settings=settings,
        chunk_rows=arguments.chunk_rows,
        engine=arguments.engine,
    )
    with redirect_stdout(sys.stderr):  # where Ray's notices belong
        _, summary = execute(request, write_beside=True)
    blocks = [_outcome(summary), _risk(summary), _worst(summary), clipping(summary), attention(summary)]
    say("\n\n".join("\n".join(map(printable, lines)) for lines in blocks if lines))
    return summary.exit_code


def _outcome(summary: "StressSummary") -> list[str]:
    statuses = ", ".join(f"{rows:,} {name}" for name, rows in summary.status_counts.items() if rows)
    facts = [("Today", statuses or "the book is empty"), *describe_inputs(summary.inputs)]
    return [
        f"Stressed {counted(summary.rows, 'position')} under {counted(summary.scenarios, 'scenario')}, and wrote "
        f"{counted(summary.scenarios * summary.groups, 'row')} to {summary.output} "
        f"({summary.timings.seconds:.2f} s, {summary.kernel_build} kernels)",
        *(f"  {line}" for line in table(facts, left=2)),
    ]


def _risk(summary: "StressSummary") -> list[str]:
    headings, *rows = overview(summary)
    if not rows:
        return []
    lines = table([headings, *rows[:_MOST_CURRENCIES]])
    if len(rows) > _MOST_CURRENCIES:
        lines.append(f"and {len(rows) - _MOST_CURRENCIES:,} more currencies, which --summary lists")
    return [*lines, *textwrap.wrap(summary.convention, _WIDTH), *textwrap.wrap(summary.tail.caveat() or "", _WIDTH)]


def _worst(summary: "StressSummary") -> list[str]:
    rows = [
        ["" if rank else risk.currency or NOT_GIVEN, outcome.scenario, amount(outcome.pnl)]
        for risk in with_a_price(summary)[:_MOST_CURRENCIES]
        for rank, outcome in enumerate(risk.worst_scenarios[:_WORST_SCENARIOS])
    ]
    return table([["Currency", "Worst scenarios", "P&L"], *rows], left=2) if rows else []
