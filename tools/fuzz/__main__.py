"""Fuzz the project's own parsers with atheris.

    python -m tools.fuzz [--seconds N] [TARGET ...]

A finding is an exception other than InputError, a crash, a hang, an allocation of gigabytes, or a reading that breaks
a target's property. The input of each is saved in build/fuzz/TARGET/findings, and what was learnt is kept beside it for
the next run. No target reaches a store or any other host.
"""

import argparse
import hashlib
import logging
import multiprocessing
import os
import re
import resource
import sys
import traceback
import warnings
from pathlib import Path

import atheris

from tools.fuzz import all_targets

FOLDER = Path("build", "fuzz")
LONGEST_SECONDS = 10  # for one input
MOST_MEGABYTES = 2048
LONGEST_INPUT = 8192


class Findings:
    """This runs a check, and goes on after a failure. It keeps the shortest input that fails at each place."""

    def __init__(self, check, folder: Path) -> None:
        self._check = check
        self._folder = folder
        self._shortest: dict[str, int] = {}

    def try_input(self, data: bytes) -> None:
        try:
            self._check(data)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in Rust is no Exception
            last = traceback.extract_tb(error.__traceback__)[-1]
            place = f"{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}"
            if len(data) < self._shortest.get(place, len(data) + 1):
                self._shortest[place] = len(data)
                (self._folder / place).write_bytes(data)
                (self._folder / f"{place}.txt").write_text(traceback.format_exc(), errors="backslashreplace")


def fuzz(target, folder: Path, seconds: int) -> None:
    """Fuzz one target. atheris then ends the process."""
    with (folder / "log").open("wb") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())
    findings = Findings(target.check, folder / "findings")
    for seed in target.seeds():
        _add_to_corpus(folder, seed)
        findings.try_input(seed)  # so that no time for imports is taken for a hang
    flags = [f"-max_total_time={seconds}", f"-timeout={LONGEST_SECONDS}", f"-rss_limit_mb={MOST_MEGABYTES}"]
    flags += [f"-max_len={LONGEST_INPUT}", f"-artifact_prefix={folder / 'findings'}/", "-print_final_stats=1"]
    if target.words:
        escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in target.words)
        (folder / "words").write_text("".join(f'"{word}"\n' for word in escaped))
        flags.append(f"-dict={folder / 'words'}")
    atheris.Setup([sys.argv[0], str(folder / "corpus"), *flags], findings.try_input)
    atheris.Fuzz()


def fuzz_in_a_process(name: str, target, seconds: int) -> bool:
    """Fuzz one target, print a line on it, and say whether it has passed."""
    folder = FOLDER / name
    for each in ("corpus", "findings"):
        (folder / each).mkdir(parents=True, exist_ok=True)
    for earlier in list((folder / "findings").iterdir()):
        if earlier.suffix != ".txt":
            _add_to_corpus(folder, earlier.read_bytes())
        earlier.unlink()

    before = _cpu_seconds_of_children()
    # A fork inherits the instrumented code, which takes seconds to make.
    process = multiprocessing.get_context("fork").Process(target=fuzz, args=(target, folder, seconds))
    process.start()
    process.join()
    cost = _cpu_seconds_of_children() - before

    counts = re.findall(rb"number_of_executed_units: (\d+)", (folder / "log").read_bytes())
    executions = f"{int(counts[-1]):,}" if counts else "unknown"
    findings = sorted(path.name for path in (folder / "findings").iterdir() if path.suffix != ".txt")
    if process.exitcode:
        findings.append(f"it ended with status {process.exitcode}; see {folder / 'log'}")
    print(f"{name:<20}{executions:>12} executions{cost:>6.0f} s of CPU  {', '.join(findings)}".rstrip(), flush=True)
    return not findings


def _add_to_corpus(folder: Path, data: bytes) -> None:
    (folder / "corpus" / hashlib.sha1(data).hexdigest()).write_bytes(data)


def _cpu_seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help="by default, all")
    parser.add_argument("--seconds", type=int, default=60, help="for each target")
    arguments = parser.parse_args()
    logging.disable()
    warnings.simplefilter("ignore", UserWarning)
    with atheris.instrument_imports(include=["hestonbatch"]):  # much of the package is imported only once it is used
        targets = all_targets()
        if not targets.keys() >= set(arguments.targets):
            parser.error(f"the targets are {', '.join(targets)}")
        passed = [fuzz_in_a_process(name, targets[name], arguments.seconds) for name in arguments.targets or targets]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
