"""A night that is killed or stopped, and run again."""

import json
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import hestonbatch
from tests.night.desk import DAYS, SAMPLE, sample_inbox

# Runs the command, and sends itself a signal just before a file is put in place.
DYING = """
import os, sys
from hestonbatch._cli.main import main

name, number, *arguments = sys.argv[1:]

def watch(event, details):
    if event in ("os.rename", "os.link") and str(details[1]).endswith("/" + name):
        os.kill(os.getpid(), int(number))

sys.addaudithook(watch)
sys.exit(main(arguments))
"""
FLAGS = [word for key, value in SAMPLE.items() for word in (f"--{key.replace('_', '-')}", value)]


def files_without_timings():
    files = {}
    for path in Path("out").rglob("*"):
        content = path.read_bytes() if path.is_file() else None
        if path.suffix == ".json":
            content = json.loads(content) | {"timings": None}
        elif path.suffix == ".html":
            content = re.sub(rb"Run at [\d :-]+|<dt>Time</dt><dd>[^<]*", b"", content)
        files[str(path)] = content
    return files


@pytest.mark.parametrize(
    ("name", "number"),
    [
        *((name, signal.SIGKILL) for name in ("spreads.parquet", "summary.json", "stress.parquet", "explain.html")),
        *((name, signal.SIGKILL) for name in ("index.html", "night.json")),
        ("priced.parquet", signal.SIGTERM),
    ],
)
def test_it_ends_as_one_that_was_left_alone(name, number):
    sample_inbox()
    hestonbatch.nightly(DAYS, **SAMPLE)
    calm = files_without_timings()
    shutil.rmtree(f"out/{DAYS[1]}")

    dying = [sys.executable, "-c", DYING, name, str(int(number)), "nightly", DAYS[1], *FLAGS]
    assert subprocess.run(dying, capture_output=True).returncode == (1 if number == signal.SIGTERM else -number)
    assert not Path(f"out/{DAYS[1]}/night.json").exists()
    assert hestonbatch.nightly(DAYS[1], **SAMPLE).exit_code == 0
    assert files_without_timings() == calm
