"""CSV and TSV files as people and spreadsheets save them."""

import csv
import gzip
import io
from datetime import UTC, date, datetime

import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

from hestonbatch import InputError
from hestonbatch._tables import text_file
from tests.books.books import ALLOWED, CALL, PUT, TODAY, columns_of, opened, priced, written

HEADER = "id,option_type,strike,expiry,spot,rate,dividend_yield,v0,kappa,theta,sigma,rho,note\n"
TERMS = "80,2027-12-18,100,0.01,0.02,0.04,4,0.25,1,-0.5"
FIRST, SECOND = f"00017,call,{TERMS},café\n", f"00018,put,{TERMS},\n"
CLEAN = HEADER + FIRST + SECOND

SAVED = {
    "byte-order mark": "\ufeff" + CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip("\n"),
    "dos end mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "spaces after commas": CLEAN.replace(",", ", ").replace("café", '"café"'),
    "titles": 'sep=,\n"Book, as of 18 Dec"\nCurrency,USD\n,,,\n\n' + CLEAN,
    "blank lines": HEADER + "\n" + FIRST + "  \n,,,,,,,,,,,,\n" + SECOND + "\n\n",
    "empty cells": CLEAN + ",,,,,,,,,,,,\n",
    "comments": "# exported, at night\n" + CLEAN + "# 2 rows, no more\n",
    "joined files": HEADER + FIRST + "\ufeff" + HEADER + SECOND,
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "trailing commas in rows": HEADER + (FIRST + SECOND).replace("\n", ",\n"),
    "empty remark left out": CLEAN.replace(",\n", "\n"),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
}


def read(folder, content, **options):
    return columns_of(written(folder, content), valuation_date=TODAY, **options)


def test_used_columns_are_parsed_and_the_rest_stay_text(tmp_path):
    result = read(tmp_path, CLEAN)
    assert result["price"] == approx([CALL, PUT], abs=ALLOWED)
    assert (result["id"], result["note"]) == (["00017", "00018"], ["café", None])
    assert (result["strike"], result["expiry"]) == ([80.0] * 2, [date(2027, 12, 18)] * 2)


@pytest.mark.parametrize("how", SAVED)
def test_an_ordinary_file_gives_what_a_clean_one_does(tmp_path, how):
    assert read(tmp_path, SAVED[how]) == read(tmp_path, CLEAN)


def test_a_desk_export_with_a_continental_market_file(tmp_path):
    book = (
        "End of day\r\n\r\nRef,Ticker,Expiry,Long/Short,Call/Put,Strike,Qty,Multiplier,Price,Theta\r\n"
        '007,INDEX,17DEC27,Short,Call,"6,200.00",4,10,251.40,-0.610\r\n'
    )
    market = "\ufeffTicker;Spot;Rate;Div Yield;v0;kappa;theta;xi;rho\n"
    market += "INDEX;5.698;3,5%;1,3%;0,0447;1,975;0,0599;1,645;-0,755\n"
    result = read(tmp_path, book, market=written(tmp_path, market, "market.csv"))
    # From an independent 113-bit integration; the scale is 6,000.
    assert result["price"] == approx([144.992925990408], abs=6e-10)
    assert result["value"] == approx([-5799.717039616], abs=40 * 6e-10)
    assert (result["Ref"], result["input_Price"], result["input_Theta"]) == (["007"], ["251.40"], ["-0.610"])


def test_late_rows_are_read_as_surely_as_the_first(tmp_path):
    rows = 40_000
    last = f"x,call,{TERMS},naïve\n".replace("80", '"1,080.50"').replace("2027-12-18", "18/12/2027")
    content = HEADER + SECOND.replace("2027-12-18", "01/02/2027") * rows + last + "cut,put,8"
    path = written(tmp_path, content.encode("cp1252"))
    book = opened(path, valuation_date=TODAY)
    assert book.source.rows == rows + 2
    assert "Windows-1252" in book.plan.notes.warnings[0]
    result = priced(path, valuation_date=TODAY).take([0, rows, rows + 1]).to_pydict()
    assert result["expiry"][0] == date(2027, 2, 1)
    assert (result["strike"][1], result["note"][1]) == (1080.5, "naïve")
    assert result["message"][2].startswith(f"line {rows + 3} has 3 cells")


@pytest.mark.parametrize(
    "line",
    [
        f"x,call,1,0{TERMS},remark\n",
        f"x,call,1,0{TERMS},\n",
        f"x,call,{TERMS[3:]}\n",
        f"x,call,{TERMS[:-1]}",
        "Total\n",
    ],
    ids=["unquoted comma", "unquoted comma and no remark", "lost cell", "cut off", "one cell"],
)
def test_a_line_of_another_width_keeps_its_place_and_is_not_priced(tmp_path, line):
    result = read(tmp_path, CLEAN + line)
    assert result["status"] == ["ok", "ok", "invalid"]
    assert result["message"][2].startswith("line 4 has") and line.strip() in result["message"][2]


@pytest.mark.parametrize(
    "rest", [SECOND, SECOND.replace("put", '"put"'), SECOND * 40_000], ids=["end", "next quote", "far"]
)
def test_an_open_quote_does_not_swallow_rows(tmp_path, rest):
    with pytest.raises(InputError, match="line 2 is not closed"):
        read(tmp_path, HEADER + FIRST.replace("café", '"café') + rest)


def test_a_quote_within_a_cell_is_text(tmp_path):
    assert read(tmp_path, HEADER + FIRST.replace("café", '5" disk') * 2)["note"] == ['5" disk'] * 2


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.lists(st.text('a,"\n\r é;', max_size=6), min_size=1, max_size=12),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-16"]),
    st.integers(190, 400),
)
def test_text_survives_wherever_a_block_ends(tmp_path_factory, notes, line_end, encoding, block_bytes):
    content = io.StringIO()
    rows = [[*FIRST.split(",")[:-1], note] for note in notes]
    csv.writer(content, lineterminator=line_end, quoting=csv.QUOTE_ALL).writerows([HEADER.strip().split(","), *rows])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_file, "MAX_LINE_BYTES", block_bytes)
        result = read(tmp_path_factory.mktemp("blocks"), content.getvalue().encode(encoding))
    assert result["note"] == [note or None for note in notes]
    assert set(result["status"]) == {"ok"}


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["2027-12-18 16:00:00.25", ""], [datetime(2027, 12, 18, 16, 0, 0, 250_000), None]),
        (["2027-12-18 16:00+01:00", "never"], [datetime(2027, 12, 18, 15, tzinfo=UTC), None]),
        (["2027-12-18 22:00-05:00"], ["2027-12-18 22:00-05:00"]),
        (["2027-12-18 16:00", "2027-12-18"], ["2027-12-18 16:00", "2027-12-18"]),
    ],
)
def test_timestamps_are_parsed_where_nothing_is_lost(tmp_path, texts, expected):
    assert read(tmp_path, HEADER + "".join(FIRST.replace("2027-12-18", text) for text in texts))["expiry"] == expected


def test_another_code_page_needs_its_name(tmp_path):
    content = CLEAN.replace("café", "опцион").encode("cp1251")
    with pytest.raises(InputError, match=r"line 2 is not UTF-8.*--encoding"):
        read(tmp_path, content)
    assert read(tmp_path, content, encoding="cp1251")["note"][0] == "опцион"
    assert read(tmp_path, CLEAN, encoding="cp1251")["note"][0] == "café"


def test_a_point_in_a_file_of_semicolons_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="--decimal"):
        opened(written(tmp_path, "underlying;spot\nA;5.698\n"), market=tmp_path / "book.csv")


def test_a_header_alone_is_an_empty_book(tmp_path):
    empty = priced(written(tmp_path, HEADER), valuation_date=TODAY)
    assert (empty.num_rows, empty.schema) == (0, priced(written(tmp_path, CLEAN), valuation_date=TODAY).schema)


FAULTS = {
    "is empty": b"",
    "no header": "\n\n",
    "no column for option_type.*'a', 'b'": "Title\na,b\n1,2\n",
    "'strike' and 'strike'": CLEAN.replace("note", "strike"),
    "line 4 is not UTF-8": CLEAN.encode() + FIRST.encode("cp1252"),
    "line 3 is not utf-16": CLEAN.encode("utf-16")[:-1],
    "ended before": gzip.compress(CLEAN.encode())[:-9],
    "line of more than 1,048,576 bytes": CLEAN + "x" * (text_file.MAX_LINE_BYTES + 1) + "\n",
    "10,001 columns": "," * 10_000 + "\n",
    "first 101 lines": "title\n" * 101 + CLEAN,
    "JSON; supported are parquet": '[{"strike": 80, "spot": 100}]',
    "XML or HTML": "<?xml version='1.0'?>",
    "not a zip file": b"PK\x03\x04" + bytes(50),
    "not in a known format": bytes(range(256)) * 8,
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_of_the_file_names_it_and_the_cause(tmp_path, cause):
    with pytest.raises(InputError, match=rf"book\.csv.*{cause}"):
        read(tmp_path, FAULTS[cause])


def test_a_line_whose_cells_slipped_stays_invalid_when_priced_again(tmp_path):
    header = HEADER.replace("note", "quantity,multiplier,note")
    lines = f"1,call,{TERMS},1,250,100,unquoted\n2,call,{TERMS},1250,100,plain\n"
    first = priced(written(tmp_path, header + lines), valuation_date=TODAY)
    assert first["quantity"].to_pylist() == [None, 1250]
    for result in (first.to_pydict(), columns_of(first), columns_of(first, valuation_date="2028-01-03")):
        assert (result["status"][0], result["value"][0]) == ("invalid", None)
    assert columns_of(first)["value"][1] == approx(125_000 * CALL, abs=125_000 * ALLOWED)
