"""The nightly revaluation: a dated book and market file in; the priced book, a summary and a report out.

    python pipelines/nightly.py 2026-12-18 --inbox data --outbox results

reads   data/2026-12-18/positions.* (a file, or a folder of them) and data/2026-12-18/market.*
writes  results/2026-12-18/priced.parquet, summary.json and report.html

The exit code is for the scheduler. 0: all is priced. 3: written, but some rows need attention. 1: failed, and nothing
is written. It is always safe to run again.
"""

import argparse
import logging
import sys
from datetime import date
from pathlib import Path

import hestonbatch

log = logging.getLogger("nightly")


def the_only(folder: Path, stem: str) -> Path:
    found = [*folder.glob(stem), *folder.glob(f"{stem}.*")]
    if len(found) != 1:
        raise hestonbatch.InputError(f"{folder} should hold one '{stem}' file or folder, not {len(found)}")
    return found[0]


def revalue(day: date, inbox: Path, outbox: Path) -> hestonbatch.RunSummary:
    book, market = (the_only(inbox / day.isoformat(), stem) for stem in ("positions", "market"))
    results = outbox / day.isoformat()
    results.mkdir(parents=True, exist_ok=True)
    return hestonbatch.run(
        book,
        results / "priced.parquet",
        market=market,
        valuation_date=day,
        greeks=True,
        summary=results / "summary.json",
        report=results / "report.html",
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("day", type=date.fromisoformat, help="the valuation date")
    parser.add_argument("--inbox", type=Path, required=True)
    parser.add_argument("--outbox", type=Path, required=True)
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")

    try:
        summary = revalue(arguments.day, arguments.inbox, arguments.outbox)
    except (hestonbatch.InputError, OSError) as error:
        log.error("%s", error)
        return 1
    for total in summary.totals_by_currency:
        log.info("%s: worth %.2f, with %d of %d rows unpriced", total.currency, total.value, total.unpriced, total.rows)
    return summary.exit_code


if __name__ == "__main__":
    sys.exit(main())
