"""The scenario file: named shocks, for every underlying or for one."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa

from hestonbatch._declarations.column import Column, Kind, names, vocabulary
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._errors import InputError
from hestonbatch._market.options import InputOptions
from hestonbatch._market.tickers import Tickers
from hestonbatch._pricing.rows import Floats, Mask, Messages
from hestonbatch._tables import arrow
from hestonbatch._tables.arrow import Indices
from hestonbatch._tables.headers import key, listing
from hestonbatch._tables.small_table import Shape, SmallTable, tidy

SHIFTS = names("spot_return vol_shift rate_shift dividend_shift sigma_shift rho_shift")
SHOCKS = (*SHIFTS, "days")
MAX_SCENARIO_ROWS = 5_000_000

VOCABULARY = vocabulary(
    Column("scenario", Kind.TITLE, names("scenario_name scenario_id")),
    INPUTS["underlying"],
    *(Column(name, Kind.FRACTION) for name in SHIFTS),
    Column("days", Kind.DAYS),
)
# A larger shock is allowed, but was more likely meant in percent.
_PLAUSIBLE = {"spot_return": 1.0, "vol_shift": 1.0, "rate_shift": 0.2, "dividend_shift": 0.2, "rho_shift": 2.0}
# A spreadsheet's last line, which would pass for the largest shock of all.
_FOOTERS = ("total", "totals", "grandtotal", "sum", "average", "mean")
_PANDAS_INDEX = re.compile(r"__index_level_\d+__")
_IN_PERCENT = "a decimal, so 10% is written 0.1 or 10%"


def load_scenarios(source: Any, options: InputOptions) -> "Scenarios":
    """Read a file or a frame. Raises InputError for any fault: a scenario with a part missing is another scenario."""
    shape = Shape("the scenario table", VOCABULARY, MAX_SCENARIO_ROWS, ("scenario", *SHOCKS))
    return Scenarios(SmallTable(source, shape, options, options.columns, {}))


class Scenarios:
    """Never changed once made, and picklable. Only the rows given are held, not scenarios × underlyings."""

    names: list[str]
    """In order of first appearance."""
    values: dict[str, Floats]
    """The shocks that are not 0 throughout, by row. One more row, of zeros, is for underlyings that have none."""

    def __init__(self, table: SmallTable) -> None:
        self.source, self.notes = table.name, table.notes
        titles = table.texts("scenario", required=True) or []
        # Asking as for a required column admits `symbol`, as in a market file.
        has_tickers = table.headers.find("underlying", required=True) is not None
        tickers = table.texts("underlying", required=has_tickers) or [""] * table.rows
        _refuse_unknown_columns(table)
        if not table.rows:
            raise InputError(f"{self.source} has no scenarios")
        scenario = self._number(titles)
        if key(titles[-1]) in _FOOTERS:
            self.notes.warnings.append(f"the last row of {self.source}, {titles[-1]!r}, is taken for a scenario too")
        self.tickers = Tickers(table, tickers)

        # Sorted by underlying and then scenario, the rows that a book needs for a range of scenarios lie together.
        cells = self.tickers.own_places(tickers) * len(self.names) + scenario
        self._rows = np.argsort(cells, kind="stable")
        self._cells = cells[self._rows]
        if len(repeats := np.flatnonzero(np.diff(self._cells) == 0)):
            at = repeats[self._rows[repeats + 1].argmin()]
            first, second = self._rows[at : at + 2]
            whose = f" for {arrow.quoted(tickers[first])}" if tickers[first] else ""
            raise InputError(
                f"{self.source}: duplicate rows of scenario {arrow.quoted(titles[first])}{whose}, in data rows "
                f"{first + 1} and {second + 1}; keep one row for each scenario and underlying"
            )

        self.values = {}
        for name, (values, faults) in table.numbers(SHOCKS).items():
            values = np.where(table.filled(table.headers.candidates(name)[0]), values, 0.0)
            self._check(name, values, faults, titles)
            if values.any():
                self.values[name] = np.append(values, 0.0)

    def __len__(self) -> int:
        return len(self.names)

    def locate(self, underlying: pa.Array | None, size: int) -> tuple[Indices, Indices]:
        """The distinct places of some positions' underlyings, and each position's index among them."""
        if underlying is None or not self.tickers.keys:
            return np.array([len(self.tickers.keys)]), np.zeros(size, np.intp)
        codes, tickers = arrow.distinct(underlying)
        return np.unique(self.tickers.find(tickers).take(codes), return_inverse=True)

    def rows_for(self, span: range, places: Indices) -> Indices:
        """The row of `values` that applies, by scenario in `span` and by place."""
        rows = np.full((len(span), len(places)), len(self._rows))
        scenario, _, row = self._given(span, np.array([len(self.tickers.keys)]))
        rows[scenario] = row[:, None]
        scenario, place, row = self._given(span, places)
        rows[scenario, place] = row
        return rows

    def unmatched(self, matched: Collection[int], book_has_underlyings: bool) -> list[str]:
        """A warning for the underlyings whose places are not among `matched`."""
        missed = sorted(set(range(len(self.tickers.keys))).difference(matched))
        if not missed:
            return []
        why = "" if book_has_underlyings else ": the book has no underlying column; see --column underlying=NAME"
        return [f"in {self.source}, no position matches {listing(self.tickers.keys[place] for place in missed)}{why}"]

    def _given(self, span: range, places: Indices) -> tuple[Indices, Indices, Indices]:
        """For each row of these scenarios and places: its index in `span`, its index in `places`, and its own."""
        origins = places * len(self.names) + span.start
        starts = np.searchsorted(self._cells, origins)
        counts = np.searchsorted(self._cells, origins + len(span)) - starts
        place = np.repeat(np.arange(len(places)), counts)
        at = np.arange(len(place)) + (starts - (counts.cumsum() - counts))[place]
        return self._cells[at] - origins[place], place, self._rows[at]

    def _number(self, titles: list[str]) -> Indices:
        """Each row's scenario. Names that differ only invisibly are one, and keep their first spelling."""
        numbers: dict[str, int] = {}
        spellings = {title: numbers.setdefault(tidy(title), len(numbers)) for title in dict.fromkeys(titles)}
        scenario = np.array([spellings[title] for title in titles], np.intp)
        if "" in numbers:
            row = int((scenario == numbers[""]).argmax())
            raise InputError(f"{self.source}: data row {row + 1} has no scenario; name the scenario in every row")
        self.names = [titles[row] for row in np.unique(scenario, return_index=True)[1]]
        return scenario

    def _check(self, name: str, values: Floats, faults: Messages, titles: list[str]) -> None:
        def first(rows: Mask, rule: str) -> str:
            row = int(rows.argmax())
            cause = faults.to_array()[row] or f"{name} is {values[row]:.15g}: {rule}"
            return f"{self.source}: in scenario {arrow.quoted(titles[row])} (data row {row + 1}), {cause}"

        rules = [(~np.isfinite(values), "it must be a finite number")]
        if name == "spot_return":
            rules.append((values <= -1, f"it must be above -1. It is {_IN_PERCENT}"))
        if name == "days":
            rules.append((values < 0, "it must be 0 or more"))
        for broken, rule in rules:
            if broken.any():
                raise InputError(first(broken, rule))
        if (large := np.abs(values) > _PLAUSIBLE.get(name, np.inf)).any():
            self.notes.warnings.append(first(large, f"is so much meant? It is {_IN_PERCENT}"))


def _refuse_unknown_columns(table: SmallTable) -> None:
    """A misspelt shock would otherwise count as 0."""
    headers = table.headers
    found = {name: headers.find(name, required=True) for name in VOCABULARY}
    unknown = [
        header
        for position, header in enumerate(headers.names)
        if position not in found.values()
        and not _PANDAS_INDEX.fullmatch(header)
        and (key(header) or table.filled(position).any())
    ]
    if not unknown:
        return
    from difflib import get_close_matches

    free = {key(name): name for name in VOCABULARY if found[name] is None}
    near = [ours for ours in free if key(unknown[0]) and ours.startswith(key(unknown[0])[:3])]
    near = get_close_matches(key(unknown[0]), free, 1, 0.7) or near
    if "underlying" in free and headers.hinted("underlying") == unknown[0]:
        near = ["underlying"]
    advice = f" Is {unknown[0]!r} meant to be {free[near[0]]}?" if near else ""
    raise InputError(
        f"{table.name}: unknown column{'s' * (len(unknown) > 1)} {listing(unknown)}. Beside scenario and underlying, "
        f"the shocks are {', '.join(SHOCKS)}.{advice}"
    )
