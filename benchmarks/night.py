"""A night beside its four steps run apart, on the sample's quotes and a book of many positions.

    python -m benchmarks.night [--rows N ...] [--repeats N]

The book is the sample's, repeated under new IDs, and there are 20 scenarios. The steps get just the options that the
night gives them. Each command is a process of its own on all the cores. They take turns, and the median is shown.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from benchmarks.job import comparison_cells, in_own_process, measure

SAMPLE = Path(__file__).parents[1] / "sample_data" / "nights"
YESTERDAY, TODAY = "2026-12-17", "2026-12-18"
SCENARIOS = 20


def write_inbox(inbox: Path, rows: int) -> None:
    import polars as pl

    for day in (YESTERDAY, TODAY):
        shutil.copytree(SAMPLE / day, inbox / day, ignore=shutil.ignore_patterns("positions.*"))
        book = pl.read_csv(
            SAMPLE / day / "positions.csv", try_parse_dates=True, schema_overrides={"trade_id": pl.String}
        )
        copies = pl.DataFrame({"copy": range(rows // book.height)})
        book = copies.join(book, how="cross").with_columns(trade_id=pl.format("{}-{}", "copy", "trade_id"))
        book.drop("copy").write_parquet(inbox / day / "positions.parquet")
    pl.read_csv(SAMPLE / "scenarios.csv").head(SCENARIOS).write_csv(inbox / "scenarios.csv")


def steps_apart(inbox: Path, outbox: Path, results: Path) -> list[list[object]]:
    quotes, positions, fx = (inbox / TODAY / name for name in ("quotes.csv", "positions.parquet", "fx.csv"))
    market, spreads, priced = (results / f"{name}.parquet" for name in ("market", "spreads", "priced"))
    today = ["--valuation-date", TODAY]
    pricing = [*today, "--market", market, "--market", fx, "--spreads", spreads, "--base-currency", "USD"]
    yesterday = outbox / YESTERDAY
    stress = ["--scenarios", inbox / "scenarios.csv", "--by", "desk"]
    explain = ["--key", "trade_id", "--by", "desk"]
    return [
        ["calibrate", quotes, *today, "--start", yesterday / "market.parquet", "--spreads", spreads, "-o", market],
        ["run", positions, *pricing, "--marks", quotes, "--greeks", "-o", priced],
        ["stress", positions, *pricing, *stress, "-o", results / "stress.parquet"],
        ["explain", yesterday / "priced.parquet", priced, *explain, "-o", results / "explain.parquet"],
    ]


def compare(folder: Path, rows: int, repeats: int) -> str:
    inbox, outbox, results = folder / "in", folder / "out", folder / "apart"
    in_own_process(write_inbox, inbox, rows)
    results.mkdir()
    flags = ["--inbox", inbox, "--outbox", outbox, "--base-currency", "USD", "--key", "trade_id", "--by", "desk"]
    measure(["-m", "hestonbatch", "nightly", YESTERDAY, *flags], outbox / YESTERDAY, 1)

    reports = ["--summary", results / "summary.json", "--report", results / "report.html"]
    nights, sums = [], []
    for _ in range(repeats):
        nights.append(measure(["-m", "hestonbatch", "nightly", TODAY, *flags], outbox / TODAY, 1))
        steps = [
            measure(["-m", "hestonbatch", *step, *reports], step[-1], 1) for step in steps_apart(inbox, outbox, results)
        ]
        sums.append((sum(seconds for seconds, _ in steps), max(peak for _, peak in steps)))
    ratios = [night[0] / apart[0] for night, apart in zip(nights, sums, strict=True)]
    return f"| {rows:,} | {' | '.join(comparison_cells(nights, sums, ratios))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, nargs="+", default=[500_000, 2_000_000])
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print("| Positions | Night | Steps apart | Ratio | Peak of the night | Peak of a step |")
    print("|---:|---:|---:|---:|---:|---:|")
    for rows in options.rows:
        with tempfile.TemporaryDirectory() as folder:
            print(compare(Path(folder), rows, options.repeats), flush=True)


if __name__ == "__main__":
    main()
