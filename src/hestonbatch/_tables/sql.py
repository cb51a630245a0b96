"""A user's SQL expression, made ready for polars, which parses and evaluates it. Importing this is cheap.

Only single words and literals are rewritten here, where polars would give another answer than a user expects.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

from hestonbatch._core.text import tidy
from hestonbatch._declarations.column import names


class TokenKind(Enum):
    TEXT = auto()
    QUOTED_NAME = auto()
    NUMBER = auto()
    WORD = auto()
    SIGN = auto()


class Token(NamedTuple):
    kind: TokenKind
    text: str

    def is_one_of(self, texts: Collection[str]) -> bool:
        return self.kind in (TokenKind.WORD, TokenKind.SIGN) and self.text.upper() in texts


class SqlError(Exception):
    """An expression cannot be used. The message is the cause alone, and the caller names the expression."""


_TOKEN = re.compile(
    r"""(?P<TEXT>'(?:[^']|'')*')
    | (?P<QUOTED_NAME>"(?:[^"]|"")*"|`[^`]*`)
    | (?P<NUMBER>(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?(?!\w))
    | (?P<WORD>\w+)
    | (?P<SIGN>--|/\*|[-+*/%(),]|::|\|\||[<>=!~^@][<>=!~*@]*|\S)""",
    re.VERBOSE,
)
_NOTHING = Token(TokenKind.SIGN, "")
_UNDECODED_BYTE = re.compile(r"[\ud800-\udfff]")  # as Python keeps one from a command line
# A column with one of these names must be quoted. Any other word that is a header is that column, even Desc or Order.
_KEYWORDS = frozenset(
    names("AND AS BETWEEN CASE DISTINCT ELSE END FALSE FOR FROM ILIKE IN IS LIKE NOT NULL OR THEN TRUE WHEN")
)
_ONE_ROW_ALONE = "a row's value must follow from that row alone"
_CLOCKS = names("NOW CURRENT_DATE CURRENT_TIME CURRENT_TIMESTAMP LOCALTIME LOCALTIMESTAMP")
_REFUSED = {
    "SELECT": f"it has a subquery, but {_ONE_ROW_ALONE}",
    "OVER": f"it has a window, but {_ONE_ROW_ALONE}",
    "RANDOM": f"it is random, but {_ONE_ROW_ALONE}",
    **dict.fromkeys(_CLOCKS, "it reads the clock, so a rerun would differ; write a date like '2027-03-19'"),
    "WHERE": "give the condition without the word WHERE",
    "&": "write AND, and not &",
    "--": "-- begins a comment in SQL; to subtract a negative number, write - -",
    "/*": "it has a comment",
    ";": "it has a semicolon",
    **dict.fromkeys("'\"`", "a quote is not closed"),
    **dict.fromkeys("‘’“”", "it has curly quotes; type them straight"),
}
# polars takes these without a window or a subquery, and would then look at whichever rows are in the chunk.
# Only a call is refused, so a column may have such a name.
_REFUSED_CALLS = {
    **dict.fromkeys(names("ROW_NUMBER LAST_VALUE"), f"it looks at other rows, but {_ONE_ROW_ALONE}"),
    **dict.fromkeys(names("ANY SOME ALL"), f"it takes a whole column, but {_ONE_ROW_ALONE}; for a list, use IN"),
    "COLUMNS": "name each column by its header",
}
_MOST_OPERATORS = 500  # the time that polars takes to plan an expression grows with the cube of their number
_TESTS_OF_A_BLANK = {"=": "IS NULL", "==": "IS NULL", "<>": "IS NOT NULL", "!=": "IS NOT NULL"}
_DATE_LITERALS = ("DATE", "TIMESTAMP")
ORDERINGS = ("<", "<=", ">", ">=", "BETWEEN")
COMPARISONS = (*_TESTS_OF_A_BLANK, *ORDERINGS)
_SECONDS_PER_DAY = 86_400


def tokens_of(expression: str) -> list[Token]:
    return [Token(TokenKind[str(match.lastgroup)], match[0]) for match in _TOKEN.finditer(expression)]


def quoted_name(header: str) -> str:
    """Return a header as an expression must spell it."""
    is_plain = re.fullmatch(r"[A-Za-z_]\w*", header, re.ASCII) and header.upper() not in {*_KEYWORDS, *_REFUSED}
    return header if is_plain else '"' + tidy(header).replace('"', '""') + '"'


def text_literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def condition_excluding(header: str, texts: Iterable[str] = (), patterns: Iterable[str] = ()) -> str:
    """Return the condition that a column holds none of some texts, and is like no pattern. A blank cell meets it."""
    cell = f"COALESCE({quoted_name(header)}, '')"
    conditions = [f"{cell} NOT ILIKE {text_literal(pattern)}" for pattern in patterns]
    if literals := ", ".join(map(text_literal, texts)):
        conditions.append(f"{cell} NOT IN ({literals})")
    return " AND ".join(conditions)


def expression_renaming(header: str, spellings: Mapping[str, str]) -> str:
    """Return the expression for a column with some of its texts replaced."""
    cases = " ".join(f"WHEN {text_literal(old)} THEN {text_literal(new)}" for old, new in spellings.items())
    return f"CASE {quoted_name(header)} {cases} ELSE {quoted_name(header)} END"


def all_of(conditions: Sequence[str]) -> str:
    return " AND ".join(f"({condition})" for condition in conditions) if len(conditions) > 1 else conditions[0]


def possible_names(tokens: Sequence[Token]) -> dict[int, str]:
    """Return the tokens that may name a column, by their index."""
    found = {}
    padded = [_NOTHING, *tokens, _NOTHING]
    for index, (before, token, after) in enumerate(zip(padded, tokens, padded[2:], strict=False)):
        if token.kind == TokenKind.QUOTED_NAME:
            found[index] = token.text[1:-1].replace('""', '"')
        elif token.kind == TokenKind.WORD and not token.is_one_of(_KEYWORDS):
            is_function = after.text == "("
            is_type = before.is_one_of(("AS", "::")) or after.kind == TokenKind.TEXT
            is_date_part = index > 1 and tokens[index - 2].is_one_of(["EXTRACT"])
            if not (is_function or is_type or is_date_part):
                found[index] = token.text
    return found


def check_tokens(tokens: Sequence[Token]) -> None:
    """Raise SqlError for whatever would reach beyond one expression on one row."""
    if sum(map(_is_an_operator, tokens)) > _MOST_OPERATORS:
        raise SqlError(f"it has more than {_MOST_OPERATORS} operators; for many values of a column, use IN")
    depth = 0
    for token, following in pairwise([*tokens, _NOTHING]):
        if token.is_one_of(_REFUSED):
            raise SqlError(_REFUSED[token.text.upper()])
        if token.is_one_of(_REFUSED_CALLS) and following.is_one_of(["("]):
            raise SqlError(_REFUSED_CALLS[token.text.upper()])
        if _UNDECODED_BYTE.search(token.text):
            raise SqlError("it has bytes that are not text in the terminal's encoding")
        depth += token.is_one_of(["("]) - token.is_one_of([")"])
        if depth < 0:
            break
    if depth:
        raise SqlError("its brackets do not pair up")


def _is_an_operator(token: Token) -> bool:
    if token.kind == TokenKind.SIGN:
        return not token.is_one_of((",", "(", ")"))
    return token.is_one_of(("AND", "OR", "WHEN", "IS", "IN", "LIKE", "ILIKE"))


def for_polars(tokens: Sequence[Token], columns: Mapping[int, str], dates: Collection[str]) -> list[str]:
    """Return the pieces of the SQL that polars is given. Raises SqlError.

    `columns` has our name for each token that is a column, and `dates` those of them that hold dates or times.
    """
    pieces = _pieces(tokens, columns, dates)
    for left, sign, right in zip(pieces, pieces[1:], pieces[2:], strict=False):
        # polars would compare the number with the days since 1970.
        has_a_number = left.sql[0].isdigit() or right.sql[0].isdigit()
        if sign.sql.upper() in COMPARISONS and (left.is_date or right.is_date) and has_a_number:
            raise SqlError("it compares a date with a number; write a date like '2027-03-19'")
    return [piece.sql for piece in pieces]


class _Piece(NamedTuple):
    sql: str
    is_date: bool = False


def _pieces(tokens: Sequence[Token], columns: Mapping[int, str], dates: Collection[str]) -> list[_Piece]:
    pieces: list[_Piece] = []
    for index, token in enumerate(tokens):
        before = pieces[-1].sql.upper() if pieces else ""
        if index in columns:
            pieces.append(_Piece(columns[index], columns[index] in dates))
        elif token.kind == TokenKind.NUMBER:
            pieces.append(_Piece(_as_float_or_integer(token.text)))
        elif token.text == "''" and before in _TESTS_OF_A_BLANK and index - 2 in columns:  # a blank cell is null
            pieces[-1] = _Piece(_TESTS_OF_A_BLANK[before])
        elif token.text == "(" and before in ("POWER", "POW"):  # a power of integers would wrap round
            pieces.append(_Piece("(1e0 *"))
        elif token.kind == TokenKind.TEXT and before in _DATE_LITERALS:
            pieces[-1] = _Piece(f"{before} {token.text}", is_date=True)
        else:
            pieces.append(_Piece(token.text))
        is_cast = any(following.is_one_of(["::"]) for following in tokens[index + 1 : index + 2])
        is_subtracted = len(pieces) > 2 and pieces[-2].sql == "-" and not is_cast
        if is_subtracted and (difference := _days_between(pieces[-1], pieces[-3])):
            pieces[-3:] = [difference]
    return pieces


def _as_float_or_integer(number: str) -> str:
    """polars takes 1.0 for a decimal, and rounds 1.0/365 to 0.002740. With an exponent it is a float."""
    return f"0{number}0e0" if "." in number and "e" not in number.lower() else number


def _days_between(earlier: _Piece, later: _Piece) -> _Piece | None:
    """A difference of dates is a number of days in most databases. polars would compare it as microseconds."""
    times = (later, earlier)
    if not any(time.is_date for time in times) or not all(time.is_date or time.sql.startswith("'") for time in times):
        return None
    typed = [time.sql if time.is_date else f"TIMESTAMP {time.sql}" for time in times]
    seconds = [f"EXTRACT(EPOCH FROM CAST({time} AS TIMESTAMP))" for time in typed]
    return _Piece(f"(({' - '.join(seconds)}) / {_SECONDS_PER_DAY})")
