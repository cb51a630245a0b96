"""The whole night on dated folders: calibrate, run with greeks, stress, and explain against the last good day.

    python pipelines/nightly.py 2026-12-17 2026-12-18 --inbox sample_data/nights --outbox results --key trade_id --by
    desk

reads   INBOX/DAY/positions.* (a file, or a folder of them), and quotes.*, market.* or both; and, if they are there,
        fx.* and scenarios.*. The last two may instead lie in INBOX itself, for every day.
writes  OUTBOX/DAY/index.html, which leads to each step's report, beside each step's parquet file and summary.

With quotes, the fit starts from the last good day's, and gives the forwards and the models. An underlying whose fit
fails has no model, so its positions are unpriced and named: yesterday's model is never used in its place.

The exit code is for the scheduler. 0: all is well. 3: written, but something needs attention. 1: a step failed. A good
day is one that ended with 0 or 3. It is always safe to run again, also after a kill. A step that fails leaves the
files of an earlier attempt alone, so go by index.html and night.json, which are removed first and written last.
"""

import argparse
import json
import logging
import os
import sys
import warnings
from collections.abc import Callable
from datetime import date
from functools import partial
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import hestonbatch

log = logging.getLogger("nightly")

RECORD = "night.json"  # written last, and only for a good day
FILES = {
    "calibrate": ("market.parquet", "calibrate.json", "calibrate.html"),
    "run": ("priced.parquet", "summary.json", "report.html"),
    "stress": ("stress.parquet", "stress.json", "stress.html"),
    "explain": ("explain.parquet", "explain.json", "explain.html"),
}
STYLE = """body { max-width: 60em; margin: 2em auto; padding: 0 1em; font: 14px/1.45 system-ui, sans-serif; color:
#1b2430; background: #f5f6f8; overflow-wrap: anywhere } section, #verdict { margin: 1em 0; padding: .6em 1.2em;
background: #fff; border-left: 4px solid #dde1e7; border-radius: 6px } h2 { font-size: 16px } #verdict { font-weight:
600 } #verdict.code-0, .code-0 { border-color: #17653a } #verdict.code-3, .code-3 { border-color: #c98a00 }
#verdict.code-1, .code-1 { border-color: #b3261e }"""


class Step(NamedTuple):
    name: str
    exit_code: int | None
    """None if there was nothing for it to do."""
    lines: list[str]


def find(stem: str, *folders: Path, required: bool = False) -> Path | None:
    for folder in folders:
        found = [*folder.glob(stem), *folder.glob(f"{stem}.*")]
        found = [path for path in found if not {".priced", ".stress", ".market", ".explain"} & set(path.suffixes)]
        if len(found) > 1 or (required and not found):
            raise hestonbatch.InputError(f"{folder} should hold one '{stem}' file or folder, not {len(found)}")
        if found:
            return found[0]
    return None


def last_good(day: date, outbox: Path, step: str) -> Path | None:
    """That step's output on the latest good day before this one on which it was done."""
    for record in sorted(outbox.glob(f"????-??-??/{RECORD}"), reverse=True):
        output = record.with_name(FILES[step][0])
        if record.parent.name < day.isoformat() and step in json.loads(record.read_bytes())["done"] and output.exists():
            return output
    return None


def findings(name: str, summary: dict[str, Any]) -> list[str]:
    """The headline of a step's summary."""

    def money(total: dict[str, Any], figure: str) -> str:
        return f"{total[figure] or 0:,.2f} {total['currency'] or ''}".strip()

    lines = [", ".join(f"{count:,} {status}" for status, count in summary["status_counts"].items() if count) or "empty"]
    if name == "calibrate":
        fates = {"failed": "its positions are unpriced", "doubtful": "its positions are priced with this fit"}
        lines += [
            f"{fit['underlying']} is {fit['status']}, and {fates[fit['status']]}: {fit['message']}"
            for fit in summary["fits"][:20]
            if fit["status"] != "ok"
        ]
    elif name == "run":
        whole = summary["total_in_base_currency"]
        lines += [f"worth {money(total, 'value')}" for total in ([whole] if whole else summary["totals_by_currency"])]
    elif name == "stress":
        whole = summary["risk_in_base_currency"]
        lines += [
            f"value at risk {money(x, 'value_at_risk')}" for x in ([whole] if whole else summary["risk_by_currency"])
        ]
    else:
        since = summary["valuation_date_before"]
        lines += [f"P&L since {since}: {money(total, 'pnl')}" for total in summary["totals_by_currency"]]
    return lines + [f"doubt: {doubt['message']}" for doubt in summary["doubts"]]


def take_step(name: str, results: Path, call: Callable[..., object] | str) -> Step:
    """`call` is the work, or the reason why there is none."""
    if isinstance(call, str):
        return Step(name, None, [call])
    output, summary, report = (results / file for file in FILES[name])
    try:
        call(**{"destination" if name == "run" else "output": output}, summary=summary, report=report)
    except (hestonbatch.InputError, OSError, RuntimeError) as error:
        return Step(name, 1, [str(error)])
    found = json.loads(summary.read_text(encoding="utf-8"))
    return Step(name, 3 if found["exit_code"] or found["doubts"] else 0, findings(name, found))


def night(day: date, arguments: argparse.Namespace) -> int:
    inbox, results = arguments.inbox / day.isoformat(), arguments.outbox / day.isoformat()
    book, quotes = find("positions", inbox, required=True), find("quotes", inbox)
    given, fx, scenarios = (
        find("market", inbox, required=not quotes),
        find("fx", inbox, inbox.parent),
        find("scenarios", inbox, inbox.parent),
    )
    results.mkdir(parents=True, exist_ok=True)
    for name in (RECORD, "index.html"):
        (results / name).unlink(missing_ok=True)

    market = [
        file for file in (given, quotes and results / FILES["calibrate"][0], arguments.base_currency and fx) if file
    ]
    inputs = {"market": market, "valuation_date": day, "base_currency": arguments.base_currency}
    start, earlier = (last_good(day, arguments.outbox, name) for name in ("calibrate", "run"))
    calls: dict[str, Callable[..., object] | str] = {
        "calibrate": partial(hestonbatch.calibrate, quotes, market=given, valuation_date=day, start=start)
        if quotes
        else "there are no quotes, so the models are those of the market file",
        "run": partial(hestonbatch.run, book, greeks=True, **inputs),
        "stress": partial(hestonbatch.stress, book, scenarios, by=arguments.by, **inputs)
        if scenarios
        else "there are no scenarios",
        "explain": "there is no earlier good day to compare with"
        if not earlier
        else partial(hestonbatch.explain, earlier, results / FILES["run"][0], key=arguments.key, by=arguments.by)
        if arguments.key
        else "give --key to explain the P&L",
    }
    steps: list[Step] = []
    for name, call in calls.items():
        failed = [step.name for step in steps[:2] if step.exit_code == 1]
        steps.append(take_step(name, results, f"not done, since {failed[0]} failed" if failed else call))
        for line in steps[-1].lines:
            log.log(logging.ERROR if steps[-1].exit_code == 1 else logging.INFO, "%s %s: %s", day, name, line)

    code = worst([step.exit_code for step in steps])
    replace_text(results / "index.html", index_page(day, code, steps))
    if code != 1:
        replace_text(
            results / RECORD,
            json.dumps(
                {"format_version": 1, "exit_code": code, "done": [x.name for x in steps if x.exit_code is not None]}
            ),
        )
    return code


def worst(codes: list[int | None]) -> int:
    return 1 if 1 in codes else 3 if 3 in codes else 0


def index_page(day: date, code: int, steps: list[Step]) -> str:
    verdict = {
        0: "The night's results can be used: no step needs attention.",
        3: "The results are written, but need attention. Read the marked steps' reports before you use them.",
        1: "A step failed. Mend its input, and run the night again.",
    }
    states = {None: "skipped", 0: "ok", 3: "needs attention", 1: "failed"}
    sections = [
        f'<section class="code-{step.exit_code}"><h2>{step.name.capitalize()}: {states[step.exit_code]}</h2><ul>'
        + "".join(f"<li>{escape(line)}</li>" for line in step.lines)
        + "</ul>"
        + f'<p><a href="{FILES[step.name][2]}">Open its report</a></p>' * (step.exit_code in (0, 3))
        + "</section>"
        for step in steps
    ]
    return (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>The night of {day}</title><style>{STYLE}</style><h1>The night of {day}</h1>"
        f'<p id="verdict" class="code-{code}">{verdict[code]}</p>{"".join(sections)}</html>\n'
    )


def replace_text(path: Path, text: str) -> None:
    unfinished = path.with_name(f".{path.name}")
    with unfinished.open("w", encoding="utf-8", errors="backslashreplace") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    unfinished.replace(path)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("day", type=date.fromisoformat, nargs="+", help="the valuation date, or several")
    parser.add_argument("--inbox", type=Path, required=True)
    parser.add_argument("--outbox", type=Path, required=True)
    parser.add_argument("--key", nargs="+", metavar="COLUMN", help="what identifies a position; explain needs it")
    parser.add_argument("--by", nargs="+", metavar="COLUMN", help="the groups for risk and P&L")
    parser.add_argument("--base-currency", metavar="CODE", help="needs an fx file")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    log.setLevel(logging.INFO)
    warnings.simplefilter("ignore", hestonbatch.DoubtWarning)  # they are logged too

    codes: list[int | None] = []
    for day in sorted(arguments.day):
        try:
            codes.append(night(day, arguments))
        except (hestonbatch.InputError, OSError) as error:
            log.error("%s", error)
            codes.append(1)
    return worst(codes)


if __name__ == "__main__":
    sys.exit(main())
