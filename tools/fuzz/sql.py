"""The SQL of `--where` and `--derive`."""

import math
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import cache

import pyarrow as pa

from hestonbatch import InputError
from hestonbatch._core.notes import Notes
from hestonbatch._market.options import InputOptions
from hestonbatch._tables import sql
from hestonbatch._tables.expressions import Gives, Scope, compile_expression
from hestonbatch._tables.frames import frame_source
from hestonbatch._tables.sql_usage import Usage
from tools.fuzz.target import Choices, Target, some_choices, texts

TABLE = pa.table(
    {
        "a": [7, -3, None, 1200],
        "b": [2, 4, 5, 1],
        "x": [0.25, None, 1.5, -2.0],
        "s": ["call", "Put", None, "it's"],
        "d": [date(2027, 3, 19), date(2026, 1, 2), None, date(2027, 12, 1)],
    }
)
AS_TEXT = pa.table({name: TABLE[name].cast(pa.string()) for name in TABLE.column_names})
OPTIONS = InputOptions()
# N stands for a number, T for a text, D for a date and B for a condition. Each first form holds no other.
GRAMMAR = {
    "N": (
        *("a", "b", "x", "2", "0.5", "1e2", "N + N", "N - N", "N * N", "N / b", "N / 3.0", "( N )", "- ( N )"),
        *("ABS ( N )", "COALESCE ( N , N )", "CASE WHEN B THEN N ELSE N END", "POWER ( N , 2 )", "( D - D )"),
        *("EXTRACT ( year FROM D )", "CAST ( N AS DOUBLE )", "LENGTH ( T )", "NULLIF ( N , N )", "N % b"),
    ),
    "T": ("s", "'call'", "'it''s'", "UPPER ( T )", "LEFT ( T , 1 )", "T || T", "COALESCE ( T , T )"),
    "D": ("d", "DATE '2026-12-18'"),
    "B": (
        *("a > 0", "N < N", "N >= N", "T = T", "T <> T", "D < D", "d > '2027-01-01'", "B AND B", "B OR B", "NOT B"),
        *("( B )", "N IS NULL", "N BETWEEN N AND N", "a IN ( 7 , 1 )", "T NOT IN ( 'call' )", "T ILIKE 'p%'"),
    ),
}
_DEEPEST = 4


def _evaluate(expression: str, table: pa.Table, gives: Gives, chunk_rows: int) -> pa.ChunkedArray:
    source = frame_source(table, "the table")
    compiled = compile_expression(expression, "it", Scope(source, source.schema.names, {}), OPTIONS, Notes(), gives)
    return pa.chunked_array(list(map(compiled.of_batch, source.batches(chunk_rows))))


def sql_tokens(data: bytes) -> None:
    """No letter is lost between tokens, and any text is one token once it is quoted."""
    text = data.decode(errors="ignore")
    tokens = sql.tokens_of(text)
    assert "".join("".join(token.text for token in tokens).split()) == "".join(text.split())
    assert [token.kind for token in sql.tokens_of(sql.text_literal(text))] == [sql.TokenKind.TEXT]
    assert len(sql.possible_names(sql.tokens_of(sql.quoted_name(text)))) == 1
    columns = {index: name for index, name in sql.possible_names(tokens).items() if name in TABLE.column_names}
    with suppress(sql.SqlError):
        sql.check_tokens(tokens)
        usage = Usage(tokens, columns)
        usage.check()
        assert usage.ordered() | usage.compared_with_numbers() | usage.taken_as_text() <= set(columns.values())
        usage.matched_texts()
        sql.for_polars(tokens, columns, ["d"])


def expressions(data: bytes) -> None:
    """A row's value does not depend on the chunks."""
    text = data.decode(errors="ignore").strip()
    if not text or "read_" in text.lower():  # polars has functions of such names, which open files
        return
    with suppress(InputError):
        whole, by_row = (_evaluate(text, AS_TEXT, list(Gives)[len(data) % 3], rows) for rows in (4, 1))
        assert whole.combine_chunks().to_string() == by_row.combine_chunks().to_string()


def _sentence(symbol: str, choices: Choices, depth: int = 0) -> str:
    if symbol not in GRAMMAR:
        return symbol
    form = choices.among(GRAMMAR[symbol]) if depth < _DEEPEST else GRAMMAR[symbol][0]
    return " ".join(_sentence(word, choices, depth + 1) for word in form.split())


@cache
def _in_duckdb():
    import duckdb

    return duckdb.connect(config={"enable_external_access": False, "threads": 1}).from_arrow(TABLE)


def written_expressions(data: bytes) -> None:
    """An expression means what it does in DuckDB, or is refused."""
    import duckdb

    choices = Choices(data)
    table = choices.among([TABLE, AS_TEXT])
    expression = _sentence(choices.among("NBT"), choices)
    with suppress(InputError, duckdb.Error):
        found = _evaluate(expression, table, Gives.CONDITION, 4).to_pylist()
        for ours, (theirs,) in zip(found, _in_duckdb().project(expression).fetchall(), strict=True):
            if isinstance(theirs, float | Decimal) and ours is not None:
                assert math.isclose(ours, theirs, rel_tol=1e-12, abs_tol=1e-9), (expression, ours, theirs)
            else:
                assert ours == theirs, (expression, ours, theirs)


_SEEDS = texts(
    "CASE WHEN s = 'call' THEN a ELSE -a END",
    "s ILIKE 'p%' OR \"a\" IS NULL AND x NOT IN (1.5, .25)",
    "(d - DATE '2026-12-18') / 365.0 > POWER(b, 2)",
    "EXTRACT(year FROM d)::text || COALESCE(s, '')",
    "ROUND(x, 1) BETWEEN 0 AND TRY_CAST(SUBSTR(s, 1, 2) AS DOUBLE)",
    "s <> ''",
)
_WORDS = (
    *("CAST(", " AS ", "::", "DATE ", "TIMESTAMP ", "INTERVAL '1 day'", "DECIMAL(38,2)", "NULL", "[1]", "$$", "E'\\'"),
    *("SUM(a)", "FIRST(a)", "LAST(a)", "MAX(a)", "LAG(a)", "COLUMNS('a')", "UNNEST(", "ARRAY_AGG(a)", "ROW_NUMBER()"),
    *("STRFTIME(d,'%Y')", "LPAD(s,9)", "LEFT(s,1)", "SPLIT_PART(s,'a',1)", " ~ ", "__row", "__operand_9", "9999999999"),
    *(" = ANY(a)", "::uhugeint", "*"),
)
TARGETS = [
    Target(sql_tokens, _SEEDS, _WORDS),
    Target(expressions, _SEEDS, _WORDS),
    Target(written_expressions, some_choices),
]
