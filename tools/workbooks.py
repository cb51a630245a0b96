"""Small workbooks in each format, for the tests and the fuzzer.

A text that begins with = is a formula, and one that begins with # is an error.
"""

import re
import struct
import zipfile

import openpyxl
import xlwt

# How each program ends xl/workbook.xml.
BY_EXCEL = '<calcPr calcId="191029"/>'
BY_LIBREOFFICE = '<calcPr iterateCount="100" refMode="A1" iterate="false" iterateDelta="0.0001"/>'
BY_XLSXWRITER = '<calcPr calcId="124519" fullCalcOnLoad="1"/>'
BY_XLSXWRITER_IN_MANUAL_MODE = '<calcPr calcId="124519" calcMode="manual" calcOnSave="0"/>'


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def edited(path, member, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return zipped(path, members | {member: change(members[member].decode())})


def xlsx(folder, *rows, results=None, calculation=BY_EXCEL, cells=(), epoch=None):
    """A workbook in which each formula has the result that `results` gives it, or else none."""
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for name, value in dict(cells).items():
        book.active[name] = value
    path = folder / "book.xlsx"
    book.save(path)

    def with_result(match):
        result = (results or {}).get("=" + match[1])
        kind = "" if not isinstance(result, str) else ' t="e"' if result.startswith("#") else ' t="str"'
        return match[0] if result is None else f"{kind}><f>{match[1]}</f><v>{result}</v>"

    edited(path, "xl/worksheets/sheet1.xml", lambda xml: re.sub(r"><f>(.*?)</f><v ?/>", with_result, xml))
    return edited(path, "xl/workbook.xml", lambda xml: re.sub("<calcPr[^>]*>", calculation, xml))


def xls(folder, *rows, from_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    sheet = book.add_sheet("Sheet")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if str(cell).startswith("#"):
                sheet.row(row).set_cell_error(column, {"#REF!": 23, "#N/A": 42}[cell])
            else:
                sheet.write(row, column, xlwt.Formula(cell[1:]) if str(cell).startswith("=") else cell)
    book.save(folder / "book.xls")
    return folder / "book.xls"


def ods_cell(cell):
    if not isinstance(cell, str):
        return f'<table:table-cell office:value-type="float" office:value="{cell}"/>'
    if cell.startswith("<"):
        return cell
    if cell.startswith("="):
        return f'<table:table-cell table:formula="of:{cell}"/>'
    kind = 'office:value-type="string"'
    if cell.startswith("#"):  # as LibreOffice writes an error
        kind += ' table:formula="of:=1/0" office:string-value="" calcext:value-type="error"'
    return f"<table:table-cell {kind}><text:p>{cell}</text:p></table:table-cell>"


def ods_row(cells, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{"".join(map(ods_cell, cells))}</table:table-row>'


def ods(folder, *rows, settings=""):
    body = "".join(row if isinstance(row, str) else ods_row(row) for row in rows)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    content = (
        f'<office:document-content {spaces} xmlns:calcext="urn:calcext"><office:body><office:spreadsheet>{settings}'
        f'<table:table table:name="Sheet">{body}</table:table></office:spreadsheet></office:body>'
        "</office:document-content>"
    )
    members = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "META-INF/manifest.xml": "<manifest/>"}
    return zipped(folder / "book.ods", members | {"content.xml": content})


def xlsb(folder, *rows, from_1904=False):
    def record(kind, body=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(column, value):
        head = struct.pack("<II", column, 0)
        if value == "#REF!":
            return record(3, head + b"\x17")
        return record(6, head + text(value)) if isinstance(value, str) else record(5, head + struct.pack("<d", value))

    sheet = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 4)) + record(145)
    for number, row in enumerate(rows):
        sheet += record(0, struct.pack("<I13x", number)) + b"".join(map(cell, range(len(row)), row))
    settings = record(153, struct.pack("<III", from_1904, 0, 0))
    sheets = record(156, struct.pack("<II", 0, 1) + text("rId1") + text("Sheet")) + record(144) + record(132)
    link = '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>'
    members = {"xl/workbook.bin": settings + sheets, "xl/_rels/workbook.bin.rels": link}
    return zipped(folder / "book.xlsb", members | {"xl/worksheets/sheet1.bin": sheet + record(146)})
