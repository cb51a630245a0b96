"""One number, as people write it."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from numbers import Real

from hestonbatch._declarations.column import Kind

POINT, COMMA = "point", "comma"
CURRENCY_SIGNS = "$€£¥₹"

_LONGEST = 400  # room for any float64 written out in full
_OVERNIGHT = {"on": 1, "o/n": 1, "overnight": 1, "tn": 2, "t/n": 2, "sn": 3, "s/n": 3, "sw": 7}  # days from today
_TENOR_UNIT = re.compile(r"(.+?) ?-?(?:(y)(?:r|ear)?|(m)(?:o|th|onth)?|(w)(?:k|eek)?|(d)(?:ay)?)s?")
_PLAIN_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
_MARKS = {POINT: ".", COMMA: ","}
_BARE = {
    mark: re.compile(rf"(\d+\{sign}?\d*|\{sign}\d+)(?:e([+-]?\d{{1,4}}))?", re.ASCII) for mark, sign in _MARKS.items()
}
_GROUPED = {
    # The second form is India's 1,00,000.
    POINT: re.compile(r"([1-9]\d{0,2}([, '])\d{3}(?:\2\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d*))?", re.ASCII),
    COMMA: re.compile(r"([1-9]\d{0,2}([. '])\d{3}(?:\2\d{3})*)(?:,(\d*))?", re.ASCII),
}


@lru_cache(maxsize=1 << 15)
def readings(text: str, kind: Kind, percent: bool = False, year_basis: int = 365) -> dict[str, float]:
    """What `text` is worth in a column of this kind, by decimal mark. A mark with which it is no number is left out.

    With `percent`, it is in percent even without the sign.
    """
    # NFKC makes digits of full-width digits, as wanted, but also of superscripts: 10² is not 102.
    if len(text) > _LONGEST or any(unicodedata.category(letter) == "No" for letter in text):
        return {}
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN_SIGNS).strip().lower()
    if kind == Kind.MONEY:
        text = re.sub(f" ?[{CURRENCY_SIGNS}] ?", "", text, count=1) if _sign_at_an_end(text) else text

    divisor = 1
    if text.startswith("(") and text.endswith(")"):
        divisor, text = -1, text[1:-1].strip()
    elif text.startswith(("-", "+")):
        divisor, text = -1 if text[0] == "-" else 1, text[1:].lstrip()
    elif text.endswith("-"):
        divisor, text = -1, text[:-1].rstrip()

    if kind == Kind.FRACTION and text.endswith("%"):
        percent, text = True, text[:-1].rstrip()
    elif kind == Kind.TENOR and (unit := _TENOR_UNIT.fullmatch(f"{_OVERNIGHT[text]}d" if text in _OVERNIGHT else text)):
        count, in_a_year = (7 if unit[4] else 1), 1 if unit[2] else 12 if unit[3] else year_basis
        return {mark: count * value / in_a_year / divisor for mark, value in readings(unit[1], Kind.NUMBER).items()}

    found = {}
    for mark, sign in _MARKS.items():
        if match := _BARE[mark].fullmatch(text):
            # Shifting the exponent makes 3.5% the very float that 0.035 is.
            found[mark] = float(f"{match[1].replace(sign, '.')}e{int(match[2] or 0) - 2 * percent}") / divisor
        elif not percent and (match := _GROUPED[mark].fullmatch(text)):
            found[mark] = float(f"{''.join(filter(str.isdigit, match[1]))}.{match[3] or 0}") / divisor
    return found


def unmistakable(value: object) -> str:
    """A value as text. A real number is written so that no decimal comma can make thousands of it, as of 102.125."""
    text = str(value)
    return text + "0" if isinstance(value, Real | Decimal) and re.fullmatch(r"-?\d+\.\d{3}", text) else text


def _sign_at_an_end(text: str) -> bool:
    text = text.strip("()+- ")
    return text != text.strip(CURRENCY_SIGNS)
