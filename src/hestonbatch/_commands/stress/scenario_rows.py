"""The rows of a set of scenarios, which are read from a file or made, and the checks of a file's values."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from hestonbatch._core.arrays import Floats, Mask
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.notes import Notes
from hestonbatch._core.text import quoted, tidy
from hestonbatch._declarations.shocks import DAYS, FX_RETURN, LARGEST_PLAUSIBLE, SPOT_RETURN
from hestonbatch._errors import InputError
from hestonbatch._market.keys import Noted
from hestonbatch._tables.headers import normalise_header
from hestonbatch._tables.small_table import Names, Numbers, SmallTable
from hestonbatch._tables.sql import condition_excluding, expression_renaming

MAX_SCENARIO_ROWS = 5_000_000

# What a spreadsheet calls its last line, which would pass for the largest shock of all.
_FOOTERS = ("total", "totals", "grandtotal", "sum", "average", "mean")


class Origin(Noted, Protocol):
    """Where some rows come from, for messages."""

    def row_number(self, row: int) -> int: ...


@dataclass
class Made:
    """The origin of rows that no table holds, as those of a history or a ladder."""

    name: str
    notes: Notes = field(default_factory=Notes)

    def row_number(self, row: int) -> int:
        return row + 1


@dataclass(frozen=True, kw_only=True)
class ShockRows:
    """Each row gives the shocks of one scenario, for one underlying, for one currency, or for the whole book."""

    table: Origin
    scenario_names: Names
    tickers: Names
    currencies: Names
    shocks: dict[str, Numbers]
    """The shocks that the file has. A blank is 0, except in a wide table, where it is NaN."""
    is_wide: bool
    """Whether they come from a table of returns or a history, which serves many books. Each move is one row here."""

    def __len__(self) -> int:
        return len(self.scenario_names.codes)

    @property
    def is_currency_row(self) -> Mask:
        return ~_is_named(self.tickers) & _is_named(self.currencies)


@dataclass(frozen=True, kw_only=True)
class ScenarioRows(ShockRows):
    """The rows of a scenario file, of either layout."""

    table: SmallTable


def _is_named(column: Names) -> Mask:
    return np.array(list(map(bool, column.texts)), np.bool_).take(column.codes)


def _as_a_decimal(shock: str) -> str:
    return f"It is a decimal, so 10% is written 0.1 or 10%; for a file in percent, give --scale {shock}=0.01"


def return_rule(shock: str) -> str:
    return f"it must be above -1. {_as_a_decimal(shock)}"


def row_numbers(table: SmallTable) -> Names:
    """Return names for scenarios that have none."""
    table.notes.choices.append("the scenarios have no names, so they are numbered by their rows")
    return Names(np.arange(table.rows), [str(row + 1) for row in range(table.rows)])


def warn_of_a_footer(rows: ScenarioRows) -> None:
    last = rows.scenario_names.at(-1)
    if normalise_header(last) in _FOOTERS:
        warning = f"the last row of {rows.table.name}, {last!r}, is taken for a scenario too"
        if header := rows.table.notes.mapped.get("scenario", "scenario"):
            warning += f"; to leave it out, give {rows.table.advice(where=condition_excluding(header, [last]))}"
        rows.table.notes.warnings.append(warning)


def doubt_split_scenarios(rows: ScenarioRows) -> None:
    """Doubt names that differ only in letter case or a full stop, where rows for several targets make up a scenario."""
    if rows.is_wide or not any([*rows.tickers.texts, *rows.currencies.texts]):
        return
    first_spellings: dict[str, str] = {}
    for name in rows.scenario_names.texts:
        first = first_spellings.setdefault(tidy(name).casefold().rstrip("."), name)
        if tidy(first) != tidy(name):
            table = rows.table
            joined = expression_renaming(table.notes.mapped.get("scenario", "scenario"), {name: first})
            evidence = f"in {table.name}, {first!r} and {name!r} are taken for two scenarios"
            correction = f"If they are one, spell them alike, or give {table.advice(derive={'scenario': joined})}"
            table.notes.doubts.append(Doubt(DoubtKind.MISSPELLING, name, evidence, correction))
            return


def check_shocks(rows: ScenarioRows) -> None:
    """Raise InputError for a shock that cannot be applied, and warn of one that is implausibly large.

    A wide table may have gaps for underlyings that the book does not hold, so it is checked as its returns are used.
    """
    for shock, numbers in rows.shocks.items():
        if not rows.is_wide:
            for rule, is_broken in _rules(shock, numbers.values, rows.is_currency_row).items():
                if is_broken.any():
                    raise InputError(_describe_first(rows, shock, is_broken, rule))
        is_large = np.abs(numbers.values) > LARGEST_PLAUSIBLE.get(shock, np.inf)
        if is_large.any():
            warning = _describe_first(rows, shock, is_large, f"is so much meant? {_as_a_decimal(shock)}")
            rows.table.notes.warnings.append(warning)


def _rules(shock: str, values: Floats, is_currency_row: Mask) -> dict[str, Mask]:
    """Return each rule for a shock, in words, with the rows that break it."""
    rules = {"it must be a finite number": ~np.isfinite(values)}
    if shock in (SPOT_RETURN, FX_RETURN):
        rules[return_rule(shock)] = values <= -1
    if shock == DAYS:  # a file may repeat its horizon in every row, even in those of currencies
        rules["it must be 0 or more"] = values < 0
    else:
        is_wrong_row = ~is_currency_row if shock == FX_RETURN else is_currency_row
        rules["a row with a currency and no underlying gives fx_return, and only it"] = is_wrong_row & (values != 0)
    return rules


def _describe_first(rows: ScenarioRows, shock: str, is_chosen: Mask, remark: str) -> str:
    """Return a sentence on the shock in the first of the chosen rows."""
    row = int(is_chosen.argmax())
    where = f"in scenario {quoted(rows.scenario_names.at(row))}"
    if not rows.is_wide:
        where += f" (data row {rows.table.row_number(row)})"
    numbers = rows.shocks[shock]
    if numbers.faults.mask[row]:
        return f"{rows.table.name}: {where}, {numbers.faults.at(row).message}"
    return f"{rows.table.name}: {where}, {shock} is {numbers.values[row]:.15g}: {remark}"
