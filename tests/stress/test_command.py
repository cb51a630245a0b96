"""`hestonbatch stress` and what is shipped with it: outputs, exit codes, the report, the samples and the manual."""

import inspect
import json
import os
import re
import signal

import numpy as np
import polars as pl
import pytest

import hestonbatch
from hestonbatch import stress
from hestonbatch._cli.main import main
from hestonbatch._commands.stress.page import distribution
from hestonbatch._commands.stress.scenario_rows import MAX_SCENARIO_ROWS
from hestonbatch._declarations.shocks import SHOCKS
from hestonbatch._storage.location import Location
from hestonbatch._tables.parquet_output import stamp_of
from tests.job.support import ROOT, command, contents, finish, spoil_pages, start, wait_until, write
from tests.stress.support import book, one, shares
from tools import make_sample_data

SAMPLES = ROOT / "sample_data"
PAGES = ("stress.md", "reference/scenarios.md", "reference/summaries.md", "reference/commands.md")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shares(currency="USD", desk=["a", "b"], trader="t", quantity=[3, -1]).write_parquet("portfolio.parquet")
    (tmp_path / "moves.csv").write_text("scenario,spot_return\nup,25%\ndown,-50%\n")
    return tmp_path


def run(*flags, portfolio="portfolio.parquet"):
    return main(["stress", portfolio, "--scenarios", "moves.csv", *flags])


@pytest.mark.parametrize("by", [["--by", "desk", "trader"], ["--by", "desk", "--by", "trader"]])
def test_the_default_output_and_the_summary(folder, capsys, by):
    assert run(*by) == 0
    assert pl.read_parquet("portfolio.stress.parquet").rows() == [
        ("up", "USD", "a", "t", 3072, 3840, 768, 0),
        ("up", "USD", "b", "t", -1024, -1280, -256, 0),
        ("down", "USD", "a", "t", 3072, 1536, -1536, 0),
        ("down", "USD", "b", "t", -1024, -512, 512, 0),
    ]
    stamp = stamp_of(Location(folder / "portfolio.stress.parquet"))
    assert (stamp["format_version"], stamp["command"], stamp["options"]["by"]) == (1, "stress", ["desk", "trader"])
    out, err = capsys.readouterr()
    out = " ".join(out.split())
    assert "USD 2,048.00 1,024.00 1,024.00 -1,024.00 0" in out
    assert "USD down -1,024.00 up 512.00" in out
    assert "lower 99% quantile" in out
    assert "Too few scenarios for 99% confidence: 2, where it takes at least 100" in out
    assert err == ""


def test_the_help_names_every_shock_and_both_layouts(capsys):
    assert main(["stress", "--help"]) == 0
    words = " ".join(capsys.readouterr().out.split())
    assert [name for name in (*SHOCKS, "fx_return", "wide table", "parquet or CSV") if name not in words] == []


def test_enough_scenarios(folder, capsys):
    assert run("--confidence", "0.5") == 0
    assert "Too few" not in capsys.readouterr().out


def test_the_library_writes_only_what_is_named(folder):
    before = contents(folder)
    result = stress("portfolio.parquet", "moves.csv")
    assert contents(folder) == before
    assert run("-o", "pnl.parquet") == 0
    assert pl.read_parquet("pnl.parquet").equals(result)


def test_a_dataset_that_holds_its_scenarios_gives_one_file(folder):
    write(shares().to_arrow(), folder / "book" / "desk=007" / "0.parquet")
    os.rename("moves.csv", "book/moves.csv")
    assert main(["stress", "book", "--scenarios", "book/moves.csv", "--by", "desk"]) == 0
    assert pl.read_parquet("book.stress.parquet").select("desk", "pnl").rows() == [("007", 256), ("007", -512)]


def test_unpriced_positions_give_exit_code_3(folder, capsys):
    shares(rho=[0.0, 7.0], maturity=1.0).write_parquet("portfolio.parquet")
    assert run() == 3
    assert pl.read_parquet("portfolio.stress.parquet")["unpriced"].to_list() == [1, 1]
    assert "1 invalid position left out of every scenario, at row 2: rho is 7.0" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        (["--confidence", "99"], 2, "confidence must be"),
        (["--by", ""], 2, "by must be"),
        (["--greeks"], 2, "unrecognized"),
        (["--by", "region"], 1, "no column 'region'"),
        (["--scenarios", "absent.csv"], 1, "absent.csv"),
        (["-o", "portfolio.parquet"], 1, "would overwrite the book"),
        (["--summary", "moves.csv"], 1, "would overwrite the scenario file"),
        (["--report", "no/folder.html"], 1, "there is no folder"),
    ],
)
def test_a_failure_leaves_everything_as_it_was(folder, capsys, flags, code, words):
    assert run() == 0
    before = contents(folder)
    assert run(*flags) == code
    assert words in capsys.readouterr().err
    assert contents(folder) == before


def test_a_corrupt_part_is_named(folder, capsys):
    for part in "ab":
        last = write(book(300).to_arrow(), folder / "book" / f"{part}.parquet")
    spoil_pages(last)
    before = contents(folder)
    assert run("--summary", "s.json", portfolio="book") == 1
    assert "b.parquet" in capsys.readouterr().err
    assert contents(folder) == before


def test_a_signal_stops_it_and_nothing_is_written(folder):
    book(20_000).write_parquet("portfolio.parquet")
    pl.DataFrame({"scenario": range(20_000), "days": 1}).write_csv("moves.csv")
    before = contents(folder)
    process = start("stress", "portfolio.parquet", "--scenarios", "moves.csv", "--threads", 1, "-v")
    wait_until(lambda: "stressing" in process.stderr.readline(), process)
    process.send_signal(signal.SIGTERM)
    assert finish(process).returncode == 1
    assert contents(folder) == before


def test_the_report_shows_losses_and_keeps_names_as_text(tmp_path):
    positions = shares(currency="<i>", desk=["<script>x</script>", "calm"], quantity=[2, 0])
    scenarios = pl.DataFrame({"scenario": ["<img src=x>", "up"], "spot_return": [-0.5, 0.25]})
    stress(positions, scenarios, by="desk", report=tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert not re.search("<(script|img|i>)", page)
    assert "P&amp;L distribution" in page
    cells = re.findall("<td[^>]*>(.*?)</td>", page.split("Largest losses by group")[1])
    assert cells == ["&lt;script&gt;x&lt;/script&gt;", "&lt;img src=x&gt;", "-1,024.00", "-1,024.00"]


def test_the_distribution():
    counts, adverse, width = distribution(np.array([-31, -30, -0.5, 0, 4.9, 40]))
    assert (width, len(counts), adverse) == (5, 16, list(range(7)))
    assert [each for each in counts if each[1]] == [("-35", 1), ("-30", 1), ("-5", 1), ("0", 2), ("40", 1)]
    assert distribution(np.zeros(3))[:2] == ([("0", 3)], [])
    assert sum(count for _, count in distribution(np.array([-1.7e308, 1.7e308, np.inf]))[0]) == 2


def test_the_sample_scenarios_are_what_their_script_writes(tmp_path):
    for name, make in (
        ("ladder.csv", make_sample_data.write_ladder),
        ("daily_moves.csv", make_sample_data.write_daily_moves),
    ):
        make(tmp_path / name)
        assert (tmp_path / name).read_text() == (SAMPLES / name).read_text()


def test_the_pipeline_on_the_sample_scenarios(tmp_path):
    pl.read_parquet(SAMPLES / "portfolio.parquet").head(200).write_parquet(tmp_path / "book.parquet")

    def check(*limits):
        return command(
            "--book", tmp_path / "book.parquet", "--outbox", tmp_path / "out", *limits, module="pipelines.risk"
        )

    done = check("--limit", "USD=1e12")
    assert (done.returncode, "WARNING" in done.stderr) == (0, False)
    assert sorted(os.listdir(tmp_path / "out")) == ["daily.parquet", "ladder.csv", "report.html", "summary.json"]
    ladder = pl.read_csv(tmp_path / "out" / "ladder.csv")
    assert (ladder.height, ladder.filter(scenario="S+0% V+0").row(0)[1:]) == (45, (0, 0, 0))
    daily = pl.read_parquet(tmp_path / "out" / "daily.parquet").filter(currency="USD")
    third_worst = daily.group_by("scenario").agg(pl.sum("pnl"))["pnl"].sort()[2]
    assert daily["scenario"].n_unique() == 250
    assert check("--limit", f"USD={-third_worst * 0.999}").returncode == 4
    assert check("--limit", f"USD={-third_worst * 1.001}").returncode == 0


def test_the_manual(tmp_path):
    text = "".join((ROOT / "docs" / page).read_text(encoding="utf-8") for page in PAGES)
    stress(shares(), one(), summary=tmp_path / "s.json")
    summary = json.loads((tmp_path / "s.json").read_text())
    own = inspect.signature(stress).parameters.keys() - inspect.signature(hestonbatch.run).parameters - {"portfolio"}
    assert {*SHOCKS, *summary, *summary["risk_by_currency"][0], *own} <= set(re.findall(r"`(\w+)`", text))
    assert f"{MAX_SCENARIO_ROWS:,}" in text
    example = re.search(r"```csv\n(.*?)```", text, re.S)[1]
    (tmp_path / "example.csv").write_text(example, encoding="utf-8")
    assert stress(shares(underlying=["CHIPS", "X"]), tmp_path / "example.csv")["pnl"].to_list() == pytest.approx(
        [0, -0.55 * 1024, 0]
    )
