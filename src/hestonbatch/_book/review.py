"""The doubts that rest on a book's headers and its first rows: about the columns that it does not use, and totals."""

from collections.abc import Collection, Iterator
from itertools import chain, islice

from hestonbatch._book.advice import derive_flag, says_one_of
from hestonbatch._book.asset_classes import AssetClass, class_of
from hestonbatch._book.book import Book
from hestonbatch._book.implied_multipliers import doubt_multiplier_by_values
from hestonbatch._book.instrument_checks import NOT_IN_A_SYMBOL
from hestonbatch._book.lookalikes import YES, UnusedColumn, are_opposites, long_and_short
from hestonbatch._book.output_columns import BASE_VALUE, FIELDS_BY_INPUT, KEPT_PREFIX, result_fields
from hestonbatch._book.subtotals import first_quantities, labelled_totals, unlabelled_totals
from hestonbatch._book.symbols import holds_listed_options
from hestonbatch._book.underlying_checks import on_futures_doubt, other_class_doubt
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.text import flag_text, shortened
from hestonbatch._declarations.inputs import INPUTS, Side
from hestonbatch._declarations.instruments import DEFAULT_TERMS
from hestonbatch._market.options import InputOptions
from hestonbatch._tables import arrow
from hestonbatch._tables.headers import headers_of, normalise_header
from hestonbatch._tables.similarity import fits, texts_of
from hestonbatch._tables.sql import quoted_name
from hestonbatch._tables.words import read_words

_OUR_RESULTS = {field.name for field in (*result_fields(greeks=True, inputs=FIELDS_BY_INPUT), BASE_VALUE)}
_VALUES_SHOWN = 3
_SORTS = frozenset({"type", "subtype", "product", "payoff", "structure", "style"})


def review_book(book: Book, options: InputOptions, assumes: Collection[str]) -> list[Doubt]:
    """Return the doubts. `assumes` names the optional inputs to look for. A stream is judged by its headers alone."""
    unused = _unused_columns(book)
    doubts: list[Doubt] = []
    for name in INPUTS:
        if name in assumes and _is_assumed(book, name):
            doubts += _doubt_assumption(book, name, unused)
    if options.listed and options.must_fit_a_file and book.plan.contracts is None:
        doubts += [_no_symbols(name) for name in NOT_IN_A_SYMBOL if name in assumes and name not in book.plan.inputs]
    if "quantity" in assumes:
        doubts += _unread_asset_classes(book, unused)
        if "quantity" in book.plan.inputs and "quantity" not in options.constants:
            doubts += _unread_short_positions(book, unused)
        if not book.source.is_stream:
            doubts += [*labelled_totals(unused)] or unlabelled_totals(book, unused)
    book.source.forget_head()
    return doubts


def _unused_columns(book: Book) -> list[UnusedColumn]:
    source = book.source
    used = set(map(normalise_header, book.plan.used_headers))
    if classes := book.plan.parser.bound.get("asset_class"):  # such a column may label totals too
        used.discard(normalise_header(classes.header))
    unused = []
    for position, field in enumerate(source.schema):
        meanings = {normalise_header(field.name), normalise_header(field.name.removeprefix(KEPT_PREFIX))}
        if used.isdisjoint(meanings) and field.name not in _OUR_RESULTS:
            texts = None if source.is_stream else texts_of(source.head(position))
            unused.append(UnusedColumn(position, field.name, field.type, texts))
    return unused


def _is_assumed(book: Book, name: str) -> bool:
    if name in book.plan.from_exchange:  # the book's own column would override the exchange
        return name not in book.plan.positions
    if INPUTS[name].default is not None:  # a default that has no effect, as a yield has none on forwards, is not noted
        return name in book.plan.notes.defaults
    if name in DEFAULT_TERMS:  # the book's own column would override the market data
        return name not in book.plan.positions
    return name not in book.plan.inputs


def _doubt_assumption(book: Book, name: str, unused: list[UnusedColumn]) -> Iterator[Doubt]:
    """Each column that looks like the input is a doubt of its own, so that accepting one hides no other."""
    if name == "quantity" and (pair := long_and_short(unused)):  # neither column alone is the quantity
        yield _unnetted(*pair)
        unused = [column for column in unused if column not in pair]
    lookalikes = [column for column in unused if column.looks_like(name)]
    for column in lookalikes:
        if not (name == "side" and (_signs_agree(book, column) or _names_underlyings(book, column))):
            yield _unread_column(book, name, column)

    if name == "multiplier" and name not in book.plan.inputs and not lookalikes and not book.source.is_stream:
        yield from islice(chain(doubt_multiplier_by_values(book), _unread_symbols(book, unused)), 1)


def _unread_symbols(book: Book, unused: list[UnusedColumn]) -> Iterator[Doubt]:
    """Symbols under any header show that the quantities count listed contracts."""
    if book.plan.contracts or "quantity" not in book.plan.inputs:
        return
    for column in unused:
        if column.texts and holds_listed_options(arrow.from_texts(column.texts)):
            evidence = f"{column.header!r} holds the symbols of listed options, but {INPUTS['multiplier'].assumption}"
            correction = f"For their exchanges' terms, give {flag_text('--column', 'contract', column.header)} --listed"
            yield Doubt(DoubtKind.ASSUMED_MULTIPLIER, column.header, evidence, correction)


def _unread_asset_classes(book: Book, unused: list[UnusedColumn]) -> Iterator[Doubt]:
    """A column that is not read as the asset class may still say that options are on futures, or are exotic."""
    is_on_spots = "spot" in book.plan.inputs and "underlying_kind" not in book.plan.inputs
    for column in unused:
        if column.position == book.plan.own_position("asset_class"):
            continue
        on_futures = {AssetClass.OPTION_ON_FUTURE}
        if "underlying" in column.words:
            on_futures.add(AssetClass.FUTURE)
        texts = column.texts or []
        if is_on_spots and (found := [text for text in texts if class_of(text) in on_futures]):
            yield on_futures_doubt(column.header, found)
        exotic = [text for text in texts if class_of(text) is AssetClass.EXOTIC_OPTION]
        if exotic and not column.words.isdisjoint(_SORTS) and not column.looks_like("exercise"):
            yield other_class_doubt(column.header, exotic)


def _no_symbols(name: str) -> Doubt:
    kind, _ = NOT_IN_A_SYMBOL[name]
    evidence = f"--listed finds no option symbols, so {INPUTS[name].assumption}"
    return Doubt(kind, None, evidence, f"Name their column with --column contract=NAME, or give --set {name}=VALUE")


def _unread_column(book: Book, name: str, column: UnusedColumn) -> Doubt:
    evidence = repr(column.header)
    if column.texts:
        evidence += f" ({', '.join(map(shortened, column.texts[:_VALUES_SHOWN]))})"
    evidence += f" looks like {name}, but is not read: {_taken_instead(book, name)}"
    if _can_be_read_as(book, name, column):
        correction = f"If it is, give {flag_text('--column', name, column.header)}"
    else:
        correction = f"If it is, give {derive_flag(name, _in_words(name, column))}"
    return Doubt(DoubtKind.UNUSED_COLUMN, column.header, evidence, correction)


def _taken_instead(book: Book, name: str) -> str | None:
    if name in book.plan.joined:
        return "it is taken from the market data"
    if name in book.plan.from_exchange:
        return "it is taken from the exchanges of the symbols"
    return INPUTS[name].assumption


def _can_be_read_as(book: Book, name: str, column: UnusedColumn) -> bool:
    """A column of true and false can look like a side or a style, but is none of their words."""
    if name == "exercise":
        return column.spellings.isdisjoint(YES) and not any(each.endswith("style") for each in column.spellings)
    if name == "side" and column.words == {"is", "short"}:  # its 1 would be read as long
        return False
    if name == "side" and not book.source.is_stream:
        return fits(INPUTS[name], book.source.head(column.position))
    return True


def _in_words(name: str, column: UnusedColumn) -> str:
    """Return the SQL that makes a side or a style of a column of flags, or of phrases such as YOU SOLD OPENING."""
    cell = quoted_name(column.header)
    has_flags = not column.spellings.isdisjoint(YES) or "is" in column.words
    is_set = says_one_of(column.header, [*sorted(YES), "1.0"])
    if name == "exercise":
        if has_flags:
            return f"CASE WHEN {is_set} THEN 'american' ELSE 'european' END"
        return f"REPLACE(LOWER({cell}), ' style', '')"
    is_short = is_set if has_flags else f"{cell} ILIKE '%sell%' OR {cell} ILIKE '%sold%'"
    return f"CASE WHEN {is_short} THEN 'short' ELSE 'signed' END"


def _names_underlyings(book: Book, column: UnusedColumn) -> bool:
    """Say whether a column that looks like sides only repeats the underlyings, as the tickers STO and BTO would."""
    position = book.plan.own_position("underlying")
    if position is None or column.texts is None:
        return False
    return column.spellings <= set(map(normalise_header, texts_of(book.source.head(position))))


def _signs_agree(book: Book, sides: UnusedColumn) -> bool:
    """Say whether the quantities already have the signs that a column of sides would give them."""
    if book.source.is_stream:
        return False
    quantities = first_quantities(book)
    cells = book.source.head(sides.position)
    if quantities is None or not arrow.is_text(cells.type):
        return False
    is_short = read_words(INPUTS["side"].words, cells, sides.header).codes == Side.SHORT
    agrees = is_short == (quantities < 0)
    return bool(is_short.any() and agrees[abs(quantities) > 0].all())


def _unnetted(long: UnusedColumn, short: UnusedColumn) -> Doubt:
    evidence = f"{long.header!r} and {short.header!r} look like the long and the short positions, but are not read: "
    evidence += str(INPUTS["quantity"].assumption)
    correction = f"If they are, give {_netting(long.header, short.header)}"
    return Doubt(DoubtKind.UNUSED_COLUMN, short.header, evidence, correction)


def _unread_short_positions(book: Book, unused: list[UnusedColumn]) -> Iterator[Doubt]:
    quantity = book.plan.parser.bound["quantity"]
    is_a_column = book.plan.own_position("quantity") is not None
    for column in unused:
        is_the_other_half = is_a_column and are_opposites(quantity.header, column.header) and column.holds_counts
        if is_the_other_half or ("short" in column.words and column.looks_like("quantity")):
            evidence = f"{column.header!r} looks like the short positions, but is not read"
            correction = "If it is, subtract it in --derive quantity"
            if is_a_column:
                correction = f"If it is, give {_netting(quantity.header, column.header)}"
                if normalise_header(quantity.header) not in headers_of(INPUTS, {}, ["quantity"]):
                    correction += " in place of --column quantity"
            yield Doubt(DoubtKind.UNUSED_COLUMN, column.header, evidence, correction, scalable=("quantity",))


def _netting(long: str, short: str) -> str:
    """Return the flag that nets two columns into a quantity. Brokers write short positions with either sign."""
    return derive_flag("quantity", f"COALESCE({quoted_name(long)}, 0) - ABS(COALESCE({quoted_name(short)}, 0))")
