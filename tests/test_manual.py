"""The manual's examples run, page by page and in order, in a folder that holds a copy of the sample data.

Every `sh` and `python` block is run, and a page's Python blocks share their names. A comment on the line before a block
changes what is done with it:

    <!-- not run -->          it needs an install or a cluster, say
    <!-- exit code: 3 -->     each command of this `sh` block exits with that code instead of 0
    <!-- file: book.csv -->   it is written as that file
    <!-- output -->           the last block that ran printed these lines in this order, perhaps among others
"""

import io
import re
import shlex
import shutil
import subprocess
from contextlib import redirect_stdout
from pathlib import Path

import pytest

from hestonbatch._cli.main import main
from tools.manual.pages import PAGES, ROOT

BLOCK = re.compile(r"^(?:<!-- (?P<mark>[^\n]*) -->\n)?```(?P<language>\w*)\n(?P<body>.*?)^```$", re.M | re.S)
ONLY_SHOWN = ("", "text", "csv", "json", "toml")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    outputs = shutil.ignore_patterns("*.priced.parquet", "*.stress.parquet")
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data", ignore=outputs)
    monkeypatch.chdir(tmp_path)


def run_commands(body, expected, where):
    for line in body.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if not words:
            continue
        if words[0] == "hestonbatch":
            code = main(words[1:])  # in this process, to save starting Python for each command
        else:
            done = subprocess.run(line, shell=True, stdout=subprocess.PIPE, text=True, timeout=20)
            print(done.stdout, end="")
            code = done.returncode
        assert code == expected, f"{where}: `{line}` exited with {code}, not {expected}"


def check_output(shown, printed, where):
    remaining = iter(printed.splitlines())
    for line in filter(None, shown.splitlines()):
        assert line in remaining, f"{where}: {line!r} was not printed at that point of\n{printed}"


def run_page(text, name):
    blocks = list(BLOCK.finditer(text))
    assert len(re.findall(r"^\s*```", text, re.M)) == 2 * len(blocks), f"{name}: a block is indented or not closed"
    names, printed = {}, io.StringIO()
    for block in blocks:
        line = text.count("\n", 0, block.start("body"))
        where, body = f"{name}:{line}", block["body"]
        mark, _, value = (block["mark"] or "").partition(": ")
        match mark, block["language"]:
            case "not run", _:
                pass
            case "file", _:
                Path(value).write_text(body, encoding="utf-8")
            case "output", _:
                check_output(body, printed.getvalue(), where)
            case "" | "exit code", "sh":
                with redirect_stdout(printed := io.StringIO()):
                    run_commands(body, int(value or 0), where)
            case "", "python":
                with redirect_stdout(printed := io.StringIO()):
                    exec(compile("\n" * line + body, name, "exec"), names)  # tracebacks give the page's line
            case _:
                assert not mark and block["language"] in ONLY_SHOWN, f"{where}: unknown mark or language"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_examples_run(page):
    run_page(page.read_text(encoding="utf-8"), str(page))


@pytest.mark.parametrize(
    ("page", "complaint"),
    [
        ("```sh\nhestonbatch run missing.csv\n```", "exited with 1, not 0"),
        ("```sh\nhestonbatch --version\nhestonbatch run \\\n  --no-such-flag\n```", "exited with 2, not 0"),
        ("```sh\nfalse\n```", "exited with 1, not 0"),
        ("<!-- exit code: 3 -->\n```sh\nhestonbatch --version\n```", "exited with 0, not 3"),
        ("```python\nx = 1\n```\n\n```python\nassert x == 2, 'wrong x'\n```", "wrong x"),
        ("```python\nprint(1)\n```\n\n<!-- output -->\n```text\n2\n```", "'2' was not printed"),
        ("<!-- not run -->\n```sh\nfalse\n```\n\n```sh\nexit 7\n```", "exited with 7"),
        ("<!-- notrun -->\n```sh\ntrue\n```", "unknown mark"),
        ("```bash\ntrue\n```", "unknown mark or language"),
        ("- item\n  ```sh\n  true\n  ```", "indented"),
    ],
)
def test_a_wrong_example_fails(page, complaint):
    with pytest.raises(AssertionError, match=complaint):
        run_page(page, "page.md")
