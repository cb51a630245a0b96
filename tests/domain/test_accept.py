"""`--accept` confirms the doubts that it names and no others, and a real scale hides none but those of its unit."""

import re
import shlex
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import hestonbatch as hb
from hestonbatch._cli.main import main
from hestonbatch._core.doubts import DoubtKind
from tests.release.support import CALL, MARKET, read_json
from tests.release.test_second_release_doubts import CASES, STALE, TODAY, doubts_of, prepared, write

MANUAL = Path(__file__).parents[2] / "docs" / "reference" / "doubts.md"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def advised(doubt):
    """What a shell makes of the flag that the message ends with."""
    flag, value = shlex.split(str(doubt).rpartition("if nothing is wrong, give ")[2])
    assert flag == "--accept"
    return value


@pytest.mark.parametrize("name", CASES)
def test_the_advised_flag_confirms_a_doubt_and_changes_no_value(name):
    case = prepared(name)
    (doubt,) = doubts_of(case.job, **case.options)
    doubted = pq.read_table("out.parquet")
    assert not re.search(r"--scale \w+=1\b(?![/.])", str(doubt))

    for accept in (advised(doubt), case.kind):
        assert doubts_of(case.job, **case.options, accept=accept, strict=True, summary="summary.json") == []
        summary = read_json("summary.json")
        assert summary["doubts"] == []
        assert [(each["kind"], each["column"]) for each in summary["accepted_doubts"]] == [(case.kind, case.column)]
        assert str(doubt) not in summary["warnings"]
        assert pq.read_table("out.parquet").equals(doubted)


@pytest.mark.parametrize("name", CASES)
def test_no_other_acceptance_confirms_a_doubt(name):
    case = prepared(name)
    others = [kind.value for kind in DoubtKind if kind != case.kind]
    found = doubts_of(case.job, **case.options, accept=[*others, f"{case.kind}:another column"])
    assert [(doubt.kind, doubt.column) for doubt in found] == [(case.kind, case.column)]


def run_with_doubts(**options):
    found = doubts_of(lambda: hb.run("book.parquet", "out.parquet", market="market.csv", **TODAY, **options))
    return sorted((doubt.kind, doubt.column) for doubt in found)


def test_each_of_two_columns_is_accepted_by_its_own_name():
    write("book.parquet", [CALL | {"Holding": -5, "Direction": "sell"}])
    write("market.csv", [MARKET])
    assert run_with_doubts() == [("unused-column", "Direction"), ("unused-column", "Holding")]
    assert run_with_doubts(accept="unused-column:holding") == [("unused-column", "Direction")]
    assert run_with_doubts(accept=["unused-column:Holding", "Unused_Column:Direction"]) == []


def test_the_advice_on_a_wrapped_header_can_be_typed():
    write("book.parquet", [CALL | {"Units\nheld": -5}])
    (doubt,) = doubts_of(lambda: hb.run("book.parquet", "out.parquet"))
    assert advised(doubt) == "unused-column:Units held"
    assert '--column "quantity=Units held"' in str(doubt)
    for flags in (["--accept", advised(doubt)], ["--column", "quantity=Units held"]):
        assert main(["run", "book.parquet", "--strict", *flags]) == 0


@pytest.mark.parametrize("name", ["spot", "rate", "dividend_yield", "kappa", "v0"])
def test_a_real_scale_does_not_hide_a_stale_file(name):
    write("book.parquet", [CALL])
    write("market.csv", [STALE | {"dividend_yield": 0.01}])
    assert run_with_doubts(scales={name: 0.5}) == [("market-date", "market.csv")]


@pytest.mark.parametrize("factor", [1, 0.5])
def test_a_scale_of_the_spot_does_not_hide_a_strike_in_thousandths(factor):
    write("book.parquet", [CALL | {"strike": 100_000.0}])
    write("market.csv", [MARKET])
    assert run_with_doubts(scales={"spot": factor}) == [("unit", "strike")]


@pytest.mark.parametrize(
    ("name", "scales"),
    [
        ("every maturity is negative", {"maturity": 0.5}),
        ("lots beside their sums", {"quantity": 100}),
        ("an unread column of short positions", {"quantity": 100}),
        ("a misspelt key", {"rate": 0.5}),
        ("a market file's unread key", {"spot": 0.5}),
        ("an underlying without shocks", {"spot": 0.5}),
    ],
)
def test_a_real_scale_hides_no_doubt_of_another_kind(name, scales):
    case = prepared(name)
    assert [doubt.kind for doubt in doubts_of(case.job, **case.options, scales=scales)] == [case.kind]


@pytest.mark.parametrize(
    ("accept", "words"),
    [
        ("market-dat", "did you mean market-date"),
        ("everything", "the kinds are adjusted-root, "),
        ("unit:", "names no column"),
        (True, "must be a kind of doubt"),
        ([None], "must be a kind of doubt"),
    ],
)
def test_a_wrong_acceptance_is_refused(accept, words):
    write("book.parquet", [CALL])
    with pytest.raises(hb.InputError, match=words):
        hb.run("book.parquet", "out.parquet", accept=accept)
    assert not Path("out.parquet").exists()


def test_the_flag_may_be_repeated():
    write("book.parquet", [CALL | {"Holding": -5, "rate": 0.75}])
    line = ["run", "book.parquet", "--strict", "--accept", "percent"]
    assert main(line) == 1
    assert main([*line, "--accept", "unused-column:Holding"]) == 0


def test_the_manual_explains_every_kind_and_no_other():
    tables = MANUAL.read_text(encoding="utf-8").partition("## Doubts about")[2].partition("## Doubts in lazy")[0]
    assert set(re.findall(r"^\| `([a-z-]+)` \|", tables, re.MULTILINE)) == set(DoubtKind)
