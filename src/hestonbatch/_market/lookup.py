"""The join of some rows to the market data.

What depends only on a row's underlying, currency and day is worked out once for each distinct such group.
"""

from collections.abc import Iterable
from copy import copy
from functools import partial

import numpy as np
import pyarrow as pa

from hestonbatch._market.curves import Texts
from hestonbatch._market.dividends import Holders
from hestonbatch._market.market import Market
from hestonbatch._market.market_file import MarketFile
from hestonbatch._pricing.rows import Floats, Mask, Messages
from hestonbatch._tables import arrow
from hestonbatch._tables.arrow import Indices
from hestonbatch._tables.dates import day_text
from hestonbatch._tables.small_table import Numbers


class Lookup:
    def __init__(
        self, market: Market, size: int, underlying: pa.Array | None, currency: pa.Array | None, days: Floats
    ) -> None:
        """`currency` is the book's own, if the market data does not give it. `days` are the valuation dates: one, which
        may be NaN, or one for each row.
        """
        self._market = market
        self._names: dict[str | None, pa.Array] = {}
        codes: dict[str | None, Indices] = {}
        for key, column in (("underlying", underlying), ("currency", currency)):
            if column is not None and (key == "underlying" or any(file.keyed_by == key for file in market.files)):
                codes[key], self._names[key] = arrow.distinct(column)
        if len(days) > 1:
            codes["day"], distinct_days = _encoded(np.nan_to_num(days, nan=-1e9).astype(np.int64))
            days = np.where(distinct_days == -1e9, np.nan, distinct_days)
        self._of_row, self._codes = _grouped(codes, size)
        count = int(self._of_row.max(initial=-1)) + 1
        self._days = days[self._codes.get("day", np.zeros(count, np.intp))]
        self._found: dict[MarketFile, tuple[Mask, Indices]] = {}
        if "currency" in market.inputs and currency is None:
            self._join_currencies()

    def take(self, rows: Indices) -> "Lookup":
        return self._for(self._of_row[rows])

    def currencies(self) -> pa.Array:
        codes, names = self._codes["currency"].astype(np.int32), self._names["currency"]
        return arrow.from_codes(np.where(codes < len(names), codes, np.int32(-1)).take(self._of_row), names)

    def numbers(self, names: Iterable[str], maturity: Floats) -> dict[str, Numbers]:
        """These inputs for each row, with curves read at its maturity, and the rows that have no sound value."""
        segments: dict[MarketFile, Indices] = {}
        found = {}
        for name in names:
            values, faults, open_groups = None, Messages(len(maturity)), np.ones(len(self._days), np.bool_)
            for file in self._market.giving(name):
                known, cells = self._locate(file)
                taken, open_groups = known & open_groups, open_groups & ~known
                if not taken.any():
                    continue
                if name != "spot":
                    arrow.reject(faults, self._of_row, taken & file.has_failed[cells], partial(_failed, file, cells))
                own = self._read(file, name, cells, maturity, segments, taken, faults)
                values = own if values is None else np.where(taken.take(self._of_row), own, values)
                arrow.reject(faults, self._of_row, taken & (cells == file.missing), partial(self._lacking, file))
            first = self._market.giving(name)[-1]
            arrow.reject(faults, self._of_row, open_groups, partial(self._lacking, first))
            found[name] = Numbers(np.full(len(maturity), np.nan) if values is None else values, faults)
        return found

    def dividends(
        self,
        last_days: Floats,
        year_basis: int,
        rates: Floats | None,
        *,
        passed: Floats | None = None,
        shift: Floats | None = None,
        slopes: bool = False,
    ) -> dict[str, Floats]:
        """Of those up to each row's last day, once days have `passed`: at its own rate or the market's, shifted."""
        dividends = self._market.dividends
        assert dividends
        places = dividends.tickers.find(self._names["underlying"]).take(self._codes["underlying"])
        is_shared = rates is None and passed is None and shift is None
        groups = np.arange(len(places)) if is_shared else self._of_row

        def rate_at(some: Indices, times: Floats) -> Floats:
            level = self._for(groups[some]).numbers(["rate"], times)["rate"].values if rates is None else rates[some]
            return level if shift is None else level + shift[some]

        days = self._days[groups] + (0.0 if passed is None else passed)
        holders = Holders(
            self._of_row if is_shared else np.arange(len(groups)),
            places[groups],
            np.nan_to_num(days, nan=np.inf),
            rate_at,
        )
        return dividends.present_values(holders, last_days, year_basis, slopes=slopes)

    def _for(self, groups: Indices) -> "Lookup":
        other = copy(self)
        other._of_row = groups
        return other

    def _locate(self, file: MarketFile) -> tuple[Mask, Indices]:
        """For each group, whether the file has its key, and its cell."""
        if file not in self._found:
            places = file.places(
                self._names.get(file.keyed_by), self._codes.get(file.keyed_by, np.zeros(len(self._days), np.intp))
            )
            self._found[file] = file.knows(places), file.cells(places, self._days)
        return self._found[file]

    def _read(
        self,
        file: MarketFile,
        name: str,
        cells: Indices,
        times: Floats,
        segments: dict[MarketFile, Indices],
        taken: Mask,
        faults: Messages,
    ) -> Floats:
        texts: Texts | None = file.faults.get(name)
        if curve := file.curves.get(name):
            if file not in segments:
                segments[file] = file.pillars.locate(cells.take(self._of_row), times)
            values, texts = curve.at(segments[file], times), curve.faults
        else:
            values = file.values[name].take(cells).take(self._of_row)
        if texts is not None:
            rows = np.flatnonzero(np.isnan(values) & taken.take(self._of_row) & (times >= 0 if curve else True))
            said = texts[segments[file][rows] if curve else cells[self._of_row[rows]]]
            faults.add(rows[said.astype(np.bool_)], said[said.astype(np.bool_)])
        return values

    def _join_currencies(self) -> None:
        labels = sorted({label for file in self._market.files for label in file.currencies} - {""})
        codes = np.full(len(self._days), len(labels))
        for file in reversed(self._market.giving("currency")):
            known, cells = self._locate(file)
            ours = np.array([labels.index(label) if label else len(labels) for label in file.currencies])
            codes = np.where(known, ours[np.nan_to_num(file.values["currency"][cells]).astype(np.intp)], codes)
        self._names["currency"], self._codes["currency"] = arrow.from_texts(labels), codes

    def _lacking(self, file: MarketFile, group: int) -> str:
        names, whose = self._names.get(file.keyed_by), "any position"
        if names is not None:
            code = int(self._codes[file.keyed_by][group])
            if code == len(names) or names[code].as_py() is None:
                return f"{file.keyed_by} is null, so there is no market row for it"
            whose = arrow.shortened(names[code].as_py())
        day = self._days[group]
        when = (
            f" on {day_text(day)}"
            if file.days is not None and self._locate(file)[0][group] and not np.isnan(day)
            else ""
        )
        return f"no market row for {whose}{when}" + f" in {file.name}" * (len(self._market.files) > 1)


def _failed(file: MarketFile, cells: Indices, group: int) -> str:
    return f"the calibration of {file.describe(cells[group])} failed, so it has no model; {file.name} says why"


def _encoded(values: np.ndarray) -> tuple[Indices, np.ndarray]:
    coded = arrow.from_numpy(values, pa.int64()).dictionary_encode()
    return arrow.view(coded.indices, np.int32).astype(np.intp), arrow.view(coded.dictionary, np.int64)


def _grouped(codes: dict[str | None, Indices], size: int) -> tuple[Indices, dict[str | None, Indices]]:
    """Each row's group, and each group's codes."""
    if len(codes) < 2:
        of_row = next(iter(codes.values()), np.zeros(size, np.intp))
        return of_row, dict.fromkeys(codes, np.arange(of_row.max(initial=-1) + 1))
    shape = [int(each.max(initial=0)) + 1 for each in codes.values()]
    of_row, joined = _encoded(np.ravel_multi_index(tuple(codes.values()), shape))
    return of_row, dict(zip(codes, np.unravel_index(joined, shape), strict=True))
