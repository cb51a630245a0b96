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
_TENOR_UNITS = {"y": 1, "m": 12}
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
def readings(text: str, kind: Kind, percent: bool = False) -> dict[str, float]:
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
    elif kind == Kind.TENOR and text[-1:] in _TENOR_UNITS:
        divisor, text = divisor * _TENOR_UNITS[text[-1]], text[:-1].rstrip()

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
