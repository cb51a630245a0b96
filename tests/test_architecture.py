"""Imports go one way, and the public names are the documented ones."""

import os
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import hestonbatch

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src" / "hestonbatch"
LAYERS = (
    "_cli",
    "_library",
    "_night",
    "_commands",
    "_job",
    "_book",
    "_market",
    "_tables",
    "_pricing",
    "_storage",
    "_kernels",
    "_declarations",
    "_core",
)
KERNEL_LAYERS = ("builds", "american", "fit", "book", "greeks", "methods", "model", "maths")


def imports(folder):
    """(file, module) for every import and cimport below a folder, those inside functions included."""
    files = [path for path in (folder, *folder.rglob("*")) if path.suffix in (".py", ".pyx", ".pxd", ".pxi")]
    assert files, folder
    for path in files:
        text = path.read_text(encoding="utf-8")
        for module, names in re.findall(r"^\s*from (\S+) c?import \(?\s*([\w, ]+)", text, re.MULTILINE):
            yield from ((path.name, f"{module}.{name.strip()}") for name in names.split(","))
        yield from ((path.name, module) for module in re.findall(r"^\s*c?import ([\w.]+)", text, re.MULTILINE))


def upward_imports(root, prefix, layers):
    for depth, layer in enumerate(layers):
        above = tuple(f"{prefix}.{name}" for name in layers[:depth])
        yield from (found for found in imports(root / layer) if found[1].startswith((".", *above)))


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


def test_imports_go_down_the_layers():
    assert list(upward_imports(PACKAGE, "hestonbatch", LAYERS)) == []
    assert list(upward_imports(PACKAGE / "_kernels", "hestonbatch._kernels", KERNEL_LAYERS)) == []


def modules():
    """Each Python module's imports of the others."""
    names = {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    return {
        name: {other for _, found in imports(path) for other in (found, found.rpartition(".")[0]) if other in names}
        for name, path in names.items()
    }


def test_no_imports_go_in_a_circle():
    graph = modules()
    assert "hestonbatch._job.skeleton" in graph["hestonbatch._commands.run.job"]
    TopologicalSorter(graph).prepare()  # raises for a circle


def test_no_command_imports_another():
    for name, others in modules().items():
        if name.startswith("hestonbatch._commands."):
            assert {other.split(".")[2] for other in others if "._commands." in other} <= {name.split(".")[2]}


# "Option", "quote", "call", "put" and "book" (as in workbook) have other meanings in a reader of tables.
FINANCE = re.compile(
    r"\b(ask|bid|calibrat\w+|dividend|expir\w+|forward|heston|market|maturit\w+|mid|overnight|portfolio"
    r"|price|scenario|spot|strike|tenor|ticker|trade|underlying|valuation|vol|volatilit\w+"
    r"|day count|year basis|options in a row)s?\b"
)


def finance_in(text):
    """The words of finance in code, comments and messages, also as parts of names like bid_size or SpotReader."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Za-z][a-z]*", text)
    return FINANCE.findall(" ".join(words).lower())


def test_the_check_sees_finance():
    code = "Kind.TENOR; bid_size = SpotReader('strikes', day_count)  # a task's middle"
    assert finance_in(code) == ["tenor", "bid", "spot", "strike", "day count"]


def test_tables_know_no_finance():
    general = ("_tables", "_storage", "_core", "_errors", "_version", "_kernels.builds.search")
    general += ("_declarations.column", "_declarations.option", "_declarations.option_values")
    allowed = tuple(f"hestonbatch.{name}." for name in general)
    ours = [module for _, module in imports(PACKAGE / "_tables") if module.startswith("hestonbatch")]
    assert ours
    assert [module for module in ours if not f"{module}.".startswith(allowed)] == []

    found = {path.name: finance_in(path.read_text(encoding="utf-8")) for path in (PACKAGE / "_tables").glob("*.py")}
    assert {name: words for name, words in found.items() if words} == {}


def test_only_storage_touches_the_file_system():
    access = r"(?<![\w.])(open|Path)\(|\bos\.(path\.(?!splitext|abspath)|stat|scandir|listdir)|OSFile|tempfile"
    access += r"|shutil\.rm|\bglob\."
    touching = {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        if re.search(access, re.sub(r"def open", "", path.read_text()))
    }
    # These use no file of the user's: just the system's CPU quota, the shipped rules and a private Ray's folder.
    own = {"_core/machine.py", "_kernels/rules.py", "_job/ray_session.py"}
    assert {name.split("/")[0] for name in touching - own} == {"_storage"}


def test_type_checkers_see_the_options(tmp_path):
    (tmp_path / "use.py").write_text(
        "import hestonbatch\n"
        "rows: int = hestonbatch.run('a', 'b', greeks=True, valuation_date='2026-12-18').rows\n"
        "same: list[int] = hestonbatch.price(frame=[1], tolerance=1e-8)\n"
        "hestonbatch.run('a', greek=True)\n"
        "hestonbatch.price([1], threads='two')\n"
    )
    command = [sys.executable, "-m", "mypy", "--no-error-summary", "--hide-error-codes", str(tmp_path / "use.py")]
    lines = subprocess.run(
        command, capture_output=True, text=True, cwd=ROOT, env=os.environ | {"MYPYPATH": "src"}
    ).stdout
    assert re.findall(r"use\.py:(\d+): error", lines) == ["4", "5"], lines


def test_the_check_sees_an_upward_import():
    assert list(upward_imports(PACKAGE, "hestonbatch", LAYERS[::-1])) != []


def test_no_layer_goes_round_through_the_public_names():
    public = {f"hestonbatch.{name}" for name in hestonbatch.__all__} | {"hestonbatch"}
    assert [found for layer in LAYERS for found in imports(PACKAGE / layer) if found[1] in public] == []


def test_pricing_knows_nothing_of_tables():
    libraries = {module.split(".")[0] for layer in ("_pricing", "_kernels") for _, module in imports(PACKAGE / layer)}
    assert "numpy" in libraries
    assert not libraries & {"polars", "pyarrow", "pandas"}


def test_the_public_names_are_the_documented_ones():
    page = (ROOT / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
    documented = {"__version__", *re.findall(r"^### `(\w+)`", page, re.M)}
    assert documented == set(hestonbatch.__all__)
    assert {name for name in dir(hestonbatch) if not name.startswith("_")} == documented - {"__version__"}
    assert all(getattr(hestonbatch, name) for name in documented)


def test_starting_up_imports_no_heavy_library():
    for arguments in (["-c", "import hestonbatch"], ["-m", "hestonbatch", "--help"]):
        trace = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True).stderr
        loaded = set(re.findall(r"\| +(\w+)", trace))
        assert "hestonbatch" in loaded
        assert not loaded & {"numpy", "pyarrow", "polars", "pandas", "ray"}
