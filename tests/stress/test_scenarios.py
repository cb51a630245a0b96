"""Reading scenarios: as users keep them, or with an error that names the fault."""

import gzip
import math
from datetime import date

import pandas as pd
import polars as pl
import pytest

from hestonbatch import InputError, stress
from tests.stress.support import one, shares

BOOK = shares(underlying=["A", "B"])
PLAIN = "scenario,underlying,spot_return\n010,,-0.25\n007,B,0.125\n010,A,0.5\n"
EXPECTED = [("010", 256), ("007", 128)]


def pnl(tmp_path, content, **options):
    (tmp_path / "moves.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return stress(BOOK, tmp_path / "moves.csv", **options).select("scenario", "pnl").rows()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace("underlying", "Symbol"),
        gzip.compress(PLAIN.encode(), mtime=0),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "Stress pack\n\nScenario;Ticker;Spot Return\n010;;-0,25\n007; b ;0,125\n;;\n010;A;0,5\n",
        "scenario,underlying,spot_return,days,\n010,,−25%, ,\n007,B,+12.5 %,,\n010\u200b,A,50%,0,\n",
        "scenario,underlying,spot_return (%)\n010,,(25)\n007,B,12.5\n010,A,50\n",
    ],
)
def test_text_files(tmp_path, content):
    assert pnl(tmp_path, content) == EXPECTED


def test_frames_and_binary_files(tmp_path):
    frame = pl.read_csv(PLAIN.encode(), schema_overrides={"scenario": pl.String})
    frame.write_ipc(tmp_path / "a")
    frame.to_pandas().set_axis([7, 3, 4]).to_parquet(tmp_path / "b")
    indexed = frame.to_pandas().set_index("scenario").assign(days=math.nan)
    for given in (frame, frame.lazy(), frame.to_arrow(), indexed, tmp_path / "a", str(tmp_path / "b")):
        assert stress(BOOK, given).select("scenario", "pnl").rows() == EXPECTED


def test_a_mapped_underlying(tmp_path):
    (tmp_path / "moves").write_text(PLAIN.replace("underlying", "root"))
    result = stress(BOOK.rename({"underlying": "root"}), tmp_path / "moves", columns={"underlying": "root"})
    assert result.select("scenario", "pnl").rows() == EXPECTED


@pytest.mark.parametrize(
    ("given", "written"),
    [([10, 2], ["10", "2"]), ([date(2020, 3, 16)], ["2020-03-16"]), (["σ² ×  ½", "=1+1"], ["σ² ×  ½", "=1+1"])],
)
def test_names_are_text(given, written):
    assert stress(BOOK, pl.DataFrame({"scenario": given}))["scenario"].to_list() == written


def test_a_file_of_names_alone(tmp_path):
    assert pnl(tmp_path, "scenario\nbase\n") == [("base", 0)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("scenario,spot_retrun\na,0.1\n", "unknown column 'spot_retrun'.*meant to be spot_return"),
        ("scenario,days,kappa_shift,note\na,1,,x\n", "unknown column 'kappa_shift'"),
        ("scenario,days,\na,1,2\n", "unknown column|line 2"),
        ("scenario,stock,days\na,A,1\n", "'stock' meant to be underlying"),
        ("scenario,days,Days\na,1,2\n", "'days' and 'Days' could each be days"),
        ("name,days\na,1\n", "no column for scenario"),
        ("scenario,days\n", "has no scenarios"),
        ("scenario,days\na,1\n,2\n", "data row 2 has no scenario"),
        ("scenario,days\na,1\nb,1\na,1\n", "duplicate rows of scenario 'a', in data rows 1 and 3"),
        ("scenario,ticker,days\na,A,1\na,,1\na, A,2\n", "duplicate rows of scenario 'a' for 'A', in data rows 1 and 3"),
        ("scenario,vol_shift\na,0\nb,high\n", r"scenario 'b' \(data row 2\), vol_shift is 'high': it must be a number"),
        ("scenario,vol_shift\na,NaN\n", "vol_shift is 'NaN'"),
        ("scenario,vol_shift\na,1e999\n", "vol_shift is inf"),
        ("scenario,spot_return\na,-1\n", "scenario 'a'.*spot_return is -1: it must be above -1"),
        ("scenario,spot_return\na,-20\n", "10% is written 0.1"),
        ("scenario,days\na,-1\n", "days is -1: it must be 0 or more"),
        ("scenario,days\na,5%\n", "days is '5%'"),
        ("scenario,days\na,1\nb,1,2\n", "line 3"),
    ],
)
def test_faults_in_a_file(tmp_path, content, words):
    with pytest.raises(InputError, match=rf"moves\.csv.*({words})"):
        pnl(tmp_path, content)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (one(rate_shift=math.nan), "rate_shift is nan"),
        (one(rate_shift=True), "rate_shift must be a number"),
        (pd.DataFrame({"scenario": ["a", "b"], "days": [1, "soon"]}), "days is 'soon'"),
        ("absent.csv", "absent.csv"),
        (None, "one of --scenarios, --history and --ladder is required"),
    ],
)
def test_other_faults(given, words):
    with pytest.raises(InputError, match=words):
        stress(BOOK, given)


def test_an_underlying_that_matches_no_position(caplog):
    stress(BOOK, one(underlying=["a", "B", "Z"], days=1), chunk_rows=1)
    stress(BOOK.drop("underlying"), one(underlying="A", days=1))
    first, second = caplog.messages
    assert first == "in the scenario table, no position matches 'Z'"
    assert "'A': the book has no underlying column" in second


def test_a_shock_that_looks_like_percent_is_applied_with_a_warning(caplog):
    assert stress(BOOK, one(spot_return=10))["pnl"].to_list() == [20480]
    assert "spot_return is 10: is so much meant?" in caplog.text


def test_a_row_of_totals_gets_a_warning(tmp_path, caplog):
    assert pnl(tmp_path, PLAIN + "Total,,0.375\n") == [*EXPECTED, ("Total", 768)]
    assert "'Total', is taken for a scenario too" in caplog.text
