"""The whole night on dated folders, with a line of log for each finding.

It calls `hestonbatch.nightly`, and prices with the fitted model alone. docs/nightly.md says what that reads and writes,
and what its exit codes mean. The command `hestonbatch nightly` takes these flags, and many more.
"""

import argparse
import logging
import sys
import warnings
from datetime import date

import hestonbatch

log = logging.getLogger("nightly")


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("day", type=date.fromisoformat, nargs="+", help="the valuation date, or several")
    parser.add_argument("--inbox", required=True, help="holds a folder of inputs for each day")
    parser.add_argument("--outbox", required=True, help="gets a folder of results for each day")
    parser.add_argument("--key", nargs="+", metavar="COLUMN", help="what identifies a position; explain needs it")
    parser.add_argument("--by", nargs="+", metavar="COLUMN", help="the groups for risk and P&L")
    parser.add_argument("--base-currency", metavar="CODE", help="converts all sums to this currency, at the fx rates")
    parser.add_argument("--weighting", choices=["near", "equal"], help="how the quotes count in the fit")
    parser.add_argument("--listed", action="store_true", help="option symbols mean what their exchange says")
    parser.add_argument(
        "--accept",
        action="append",
        metavar="KIND[:COLUMN]",
        help="confirms the doubts of this kind in every step; it may be repeated",
    )
    return parser.parse_args()


def main() -> int:
    options = vars(parse_options())
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    log.setLevel(logging.INFO)
    warnings.simplefilter("ignore", hestonbatch.DoubtWarning)  # they are logged too
    try:
        summary = hestonbatch.nightly(options.pop("day"), model_only=True, **options)
    except hestonbatch.InputError as error:
        log.error("%s", error)
        return 1
    for night in summary.nights:
        for step in night.steps:
            for line in (*step.lines, *step.concerns):
                log.info("%s %s: %s", night.day, step.name, line if line.isprintable() else ascii(line))
    return summary.exit_code


if __name__ == "__main__":
    sys.exit(main())
