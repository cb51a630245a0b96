"""Time `hestonbatch run` beside a plain parquet copy of its output, with the peak memory of each.

    python -m benchmarks.job                      1 and 10 million rows, one huge row group, 1,000 small files
    python -m benchmarks.job --rows 200000 --files 100

The copy reads the priced file and writes it again with pyarrow, batch by batch, with the same compression and no
dictionaries on floats. Unlike `run`, it keeps pyarrow's statistics on floats, and does not wait for the disk.
Each is a process of its own, timed from start to exit; the best of the repeats is shown.
The full benchmark needs about 6 GB in the temporary folder, and 3 GB of memory to write the huge row group.
"""

import argparse
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import median

BLOCK = 250_000
SMALL_FILE_ROWS = 1_000

COPY = """
import pathlib, sys
import pyarrow as pa, pyarrow.parquet as pq

source, target = map(pathlib.Path, sys.argv[1:])
if source.is_dir():
    target.mkdir()
for path, copy in [(p, target / p.name) for p in source.iterdir()] if source.is_dir() else [(source, target)]:
    with pq.ParquetFile(path, pre_buffer=False) as file:
        texts = [field.name for field in file.schema_arrow if not pa.types.is_primitive(field.type)]
        with pq.ParquetWriter(copy, file.schema_arrow, use_dictionary=texts) as writer:
            for batch in file.iter_batches():
                writer.write_batch(batch)
"""


def make_book(path: Path, rows: int, group_rows: int, files: int) -> None:
    """Desk-like rows, each with its own parameters, on 500 underlyings in three currencies."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    from tools.draws import draw

    def block(size: int, seed: int) -> pa.Table:
        random = np.random.default_rng(seed)
        names = random.integers(0, 500, size)
        position = {
            "underlying": pa.array([f"U{name:03}" for name in range(500)]).take(names),
            "currency": pa.array(["USD", "EUR", "JPY"]).take(names % 3),
            "quantity": random.integers(-500, 500, size),
        }
        return pa.table(position | draw("desk", size, seed))

    texts = ["underlying", "currency", "option_type"]
    if files > 1:
        path.mkdir()
        for file in range(files):
            pq.write_table(block(rows // files, file), path / f"part-{file:05}.parquet", use_dictionary=texts)
        return
    blocks = (block(min(BLOCK, rows - start), start) for start in range(0, rows, BLOCK))
    with pq.ParquetWriter(path, block(1, 0).schema, use_dictionary=texts) as writer:
        for table in [pa.concat_tables(blocks)] if group_rows > BLOCK else blocks:
            writer.write_table(table, row_group_size=group_rows)


def in_own_process(function: Callable[..., None], *arguments: object) -> None:
    """A child's peak memory starts from its parent's, so the parent must stay small."""
    maker = multiprocessing.get_context("spawn").Process(target=function, args=arguments)
    maker.start()
    maker.join()


def measure(arguments: list[object], output: Path, repeats: int) -> tuple[float, float]:
    """The best time in seconds, and the highest peak of resident memory in MiB."""
    times, peaks = [], []
    for _ in range(repeats):
        shutil.rmtree(output) if output.is_dir() else output.unlink(missing_ok=True)
        os.sync()  # so that no process pays for the writes of the one before
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        times.append(time.perf_counter() - start)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit(f"a process exited with {process.returncode}")
        peaks.append(usage.ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10))
    return min(times), max(peaks)


def comparison_cells(
    first: Sequence[tuple[float, float]], second: Sequence[tuple[float, float]], ratios: Iterable[float]
) -> list[str]:
    """Two commands that took turns, as cells: their median times, the median ratio, and their peaks of memory."""
    times = [f"{median(seconds for seconds, _ in turns):.2f} s" for turns in (first, second)]
    peaks = [f"{max(peak for _, peak in turns):.0f} MiB" for turns in (first, second)]
    return [*times, f"{median(ratios):.2f}", *peaks]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, nargs="*", default=[1_000_000, 10_000_000])
    parser.add_argument("--files", type=int, default=1_000, help=f"small files of {SMALL_FILE_ROWS} rows; 0 for none")
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--greeks", action="store_true")
    options = parser.parse_args()

    cases = [("one file", rows, BLOCK, 1) for rows in options.rows]
    cases += [("one row group", rows, rows, 1) for rows in sorted(options.rows)[-1:]]
    if options.files > 1:
        cases.append((f"{options.files:,} files", options.files * SMALL_FILE_ROWS, SMALL_FILE_ROWS, options.files))

    subprocess.run([sys.executable, "-m", "hestonbatch", "--version"], check=True)
    print("| Book | Rows | run | copy | run / copy | run, a row | Peak of run | Peak of copy |")
    print("|---|---:|---:|---:|---:|---:|---:|---:|")
    for name, rows, group_rows, files in cases:
        with tempfile.TemporaryDirectory() as folder:
            book, priced, copied = (Path(folder, f"{stem}.parquet") for stem in ("book", "priced", "copied"))
            in_own_process(make_book, book, rows, group_rows, files)
            flags = ["--greeks"] * options.greeks
            run, run_peak = measure(["-m", "hestonbatch", "run", book, "-o", priced, *flags], priced, options.repeats)
            copy, copy_peak = measure(["-c", COPY, priced, copied], copied, options.repeats)
        print(
            f"| {name} | {rows:,} | {run:.2f} s | {copy:.2f} s | {run / copy:.2f} | {run / rows * 1e9:,.0f} ns "
            f"| {run_peak:,.0f} MiB | {copy_peak:,.0f} MiB |",
            flush=True,
        )


if __name__ == "__main__":
    main()
