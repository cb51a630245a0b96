"""One market file, checked, as values and curves by cell. A cell is a key or, in a history, a key on a day."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from hestonbatch._errors import InputError
from hestonbatch._market.curves import Curve, Pillars, Texts
from hestonbatch._market.layout import CURVES, GIVES, MarketRows, missing_day
from hestonbatch._pricing.rows import Floats, Messages
from hestonbatch._tables.arrow import Indices
from hestonbatch._tables.dates import day_text
from hestonbatch._tables.notes import Doubt
from hestonbatch._tables.small_table import Numbers

_CONFLICTS_SHOWN = 5
_LONGEST_USUAL_TENOR = 100
_RATE_RULE = "outside −1 to 1: if it is in percent, give --scale {}=0.01"
_RULES = {"forward": "but must be above 0", "discount_factor": "which implies a rate outside −1 to 1"}


class MarketFile:
    """Never changed once made, and picklable. One more cell, without values, stands for any that it lacks."""

    def __init__(self, rows: MarketRows) -> None:
        table = rows.table
        self.name, self.notes, self.keyed_by, self.keys = table.name, table.notes, rows.keyed_by, rows.keys
        self.columns, self.mapped, self.read = table.headers.names, set(table.headers.mapped), {*rows.numbers, "tenor"}
        self.guesses = {name: table.headers.likeliest(name) for name in GIVES if name not in rows.numbers}
        self.is_calibrated = "rmse_vol" in table.headers.names
        self.is_history, self._count = rows.is_history, rows.count
        self.days = None if rows.days is None else np.unique(rows.days[~np.isnan(rows.days)])
        self.new_forms = {"rate": "discount_factor"} if "discount_factor" in rows.numbers else {}
        self.new_forms |= {
            name: name for name in rows.numbers if name == "forward" or (rows.is_wide and name in CURVES)
        }
        """By input, the column that gives it only where the book has none of its own."""

        self.hints: dict[str, Doubt] = {}
        """By input, a column that may be it."""
        dates = 0 if self.days is None or rows.is_history else len(self.days)
        self.is_of_one_date = dates == 1 or (dates > 1 and rows.times is None)  # beside tenors, many are the pillars'

        named = rows.places < rows.count
        ids = rows.places
        if rows.is_history and rows.days is not None and self.days is not None:
            ids = ids + rows.count * np.searchsorted(self.days, rows.days)
        self._ids, inverse = np.unique(ids[named], return_inverse=True)
        self.missing = len(self._ids)
        cells = np.full(len(named), self.missing)
        cells[named] = inverse

        self.has_failed = np.zeros(self.missing + 1, np.bool_)
        """By cell, whether `calibrate` found no fit."""
        self.has_failed[cells[named & rows.with_status("failed")]] = True
        self.values: dict[str, Floats] = {}
        self.faults: dict[str, Texts] = {}
        self.curves: dict[str, Curve] = {}
        self._origins, self._digest = rows.origins, hashlib.sha256(repr((self.keyed_by, self.keys.keys)).encode())
        self._digest.update(
            self._ids.tobytes() + (self.days.tobytes() if self.is_history and self.days is not None else b"")
        )
        curves = {name: rows.numbers[name] for name in CURVES if name in rows.numbers and rows.times}
        if rows.times and curves:
            self._build_curves(cells, rows.times, curves)
        advice = "keep one row for each, or add a tenor or a date column" + ", or name the underlying" * (
            self.keyed_by != "underlying"
        )
        advice = "only rates may differ by tenor, and forwards and discount factors" if rows.times else advice
        for name, (values, faults) in rows.numbers.items():
            if name not in curves:
                self.values[name] = self._agreed(name, values, cells, self.missing + 1, self.describe, advice)
                if faults:
                    self.faults[name] = _by_group(faults, cells, self.missing + 1, self.describe)
                    self.values[name][self.faults[name].astype(np.bool_)] = np.nan
                self._digest.update(
                    self.values[name].tobytes() + repr((name, list(self.faults.get(name, ())))).encode()
                )
        self.currencies: list[str] = []
        if rows.currencies:
            labels, codes = np.unique(np.array(["", *rows.currencies.texts], object), return_inverse=True)
            given = np.where(codes[1:] > 0, codes[1:], np.nan)[rows.currencies.codes]
            self.values["currency"] = self._agreed(
                "currency", given, cells, self.missing + 1, self.describe, advice, labels
            )
            self.currencies = labels.tolist()
            self._digest.update(self.values["currency"].tobytes() + repr(self.currencies).encode())
        self.fingerprint = self._digest.hexdigest()
        del self._digest, self._origins

    @property
    def inputs(self) -> set[str]:
        return {*self.values, *self.curves}

    def places(self, names: pa.Array | None, codes: Indices) -> Indices:
        """The key of each of some codes into distinct names. Without names, a file that has one key at most applies."""
        return np.zeros(len(codes), np.intp) if names is None else self.keys.find(names).take(codes)

    def knows(self, places: Indices) -> np.ndarray:
        return places < self._count

    def cells(self, places: Indices, days: Floats) -> Indices:
        """Raises InputError if a history lacks one of the days altogether."""
        ids = places
        if self.is_history and self.days is not None:
            at = np.minimum(np.searchsorted(self.days, days), len(self.days) - 1)
            for day in np.unique(days[(self.days[at] != days) & ~np.isnan(days)])[:1]:
                raise missing_day(self.name, day, self.days)
            ids = np.where(np.isnan(days), -1, places + self._count * at)
        cells = np.searchsorted(self._ids, ids)
        return np.where(self.knows(places) & (np.append(self._ids, -2)[cells] == ids), cells, self.missing)

    def describe(self, cell: int) -> str:
        day, place = divmod(int(self._ids[cell]), self._count)
        whose = self.keys.keys[place] if self.keyed_by else "every position"
        return f"{whose} on {day_text(self.days[day])}" if self.is_history and self.days is not None else whose

    def _build_curves(self, cells: Indices, pillars: Numbers, curves: dict[str, Numbers]) -> None:
        tenors, unreadable = pillars
        unknown = self.missing
        named, blank, past = cells < unknown, np.isnan(tenors), tenors == -np.inf
        # A date that has passed is no pillar, and a discount factor implies no rate at time 0.
        spent = past | ((tenors == 0) & (curves.keys() == {"discount_factor"}))
        has_tenors = np.bincount(cells[~blank], minlength=unknown + 1)[cells] > 0
        has_rates = np.any([~np.isnan(values) for values, _ in curves.values()], axis=0)
        wrong = named & ~past & (unreadable.mask | (tenors < 0) | np.isinf(tenors) | (blank & has_tenors & has_rates))
        for row in np.flatnonzero(wrong)[:1]:
            shown = "null" if blank[row] else f"{tenors[row]:.15g}"
            cause = unreadable.to_array()[row] or f"tenor is {shown}, but must be years, 0 or more"
            raise InputError(
                f"{self.name}: for {self.describe(cells[row])} in data row {self._origins[row] + 1}, {cause}"
            )
        if (longest := tenors[named & ~blank].max(initial=0)) > _LONGEST_USUAL_TENOR:
            self.notes.warnings.append(
                f"{self.name} has a tenor of {longest:.15g}, which is read as years: is it days?"
            )

        # A row without a tenor is a flat curve if it is alone. Beside a curve it holds just the spot and the model.
        rows = np.flatnonzero(named & ~spent & ~(blank & has_tenors))
        bare = np.flatnonzero(
            np.bincount(cells[rows], minlength=unknown + 1) == 0
        )  # each gets a pillar without a value
        owners, times = np.append(cells[rows], bare), np.append(np.nan_to_num(tenors[rows]), np.zeros(len(bare))) + 0.0
        order = np.lexsort((times, owners))
        fresh = (np.diff(owners[order], prepend=-1) != 0) | (np.diff(times[order], prepend=0) != 0)
        ranks = np.empty(len(order), np.intp)
        ranks[order] = fresh.cumsum() - 1
        owners, times = owners[order][fresh], times[order][fresh]
        nodes = np.full(len(cells), len(times) - 1)
        nodes[rows] = ranks[: len(rows)]
        self.pillars, self.pillar_owners = Pillars(owners, times, unknown + 1), owners
        self._digest.update(owners.tobytes() + times.tobytes())

        def describe(node: int) -> str:
            return f"{self.describe(owners[node])} at tenor {times[node]:.15g}"

        for name, (values, unread) in curves.items():
            given = self._agreed(name, values, nodes, len(times), describe, "keep one row for each")
            faults, found = _by_group(unread, nodes, len(times), describe), given
            if name == "discount_factor":
                with np.errstate(all="ignore"):
                    found = -np.log(given) / times + 0.0
                at_zero = np.flatnonzero((times[:-1] == 0) & (owners[:-1] == owners[1:]))
                found[at_zero] = found[at_zero + 1]
            # A rate in percent could pass for a decimal once it is interpolated, so each pillar is checked.
            sound = (found > 0) & (found < np.inf) if name == "forward" else np.abs(found) <= 1
            for node in np.flatnonzero(~sound[:-1]).tolist():
                rule = (
                    "null"
                    if np.isnan(given[node])
                    else f"{given[node]:.15g}, {_RULES.get(name, _RATE_RULE).format(name)}"
                )
                faults[node] = faults[node] or f"in the market data for {describe(node)}, {name} is {rule}"
            found[faults.astype(np.bool_)] = np.nan
            self.curves["rate" if name == "discount_factor" else name] = Curve.of(
                self.pillars, found, faults, is_forward=name == "forward"
            )
            self._digest.update(found.tobytes() + repr((name, faults[faults.astype(np.bool_)].tolist())).encode())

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
            f"{describe(groups[row])} ({show(agreed[groups[row]])}, but {show(values[row])} in data row "
            f"{self._origins[row] + 1})"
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
