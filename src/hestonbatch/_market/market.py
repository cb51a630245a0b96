"""The market file: spots, curves and model parameters by underlying, and their join to a book's rows."""

import hashlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hestonbatch._declarations.inputs import INPUTS, MARKET_INPUTS
from hestonbatch._errors import InputError
from hestonbatch._market.curves import Curve, Tenors
from hestonbatch._market.options import InputOptions
from hestonbatch._market.tickers import Tickers
from hestonbatch._pricing.rows import Floats, Mask, Messages
from hestonbatch._tables import arrow
from hestonbatch._tables.arrow import Indices
from hestonbatch._tables.headers import Headers, listing
from hestonbatch._tables.small_table import Numbers, Shape, SmallTable

MAX_MARKET_ROWS = 1_000_000
CURVES = ("rate", "dividend_yield")
GIVES = tuple(name for name in MARKET_INPUTS if name not in ("underlying", "tenor"))
"""What a book may take from it."""

_BOOK_ONLY = ("forward", "discount_factor", "multiplier", "exercise", "valuation_date")
_CONFLICTS_SHOWN = 5
_LONGEST_USUAL_TENOR = 100

Texts = NDArray[np.object_]


def load_market(options: InputOptions) -> "Market | None":
    """Read the market file or frame of `options`, if there is one. Raises InputError for a fault of the whole."""
    if options.market is None:
        return None
    mapping = {ours: theirs for ours, theirs in options.columns.items() if ours in MARKET_INPUTS}
    shape = Shape("the market data", INPUTS, MAX_MARKET_ROWS, GIVES, ("strike", "contract"))
    return Market(SmallTable(options.market, shape, options, mapping, options.scales))


class Market:
    """Never changed once made, and picklable. A row's place is its underlying's index; unknown ones get the last."""

    fingerprint: str
    """A hash of the values that a book can take from it."""
    inputs: tuple[str, ...]
    """The inputs that it gives."""

    def __init__(self, table: SmallTable) -> None:
        self.name, self.notes, self.mapped = table.name, table.notes, set(table.headers.mapped)
        self.columns, self.guesses = table.headers.names, {name: table.headers.likeliest(name) for name in GIVES}
        tickers = table.texts("underlying", required=True) or []
        columns = table.numbers(name for name, column in MARKET_INPUTS.items() if column.kind.is_number)
        self.read = set(columns)
        currencies = table.texts("currency")
        self.inputs = tuple(name for name in GIVES if table.headers.find(name) is not None)
        self._review_columns(table)

        self._tickers = Tickers(table, tickers)
        self._keys, places = self._tickers.keys, self._tickers.own_places(tickers)
        self._refuse_orphans(places, columns)
        count = len(self._keys) + 1

        self._values: dict[str, Floats] = {}
        self._faults: dict[str, Texts] = {}
        self._curves: dict[str, Curve] = {}
        digest = hashlib.sha256(repr((self.inputs, self._keys)).encode())
        tenor = columns.pop("tenor", None)
        if tenor is not None and (curves := {name: columns.pop(name) for name in CURVES if name in columns}):
            self._build_curves(places, tenor, curves, digest.update)
        advice = "only rates may differ by tenor" if tenor else "keep one row for each, or add a tenor column"
        for name, (values, faults) in columns.items():
            self._values[name] = self._agreed(name, values, places, count, self._keys.__getitem__, advice)
            if faults:
                self._faults[name] = _by_group(faults, places, count, self._keys.__getitem__)
                self._values[name][self._faults[name].astype(np.bool_)] = np.nan
            digest.update(self._values[name].tobytes() + repr(list(self._faults.get(name, ()))).encode())

        if currencies is not None:
            labels, codes = np.unique(np.array(["", *currencies], object), return_inverse=True)
            given = np.where(codes[1:] > 0, codes[1:], np.nan)
            agreed = self._agreed("currency", given, places, count, self._keys.__getitem__, advice, labels)
            self._currency_codes = np.nan_to_num(agreed).astype(np.int32) - 1
            self._currency_labels = arrow.from_texts(labels[1:])
            digest.update(self._currency_codes.tobytes() + repr(labels.tolist()).encode())
        self.fingerprint = digest.hexdigest()

    def knows(self, ticker: str) -> bool:
        return ticker in self._tickers

    def locate(self, underlying: pa.Array, rejected: Messages) -> Indices:
        """The place of each row. A row with none is rejected."""
        codes, tickers = arrow.distinct(underlying)
        found = self._tickers.find(tickers)

        def message(code: int) -> str:
            if code == len(tickers):
                return "underlying is null, so there is no market row for it"
            return f"no market row for {arrow.shortened(tickers[code].as_py())}"

        unknown = found == len(self._keys)
        if unknown[:-1].any() or underlying.null_count:
            arrow.reject(rejected, codes, unknown, message)
        return found.take(codes)

    def numbers(self, names: Iterable[str], places: Indices, maturity: Floats) -> dict[str, Numbers]:
        """These inputs for each row, with curves read at its maturity, and the rows that need a faulty cell."""
        found, located = {}, None
        for name in names:
            faults = Messages(len(places))
            if name in self._values:
                found[name] = Numbers(self._values[name].take(places), faults)
                if name in self._faults:
                    _reject(faults, self._faults[name], places, np.isnan(found[name].values))
            elif curve := self._curves.get(name):
                segments, shares = located = located or self._tenors.locate(places, maturity)
                found[name] = Numbers(curve.at(segments, shares), faults)
                if curve.faults is not None:
                    _reject(faults, curve.faults, segments, np.isnan(found[name].values) & (maturity >= 0))
        return found

    @property
    def curved(self) -> tuple[str, ...]:
        """The inputs that depend on a row's maturity."""
        return tuple(self._curves)

    def currencies(self, places: Indices) -> pa.Array:
        return arrow.from_codes(self._currency_codes.take(places), self._currency_labels)

    def _review_columns(self, table: SmallTable) -> None:
        """Say what a user may think is taken from here, and is not."""
        headers = table.headers
        if not self.inputs:
            raise InputError(
                f"{self.name}: no column for any of {', '.join(GIVES)}. The columns found are {listing(headers.names)}"
            )
        if not table.rows:
            self.notes.warnings.append(f"{self.name} has no rows")
        everything = Headers(self.name, headers.names, INPUTS, {})
        used = set(self.notes.mapped.values())
        for name in _BOOK_ONLY:
            for header in {headers.names[position] for position in everything.candidates(name)} - used:
                self.notes.warnings.append(f"{header!r} in {self.name} is ignored: {name} is read from the book alone")
        for name in GIVES:
            if name not in self.inputs and (hint := headers.hinted(name)):
                advice = headers.advice(name, hint)
                self.notes.warnings.append(f"{hint!r} in {self.name} is ignored; if it is {name}, give {advice}")

    def _refuse_orphans(self, places: Indices, columns: dict[str, Numbers]) -> None:
        """Numbers without an underlying may be the rest of the curve above them. Without numbers it is a remark."""
        orphans = places == len(self._keys)
        for name, (values, _) in columns.items():
            rows = np.flatnonzero(orphans & ~np.isnan(values))
            if len(rows):
                raise InputError(
                    f"{self.name}: data row {rows[0] + 1} has {name} {values[rows[0]]:.15g} but no underlying; "
                    "name the underlying in every row"
                )

    def _build_curves(
        self,
        places: Indices,
        tenor: Numbers,
        curves: dict[str, Numbers],
        record: Callable[[bytes], None],
    ) -> None:
        tenors, unreadable = tenor
        unknown = len(self._keys)
        named, blank = places < unknown, np.isnan(tenors)
        has_tenors = np.bincount(places[~blank], minlength=unknown + 1)[places] > 0
        has_rates = np.any([~np.isnan(values) for values, _ in curves.values()], axis=0)
        wrong = named & (unreadable.mask | (tenors < 0) | np.isinf(tenors) | (blank & has_tenors & has_rates))
        for row in np.flatnonzero(wrong)[:1]:
            shown = "null" if blank[row] else f"{tenors[row]:.15g}"
            cause = unreadable.to_array()[row] or f"tenor is {shown}, but must be years, 0 or more"
            raise InputError(f"{self.name}: for {self._keys[places[row]]} in data row {row + 1}, {cause}")

        if (longest := tenors[named & ~blank].max(initial=0)) > _LONGEST_USUAL_TENOR:
            self.notes.warnings.append(
                f"{self.name} has a tenor of {longest:.15g}, which is read as years: is it days?"
            )

        # A row without a tenor is a flat curve if it is alone. Beside a curve it holds just the spot and the model.
        rows = np.flatnonzero(named & ~(blank & has_tenors))
        owners, times = np.append(places[rows], unknown), np.append(np.nan_to_num(tenors[rows]), 0) + 0.0
        order = np.lexsort((times, owners))
        fresh = (np.diff(owners[order], prepend=-1) != 0) | (np.diff(times[order], prepend=0) != 0)
        owners, times = owners[order][fresh], times[order][fresh]
        nodes = np.full(len(places), len(times) - 1)
        nodes[rows[order[:-1]]] = fresh.cumsum()[:-1] - 1
        self._tenors = Tenors(owners, times, unknown + 1)
        record(owners.tobytes() + times.tobytes())

        def describe(node: int) -> str:
            return f"{self._keys[owners[node]]} at tenor {times[node]:.15g}"

        for name, (values, unread) in curves.items():
            rates = self._agreed(name, values, nodes, len(times), describe, "keep one row for each")
            faults = _by_group(unread, nodes, len(times), describe)
            # A rate in percent could pass for a decimal once it is interpolated, so each node is checked.
            for node in np.flatnonzero(~(np.abs(rates[:-1]) <= 1)).tolist():
                rule = "null" if np.isnan(rates[node]) else f"{rates[node]:.15g}, outside −1 to 1: is it in percent?"
                faults[node] = faults[node] or f"in the market data for {describe(node)}, {name} is {rule}"
            rates[faults.astype(np.bool_)] = np.nan
            self._curves[name] = Curve.of(self._tenors, rates, faults)
            record(rates.tobytes() + repr(faults[faults.astype(np.bool_)].tolist()).encode())

    def _agreed(
        self,
        name: str,
        values: Floats,
        groups: Indices,
        count: int,
        describe: Callable[[int], str],
        advice: str,
        labels: Texts | None = None,
    ) -> Floats:
        """The value that the rows of each group share, blanks apart. The last group is left NaN."""
        rows = np.flatnonzero(~np.isnan(values) & (groups < count - 1))
        present, firsts = np.unique(groups[rows], return_index=True)
        agreed = np.full(count, np.nan)
        agreed[present] = values[rows[firsts]]
        differing = rows[values[rows] != agreed[groups[rows]]]
        if not len(differing):
            return agreed

        def show(value: Any) -> str:
            return repr(float(value) if labels is None else labels[int(value)])

        conflicts, firsts = np.unique(groups[differing], return_index=True)
        shown = [
            f"{describe(groups[row])} ({show(agreed[groups[row]])}, but {show(values[row])} in data row {row + 1})"
            for row in differing[firsts[:_CONFLICTS_SHOWN]]
        ]
        more = f" and {len(conflicts) - len(shown):,} more" if len(conflicts) > len(shown) else ""
        raise InputError(f"{self.name}: duplicate rows conflict in {name} for {', '.join(shown)}{more}; {advice}")


def _by_group(faults: Messages, groups: Indices, count: int, describe: Callable[[int], str]) -> Texts:
    """The first fault of each group but the last, or None."""
    result, texts = np.full(count, None, object), faults.to_array()
    for row in np.flatnonzero(faults.mask & (groups < count - 1))[::-1]:
        result[groups[row]] = f"in the market data for {describe(groups[row])}, {texts[row]}"
    return result


def _reject(rejected: Messages, faults: Texts, groups: Indices, among: Mask) -> None:
    rows = np.flatnonzero(among)
    texts = faults[groups[rows]]
    faulty = texts.astype(np.bool_)
    rejected.add(rows[faulty], texts[faulty])
