"""Runs of the command on small files, and the advice that they print."""

import shlex
import warnings
from pathlib import Path
from typing import NamedTuple

import pyarrow.csv
import pyarrow.parquet as pq

from hestonbatch._cli.main import main
from tests.books.exports import HEADER, MARKET, ROW, TODAY, lines

FILE_FLAGS = ("--market", "--dividends", "--scenarios", "--spreads")


class Outcome(NamedTuple):
    command: list[str]
    said: str
    """All of standard error."""
    output: dict | None

    @property
    def doubts(self):
        return [line for line in self.said.splitlines() if "--accept" in line]


class Desk:
    """A folder with a book of one call on ACME, and a market file of ACME and CHIPS."""

    def __init__(self, capsys):
        self._capsys = capsys
        self.write(book=[HEADER, ROW])
        pyarrow.csv.write_csv(MARKET, "market.csv")

    def write(self, **files):
        for name, rows in files.items():
            Path(f"{name}.csv").write_text(lines(*rows), encoding="utf-8")

    def run(self, flags="", *, command="run", day=TODAY, **files):
        self.write(**files)
        dated = ["--valuation-date", day] if day else []
        return self._call([command, "book.csv", "--market", "market.csv", *dated, *shlex.split(flags)])

    def paste(self, outcome, flag):
        """Run again with the last advice that starts with this flag. A file's own options stand in for its name."""
        words = shlex.shlex(outcome.said[outcome.said.rindex(f"{flag} ") :], posix=True, punctuation_chars=";")
        words.whitespace_split = True
        _, value = words.get_token(), words.get_token()
        command = list(outcome.command)
        named = [at for at, word in enumerate(command) if command[at - 1] == flag and f'"{word}"' in value]
        if flag in FILE_FLAGS:
            command[named[0]] = value
        else:
            command += [flag, value.rstrip(",.")]
        return self._call(command)

    def _call(self, command):
        output = Path("out.parquet")
        output.unlink(missing_ok=True)
        with warnings.catch_warnings():
            main([*command, "-o", str(output)])
        said = self._capsys.readouterr().err
        return Outcome(command, said, pq.read_table(output).to_pydict() if output.exists() else None)
