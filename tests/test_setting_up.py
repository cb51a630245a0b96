"""`.ci/run` and the Makefile on machines that lack things. The PATH holds stand-ins, so nothing is installed."""

import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAKE = shutil.which("make")
CONDA_ARGUMENTS = "--channel conda-forge --override-channels seaweedfs"
needs_ci_script = pytest.mark.skipif(not (ROOT / ".ci/run").exists(), reason="a source distribution has no .ci")
needs_make = pytest.mark.skipif(not MAKE, reason="make is not installed")

# This Python fails any code that mentions $LACKS. Like a real one, it gives a venv its python before its pip.
PYTHON = """
if [ "$2" = venv ]; then
    mkdir -p "$3/bin" && cp "$0" "$3/bin/python"
    [ "$LACKS" != pip-this-once ] && touch "$3/bin/pip"
else
    case "$2" in *"$LACKS"*) exit 1 ;; esac
fi
"""


class Machine:
    def __init__(self, folder):
        self.folder = folder
        self.bin = folder / "bin"
        self.bin.mkdir()
        for name in ("bash", "dirname", "find", "mkdir", "cp", "touch", "xargs"):
            (self.bin / name).symlink_to(shutil.which(name))
        for name in ("make", "c++", "chromium", "micromamba", "apt-get"):
            self.add(name)
        self.add("python3", PYTHON)
        for name in ("src", "tools", ".ci"):
            (folder / name).mkdir()
        for name in ("Makefile", "setup.py", "pyproject.toml", "tools/prerequisites.sh", ".ci/run"):
            if (ROOT / name).exists():
                shutil.copy(ROOT / name, folder / name)

    def add(self, name, script=""):
        (self.bin / name).write_text(f'#!/bin/sh\necho "${{0##*/}} $*" >> "$HOME/calls"\n{script}')
        (self.bin / name).chmod(0o755)

    def remove(self, *names):
        for name in names:
            (self.bin / name).unlink()

    def run(self, *command, lacks="nothing"):
        variables = {"PATH": str(self.bin), "HOME": str(self.folder), "LACKS": lacks}
        return subprocess.run(command, cwd=self.folder, env=variables, capture_output=True, text=True)

    def calls(self, *programs):
        return [line for line in (self.folder / "calls").read_text().splitlines() if line.split()[0] in programs]


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@needs_ci_script
@pytest.mark.parametrize("installer", ["micromamba", "mamba", "conda"])
def test_a_machine_with_everything_but_the_server_installs_only_that(machine, installer):
    machine.remove("micromamba")
    machine.add(installer)
    assert machine.run(".ci/run").returncode == 0
    assert machine.calls("apt-get", installer, "make") == [
        f"{installer} create --yes --quiet --prefix {machine.folder}/.cache/hestonbatch-seaweedfs {CONDA_ARGUMENTS}",
        "make lint",
        "make test",
        "make docs",
    ]


@needs_ci_script
@pytest.mark.parametrize(
    ("absent", "lacks", "packages"),
    [
        ([], "ensurepip", "python3-venv"),
        ([], "Python.h", "python3-dev"),
        (["python3", "c++", "chromium"], "nothing", "python3 python3-venv python3-dev g++ chromium"),
    ],
)
def test_ci_installs_what_is_missing_or_names_it(machine, absent, lacks, packages):
    machine.remove(*absent)
    assert machine.run(".ci/run", lacks=lacks).returncode == 0
    assert machine.calls("apt-get") == ["apt-get update -qq", f"apt-get install -y -qq {packages}"]
    machine.add("apt-get", "exit 100")
    done = machine.run(".ci/run", lacks=lacks)
    assert done.returncode == 1
    assert done.stderr.endswith(f"apt-get install {packages}\n")


@needs_ci_script
def test_ci_says_how_to_get_the_server(machine):
    machine.remove("micromamba")
    done = machine.run(".ci/run")
    assert (done.returncode, machine.calls("make")) == (1, [])
    assert "seaweedfs from conda-forge" in done.stderr
    machine.add("weed")
    assert machine.run(".ci/run").returncode == 0


@needs_make
@pytest.mark.parametrize(
    ("lacks", "words"),
    [
        ("ensurepip", "apt-get install python3-venv"),
        ("Python.h", "apt-get install python3-dev"),
        ("version_info", "is not Python 3.11 or later"),
    ],
)
def test_make_names_what_is_missing_before_it_makes_a_venv(machine, lacks, words):
    done = machine.run(MAKE, "run", lacks=lacks)
    assert done.returncode != 0
    assert words in done.stderr
    assert not (machine.folder / ".venv").exists()


@needs_make
def test_a_venv_that_failed_is_made_again_and_a_whole_one_is_not(machine):
    assert machine.run(MAKE, "run", lacks="pip-this-once").returncode != 0
    assert (machine.folder / ".venv/bin/python").exists()
    for _ in range(2):
        assert machine.run(MAKE, "run").returncode == 0
        assert machine.calls("python3").count("python3 -m venv .venv") == 2


@needs_make
@pytest.mark.parametrize(
    ("targets", "extras"), [(["docs", "docs"], ["tools.extras docs"]), (["test", "docs"], ["tools.extras"])]
)
def test_the_manual_installs_only_its_own_extra_and_nothing_twice(machine, targets, extras):
    for target in targets:
        assert machine.run(MAKE, target).returncode == 0
    calls = [call.removeprefix("python -m ") for call in machine.calls("python")]
    assert [call for call in calls if call.startswith("tools.extras")] == extras
    assert sum("--editable" in call for call in calls) == 1
