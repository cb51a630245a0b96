"""What an SQL expression means, on columns of text and of other types."""

import datetime as dt
from decimal import Decimal

import duckdb
import pyarrow as pa
import pytest

from hestonbatch import InputError
from hestonbatch._core.notes import Notes
from hestonbatch._market.options import InputOptions
from hestonbatch._tables.expressions import Gives, Scope, compile_expression
from hestonbatch._tables.frames import frame_source


def evaluate(expression, columns, *, gives=Gives.CONDITION, **options):
    source = frame_source(pa.table(columns), "the table")
    scope = Scope(source, source.schema.names, {})
    compiled = compile_expression(expression, expression, scope, InputOptions(**options), Notes(), gives)
    return [value for batch in source.batches(2) for value in compiled.of_batch(batch).to_pylist()]


TYPED = {
    "a": [7, -3, None, 1200],
    "b": [2, 4, 5, 0],
    "x": [0.25, None, 1.5, -2.0],
    "s": ["call", "Put", None, "stock"],
    "d": [dt.date(2027, 3, 19), dt.date(2026, 1, 2), None, dt.date(2027, 12, 1)],
}


@pytest.mark.parametrize(
    "expression",
    [
        "a - b",
        "a / 2",
        "1 / 365 * a",
        "1.0 / 365 * a",
        "a / 3.0",
        "a * .001",
        "COALESCE(x, 0) + b",
        "CASE WHEN s = 'call' THEN a ELSE -a END",
        "A > 0 and X < 1",
        "s ILIKE 'p%' OR a IS NULL",
        "s NOT IN ('call', 'stock')",
        "a BETWEEN -3 AND 7",
        "x IN (1.5, 0.25)",
        "d > '2027-01-01'",
        "d - DATE '2026-12-18' > 100",
        "(d - DATE '2026-12-18') / 365",
        "EXTRACT(year FROM d)",
        "UPPER(LEFT(s, 1)) || a",
        "CAST(a AS DOUBLE) / 4",
    ],
)
@pytest.mark.parametrize("as_text", [False, True])
def test_it_means_what_it_does_in_duckdb(expression, as_text):
    table = pa.table(TYPED)
    expected = [row[0] for row in duckdb.from_arrow(table).project(expression).fetchall()]
    expected = [float(value) if isinstance(value, Decimal) else value for value in expected]
    columns = {name: table[name].cast(pa.string()) for name in TYPED} if as_text else TYPED
    expected = [pytest.approx(value, rel=1e-15) if isinstance(value, float) else value for value in expected]
    assert evaluate(expression, columns) == expected


@pytest.mark.parametrize(
    ("expression", "columns", "expected"),
    [
        ("q * 2", {"q": ["1,200", "(3)", "$4.50", "--", " 7 "]}, [2400, -6, 9, None, 14]),
        ("q * 1", {"q": ["1.200", "3"], "other": ["0,5", "1,25"]}, [1200, 3]),
        ("q * 1", {"q": ["1,200", "3"], "other": ["0.5", "1.25"]}, [1200, 3]),
        ("r * 1", {"r": ["3.5%", "0.01"]}, [0.035, 0.01]),
        ("a + b", {"a": ["0005"], "b": ["0002"]}, [7]),
        ("a - b", {"a": pa.array([1], pa.uint8()), "b": pa.array([2], pa.uint8())}, [-1]),
        ("COALESCE(a, 0) - 1", {"a": pa.array([None, None], pa.string())}, [-1, -1]),
        ("a > 9", {"a": ["10", "9"]}, [True, False]),
        ("a = '00123'", {"a": ["00123", "123"]}, [True, False]),
        ("a = 123", {"a": ["00123", "124"]}, [True, False]),
        ("a LIKE '12%'", {"a": [123, 213]}, [True, False]),
        ("a = '9007199254740993'", {"a": ["9007199254740993", "9007199254740992"]}, [True, False]),
        ("a = ''", {"a": ["", " ", "x"]}, [True, True, False]),
        ("a <> ''", {"a": ["", "x"]}, [False, True]),
        ("a = 'NA'", {"a": ["NA", "NA"]}, [True, True]),
        ("a = 'x'", {"a": pa.array([" x", "y"]).dictionary_encode()}, [True, False]),
        ("COALESCE(a, '') NOT IN ('00123', '0.00')", {"a": ["00123", "0.00", "123", None]}, [False, False, True, True]),
        ("CAST(a AS VARCHAR) <> '00123'", {"a": ["00123", "123"]}, [False, True]),
        ("COALESCE(a, '') <> ''", {"a": ["x", None]}, [True, False]),
        ("d - '2026-12-18'", {"d": ["2027-03-19"]}, [91]),
        ("'2027-03-20' - d", {"d": ["2027-03-19 12:00"]}, [0.5]),
        ("d - 1 < '2027-03-19'", {"d": ["2027-03-19"]}, [True]),
        ("POWER(a, 7) + POWER(a, -1)", {"a": [7000]}, [7000.0**7]),
        ("w <= 0.1", {"w": pa.array([0.1], pa.float32())}, [True]),
        ("live", {"live": ["TRUE", "false"]}, [True, False]),
        ("x > 0", {"x": [float("nan"), 1.0]}, [None, True]),
        ("d > '2027-02-01'", {"d": ["19/03/2027", "05/01/2027"]}, [True, False]),
        ("d > '2027-02-01'", {"d": ["20270319", "20270105"]}, [True, False]),
        ("d > 20270201", {"d": ["20270319", "20270105"]}, [True, False]),
        ("t > 30", {"t": [dt.timedelta(days=31), dt.timedelta(days=2)]}, [True, False]),
        ("Desc || Order || Date", {"Desc": ["a"], "Order": ["b"], "Date": ["c"]}, ["abc"]),
        ("\"Put/Call\" = 'C' AND net_qty > 0", {"Put/Call": ["C"], "Net Qty": [1]}, [True]),
        ("All + Row_Number", {"All": [1], "Row_Number": [2]}, [3]),
        ("a::uhugeint", {"a": [7]}, [7]),
        pytest.param(f"a IN ({', '.join(map(str, range(2000)))})", {"a": [7, -1]}, [True, False], id="a long list"),
        ("s = 'a -- b; select'", {"s": ["a -- b; select"]}, [True]),
    ],
)
def test_cells_are_read_as_people_write_them(expression, columns, expected):
    assert evaluate(expression, columns) == expected


def test_a_name_keeps_its_zeros():
    assert evaluate("code || '.HK'", {"code": ["0700", "9988"]}, gives=Gives.NAME) == ["0700.HK", "9988.HK"]


def test_the_type_follows_from_the_whole_column():
    cells = ["1"] * 70_000 + ["many"]
    with pytest.raises(InputError, match="'q' holds text, such as 'many'"):
        evaluate("q * 2", {"q": cells})


def test_numbers_among_text_are_not_put_in_the_order_of_the_alphabet():
    with pytest.raises(InputError, match="order of the alphabet; 'a' holds text, such as 'Total'"):
        evaluate("a > b", {"a": ["90", "5", "Total"], "b": ["100", "7", "Total"]})


@pytest.mark.parametrize("expression", ["x <> 0", "x IN (5)", "-5 = x"])
def test_a_stray_word_does_not_turn_a_test_of_numbers_into_one_of_text(expression):
    with pytest.raises(InputError, match="such as '1x'"):
        evaluate(expression, {"x": ["0.00", "5.00", "1x"]})


def test_a_bare_column_gives_its_very_cells():
    cells = ["1.10", "1e3", "2027-03-18T23:00:00Z"]
    assert evaluate("x", {"x": cells}, gives=Gives.VALUE) == cells


def test_a_time_is_on_the_clock_of_the_time_zone():
    times = {"t": ["2027-03-18T23:00:00Z", "2027-03-18T22:00:00Z"]}
    assert evaluate("t >= '2027-03-19'", times, time_zone="Europe/Zurich") == [True, False]


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("a -", "cannot be read as SQL"),
        ("a b", "cannot be read as SQL"),
        ("Net Qty > 0", 'in double quotes, as "Net Qty"'),
        ("nett_qty > 0", 'did you mean "Net Qty"'),
        ('s = "call"', "in single quotes, as 'call'"),
        ("s = 'call", "a quote is not closed"),
        ("s = ‘call’", "curly quotes"),
        ("a) + (a", "brackets"),
        ("foo(a)", "foo"),
        ("s + s", r"\+ adds numbers"),
        ("s > 1", "'s' holds text, such as 'call'"),
        ("d > 20270101", "compares a date with a number"),
        ("d > '12/18/2026'", "write a date like '2027-03-19'"),
        ("a > '100'", "'a' holds numbers"),
        ("a NOT BETWEEN '1' AND '5'", "'a' holds numbers"),
        ("(d) - (d) > 100", "without brackets or casts"),
        ("d - '2026-12-18'::date > 100", "'d' holds dates"),
        ("40 < a < 48", "cannot be chained"),
        ("'s' <> 'test'", "a header goes in double quotes"),
        ("s IN ('call', '')", "IS NULL"),
        ("[s] = 'call'", "square brackets"),
        ("WHERE a > 1", "without the word WHERE"),
        ("d > CURRENT_DATE", "reads the clock"),
        ("a--a", "begins a comment"),
        ("a > AVG(a)", "aggregate"),
        ("COUNT(*)", "aggregate"),
        ("LAG(a) OVER (ORDER BY a)", "window"),
        ("a IN (SELECT 1)", "subquery"),
        ("ROW_NUMBER() < 3", "looks at other rows"),
        ("LAST_VALUE(a) = 1", "looks at other rows"),
        ("1 = ANY(a)", "whole column"),
        ("1 < all (a)", "whole column"),
        ("COLUMNS('a')", "by its header"),
        pytest.param("a" + " + a" * 3000, "more than 500 operators", id="a long sum"),
        ("s = '\udce9'", "bytes that are not text"),
        ("RANDOM() < 0.5", "random"),
        ("CAST(s AS DOUBLE)", "call"),
        ("q * 1", "may mean 1.25 or 1250; give --decimal"),
        ("e > '2027-01-01'", "--date-order"),
    ],
)
def test_a_bad_expression_is_named_with_its_cause(expression, cause):
    columns = {"a": [1], "s": ["call"], "Net Qty": [1], "d": ["2027-03-19"], "q": ["1,250"], "e": ["03/04/2027"]}
    with pytest.raises(InputError, match=cause) as raised:
        evaluate(expression, columns)
    assert str(raised.value).startswith("the table: ")
    assert "__operand" not in str(raised.value)


@pytest.mark.parametrize("word", ["__operand_9", "1" * 200_000 + "x"], ids=["like an alias", "like a long number"])
def test_any_word_may_be_a_column_that_is_missing(word):
    with pytest.raises(InputError, match=r"no column|cannot be read as SQL"):
        evaluate(word, {"a": [1]})
