"""`run` with a filter and two derived inputs, beside a plain run of the same listed book.

    python -m benchmarks.filtering [--rows N ...] [--repeats N]

The filter keeps 99% of the rows, so that it saves next to no pricing. The plain run's file also has the strike and the
quantity, which the other derives, so both write the same columns. Each is a process of its own, on all the cores. They
take turns, and the median of the ratios is shown.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.job import comparison_cells, in_own_process, measure

STATEMENTS = ["--where", "Desk <> 'TEST'", "--derive", "quantity=Bought - Sold", "--derive", "strike=Cents / 100"]
DERIVED = ["quantity", "strike"]
LEFT_OUT = 0.01


def write_inputs(book: Path, export: Path, market: Path, rows: int) -> None:
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet as pq

    from tools.listed import GROUP_ROWS, Listed

    listed = Listed()
    random = np.random.default_rng(0)

    def positions(count: int, first_id: int) -> pa.Table:
        table = listed.positions(count, first_id)
        quantity = table["quantity"].to_numpy()
        added = {
            "Desk": pa.array(["EQUITY", "TEST"]).take((random.random(count) < LEFT_OUT).astype(int)),
            "Bought": np.maximum(quantity, 0),
            "Sold": np.maximum(-quantity, 0),
            "Cents": np.rint(table["strike"].to_numpy() * 100).astype(int),
        }
        return pa.table(dict(zip(table.column_names, table.columns, strict=True)) | added)

    writer = pq.ParquetWriter if book.suffix == ".parquet" else pyarrow.csv.CSVWriter
    first = positions(1, 0)
    with writer(book, first.schema) as whole, writer(export, first.drop_columns(DERIVED).schema) as lacking:
        for start in range(0, rows, GROUP_ROWS):
            table = positions(min(GROUP_ROWS, rows - start), start)
            whole.write_table(table)
            lacking.write_table(table.drop_columns(DERIVED))
    pq.write_table(listed.market(), market)


def compare(folder: Path, suffix: str, rows: int, repeats: int) -> str:
    book, export = folder / f"book.{suffix}", folder / f"export.{suffix}"
    market, priced = folder / "market.parquet", folder / "priced.parquet"
    in_own_process(write_inputs, book, export, market, rows)
    run = ["-m", "hestonbatch", "run", "--market", market, "--valuation-date=2026-12-18", "-o", priced]
    run += ["--accept", "unused-column"]
    rounds = [
        (measure([*run, book], priced, 1), measure([*run, export, *STATEMENTS], priced, 1)) for _ in range(repeats)
    ]
    plain, stated = zip(*rounds, strict=True)
    ratios = [with_them[0] / without[0] for without, with_them in rounds]
    return f"| {suffix} | {rows:,} | {' | '.join(comparison_cells(plain, stated, ratios))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, nargs="+", default=[2_000_000, 10_000_000])
    parser.add_argument("--formats", nargs="+", choices=["parquet", "csv"], default=["parquet", "csv"])
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print("| Book | Rows | Plain | With them | Ratio | Peak, plain | Peak, with them |")
    print("|---|---:|---:|---:|---:|---:|---:|")
    for suffix in options.formats:
        for rows in options.rows:
            with tempfile.TemporaryDirectory() as folder:
                print(compare(Path(folder), suffix, rows, options.repeats), flush=True)


if __name__ == "__main__":
    main()
