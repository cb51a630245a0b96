"""`--config`: one file for the settings of every command."""

import pickle
import re
import tomllib
from pathlib import Path

import fsspec
import polars as pl
import pytest

import hestonbatch
from hestonbatch._declarations.toml_text import as_toml
from tests.stating.desk import CALL, MARKET, TODAY, book, command, near, summary, values, write

SHARED = f'valuation_date = {TODAY}\nmarket = "../market.csv"\n'


@pytest.fixture(autouse=True)
def one_call(desk):
    book("id", "call,a")


def config(text):
    return write("desk/job.toml", SHARED + text)


def test_a_section_rules_over_the_top_and_flags_over_both():
    config("constants = { quantity = 2, multiplier = 3 }\n[run]\nconstants = { quantity = 5 }\ngreeks = true\n")
    assert command("run book.csv -o out.parquet --config desk/job.toml") == 0
    assert values() == near([15 * CALL])
    assert "delta" in pl.read_parquet("out.parquet").columns
    assert command("run book.csv -o out.parquet --config=desk/job.toml --set multiplier=7 --no-greeks") == 0
    assert values() == near([35 * CALL])
    assert "delta" not in pl.read_parquet("out.parquet").columns


def test_a_flag_replaces_the_files_but_adds_to_what_is_accepted_or_ignored():
    config('accept = "totals"\nignore = ["id"]\n')
    write("other.csv", MARKET)
    flags = "--market other.csv --accept unit --ignore strik --summary summary.json"
    assert command(f"run book.csv --config desk/job.toml {flags}") == 0
    assert summary()["inputs"]["sources"]["spot"] == ["other.csv"]
    assert (summary()["options"]["accept"], summary()["options"]["ignore"]) == (["totals", "unit"], ["id", "strik"])


def test_a_flag_replaces_every_way_in_which_the_file_gives_an_input():
    book("Bought,Sold", "call,5,2")
    config('derive = { quantity = "Bought - Sold" }\nconstants = { multiplier = 100 }\n')
    assert (
        command("run book.csv -o out.parquet --config desk/job.toml --column quantity=Bought --derive multiplier=10")
        == 0
    )
    assert values() == near([50 * CALL])


def test_advice_keeps_the_files_condition_and_a_flag_that_drops_it_is_told(capsys):
    book("qty,Level,Desk", "call,3,SUMMARY,mine", "call,3,LOT,mine", "call,50,SUMMARY,other")
    config("where = \"Desk = 'mine'\"")
    run = "run book.csv -o out.parquet --strict --config desk/job.toml"
    assert command(run) == 1
    advice = re.search("give (--where .*); if nothing", capsys.readouterr().err)[1]
    assert command(f"{run} {advice}") == 0
    assert (values(), capsys.readouterr().err) == (near([3 * CALL]), "")
    assert command(f"{run} --where 'qty = 50'") == 0
    assert "the condition of desk/job.toml is replaced" in capsys.readouterr().err


def test_it_can_give_every_argument_of_every_command():
    write("desk/moves.csv", "scenario,spot_return\nflat,0\n")
    config(
        '[run]\nsource = { path = "../book.csv", constants = { quantity = 2 } }\ndestination = "out.parquet"\n'
        '[stress]\nportfolio = "../book.csv"\nscenarios = "moves.csv"\noutput = "stress.csv"\nconfidence = 0.95\n'
        '[compare]\nportfolio = "../book.csv"\n'
        '[explain]\nbefore = "out.parquet"\nafter = "out.parquet"\nkey = ["id"]\n'
    )
    for name in ("run", "stress", "compare", "explain"):
        assert command(f"{name} --config desk/job.toml") == 0
    assert values("desk/out.parquet") == near([2 * CALL])
    assert values("desk/stress.csv") == near([CALL])
    assert hestonbatch.stress(config="desk/job.toml")["value"].to_list() == near([CALL])


def test_what_neither_gives_is_wrong_usage(capsys):
    assert command(f"stress book.csv --config {config('')}") == 2
    assert "required, here or in desk/job.toml: --scenarios" in capsys.readouterr().err
    assert command("run book.csv --config desk/job.toml --threads 0") == 2


def test_python_calls_take_it():
    path = Path(config("[price]\nconstants = { quantity = 4 }\n"))
    assert hestonbatch.price(pl.read_csv("book.csv"), config=path, market=None)["value"].to_list() == near([4 * CALL])
    hestonbatch.run("book.csv", "out.parquet", config=path, constants={"quantity": 2})
    assert values() == near([2 * CALL])
    assert pickle.loads(pickle.dumps(hestonbatch.run)) is hestonbatch.run


def test_its_paths_are_in_the_store_that_holds_it(tmp_path):
    store = fsspec.filesystem("dir", path=str(tmp_path), target_protocol="file")
    write("desk/market.csv", MARKET)
    write("desk/job.toml", f'valuation_date = {TODAY}\nmarket = "market.csv"\n')
    Path("market.csv").unlink()
    hestonbatch.run("book.csv", "out.parquet", config="desk/job.toml", filesystem=store)
    assert values() == near([CALL])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_it_may_be_saved_by_notepad(encoding):
    Path(config("")).write_bytes(SHARED.replace("\n", "\r\n").encode(encoding))
    assert command("run book.csv --config desk/job.toml") == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("base_curency = 'USD'", "unknown key 'base_curency'; did you mean base_currency?"),
        ("base-currency = 'USD'", "did you mean base_currency?"),
        ("set = { multiplier = 1 }", "did you mean constants?"),
        ("[run]\noutput = 'x'", "unknown key 'output' under [run]; did you mean destination?"),
        ("[run]\nconfidence = 0.9", "it is a key of [stress]"),
        ("[stress]\nconfidense = 0.9", "under [stress]; did you mean confidence?"),
        ("[stres]\nconfidence = 0.9", "did you mean stress?"),
        ("[stress]\nconfidence = 95", "confidence under [stress] must be a number above 0 and below 1"),
        ("scales = { strik = 2 }", "did you mean strike?"),
        ("dividends = { path = 'x.csv', scale = 2 }", "did you mean scales?"),
        ("dividends = 3", "dividends must be a path"),
        ("config = 'other.toml'", "cannot be given in a file"),
        ("run = 3", "must be a section"),
        ("greeks = yes", "is not valid TOML: Invalid value (at line 3"),
        ('dividends = "C:\\data\\x.csv"', "a Windows path goes in single quotes"),
    ],
)
def test_a_fault_of_the_file_names_the_file_and_the_key(capsys, text, message):
    assert command(f"run book.csv -o out.parquet --config {config(text)}") == 1
    error = capsys.readouterr().err
    assert "desk/job.toml" in error
    assert message in error
    assert not Path("out.parquet").exists()


def test_a_missing_file_is_named_and_no_output_overwrites_one(capsys):
    assert command("run book.csv --config none.toml") == 1
    assert "cannot read none.toml" in capsys.readouterr().err
    assert command(f"run book.csv --config {config('')} --summary desk/job.toml") == 1
    assert Path("desk/job.toml").read_text() == SHARED


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("1" + "0" * 400, "64 bits"),
        ("0x" + "f" * 5000, "64 bits"),
        ("1" * 5000, "digits"),
        ("[" * 2000 + "]" * 2000, "nested too deeply"),
        ("{ " + "a." * 2000 + "a = 1 }", "nested too deeply"),
    ],
    ids=range(5),
)
def test_toml_beyond_any_use_is_refused_in_a_file_and_in_a_flag(capsys, value, cause):
    config(f"where = {value}")
    assert command("run book.csv --config desk/job.toml") == 1
    assert command(f"run '{{ path = \"book.csv\", where = {value} }}'") == 2
    assert capsys.readouterr().err.count(cause) >= 2


@pytest.mark.parametrize("value", ["[{}]", "['a.csv', 'b.csv']"])
def test_a_list_in_place_of_one_file_is_refused(capsys, value):
    config(f"[calibrate]\nstart = {value}")
    assert command("nightly 2026-12-18 --outbox out --config desk/job.toml") == 1
    assert "start under [calibrate] takes one path" in capsys.readouterr().err


def test_advised_toml_holds_any_letter():
    own = {"where": "".join(map(chr, range(300)))}
    assert tomllib.loads(f"own = {as_toml(own)}") == {"own": own}
