"""Price every row of a book, and write the rows with their prices as parquet."""

import argparse
import os
import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING

from hestonbatch._cli import flags
from hestonbatch._cli.console import printable, say, table
from hestonbatch._job.wording import amount, counted, describe_inputs, place

if TYPE_CHECKING:
    from hestonbatch._job.summary import RunSummary

NAME = "run"
HELP = "price a book"

_MOST_CURRENCIES = 12
_MOST_MESSAGES = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=flags.path_text, help="a file or, for a dataset, a folder (default: NAME.priced.parquet)"
    )
    flags.add_input_flags(parser)
    flags.add_pricing_flags(parser, greeks=True)
    flags.add_job_flags(parser)


def execute(arguments: argparse.Namespace) -> int:
    options, settings = flags.book_options(arguments), flags.settings(arguments)

    from hestonbatch._job.paths import output_path
    from hestonbatch._job.run import Request, execute

    request = Request(
        source=arguments.portfolio,
        destination=output_path("--output", arguments.output, may_be_folder=not os.path.isfile(arguments.portfolio)),
        summary=output_path("--summary", arguments.summary),
        report=output_path("--report", arguments.report),
        options=options,
        settings=settings,
        chunk_rows=arguments.chunk_rows,
        engine=arguments.engine,
    )
    with redirect_stdout(sys.stderr):  # Ray prints its notices, such as a worker's death
        summary = execute(request)
    say("\n".join(map(printable, [*_outcome(summary), *_totals(summary), *_attention(summary)])))
    return summary.exit_code


def _outcome(summary: "RunSummary") -> list[str]:
    files = f" in {counted(summary.parts, 'file')}" if summary.parts > 1 else ""
    resumed = f", {summary.parts_resumed:,} kept from an earlier run" if summary.parts_resumed else ""
    worst = summary.worst_relative_error_estimate
    facts = [
        ("Status", ", ".join(f"{rows:,} {name}" for name, rows in summary.status_counts.items() if rows)),
        ("Method", ", ".join(f"{rows:,} {name}" for name, rows in summary.method_counts.items())),
        ("Error", "" if worst is None else f"estimated at most {worst:.2g} of scale"),
        *describe_inputs(summary.inputs),
    ]
    return [
        f"Wrote {counted(summary.rows, 'row')}{files} to {summary.output} "
        f"({summary.timings.seconds:.2f} s, {summary.kernel_build} kernels{resumed})",
        *(f"  {line}" for line in table([fact for fact in facts if fact[1]], left=2)),
    ]


def _totals(summary: "RunSummary") -> list[str]:
    totals, greeks = summary.totals_by_currency, summary.options["greeks"]
    if not totals:
        return []
    rows = [["Currency", "Rows", "Unpriced", "Value", *(["Cash delta", "Cash gamma", "Cash vega"] if greeks else [])]]
    for total in totals[:_MOST_CURRENCIES]:
        sums = (total.value, total.cash_delta, total.cash_gamma, total.cash_vega)
        counts = [f"{total.rows:,}", f"{total.unpriced:,}"]
        rows.append([total.currency or "(none)", *counts, *(amount(x) for x in sums if x is not None)])
    lines = ["", *table(rows)]
    if len(totals) > _MOST_CURRENCIES:
        lines.append(f"and {len(totals) - _MOST_CURRENCIES:,} more currencies, which --summary lists")
    if greeks:
        lines.append("In currency: delta x spot; its change per 1% of spot; vega per volatility point.")
        if without := sum(total.without_greeks or 0 for total in totals):
            lines.append(f"Left out where it does not exist: a greek of {counted(without, 'row')}.")
    return lines


def _attention(summary: "RunSummary") -> list[str]:
    kinds = [kind for kind in summary.messages if kind.status != "expired"][:_MOST_MESSAGES]
    lines = [
        f"  {kind.rows:,} {kind.status}, {'first ' if kind.rows > 1 else ''}at "
        f"{place(kind.examples[0], summary.parts)}: {kind.message}"
        for kind in kinds
    ]
    others = summary.status_counts["invalid"] + summary.status_counts["inaccurate"] - sum(kind.rows for kind in kinds)
    if others:
        lines.append(f"  {others:,} more: see the output's status and message columns")
    return ["", "Rows that need attention", *lines] if lines else []
