"""The command line: exit codes, what goes to which stream, and unfriendly surroundings."""

import inspect
import json
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

import pyarrow.parquet as pq
import pytest

import hestonbatch
from hestonbatch._cli.main import main
from tests.job.support import ROOT, book, command, finish, lewis_book, spoil_pages, start, write


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_book(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(lewis_book(currency=["USD", "USD", "€", "€"], quantity=[100, -100, 1, 1]), tmp_path / "book.parquet")


def test_a_good_book():
    done = command("run", "book.parquet")
    assert (done.returncode, done.stderr) == (0, "")
    assert "4 rows to book.priced.parquet" in done.stdout
    assert re.search(r"USD +2 +0 +1,881\.59\n€ +2 +0 +33\.13\n", done.stdout)  # from Lewis's prices


@pytest.mark.parametrize(
    ("columns", "flags", "code", "words"),
    [
        ({"maturity": [1, 0, -1, 1]}, [], 0, "3 ok, 1 expired"),
        ({"v0": [0.04, -0.5, 0.04, 0.04], "deal_id": list("abcd")}, [], 3, "1 invalid, at row 2 (b): v0 is -0.5"),
        ({}, ["--tolerance", "1e-30"], 3, "4 inaccurate, first at row 1"),
        ({}, ["--greeks"], 0, "Cash vega"),
    ],
)
def test_exit_code_and_summary(tmp_path, capsys, columns, flags, code, words):
    write(lewis_book(**columns), tmp_path / "book.parquet")
    assert main(["run", "book.parquet", "-o", "out.parquet", *flags]) == code
    assert words in capsys.readouterr().out
    assert pq.read_table("out.parquet").num_rows == 4


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: path.unlink(), "No such file"),
        (lambda path: path.write_bytes(b""), "book.parquet is empty"),
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "book.parquet is a truncated or damaged"),
        (lambda path: path.write_bytes(bytes(range(256)) * 9), "book.parquet is not a parquet file"),
        (lambda path: spoil_pages(write(book(500), path)), "cannot read book.parquet"),
        (lambda path: write(lewis_book().drop_columns("kappa"), path), "no column for kappa"),
        (lambda path: write(lewis_book(strike=[[1.0]] * 4), path), "strike must be a number"),
    ],
)
def test_a_bad_file_gets_one_line_and_no_output(tmp_path, capsys, spoil, words):
    spoil(tmp_path / "book.parquet")
    assert main(["run", "book.parquet"]) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("hestonbatch: error: ")
    assert words in err
    assert set(os.listdir()) <= {"book.parquet"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required: COMMAND"),
        ("run", "required: PORTFOLIO"),
        ("walk book.parquet", "invalid choice: 'walk'"),
        ("run book.parquet other.parquet", "unrecognized arguments: other.parquet; for several files"),
        ("run book.parquet --greek", "unrecognized arguments: --greek"),
        ("run book.parquet --method guess", "--method: invalid choice: 'guess'"),
        ("run book.parquet --tolerance 0", "--tolerance must be a number above 0"),
        ("run book.parquet --tolerance nan", "--tolerance must be a number above 0"),
        ("run book.parquet --threads 0", "--threads must be a whole number from 1"),
        ("run book.parquet --chunk-rows many", "--chunk-rows must be a whole number"),
        ("run book.parquet --engine spark", "--engine: invalid choice: 'spark'"),
        ("run book.parquet --valuation-date soon", "the valuation date 'soon' is not a date"),
        ("run book.parquet --column strike", "--column takes OURS=THEIRS"),
        ("run book.parquet --column K=strike", "--column cannot name 'K'"),
        ("run book.parquet --column strike=K --column strike=X", "maps strike to both 'K' and 'X'"),
    ],
)
def test_wrong_usage(capsys, line, cause):
    assert main(line.split()) == 2
    usage, *_, error = capsys.readouterr().err.splitlines()
    assert usage.startswith("usage: hestonbatch")
    assert cause in error
    assert os.listdir() == ["book.parquet"]


@pytest.mark.parametrize(
    "line",
    [
        "book.parquet --column strike=K=1 --column spot=S",
        "book.parquet --column strike=K=1 spot=S",
        "--column strike=K=1 spot=S book.parquet",
        "book.parquet --column=strike=K=1 --column=spot=S",
    ],
)
def test_ways_to_map_columns(tmp_path, line):
    write(lewis_book().rename_columns({"strike": "K=1", "spot": "S"}), tmp_path / "book.parquet")
    assert main(["run", *line.split(), "--summary", "s.json"]) == 0
    assert json.loads((tmp_path / "s.json").read_text())["inputs"]["mapped"] == {"strike": "K=1", "spot": "S"}


@pytest.mark.parametrize("flag", ["--output", "--summary", "--report"])
@pytest.mark.parametrize("job", ["run", "stress --scenarios moves.csv"])
def test_a_closing_slash_never_makes_a_file(tmp_path, capsys, job, flag):
    (tmp_path / "moves.csv").write_text("scenario,spot_return\nup,0.1\n")
    assert main([*job.split(), "book.parquet", flag, "new/"]) == 1
    assert f"{flag} is one file, but new/ names a folder" in capsys.readouterr().err
    assert sorted(os.listdir()) == ["book.parquet", "moves.csv"]


def test_a_datasets_output_may_end_in_a_slash():
    assert main(["run", "*.parquet", "-o", "new/"]) == 0
    assert os.path.isfile("new/book.parquet")


def test_warnings_and_logs_go_to_standard_error(tmp_path, capsys):
    write(lewis_book(price=[1.0] * 4), tmp_path / "book.parquet")
    assert main(["run", "book.parquet", "--verbose"]) == 0
    out, err = capsys.readouterr()
    assert re.search(r"hestonbatch: warning: .*input_price.*\nhestonbatch: finished 4 rows", err)
    assert "input_price" not in out


def test_a_books_text_cannot_drive_the_terminal(tmp_path, capsys):
    write(lewis_book(currency=["\x1b[2Ja\nb"] * 4, rho=[2.0] * 4, id=["\x1b]0;x\x07"] * 4), tmp_path / "book.parquet")
    assert main(["run", "book.parquet"]) == 3
    out = capsys.readouterr().out
    assert r"\x1b[2Ja\nb" in out
    assert "\x1b" not in out


def test_version_names_the_build_and_a_forced_one_is_checked():
    forced = command("--version", env={"HESTONBATCH_KERNEL": "baseline"})
    assert forced.stdout == f"hestonbatch {hestonbatch.__version__} (kernels: baseline)\n"
    for arguments in (["--version"], ["run", "book.parquet"]):
        done = command(*arguments, env={"HESTONBATCH_KERNEL": "abacus"})
        assert (done.returncode, done.stderr.count("\n")) == (1, 1)


def test_help_loads_no_heavy_library():
    script = "import sys; from hestonbatch._cli.main import main; main(['run', '--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "--valuation-date" in loaded
    assert not {"numpy", "pyarrow", "polars", "ray"} & set(loaded.splitlines()[-1].split())


def test_flags_keywords_and_docs_agree(capsys):
    main(["run", "--help"])
    flags = set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out)) - {"--help"}
    manual = (ROOT / "docs" / "reference" / "commands.md").read_text()
    assert {flag for flag in flags if flag not in manual} == set()
    keywords = {"--" + name.replace("_", "-") for name in inspect.signature(hestonbatch.run).parameters}
    assert flags - keywords == {"--output", "--column", "--set", "--scale", "--verbose"}
    assert keywords - flags == {"--source", "--destination", "--constants", "--scales", "--columns", "--filesystem"}


@pytest.mark.parametrize("arguments", [["run", "book.parquet"], ["--help"], ["--version"]])
def test_a_closed_pipe_is_no_failure(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    done = command(*arguments, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, "")


def test_an_ascii_terminal_is_no_failure():
    done = command("run", "book.parquet", env={"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stderr) == (0, "")
    assert r"\u20ac" in done.stdout


def test_an_unwritable_folder(monkeypatch, capsys):
    def refuse(path, *_):  # permissions would not stop root
        raise PermissionError(13, "Permission denied", str(path))

    monkeypatch.setattr(os, "mkdir", refuse)
    assert main(["run", "book.parquet"]) == 1
    assert capsys.readouterr().err == "hestonbatch: error: cannot write book.priced.parquet: Permission denied\n"


def test_a_terminal_gets_a_progress_bar():
    screen, terminal = pty.openpty()
    process = start("run", "book.parquet", stderr=terminal)
    os.close(terminal)
    shown = b""
    with suppress(OSError):  # how Linux reports the end
        while more := os.read(screen, 1024):
            shown += more
    os.close(screen)
    done = finish(process)
    assert re.search(rb"100% \[#+\] 4 rows", shown)
    assert (done.returncode, "\r" in done.stdout) == (0, False)
