"""`run` on a listed book with a market file, beside polars's copy of its output. Both use all the cores.

    python -m benchmarks.listed_run [--rows N] [--repeats N]

Each is a process of its own, and they take turns; the median of the ratios is shown. Unlike the copy, `run` waits until
its file is on the disk.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.job import comparison_cells, in_own_process, measure

COPY = "import sys, polars; polars.scan_parquet(sys.argv[1]).sink_parquet(sys.argv[2])"


def write_inputs(folder: Path, rows: int) -> None:
    import pyarrow.parquet as pq

    from tools.listed import Listed

    listed = Listed()
    listed.write_book(folder / "book.parquet", rows)
    pq.write_table(listed.market(), folder / "market.parquet")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        in_own_process(write_inputs, Path(name), options.rows)
        book, market, priced, copied = (
            Path(name, f"{stem}.parquet") for stem in ("book", "market", "priced", "copied")
        )
        run = ["-m", "hestonbatch", "run", book, "--market", market, "--valuation-date=2026-12-18", "-o", priced]
        turns = [
            (measure(run, priced, 1), measure(["-c", COPY, priced, copied], copied, 1)) for _ in range(options.repeats)
        ]
        ours, theirs = zip(*turns, strict=True)
        for label, file in (("run", priced), ("copy", copied)):
            print(f"The file of {label} has {file.stat().st_size / 1e6:.0f} MB.")
    print("| run | copy | run / copy | Peak of run | Peak of copy |")
    print("|", " | ".join(comparison_cells(ours, theirs, (run[0] / copy[0] for run, copy in turns))), "|")


if __name__ == "__main__":
    main()
