"""`--table`, and the messages that advise it."""

import re

import openpyxl
import pytest

from tests.stating.desk import CALL, EXPIRY, JOB, MARKET, PUT, TODAY, command, near, values, write

HEADER = "underlying,option_type,strike,expiry,qty\n"
ORDERS = f"underlying,option_type,strike,expiry,qty,side\nACME,put,80,{EXPIRY},1,buy\n"
POSITIONS = f"{HEADER}ACME,call,80,{EXPIRY},5\nACME,put,80,{EXPIRY},2\n"
CASH = "Account,Currency,Balance\nU1,USD,1000\n"
HELD = [5 * CALL, 2 * PUT]


@pytest.mark.parametrize(
    ("text", "number"),
    [
        (f"Orders\n{ORDERS}\nPositions\n{POSITIONS}", 2),
        (f"Positions\n{POSITIONS}\nOrders\n{ORDERS}", 1),
        (f"{POSITIONS}Orders\n{ORDERS}", 1),
        (ORDERS + POSITIONS + CASH, 2),
        (f"Statement\nAccount,12\n\n{CASH}\n\nOpen\n(as of today)\n\n{POSITIONS}\n\nCash\nEnd of day\n{CASH}", 2),
        (f"Monday\n{HEADER}ACME,put,80,{EXPIRY},9\n\nTuesday\n{POSITIONS}", 2),
        (f"{HEADER}ACME,put,80,{EXPIRY},9\n\n{POSITIONS}", 2),
        (f"{POSITIONS}\n{MARKET}", 1),
        (POSITIONS.replace("5\n", "5\n\n"), 1),
        (POSITIONS.replace("5\n", f"5\n{HEADER}"), 1),
        (f"Orders\n{ORDERS}" + ORDERS.splitlines(True)[1] * 40_000 + f"\nPositions\n{POSITIONS}\n{CASH}", 2),
    ],
    ids=range(11),
)
@pytest.mark.parametrize(("delimiter", "line_end"), [(",", "\n"), (";", "\r\n")])
def test_a_table_is_chosen_by_its_number(text, number, delimiter, line_end):
    write("book.csv", text.replace(",", delimiter).replace("\n", line_end))
    assert command(f"run book.csv -o out.parquet {JOB} --strict --table {number}") == 0
    assert values() == near(HELD)


def test_a_sheet_has_tables_too():
    workbook = openpyxl.Workbook()
    for line in f"Orders\n{ORDERS}\nPositions\n{POSITIONS}\n{CASH}".splitlines():
        workbook.active.append(line.split(",") if line else [])
    workbook.save("book.xlsx")
    assert command(f"run book.xlsx -o out.parquet {JOB} --strict --table 2") == 0
    assert values() == near(HELD)


def test_a_row_of_words_does_not_end_its_table():
    write("book.csv", POSITIONS.replace("5\n", "5\n\nACME,call,N/A,N/A,--\n"))
    assert command(f"run book.csv -o out.parquet {JOB} --table 1") == 3
    assert len(values()) == 3


def test_one_file_can_be_the_book_and_the_market():
    write("all.csv", f"{MARKET}\n{POSITIONS}")
    market = '{ path = "all.csv", table = 1 }'
    assert command(f"run all.csv -o out.parquet --table 2 --market '{market}' --valuation-date {TODAY} --strict") == 0
    assert values() == near(HELD)


def test_a_line_keeps_its_number_in_the_file(capsys):
    write("book.csv", f"{CASH}\n{POSITIONS}ACME,put,80,{EXPIRY},1,200\n")
    assert command(f"run book.csv -o out.parquet {JOB} --table 2") == 3
    assert "line 7 has 6 cells" in capsys.readouterr().out


def test_a_table_that_is_not_there_is_refused(capsys):
    write("book.csv", f"{CASH}\nPositions\n{POSITIONS}")
    assert command(f"run book.csv {JOB} --table 3") == 1
    assert "table 2 begins at line 5, 'Positions'" in capsys.readouterr().err
    assert command(f"run book.csv {JOB} --table 1 --table 2") == 2


@pytest.mark.parametrize("above", [ORDERS, CASH])
def test_the_advice_for_a_book_works(capsys, above):
    write("book.csv", f"{above}\nPositions\n{POSITIONS}")
    assert command(f"run book.csv -o out.parquet {JOB} --strict") == 1
    advice = re.search(r"(--table \d) \(line 5, 'Positions'\)", capsys.readouterr().err)[1]
    assert command(f"run book.csv -o out.parquet {JOB} --strict {advice}") == 0
    assert values() == near(HELD)


def test_the_advice_for_a_market_file_works(capsys):
    write("book.csv", POSITIONS)
    write("market.csv", f"Open\n{MARKET.replace('100', '90')}\nClose\n{MARKET}")
    assert command(f"run book.csv -o out.parquet {JOB}") == 1
    advice = re.search(r"or (--market '.*?') \(line 6, 'Close'\)", capsys.readouterr().err)[1]
    assert command(f"run book.csv -o out.parquet --valuation-date {TODAY} --strict {advice}") == 0
    assert values() == near(HELD)
