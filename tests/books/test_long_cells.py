"""A cell may be nearly as long as a line."""

import pytest

from tests.books.exports import ACME, run, worth

LONG_CELL = "1" * 100_000 + "x!"  # a search that goes back over it would take minutes


def test_a_long_cell_or_header_is_searched_in_one_pass(tmp_path):
    market = tmp_path / "market.csv"
    market.write_text(f"underlying,{','.join(ACME)},{LONG_CELL}\nACME,{','.join(map(str, ACME.values()))},\n")
    market.with_name("curves.csv").write_text(f"currency,3M,1Y,{LONG_CELL}\nEUR,0.02,0.02,\n")
    book = f"note,underlying,option_type,expiry,strike\n,{LONG_CELL}\n1,ACME,call,2027-03-19,105\n"
    _, output = run(tmp_path, book, table=1, market=[market.with_name("curves.csv"), market])
    assert output["value"] == pytest.approx([None, worth()])


def test_a_row_with_a_long_remark_begins_no_table(tmp_path):
    book = f"underlying,option_type,note\nACME,stock,{'word ' * 50}\nACME,stock,1\n"
    assert run(tmp_path, book, table=1)[1]["value"] == [ACME["spot"]] * 2
