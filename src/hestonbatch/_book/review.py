"""Doubts about the columns that a book does not use, from their names and their first cells."""

import re
from collections.abc import Collection, Iterator
from itertools import groupby

import numpy as np
import pyarrow as pa

from hestonbatch._book.output_columns import BASE_VALUE, GREEK_FIELDS, KEPT_PREFIX, RESULT_FIELDS
from hestonbatch._book.plan import Plan
from hestonbatch._declarations.column import Kind, names
from hestonbatch._declarations.inputs import CURRENCIES, INPUTS, SHORT
from hestonbatch._market.options import InputOptions
from hestonbatch._pricing.rows import Messages
from hestonbatch._tables import arrow, words
from hestonbatch._tables.headers import flag_text, key, words_of
from hestonbatch._tables.likeness import fits, mostly, numbers_of, texts_of
from hestonbatch._tables.notes import Doubt
from hestonbatch._tables.sources import Source

# What is assumed without each input, and the constant that confirms it.
ASSUMED = {
    "quantity": ("every quantity is taken as 1", "1"),
    "side": ("the quantities are taken with their own signs", "signed"),
    "multiplier": ("every multiplier is taken as 1", "1"),
    "currency": ("all values are added as one currency", "USD"),
    "dividend_yield": ("the dividend yield is taken as 0", "0"),
    "exercise": ("every option is taken as European", "european"),
}
# A header with one of these words is about something else.
_OTHER_MATTERS = set(
    names(
        "id key no ref code bid ask price px value cost pnl pl gain loss change chg diff date time open interest "
        "oi volume "
        "tick min max limit rho pv delta gamma vega theta fee fees commission margin premium fx base discount row "
        "outstanding cash"
    )
)
_STYLES = {"american", "european", "bermudan", "amer", "euro"}
_TOTALS = re.compile(r"(.*\b|sub)?totals?:?|totals?( for|:) .*|summary|aggregate", re.IGNORECASE)
_LOT = re.compile(r"(tax ?)?lot( ?#?\d+)?", re.IGNORECASE)
_SIDE = re.compile(r"(you )?(buy|bought|sell|sold)\b", re.IGNORECASE)
# Within a header these say what it is, unless it is plainly about quotes, money or an identifier.
_STEMS = {
    "quantity": "qty|quantit|netpos|^openpos|contracts$",
    "multiplier": "multipl|^shares(per)?contract",
    "currency": "currency",
}
_PLAINLY_OTHER = set(names("id bid ask value cost change chg min max limit tick rate fx"))
_OURS = {field.name for field in (*RESULT_FIELDS, *GREEK_FIELDS, BASE_VALUE)}


def review(source: Source, plan: Plan, options: InputOptions, assumes: Collection[str] = ASSUMED) -> list[Doubt]:
    """A stream is judged by its names alone."""
    used = {key(name) for name in plan.used_headers}
    unused = [(at, name) for at, name in enumerate(source.schema.names) if key(name) not in used and name not in _OURS]
    unused = [
        (at, name)
        for at, name in unused
        if not (name.startswith(KEPT_PREFIX) and key(name.removeprefix(KEPT_PREFIX)) in used)
    ]
    texts = {at: None if source.is_stream else texts_of(source.head(at)) for at, _ in unused}
    doubts = []
    for name, (assumed, constant) in ASSUMED.items():
        if name not in assumes:
            continue
        if name == "quantity" and name in plan.inputs and name not in (*options.scales, *options.constants):
            for header in [x for at, x in unused if "short" in words_of(x) and _looks_like(name, x, texts[at])][:1]:
                remedy = "Net the two into one column; if it holds no position, give --scale quantity=1"
                doubts.append(
                    Doubt(
                        "unused-column", header, f"{header!r} looks like the short positions, but is not read", remedy
                    )
                )
        if name in plan.inputs or (name == "dividend_yield" and name not in plan.notes.defaults):
            continue
        alike = [(at, header) for at, header in unused if _looks_like(name, header, texts[at])]
        if source.is_stream:  # without its values, a loose name counts only for a column of the right type
            types, is_number = source.schema.types, INPUTS[name].kind.is_number
            alike = [(at, x) for at, x in alike if types[at] == pa.null() or is_number != arrow.is_text(types[at])]
        confirm = f"give --set {name}={constant}" + (", or whichever it is" if name == "currency" else "")
        for at, header in alike[:1]:
            if not (name == "side" and not source.is_stream and _signs_agree(source, plan, at)):
                shown = f" ({', '.join(map(arrow.shortened, (texts[at] or [])[:3]))})" if texts[at] else ""
                evidence = f"{header!r}{shown} looks like {name}, but is not read: {assumed}"
                is_readable = (
                    name != "exercise"
                    or not texts[at]
                    or not set(map(key, texts[at] or [])) & {"true", "yes", "y", "1"}
                )
                is_readable &= name != "side" or source.is_stream or fits(INPUTS[name], source.head(at))
                mend = (
                    f"give {flag_text('--column', name, header)}"
                    if is_readable
                    else f"add a column {name} that says so in words"
                )
                remedy = f"If it is, {mend}; if not, {confirm}"
                doubts.append(Doubt("unused-column", header, evidence, remedy))
        if (
            not alike
            and name in ("multiplier", "exercise")
            and plan.contracts
            and set(plan.contracts.gives) - {"underlying"}
        ):
            usual = (
                "Listed equity options are mostly on 100 shares: "
                if name == "multiplier"
                else "Most listed equity options are American, and worth more. To price them as European, "
            )
            remedy = usual + ("give --set multiplier=100, or whatever it is" if name == "multiplier" else confirm)
            doubts.append(
                Doubt(f"assumed-{name}", plan.contracts.label, f"a symbol gives no {name}, so {assumed}", remedy)
            )
    if "quantity" in assumes and "quantity" not in options.scales and not source.is_stream:
        doubts += list(_double_counts(source, plan, [(header, texts[at] or []) for at, header in unused]))[:1]
    source.forget_head()
    return doubts


def _looks_like(name: str, header: str, texts: list[str] | None) -> bool:
    column, own = INPUTS[name], words_of(header)
    spellings = (name, *column.synonyms, *column.hints)
    loose = [spelling for spelling in spellings if spelling not in ("number", "count", "factor", "size", "net")]
    named = key(header) in map(key, spellings) or (name == "quantity" and own >= {"trade", "size"})
    named = named or (any(own >= words_of(spelling) for spelling in loose) and not own & _OTHER_MATTERS)
    named = named or bool(re.search(_STEMS.get(name, "^$"), key(header) or "-") and not own & _PLAINLY_OTHER)
    if not texts:
        return named and texts is None
    if name == "side":
        is_side, letters = (
            mostly(lambda text: words.meaning(column.words, text) or _SIDE.match(text), texts),
            set(map(key, texts)),
        )
        is_plain = any(len(text) > 2 for text in letters) or letters in ({"b", "s"}, {"l", "s"})
        return (is_side and (is_plain or (named and set(texts) != {"1"}))) or (
            own == {"is", "short"} and bool(letters & {"true", "1", "yes", "y"})
        )
    if name == "currency":
        codes = mostly(lambda text: text.upper() in CURRENCIES, texts)
        named = named and ("base" not in own or len(texts) > 1)
        return (named and mostly(re.compile(r"[A-Za-z]{3}|[$€£¥]").fullmatch, texts)) or (
            codes and len(texts) > 1 and "base" not in own
        )
    if name == "exercise":
        styles = {text.casefold().removesuffix(" style") for text in texts}
        flags = styles <= {"a", "e", "am", "eu"} or ("american" in own and bool(styles & {"true", "yes", "y", "1"}))
        return (styles <= _STYLES or (named and flags)) and not all(words.meaning(column.words, text) for text in texts)
    values = np.array(numbers_of(texts, Kind.FRACTION if name == "dividend_yield" else Kind.MONEY))
    if 2 * len(values) <= len(texts) or (values == column.default).all():
        return False
    if name == "dividend_yield":
        return named and bool(abs(values).max() < 30)
    if name == "multiplier":
        return named and bool(values.min() > 0)
    # Whole numbers of both signs are seldom anything but a position.
    is_signed_count = (values % 1 == 0).all() and values.min() < 0 < values.max() and not own & _OTHER_MATTERS
    return (named and "per" not in own and not own >= {"lot", "size"} and not own >= {"shares", "contract"}) or bool(
        is_signed_count and len(values) > 2
    )


def _quantities(source: Source, plan: Plan) -> np.ndarray | None:
    at = plan.positions.get("quantity", plan.width)
    if at >= plan.width:
        return None
    cells = source.head(at)
    return plan.numbers["quantity"].read(cells, Messages(len(cells)))


def _signs_agree(source: Source, plan: Plan, position: int) -> bool:
    """Whether the quantities already have the signs that a column of sides would give them."""
    quantity, cells = _quantities(source, plan), source.head(position)
    if quantity is None or not arrow.is_text(cells.type):
        return False
    is_short = words.read(INPUTS["side"].words, cells, "", Messages(len(cells))) == SHORT
    return bool(is_short.any() and (is_short == (quantity < 0))[abs(quantity) > 0].all())


def _double_counts(source: Source, plan: Plan, unused: list[tuple[str, list[str]]]) -> Iterator[Doubt]:
    remedy = "If so, keep one sort of row; if every row is a position, give --scale quantity=1"
    for header, texts in unused:
        marks, is_lot = list(filter(_TOTALS.fullmatch, texts)), [bool(_LOT.fullmatch(text)) for text in texts]
        if (marks and len(marks) < len(texts)) or (any(is_lot) and not all(is_lot)):
            shown = ", ".join(map(arrow.quoted, dict.fromkeys([*marks[:1], *texts[:3]])))
            yield Doubt(
                "totals",
                header,
                f"{header!r} has {shown}: some rows may be totals of others, and are added to them",
                remedy,
            )

    # Without a label, it shows in the sums: each run of one contract starts or ends with the total of the rest.
    quantity = _quantities(source, plan)
    terms = [
        at
        for name in ("contract", "underlying", "option_type", "strike", "expiry")
        if (at := plan.positions.get(name, plan.width)) < plan.width
    ]
    if quantity is None or not terms:
        return
    contracts = zip(*(arrow.distinct(_as_hashable(source.head(at)))[0].tolist() for at in terms), strict=True)
    runs = [
        [size for _, size in run]
        for _, run in groupby(zip(contracts, quantity.tolist(), strict=True), lambda row: row[0])
    ]
    runs = [run for run in runs if len(run) > 2]
    if len(runs) > 1 and all(sum(run) and sum(run) in (2 * run[0], 2 * run[-1]) for run in runs):
        header = source.schema.names[plan.positions["quantity"]]
        evidence = (
            f"in {header!r}, one row of each contract is the sum of its others, as in "
            f"{', '.join(f'{x:g}' for x in runs[0][:5])}: those may be its lots"
        )
        yield Doubt("totals", header, evidence, remedy)


def _as_hashable(cells: pa.Array) -> pa.Array:
    return (
        cells.view(pa.int64())
        if pa.types.is_timestamp(cells.type)
        else cells.cast(pa.float64())
        if cells.type == pa.float16()
        else cells
    )
