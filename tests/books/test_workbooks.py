"""Workbooks whose cells are not what they seem, and small ones that would fill the memory."""

import math
import re
import tracemalloc
import zipfile
from datetime import date

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from hestonbatch import InputError
from hestonbatch._tables import workbook
from tests.books.exports import ACME, run, worth
from tools.workbooks import (
    BY_EXCEL,
    BY_LIBREOFFICE,
    BY_XLSXWRITER,
    BY_XLSXWRITER_IN_MANUAL_MODE,
    edited,
    ods,
    ods_cell,
    ods_row,
    xls,
    xlsb,
    xlsx,
    zipped,
)

HEADER = ["underlying", "option_type", "strike", "expiry", "qty"]
TERMS = ["ACME", "call", 105, "2027-03-19"]
SERIAL_FROM_1904 = (date(2027, 3, 19) - date(1904, 1, 1)).days


def values(*quantities):
    return pytest.approx([None if quantity is None else quantity * worth() for quantity in quantities])


@pytest.mark.parametrize("make", [xlsx, xls, ods, xlsb])
def test_errors_keep_their_rows_and_are_named(tmp_path, make):
    path = make(tmp_path, HEADER, [*TERMS, 2], ["#REF!"] * 5, [*TERMS, "#REF!"], [*TERMS, 3], ["#REF!"] * 5)
    summary, output = run(tmp_path, path)
    assert output["value"] == values(2, None, None, 3, None)
    assert "'#REF!'" in output["message"][2]
    assert "#REF! in cell A3 and 10 more" in summary.warnings[0]


@pytest.mark.parametrize("make", [xlsx, xls, ods])
def test_formulas_without_results_keep_their_rows_and_are_named(tmp_path, make):
    summary, output = run(tmp_path, make(tmp_path, HEADER, [*TERMS, "=5*2"], [*TERMS, 2], ["=A2"] * 5))
    assert output["value"] == values(None, 2, None)
    assert "#UNCALCULATED" in output["message"][0]
    assert re.search("never calculated in cell E2 and 5 more.*recalculate", summary.warnings[0])


@pytest.mark.parametrize("calculation", [BY_XLSXWRITER, BY_XLSXWRITER_IN_MANUAL_MODE, ""])
def test_a_zero_that_stands_in_for_a_result_is_not_read(tmp_path, calculation):
    path = xlsx(tmp_path, HEADER, [*TERMS, "=5*2"], [*TERMS, 0], results={"=5*2": 0}, calculation=calculation)
    summary, output = run(tmp_path, path)
    assert output["value"] == values(None, 0)
    assert "cell E2," in summary.warnings[0]


@pytest.mark.parametrize("calculation", [BY_EXCEL, BY_LIBREOFFICE])
def test_calculated_zeros_and_blanks_are_trusted(tmp_path, calculation):
    rows = [HEADER, [*TERMS, "=5-5"], ["=T(1)"] * 5]
    path = xlsx(tmp_path, *rows, results={"=5-5": 0, "=T(1)": ""}, calculation=calculation)
    summary, output = run(tmp_path, path, strict=True)
    assert (output["value"], list(summary.warnings)) == ([0], [])


def test_a_zero_among_real_results_is_doubted_if_a_calculation_is_due(tmp_path):
    rows = [HEADER, [*TERMS, "=5*2"], [*TERMS, "=5-5"]]
    path = xlsx(tmp_path, *rows, results={"=5*2": 10, "=5-5": 0}, calculation=BY_XLSXWRITER)
    with pytest.raises(InputError, match="strict"):
        run(tmp_path, path, strict=True)
    assert re.search("cell E3.*--accept uncalculated:Sheet", run(tmp_path, path)[0].warnings[0])
    assert run(tmp_path, path, strict=True, accept="uncalculated:Sheet")[1]["value"] == values(10, 0)


def test_results_that_a_library_was_given_are_read(tmp_path):
    path = xlsx(tmp_path, HEADER, [*TERMS, "=5*2"], results={"=5*2": 10}, calculation=BY_XLSXWRITER)
    summary, output = run(tmp_path, path, strict=True)
    assert output["value"] == values(10)
    assert "due to be calculated" in summary.warnings[0]


def test_an_ods_result_is_judged_by_the_text_that_it_shows(tmp_path):
    zero = '<table:table-cell table:formula="of:=A1" office:value-type="float" office:value="0">{}</table:table-cell>'
    shown = [zero.format(f"<text:p>{text}</text:p>") for text in ("0", "#DIV/0!", "Err:502")]
    blank = '<table:table-cell table:formula="of:=T(1)"><text:p/></table:table-cell>'
    path = ods(tmp_path, HEADER, *([*TERMS, cell] for cell in shown), [blank] * 5)
    assert run(tmp_path, path)[1]["value"] == values(0, None, None)
    assert run(tmp_path, ods(tmp_path, HEADER, [*TERMS, zero.format("")]))[1]["value"] == [None]


@pytest.mark.parametrize("make", [xlsx, ods])
def test_flaws_in_cells_that_are_not_read_do_no_harm(tmp_path, make):
    rows = [[*HEADER, "check"], [*TERMS, 2, "=C2*E2"], [*TERMS, 3, "#N/A"], ["ACME", "stock", "#N/A", "#N/A", 1]]
    total = ["", "", "", "", "=SUM(E2:E4)"]
    _, output = run(tmp_path, make(tmp_path, *rows, total), strict=True)
    assert output["value"] == pytest.approx([2 * worth(), 3 * worth(), ACME["spot"]])


@pytest.mark.parametrize("make", [xlsx, xls, ods])
def test_a_lookup_that_is_filled_down_below_the_table_adds_no_rows(tmp_path, make):
    blanks = [""] * len(HEADER)
    rows = [[*HEADER, "sector"], [*TERMS, 2, "Tools"], [*blanks, "#N/A"], [*blanks, "=A4"], ["", "", "#REF!"]]
    assert run(tmp_path, make(tmp_path, *rows))[1]["value"] == values(2, None)


def test_a_header_without_a_result_is_doubted(tmp_path):
    summary, _ = run(tmp_path, xlsx(tmp_path, [*HEADER[:4], "=Z1"], [*TERMS, 2]))
    assert any("header of column 5" in warning and "uncalculated" in warning for warning in summary.warnings)


def test_a_market_workbook_s_placeholder_is_no_rate(tmp_path):
    rows = [["underlying", *ACME], ["ACME", *(ACME | {"rate": "=3/100"}).values()]]
    market = xlsx(tmp_path, *rows, results={"=3/100": 0}, calculation=BY_XLSXWRITER)
    _, output = run(tmp_path, "underlying,option_type,strike,expiry\nACME,call,105,2027-03-19\n", market=market)
    assert output["status"] == ["invalid"]


NULL_DATE = '<table:calculation-settings><table:null-date table:date-value="1904-01-01"/></table:calculation-settings>'


@pytest.mark.parametrize(
    ("make", "from_1904"),
    [
        (xlsx, {"epoch": CALENDAR_MAC_1904}),
        (xls, {"from_1904": True}),
        (xlsb, {"from_1904": True}),
        (ods, {"settings": NULL_DATE}),
    ],
)
def test_serial_dates_count_from_the_workbook_s_own_origin(tmp_path, make, from_1904):
    rows = [HEADER, [*TERMS[:3], SERIAL_FROM_1904, SERIAL_FROM_1904], [*TERMS, 1]]
    summary, output = run(tmp_path, make(tmp_path, *rows, **from_1904), strict=True)
    assert output["value"] == values(SERIAL_FROM_1904, 1)
    assert "45003 in expiry is 2027-03-19" in summary.warnings[0]
    assert run(tmp_path, make(tmp_path, *rows))[1]["expiry"][0] == date(2023, 3, 18)


def test_dividends_count_from_their_workbook_s_origin(tmp_path):
    book = "underlying,option_type,strike,expiry\nACME,call,105,2027-03-19\n"
    rows = [["underlying", "ex_date", "amount"], ["ACME", SERIAL_FROM_1904 - 18, 2]]
    _, output = run(tmp_path, book, dividends=xlsx(tmp_path, *rows, epoch=CALENDAR_MAC_1904))
    assert output["dividend_pv"] == pytest.approx([2 * math.exp(-0.03 * 73 / 365)], rel=3e-3)


@pytest.fixture
def loaded_cells(monkeypatch):
    """The size of each rectangle that calamine has allocated."""
    sizes = []
    filled_rows = workbook.filled_rows

    def measured(sheet, *others):
        sizes.append(sheet.height * sheet.width)
        return filled_rows(sheet, *others)

    monkeypatch.setattr(workbook, "filled_rows", measured)
    return sizes


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_a_stray_cell_far_below_costs_no_memory_and_keeps_its_line(tmp_path, loaded_cells, ending):
    rows = [["Positions"], [], HEADER, [*TERMS, 2], [], [*TERMS, "#REF!"]]
    if ending == "xlsx":
        path = xlsx(tmp_path, *rows, cells={"AB60000": "x"})
    elif ending == "xls":
        path = xls(tmp_path, *rows, *[[]] * 59_993, [""] * 27 + ["x"])
    else:
        gap = '<table:table-cell table:number-columns-repeated="27"/>'
        path = ods(tmp_path, *rows, ods_row([gap], 59_993), [gap, "x"], ods_row([gap], 900_000))
    _, output = run(tmp_path, path)
    assert output["value"] == values(2, None, None)
    assert output["message"][2].startswith("line 60000 has 28 cells")
    assert 0 < max(loaded_cells) <= 8 * 28


def test_a_stray_cell_far_to_the_right_costs_no_memory(tmp_path, loaded_cells):
    rows = [["", *row] for row in [HEADER, *([*TERMS, quantity] for quantity in range(300)), [*TERMS, "#REF!"]]]
    _, output = run(tmp_path, xlsx(tmp_path, *rows, cells={"FAA301": "x"}))
    assert output["value"] == values(*range(299), None, None)
    assert 0 < max(loaded_cells) <= 302 * 7


@pytest.mark.parametrize("make", [xlsx, xls, ods])
def test_a_long_text_in_many_cells_is_refused_before_it_is_copied(tmp_path, monkeypatch, loaded_cells, make):
    monkeypatch.setattr(workbook, "MAX_TEXT_BYTES", 1_000_000)
    row = [*TERMS, 1, "x" * 20_000]  # in xls, it runs over three records
    rows = [ods_row(row, 60)] if make is ods else [row] * 60
    path = make(tmp_path, [*HEADER, "note"], *rows)
    if make is xlsx:
        path = with_a_shared_text(path, row[-1])
    with pytest.raises(InputError, match=r"has 1,20\d,\d+ bytes of text.*save the table as CSV"):
        run(tmp_path, path)
    assert not loaded_cells


def with_a_shared_text(path, text):
    """Store a text once, whichever way openpyxl has."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    inline = f't="inlineStr"><is><t>{text}</t></is>'
    if inline in members["xl/worksheets/sheet1.xml"]:
        members["xl/worksheets/sheet1.xml"] = members["xl/worksheets/sheet1.xml"].replace(inline, 't="s"><v>0</v>')
        members["xl/sharedStrings.xml"] = f"<sst><si><t>{text}</t></si></sst>"
    return zipped(path, members)


@pytest.mark.parametrize("cell", [1, "#REF!"])
def test_an_ods_cell_that_is_repeated_without_end_is_refused(tmp_path, cell):
    wide = ods_cell(cell).replace("<table:table-cell", '<table:table-cell table:number-columns-repeated="1000"')
    path = ods(tmp_path, HEADER, ods_row([wide], 1_000_000))
    tracemalloc.start()
    with pytest.raises(InputError, match="1,000,001 rows by 1,000 columns"):
        run(tmp_path, path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: re.sub(r' r="\w+"', "", xml),
        lambda xml: re.sub(r"<(/?)(\w)", r"<\1x:\2", xml).replace("xmlns=", "xmlns:x="),
        lambda xml: xml.replace('"', "'").replace("><", ">\n<"),
        lambda xml: "\ufeff" + xml.replace("<sheetData>", "<!--\x0b--><sheetData>"),
    ],
)
def test_other_spellings_of_the_xml(tmp_path, change):
    path = xlsx(tmp_path, HEADER, [*TERMS, 2], [*TERMS, "#N/A"], [*TERMS, "=5*2"])
    _, output = run(tmp_path, edited(path, "xl/worksheets/sheet1.xml", change))
    assert output["value"] == values(2, None, None)
    assert ["#N/A" in output["message"][1], "#UNCALCULATED" in output["message"][2]] == [True, True]


def test_a_cell_beyond_any_sheet(tmp_path):
    path = xlsx(tmp_path, HEADER, [*TERMS, "#REF!"])
    edited(path, "xl/worksheets/sheet1.xml", lambda xml: xml.replace('"E2"', '"E99999999999"'))
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        run(tmp_path, path)


@pytest.mark.parametrize("length", [8, 600, 3000])
def test_an_xls_that_is_cut_short(tmp_path, length):
    path = xls(tmp_path, HEADER, [*TERMS, 2])
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        run(tmp_path, path)


@pytest.mark.parametrize("attribute", ['x=">"', "x=' r=\"A1\"'"])
def test_rows_are_closed_up_whatever_their_other_attributes_hold(tmp_path, loaded_cells, attribute):
    cells = dict(zip(["A60000", "B60000", "C60000", "D60000", "E60000"], [*TERMS, 3], strict=True))
    path = xlsx(tmp_path, [*HEADER, *(f"note{n}" for n in range(20))], [*TERMS, 2], cells=cells)
    edited(path, "xl/worksheets/sheet1.xml", lambda xml: re.sub("<(c|row) ", rf"<\1 {attribute} ", xml))
    assert run(tmp_path, path)[1]["value"] == values(2, 3)
    assert max(loaded_cells) == 3 * 25


@pytest.mark.parametrize(
    "row",
    [
        ods_row(TERMS, 0),
        ods_row([], -1_000_000),
        ods_row(['<table:table-cell table:number-columns-repeated="-9"/>']),
        ods_row(['x<text:s text:c="-9"/>']),
    ],
)
def test_an_ods_count_that_would_hide_cells_from_the_survey_is_refused(tmp_path, row):
    with pytest.raises(InputError, match=r"repeats something -?\d+ times"):
        run(tmp_path, ods(tmp_path, HEADER, row, [*TERMS, 2]))


@pytest.mark.parametrize(
    ("part", "cause"), [("xl/workbook.bin", "two formats"), ("xl/worksheets/SHEET1.xml", "the same name")]
)
def test_a_workbook_of_which_another_part_might_be_loaded_than_was_surveyed(tmp_path, part, cause):
    path = xlsx(tmp_path, HEADER, [*TERMS, 2])
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr(part, "")
    with pytest.raises(InputError, match=cause):
        run(tmp_path, path)


def test_an_xls_with_an_older_twin_is_surveyed_where_it_is_read(tmp_path):
    path = xls(tmp_path, HEADER, [*TERMS, "#REF!"])
    data = path.read_bytes()
    start = data.rindex("Workbook".encode("utf-16-le"))
    entry = data[start : start + 128]
    twin = bytearray("Book".encode("utf-16-le").ljust(64, b"\0") + entry[64:])
    for offset, value in {64: b"\x0a", 72: b"\2\0\0\0", 116: b"\1"}.items():  # its name's size, sibling and start
        twin[offset : offset + len(value)] = value
    path.write_bytes(data[:start] + twin + entry + data[start + 256 :])
    assert "'#REF!'" in run(tmp_path, path)[1]["message"][0]


@pytest.mark.parametrize("is_a_workbook", [False, True])
@pytest.mark.parametrize(
    ("record", "offset", "damage"),
    [(b"PK\1\2", 6, b"\xc9"), (b"PK\1\2", 46, b"\0"), (b"PK\5\6", 18, b"\1")],
    ids=["version", "name", "offset"],
)
def test_an_archive_with_a_damaged_list_of_files(tmp_path, is_a_workbook, record, offset, damage):
    path = ods(tmp_path, HEADER) if is_a_workbook else zipped(tmp_path / "book.zip", {"book.csv": "strike\n1\n"})
    data = bytearray(path.read_bytes())
    data[data.index(record) + offset] = damage[0]
    path.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        run(tmp_path, path)


def test_a_part_that_is_only_copied_may_be_packed_by_an_unknown_method(tmp_path):
    path = xlsx(tmp_path, HEADER, [*TERMS, 2], cells={"AB60000": "x"})
    data = bytearray(path.read_bytes())
    data[data.index(b"PK\1\2") + 10] = 99
    path.write_bytes(data)
    with pytest.raises(InputError, match="unknown method"):
        run(tmp_path, path)


def test_an_xls_that_ends_within_its_index_of_sectors(tmp_path):
    path = xls(tmp_path, HEADER, [*TERMS, 2])
    data = bytearray(path.read_bytes())
    data[68:72] = (len(data) // 512 - 1).to_bytes(4, "little")
    path.write_bytes(data + b"\0")
    with pytest.raises(InputError, match="cut short"):
        run(tmp_path, path)


def test_a_sheet_whose_name_ends_that_of_its_zipped_workbook(tmp_path):
    book = openpyxl.Workbook()
    for name, quantity in [("w", 2), ("x", 3)]:
        sheet = book.create_sheet(name)
        sheet.append(HEADER)
        sheet.append([*TERMS, quantity])
    book.save(tmp_path / "book.xlsx")
    with zipfile.ZipFile(tmp_path / "book.zip", "w") as archive:
        archive.write(tmp_path / "book.xlsx", "book.xlsx")
    assert run(tmp_path, tmp_path / "book.zip", sheet="x")[1]["value"] == values(3)
