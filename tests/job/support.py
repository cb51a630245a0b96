"""Books, commands and checks that the job's tests share."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tools.draws import draw

ROOT = Path(__file__).parents[2]
PATIENCE = 120  # seconds: only a hang takes this long

# Alan Lewis's reference prices, as (option_type, strike, price).
LEWIS_MODEL = {"spot": 100.0, "maturity": 1.0, "rate": 0.01, "dividend_yield": 0.02}
LEWIS_MODEL |= {"v0": 0.04, "kappa": 4.0, "theta": 0.25, "sigma": 1.0, "rho": -0.5}
LEWIS = [
    ("call", 80.0, 26.774758743998854),
    ("put", 80.0, 7.958878113256768),
    ("call", 100.0, 16.070154917028834),
    ("put", 100.0, 17.055270961270109),
]


def lewis_book(**columns):
    model = {name: [value] * len(LEWIS) for name, value in LEWIS_MODEL.items()}
    return pa.table({"option_type": [row[0] for row in LEWIS], "strike": [row[1] for row in LEWIS]} | model | columns)


def book(rows, seed=0, *, faults=False):
    """Positions in three currencies, of very different sizes. With `faults`, some are invalid or have expired."""
    random = np.random.default_rng(seed)
    columns = draw("desk", rows, seed)
    if faults:
        columns["v0"][3::50] *= -1
        columns["rho"][7::200] = 1.5
        columns["maturity"][11::100] *= -1
    names = random.integers(0, 12, rows)
    return pa.table(
        {
            "trade_id": pa.array([f"{seed}-{row:05}" for row in range(rows)], pa.string()),
            "underlying": pa.array([f"U{name}" for name in names], pa.string()),
            "currency": pa.array([("USD", "EUR", "JPY")[name % 3] for name in names], pa.string()),
            "quantity": random.choice([-1, 1], rows) * 10.0 ** random.integers(0, 9, rows),
            **columns,
        }
    )


def write(table, path, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(table, path, **options)
    return path


def dataset(folder, parts=4, rows=300, seed=0, *, faults=False):
    for part in range(parts):
        write(book(rows, seed + part, faults=faults), folder / f"desk=d{part % 2}" / f"part-{part}.parquet")
    return folder


def spoil_pages(path):
    """Leave a parquet file's footer readable and its rows not."""
    data = bytearray(path.read_bytes())
    data[4:2000] = b"\xff" * 1996
    path.write_bytes(data)


def contents(path):
    """Everything at or below a path, hidden or not: a file's bytes, or None for a folder."""
    found = [path] if path.is_file() else sorted(path.rglob("*"))
    return {str(each.relative_to(path)): each.read_bytes() if each.is_file() else None for each in found}


def findings(summary):
    """What a summary says of the book, without what it says of one particular run."""
    particular = ("timings", "options", "output", "parts_resumed")
    return {name: value for name, value in summary.to_dict().items() if name not in particular}


def start(*arguments, module="hestonbatch", env=None, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    variables = os.environ | {"PYTHONPATH": path} | (env or {})
    return subprocess.Popen([sys.executable, "-m", module, *map(str, arguments)], env=variables, **options)


def finish(process):
    try:
        out, err = process.communicate(timeout=PATIENCE)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def command(*arguments, **options):
    return finish(start(*arguments, **options))


def wait_until(condition, process=None):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert process is None or process.poll() is None, finish(process)
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result
