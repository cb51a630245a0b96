"""How an expression uses its columns, as far as the tokens beside each show. Importing this is cheap.

polars converts between types where a database would refuse. The slips that would so pass in silence are found here.
"""

from collections.abc import Iterator, Mapping, Sequence

from hestonbatch._tables.sql import COMPARISONS, ORDERINGS, SqlError, Token, TokenKind

_TEXT_TYPES = ("TEXT", "VARCHAR", "CHAR", "STRING")
_CASE_BLIND = ("ILIKE", "LOWER", "UPPER", "INITCAP")
_SIGNS_OF_COMPARISON = tuple(sign for sign in COMPARISONS if sign != "BETWEEN")
_NOTHING = Token(TokenKind.SIGN, "")


class Usage:
    """`columns` has our name for each token that is a column, by its index. Sets of columns hold those names."""

    def __init__(self, tokens: Sequence[Token], columns: Mapping[int, str]) -> None:
        self._tokens = tokens
        self._columns = columns

    @property
    def is_a_bare_column(self) -> bool:
        return len(self._tokens) == len(self._columns) == 1

    def ordered(self) -> set[str]:
        """Return the columns that stand beside a sign like <."""
        return {
            name
            for index, name in self._columns.items()
            if self._at(index - 1).is_one_of(ORDERINGS) or self._at(self._after_not(index + 1)).is_one_of(ORDERINGS)
        }

    def compared_with_numbers(self) -> set[str]:
        return {
            name
            for index, name in self._columns.items()
            if any(literal.kind == TokenKind.NUMBER for literal in self._compared_with(index))
        }

    def taken_as_text(self) -> set[str]:
        """Return the columns that are joined, cast to text, or replaced by a text where they are blank."""
        return {name for index, name in self._columns.items() if self._is_taken_as_text(index)}

    def matched_texts(self) -> list[str]:
        """Return the texts that cells may be matched with, letter for letter."""
        if any(token.is_one_of(_CASE_BLIND) for token in self._tokens):
            return []
        return [
            token.text[1:-1].replace("''", "'")
            for index, token in enumerate(self._tokens)
            if token.kind == TokenKind.TEXT and not self._at(index - 1).is_one_of(("THEN", "ELSE"))
        ]

    def check(self) -> None:
        """Raise SqlError for a comparison that would hold for all rows or for none, whatever was meant."""
        for index, token in enumerate(self._tokens):
            if not token.is_one_of(_SIGNS_OF_COMPARISON):
                continue
            left, right = self._at(index - 1), self._at(index + 1)
            if self._at(index + 2).is_one_of(_SIGNS_OF_COMPARISON):
                raise SqlError("comparisons cannot be chained; join them with AND, or use BETWEEN")
            stands_alone = self._at(index - 2).is_one_of(("", "(", "AND", "OR", "NOT", "WHEN"))
            if left.kind == TokenKind.TEXT and right.kind in (TokenKind.TEXT, TokenKind.NUMBER) and stands_alone:
                raise SqlError(f"{left.text} is a text, and no column; a header goes in double quotes")
        for index in self._columns:
            is_rewritten = self._at(index + 2).text == "''"
            if not is_rewritten and any(literal.text == "''" for literal in self._compared_with(index)):
                raise SqlError("a blank cell is null; test for it with IS NULL")

    def _at(self, index: int) -> Token:
        return self._tokens[index] if 0 <= index < len(self._tokens) else _NOTHING

    def _after_not(self, index: int) -> int:
        return index + 1 if self._at(index).is_one_of(["NOT"]) else index

    def _compared_with(self, index: int) -> Iterator[Token]:
        """Yield what stands beyond a comparison on either side of a column, or in its IN list."""
        if self._at(index - 1).is_one_of(COMPARISONS):
            yield self._at(index - 2)
        sign = self._after_not(index + 1)
        if self._at(sign).is_one_of(COMPARISONS):
            yield self._at(sign + 2 if self._at(sign + 1).is_one_of(["-"]) else sign + 1)
        elif self._at(sign).is_one_of(["IN"]):
            for token in self._tokens[sign + 2 :]:
                if token.is_one_of([")"]):
                    return
                yield token

    def _is_taken_as_text(self, index: int) -> bool:
        before, after, beyond = self._at(index - 1), self._at(index + 1), self._at(index + 2)
        is_joined = before.is_one_of(["||"]) or after.is_one_of(["||"]) or self._at(index - 2).is_one_of(["CONCAT"])
        is_cast = after.is_one_of(("AS", "::")) and beyond.is_one_of(_TEXT_TYPES)
        has_a_text_default = before.is_one_of(["("]) and after.is_one_of([","]) and beyond.kind == TokenKind.TEXT
        return is_joined or is_cast or (has_a_text_default and self._at(index - 2).is_one_of(("COALESCE", "IFNULL")))
