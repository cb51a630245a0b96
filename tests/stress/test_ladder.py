"""`--ladder`: every combination of some shocks' sizes is a scenario."""

import json

import numpy as np
import polars as pl
import pytest
from pytest import approx

import hestonbatch
from hestonbatch import InputError, stress
from hestonbatch._cli.main import main
from tests.books.exports import HEADER, MARKET, ROW, TODAY, lines, worth
from tests.stress.support import one, shares


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shares().write_csv("shares.csv")


def command(flags, book="shares.csv"):
    return main(["stress", book, "-o", "out.csv", *flags.split()])


def written(column):
    return pl.read_csv("out.csv")[column].to_list()


def test_the_first_ladder_is_outermost(tmp_path):
    (tmp_path / "book.csv").write_text(lines(HEADER, ROW))
    ladder = {"spot_return": [0.01, -0.03], "days": "0,7", "rate_shift": 0.01}
    result = stress("book.csv", ladder=ladder, market=MARKET, valuation_date=TODAY, strict=True)
    expected = [worth(spot=spot, days=days, rate=0.04) - worth() for spot in (101, 97) for days in (91, 84)]
    assert result["pnl"].to_list() == approx(expected, abs=1e-10)
    assert result["scenario"].to_list() == [
        "spot +1%, days 0, rate +1%",
        "spot +1%, days 7, rate +1%",
        "spot -3%, days 0, rate +1%",
        "spot -3%, days 7, rate +1%",
    ]


@pytest.mark.parametrize(
    "flags",
    [
        "--ladder spot_return=-25%,0,+12.5% --ladder rho_shift=-0.1",
        "--ladder=spot_return=-0.25,-0,.125 --ladder rho_shift=-1e-1",
        "--ladder spot_return=-0.25,0,0.125 rho_shift=-10%",
    ],
)
def test_the_command_line(flags):
    assert command(flags) == 0
    assert written("pnl") == [-256, 0, 128]
    assert written("scenario") == ["spot -25%, rho -0.1", "spot 0%, rho -0.1", "spot +12.5%, rho -0.1"]


@pytest.mark.parametrize("sizes", [np.array([-0.25, 0.5]), ("-25%", 0.5), " -0.25 , 50 % ", pl.Series([-0.25, 0.5])])
def test_the_sizes_in_python(sizes):
    assert stress(shares(), ladder={"spot_return": sizes})["pnl"].to_list() == [-256, 512]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "one of --scenarios, --history and --ladder is required"),
        ("--ladder days=1 --history h.csv", "--history and --ladder each give the scenarios"),
        ("--ladder spot=0.1", "cannot name 'spot'"),
        ("--ladder 0.1,0.2", "takes SHOCK=A,B,..."),
        ("--ladder spot_return=-10,0,10", "must be above -1"),
        ("--ladder spot_return=0.1,,0.2", "must be a number"),
        ("--ladder spot_return=nan", "must be a number"),
        ("--ladder spot_return=-0,1,0,0,1", "has 0 twice"),
        ("--ladder days=-1", "0 or more"),
        ("--ladder days=1 --ladder days=2", "maps days to both"),
    ],
)
def test_wrong_usage(flags, words, capsys):
    assert command(flags) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("sizes", [[], {0.1, 0.2}, [True], [None], [[0.1]]])
def test_sizes_that_are_no_list_of_numbers(sizes):
    with pytest.raises(InputError, match="ladder vol_shift"):
        stress(shares(), ladder={"vol_shift": sizes})


def test_a_grid_beyond_the_limit_is_refused():
    with pytest.raises(InputError, match="8,000,000 scenarios"):
        stress(shares(), ladder=dict.fromkeys(["spot_return", "vol_shift", "rho_shift"], np.arange(200) / 1000))


def test_a_size_that_looks_like_percent_is_named(capsys):
    assert command("--ladder vol_shift=0,5") == 0
    assert "vol_shift is 5: is so much meant?" in capsys.readouterr().err


def test_a_config_file_keeps_its_order_and_a_flag_replaces_its_source(tmp_path):
    (tmp_path / "job.toml").write_text('[stress.ladder]\nvol_shift = "0,1%"\nspot_return = [0.5, "-25%"]\n')
    assert command("--config job.toml") == 0
    assert written("pnl") == [512, -256, 512, -256]
    assert command("--config job.toml --ladder spot_return=0.25") == 0
    assert written("pnl") == [256]
    assert hestonbatch.stress(shares(), one(spot_return=-0.5), config="job.toml")["pnl"].to_list() == [-512]
    (tmp_path / "job.toml").write_text('scenarios = "absent.csv"\n')
    assert command("--config job.toml --ladder spot_return=0.125") == 0
    assert written("pnl") == [128]


def test_a_grid_is_said_to_have_no_probabilities(tmp_path, capsys):
    assert command("--ladder spot_return=-0.1,0.1 --summary s.json --report r.html") == 0
    summary = json.loads((tmp_path / "s.json").read_text())
    assert (summary["scenario_kind"], summary["scenario_source"]) == ("ladder", "spot_return=-0.1, 0.1")
    for text in (capsys.readouterr().out, summary["caveat"], (tmp_path / "r.html").read_text()):
        assert "are no probabilities" in " ".join(text.split())
        assert "Too few scenarios" not in text
