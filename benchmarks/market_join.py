"""What rich market data costs a run, beside one plain market file for the same underlyings.

    python -m benchmarks.market_join [--rows N] [--underlyings N] [--repeats N]

The rich data is a history of spots, a file of models, a curve for each currency, and quarterly cash dividends. The book
is synthetic and in no order, the worst case for the join. Each run is a process of its own, and keeps its best time.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.job import in_own_process, measure

HISTORY_DAYS = 250


def write_inputs(folder: Path, rows: int, underlyings: int) -> None:
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    from tools.listed import TENORS, VALUATION_DATE, Listed

    listed, today, every = Listed(underlyings), np.datetime64(VALUATION_DATE), np.arange(underlyings)
    listed.write_book(folder / "book.parquet", rows)
    listed.write_book(folder / "tenth.parquet", rows // 10)
    currencies, spots = pa.array(["USD", "EUR", "JPY"]), listed.levels["spot"]
    plain = pa.table({"underlying": listed.tickers, "currency": currencies.take(every % 3)} | listed.levels)
    day, owner = np.divmod(np.arange(HISTORY_DAYS * underlyings), underlyings)
    quarter, payer = np.divmod(np.arange(8 * underlyings), underlyings)
    currency, pillar = np.divmod(np.arange(3 * len(TENORS)), len(TENORS))
    tables = {
        "plain": plain,
        "models": plain.drop_columns(["spot", "rate"]),
        "spots": pa.table(
            {"date": today - day, "underlying": listed.tickers.take(owner), "spot": spots[owner] * 0.999**day}
        ),
        "curves": pa.table(
            {"currency": currencies.take(currency), "tenor": TENORS[pillar], "rate": 0.02 + 0.002 * pillar}
        ),
        "dividends": pa.table(
            {
                "underlying": listed.tickers.take(payer),
                "ex_date": today + 91 * quarter + payer % 90 + 1,
                "amount": 0.004 * spots[payer],
            }
        ),
    }
    for name, table in tables.items():
        pq.write_table(table, folder / f"{name}.parquet")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--underlyings", type=int, default=5000)
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        in_own_process(write_inputs, folder, options.rows, options.underlyings)
        rich = [f"--market={folder / each}.parquet" for each in ("models", "spots", "curves")]
        rich.append(f"--dividends={folder / 'dividends.parquet'}")
        cases = {
            "plain": ("book", [f"--market={folder / 'plain.parquet'}"]),
            "rich": ("book", rich),
            "rich, a tenth": ("tenth", rich),
        }
        output, turns = folder / "output.parquet", {case: [] for case in cases}
        for _ in range(options.repeats):  # in turns, so that a busy moment does not fall on one case alone
            for case, (book, flags) in cases.items():
                command = [
                    "-m",
                    "hestonbatch",
                    "run",
                    folder / f"{book}.parquet",
                    "-o",
                    output,
                    "--valuation-date=2026-12-18",
                ]
                turns[case].append(measure([*command, *flags], output, 1))
    for case, found in turns.items():
        print(f"{case:<16}{min(found)[0]:8.2f} s{max(peak for _, peak in found):8.0f} MiB")
    print(f"time, rich / plain: {min(turns['rich'])[0] / min(turns['plain'])[0]:.2f}")


if __name__ == "__main__":
    main()
