"""The work that `stress` hands to an engine: some rows of the book, repriced under a range of scenarios."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hestonbatch._job.books import Chunk
from hestonbatch._job.groups import Groups
from hestonbatch._job.parts import Part
from hestonbatch._job.summary import Row
from hestonbatch._job.tally import EXAMPLES, PricedChunk
from hestonbatch._portfolio.market import Market
from hestonbatch._portfolio.plan import Plan
from hestonbatch._pricing.engine import kernel_build, price_rows
from hestonbatch._pricing.names import Status
from hestonbatch._pricing.rows import Floats, Mask, Messages, Priced, Rows
from hestonbatch._pricing.settings import Settings
from hestonbatch._risk.grouping import Grouping
from hestonbatch._risk.ledger import Failure, Ledger
from hestonbatch._risk.scenarios import Scenarios
from hestonbatch._risk.shocks import Shocker

# A cell is one position in one scenario. A tile takes under a second, which hides the cost of handing it over
# and still lets workers finish together. A block is priced in one call, and stays in cache.
TILE_CELLS = 1 << 19
BLOCK_CELLS = 1 << 15
# Each tile prices its rows' base again, which adds at most one part in this many.
FEWEST_SCENARIOS = 256
# A price this far below its own error estimate is summed as 0. It says nothing, and holding a value like 1e-300
# exactly would make every sum five times as long.
NEGLIGIBLE = 2.0**-40


@dataclass(frozen=True)
class Tile:
    part: Part
    plan: Plan
    """Without its market, which travels once with `Revalue`."""
    chunk: Chunk
    scenarios: range


def cut(part: Part, plan: Plan, chunk: Chunk, before: float, scenarios: int, workers: int) -> Iterator[Tile]:
    """A chunk's tiles, in the order of its rows. `before` is how much of the part had been read before it."""
    rows, plan = chunk.batch.num_rows, replace(plan, market=None)
    count = -(-rows * scenarios // (TILE_CELLS * workers)) * workers  # the same number for each worker
    count = max(min(count, rows * scenarios // BLOCK_CELLS), 1)
    across = min(count, max(scenarios // FEWEST_SCENARIOS, 1))
    down = min(-(-count // across), rows)
    for slab in range(down):
        start, stop = rows * slab // down, rows * (slab + 1) // down
        for span in range(across):
            done = before + (chunk.fraction - before) * (slab * across + span + 1) / (down * across)
            piece = Chunk(chunk.start + start, chunk.batch.slice(start, stop - start), done)
            yield Tile(part, plan, piece, range(scenarios * span // across, scenarios * (span + 1) // across))


@dataclass(frozen=True)
class Revalue:
    """The one function, on every engine. Gives a tile's ledger, and its part, fraction and rows for `Progress`."""

    scenarios: Scenarios
    market: Market | None
    grouping: Grouping
    settings: Settings

    def __call__(self, tile: Tile) -> tuple[Ledger, tuple[int, float, int]]:
        plan, chunk = replace(tile.plan, market=self.market), tile.chunk
        prepared = plan.prepare(chunk.batch)
        priced = price_rows(prepared.rows, self.settings)
        today = PricedChunk(tile.part.name, chunk.start, plan, prepared, priced, plan.assemble(prepared, priced))
        ledger = _Sweep(self, tile, today).run()
        return ledger, (tile.part.index, chunk.fraction, chunk.start + chunk.batch.num_rows)


class _Sweep:
    """One tile's positions through its scenarios. Only those that are `ok` today take part: the live ones."""

    def __init__(self, job: Revalue, tile: Tile, today: PricedChunk) -> None:
        self._scenarios, self._settings, self._tile, self._today = job.scenarios, job.settings, tile, today
        plan, prepared, rows = today.plan, today.prepared, today.prepared.rows
        self._ledger = Ledger.empty(tile.scenarios)
        self._live = live = np.flatnonzero(today.priced.status == Status.OK)
        self._base = _values(today.priced)[live]
        self._is_call = rows.is_call[live]

        groups = job.grouping.groups(plan, tile.part.constants, prepared)
        self._keys, self._group = groups[0], groups[1][live]
        self._places, underlying = job.scenarios.locate(prepared.underlying, len(rows))
        self._underlying = underlying[live]
        if tile.scenarios.start == 0:
            self._record_today(groups)

        on_curves = None
        if job.market and job.market.curved and "days" in job.scenarios.values:
            on_curves = job.market.locate(prepared.underlying, Messages(len(rows)))[live]
        numbers = {name: values[live] for name, values in rows.numbers.items()}
        self._shocker = Shocker(numbers, plan.year_basis, job.market, on_curves)

    def run(self) -> Ledger:
        if len(self._live):
            applying = self._scenarios.rows_for(self._tile.scenarios, self._places)
            step = max(BLOCK_CELLS // len(self._live), 1)
            for first in range(0, len(applying), step):
                rows = applying[first : first + step]
                shocks = {}
                for name, values in self._scenarios.values.items():
                    if (given := values.take(rows)).any():
                        alike = (given == given[:, :1]).all()
                        shocks[name] = given[:, :1] if alike else given.take(self._underlying, axis=1)
                self._block(first, (len(rows), len(self._live)), shocks)
        return self._ledger

    def _record_today(self, groups: Groups) -> None:
        ledger, status = self._ledger, self._today.priced.status
        ledger.base_value.add(self._keys, self._group, [self._base])
        ledger.base_unpriced.add(*groups, [(status != Status.OK) & (status != Status.EXPIRED)])
        ledger.tally = self._today.tally(kernel_build())
        ledger.matched = set(self._places.tolist())

    def _block(self, first: int, shape: tuple[int, int], shocks: Mapping[str, Floats]) -> None:
        """Reprice the cells that a shock reaches. The others keep today's value."""
        moved = np.zeros(shape, np.bool_)
        for shock in shocks.values():
            moved |= shock != 0
        cells = slice(None) if moved.all() else np.flatnonzero(moved)
        values = np.tile(self._base, shape[0])
        if shocks:
            shocked = self._shocker.apply(shocks)
            for name, clipped in shocked.clipped.items():
                self._ledger.clipped[name] += int(np.count_nonzero(np.broadcast_to(clipped, shape)))
            numbers = {name: np.broadcast_to(each, shape).reshape(-1)[cells] for name, each in shocked.numbers.items()}
            rows = Rows(np.tile(self._is_call, shape[0])[cells], numbers, None, self._today.plan.labels)
            priced = price_rows(rows, self._settings)
            values[cells] = _values(priced)
            if priced.status.any():
                lost = np.zeros(len(values), np.bool_)
                lost[cells] = priced.status != Status.OK
                values[lost] = 0
                self._record_lost(first, lost.reshape(shape), priced)
        self._ledger.value.add_columns(self._keys, self._group, first, values.reshape(shape))

    def _record_lost(self, first: int, lost: Mask, priced: Priced) -> None:
        ledger, tile = self._ledger, self._tile
        positions = np.flatnonzero(lost.any(axis=0))
        used, group = np.unique(self._group[positions], return_inverse=True)
        keys = [self._keys[at] for at in used.tolist()]
        ledger.lost.add_columns(keys, group, first, lost[:, positions])
        ledger.lost_value.add_columns(keys, group, first, np.where(lost[:, positions], self._base[positions], 0.0))

        scenario, position = np.nonzero(lost)
        messages = priced.message.to_array()[priced.status != Status.OK]
        failures = []
        for at in np.argsort(position, kind="stable")[:EXAMPLES].tolist():
            row = Row(**self._today.example(int(self._live[position[at]])) | {"message": messages[at]})
            failures.append(Failure(tile.part.index, row.row, tile.scenarios[first + scenario[at]], row))
        ledger.note_failures(failures)


def _values(priced: Priced) -> Floats:
    return np.where(priced.price < NEGLIGIBLE * priced.error_estimate, 0.0, priced.value)
