"""The written tables of the reference say what the code does, and the sample data is what its script writes."""

import re
from datetime import date, datetime
from pathlib import Path

import pyarrow as pa
import pytest

from hestonbatch._book import symbols
from hestonbatch._book.output_columns import LABEL, RESULT_FIELDS
from hestonbatch._declarations import inputs
from hestonbatch._declarations.instruments import CALL
from hestonbatch._market.loading import MAX_MARKET_ROWS
from hestonbatch._pricing.names import STATUS_LABELS
from hestonbatch._tables import date_text
from hestonbatch._tables.content import MAX_PACKING, MAX_UNPACKED_BYTES
from hestonbatch._tables.formats import TABLE_SUFFIXES
from hestonbatch._tables.number_text import readings
from hestonbatch._tables.sources import MAX_COLUMNS, MAX_DEPTH
from hestonbatch._tables.text_file import MAX_LINE_BYTES
from hestonbatch._tables.text_layout import MAX_TITLE_LINES
from hestonbatch._tables.workbook import MAX_CELLS, MAX_TEXT_BYTES, MAX_WORKBOOK_BYTES
from tests.books.books import TODAY, columns_of, table, written
from tools import make_sample_data

ROOT = Path(__file__).parents[2]
SYMBOLS, SPELLINGS, FORMATS, OUTPUTS = (
    (ROOT / "docs" / "reference" / f"{name}.md").read_text(encoding="utf-8")
    for name in ("symbols", "spellings", "formats", "outputs")
)
MARKET = (ROOT / "docs" / "market-data.md").read_text(encoding="utf-8")


def section(title, page):
    return re.search(rf"^## {title}\n(.*?)(?=^##|\Z)", page, re.M | re.S)[1]


def rows(title, page):
    lines = re.search(r"(^\|.*\n)+", section(title, page), re.M)[0].splitlines()[2:]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def code(text):
    return tuple(re.findall(r"`([^`]+)`", text))


@pytest.mark.parametrize("row", rows("Option symbols", SYMBOLS), ids=lambda row: row[1])
def test_symbols(row):
    found = symbols.parse(pa.array(code(row[0])))
    terms = found.roots[found.root_of_row[0]], found.instruments.codes[0], found.strike[0], found.expiry[0]
    assert terms == ("ACME", CALL.code, 105, (date(2027, 3, 19) - date(1970, 1, 1)).days)


@pytest.mark.parametrize("row", rows("Numbers", SPELLINGS), ids=lambda row: row[1])
def test_numbers(row):
    assert set(readings(code(row[1])[0], inputs.INPUTS[code(row[0])[0]].kind).values()) == {float(row[2])}


@pytest.mark.parametrize(("text", "meant"), rows("Dates", SPELLINGS))
def test_dates(text, meant):
    assert set(date_text.readings(code(text)[0]).values()) == {
        (datetime if "T" in meant else date).fromisoformat(meant)
    }


def test_formats_and_limits():
    endings = {
        ending + packed for _, cell in rows("Formats", FORMATS) for ending in code(cell) for packed in ("", ".gz")
    }
    assert endings == set(TABLE_SUFFIXES)
    limits = [MAX_COLUMNS, MAX_LINE_BYTES, MAX_TITLE_LINES, MAX_MARKET_ROWS, MAX_DEPTH]
    limits += [MAX_UNPACKED_BYTES, MAX_WORKBOOK_BYTES, MAX_PACKING, MAX_CELLS, MAX_TEXT_BYTES]
    assert [limit for _, limit in rows("Limits", FORMATS)] == [f"{limit:,}" for limit in limits]


def test_the_market_example(tmp_path):
    market = written(tmp_path, re.search(r"```csv\n(.*?)```", MARKET, re.S)[1])
    result = columns_of(table(underlying="ACME", maturity=2.0), market=market)
    assert (result["status"], result["spot"], result["rate"]) == (["ok"], [101.5], [0.036])


def test_output_columns_and_statuses():
    words = {LABEL: "label", "double": "float64"}
    expected = [
        (field.name, words.get(field.type) or words.get(str(field.type), str(field.type))) for field in RESULT_FIELDS
    ]
    assert [(code(name)[0], kind) for name, kind, _ in rows("Output columns", OUTPUTS)] == expected
    assert tuple(code(name)[0] for name, _ in rows("Statuses", OUTPUTS)) == STATUS_LABELS


def test_sample_data(tmp_path):
    make_sample_data.main(tmp_path)

    def results(folder):
        dated = columns_of(folder / "positions.csv", market=folder / "market.csv", valuation_date=TODAY)
        return dated, columns_of(folder / "portfolio.parquet")

    shipped = results(ROOT / "sample_data")
    assert [set(book["status"]) for book in shipped] == [{"ok"}, {"ok"}]
    assert shipped == results(tmp_path)
