"""The manual's tables of columns, words and exchanges."""

from collections import defaultdict

from hestonbatch._book.exchanges import INDEX_CONVENTIONS, Convention, Venue, convention_of
from hestonbatch._declarations.column import Vocabulary
from hestonbatch._declarations.help_text import column_help
from hestonbatch._declarations.inputs import BOOK_INPUTS, INPUTS, MARKET_INPUTS, QUOTE_INPUTS
from hestonbatch._declarations.model import PARAMETERS
from hestonbatch._declarations.requirements import Requirements
from tools.manual.markdown import code, from_plain, paragraph, table


def requirements(needed: Requirements) -> str:
    rows = [
        (each.subject.capitalize(), ", or ".join(" + ".join(map(code, form)) for form in each.forms))
        for each in needed.required
    ]
    return table(("For", "Give"), rows)


def described(columns: Vocabulary) -> str:
    rows = []
    for name, column in columns.items():
        meaning = from_plain(column_help(column))
        if name in MARKET_INPUTS and name not in BOOK_INPUTS:
            meaning += "; in a market file only"
        rows.append((code(name), meaning, code(*column.aliases)))
    return table(("Column", "Meaning and limits", "Other headers"), rows)


def of_quotes() -> str:
    return described({name: column for name, column in QUOTE_INPUTS.items() if column != INPUTS.get(name)})


def of_a_market_file() -> str:
    return paragraph(f"{code(*MARKET_INPUTS)}.")


def fallbacks() -> str:
    rows = [(code(name), code(*column.fallback_aliases)) for name, column in INPUTS.items() if column.fallback_aliases]
    return table(("Column", "May also be headed"), rows)


def words() -> str:
    rows = []
    for name, column in INPUTS.items():
        spellings = defaultdict(list)
        for word, meaning in column.words.codes.items():
            spellings[meaning].append(word)
        rows += [(code(name), code(word), code(*others)) for word, *others in spellings.values()]
    return table(("Column", "Word", "Other spellings"), rows)


def fit_bounds() -> str:
    rows = [(code(each.name), f"{each.fit_bounds.low:g}", f"{each.fit_bounds.high:g}") for each in PARAMETERS]
    return table(("Parameter", "Lower bound", "Upper bound"), rows)


def exchanges() -> str:
    options = defaultdict(list)
    options[convention_of("ACME", Venue.US)].append("on a stock or a fund of the US")
    options[convention_of("ACME7", Venue.US)].append("minis, whose root ends in 7")
    for root, convention in INDEX_CONVENTIONS.items():
        options[convention].append(code(root))
    options[convention_of("BTC", Venue.DERIBIT)].append("any symbol in Deribit's form")
    rows = [(", ".join(names), *_terms(convention)) for convention, names in options.items()]
    return table(("Options", "Multiplier", "Exercise", "Settlement"), rows)


def _terms(convention: Convention) -> tuple[str, str, str]:
    hour, minute = divmod(round(60 * convention.settlement), 60)
    place = convention.exchange.zone.rpartition("/")[2].replace("_", " ")
    return f"{convention.multiplier:g}", convention.exercise.name.capitalize(), f"{hour:02}:{minute:02} {place}"
