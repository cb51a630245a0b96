"""Scenarios without a column of names are numbered, and a first column of names is never taken for returns."""

import pytest

from hestonbatch import InputError, stress
from tests.stress.support import shares

BOOK = shares(underlying=["ACME", "Bolt"], quantity=[1, 2])


def pnl(tmp_path, text, book=BOOK):
    (tmp_path / "moves.csv").write_text(text)
    return stress(book, tmp_path / "moves.csv", strict=True).select("scenario", "pnl").rows()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ACME,BOLT\n-0.25,0\n0.125,0.5\n", [-256, 1152]),
        ("Bolt,Acme\n-0.25,0\n0.125,0.5\n", [-512, 768]),
        ("Bolt,ACME\n0.25,0\n0.25,0.5\n", [512, 1024]),
        ("ACME,BOLT\n0,0.25\n", [512]),
        ("ACME (%),BOLT (%)\n25,0\n50,-25\n", [256, 0]),
        ("ACME;BOLT\n25%;0\n-12,5%;0\n", [256, -128]),
        ("spot_return,days\n-0.25,\n0.125,\n", [-768, 384]),
    ],
)
def test_they_are_numbered(tmp_path, text, expected):
    assert pnl(tmp_path, text) == [(str(number), value) for number, value in enumerate(expected, 1)]


def test_the_returns_of_one_underlying(tmp_path):
    assert pnl(tmp_path, "ACME\n-0.25\n0.125\n", BOOK.head(1)) == [("1", -256), ("2", 128)]


@pytest.mark.parametrize(
    ("header", "names"),
    [("", ["0", "1"]), ("TRIAL", ["1", "2"]), ("Year", ["2008", "2020"]), ("Rung", ["-0.25", "0.125"])],
)
def test_a_first_column_of_numbers_that_are_names(tmp_path, header, names):
    text = f"{header},ACME,BOLT\n{names[0]},-0.25,0\n{names[1]},0.125,0\n"
    assert pnl(tmp_path, text) == list(zip(names, [-256, 128], strict=True))


def test_an_index_names_the_rows_of_a_long_table(tmp_path):
    assert pnl(tmp_path, ",spot_return\n2020-03-16,-0.25\n") == [("2020-03-16", -768)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ACME,BOLT\n100.5,80\n101,79\n", "look like prices"),
        ("ACME,BOLT\n0.5,0.2\n-0.7,0.1\n0.3,-0.9\n0.4,0.6\n-0.2,0.8\n", "may be in percent"),
        ("underlying,spot_return\nACME,0.1\nBOLT,0.2\n", "no column for scenario"),
    ],
)
def test_tables_that_are_something_else(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        pnl(tmp_path, text)
