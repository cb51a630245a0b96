"""`explain` on two listed books, beside one `run`.

    python -m benchmarks.explain [--rows N]

Every input moves between the days, and the later book is in another order. Each command is a process of its own.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.job import in_own_process, measure


def write_inputs(folder: Path, rows: int) -> None:
    import polars as pl

    from tools.listed import Listed

    listed = Listed()
    listed.write_book(folder / "book0.parquet", rows)
    pl.read_parquet(folder / "book0.parquet").sample(fraction=1, shuffle=True, seed=0).write_parquet(
        folder / "book1.parquet"
    )
    for day in (0, 1):
        moved = pl.DataFrame(listed.market()).with_columns(pl.exclude("underlying", "tenor") * 0.99**day)
        moved.write_parquet(folder / f"market{day}.parquet")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=10_000_000)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        in_own_process(write_inputs, folder, parser.parse_args().rows)
        priced, output, runs = [folder / f"priced{day}.parquet" for day in (0, 1)], folder / "explained.parquet", []
        for day in (0, 1):
            flags = [
                f"--market={folder}/market{day}.parquet",
                f"--valuation-date=2026-12-{17 + day}",
                "-o",
                priced[day],
            ]
            runs.append(measure(["-m", "hestonbatch", "run", folder / f"book{day}.parquet", *flags], priced[day], 1)[0])
        seconds, peak = measure(["-m", "hestonbatch", "explain", *priced, "--key", "trade_id", "-o", output], output, 1)
    print(f"run: {min(runs):.1f} s; explain: {seconds:.1f} s, or {seconds / min(runs):.1f} runs, in {peak:.0f} MiB")


if __name__ == "__main__":
    main()
