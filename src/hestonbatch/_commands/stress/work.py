"""The work that `stress` hands to an engine: pricing a tile's positions today, and then in each of its scenarios."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hestonbatch._book.plan import Prepared
from hestonbatch._commands.stress.scenarios import HeldTickers, Scenarios
from hestonbatch._commands.stress.shocks import ShockedInputs, Shocker, Shocks
from hestonbatch._commands.stress.sums import CurrencyRate, FailedRepricing, StressTally, check_size
from hestonbatch._commands.stress.tiles import Tile
from hestonbatch._core.arrays import Floats, Indices, Mask, Objects
from hestonbatch._declarations.column import Need
from hestonbatch._job.fault_tally import MOST_EXAMPLES
from hestonbatch._job.grouping import Grouping
from hestonbatch._job.groups import Groups, groups_of
from hestonbatch._job.tally import PricedChunk
from hestonbatch._market.market import Market
from hestonbatch._pricing.engine import price_rows
from hestonbatch._pricing.instruments import Instruments
from hestonbatch._pricing.names import Status
from hestonbatch._pricing.rows import Priced, Rows
from hestonbatch._pricing.settings import Settings
from hestonbatch._tables import arrow

# A block is some positions in some scenarios, and is priced in one call. So many prices outweigh its cost in Python.
BLOCK_PRICES = 1 << 16
# A block has few positions and several scenarios, so that the pricer's tables stay in cache between scenarios.
BLOCK_POSITIONS = 1 << 11
# A price this far below its own error estimate is summed as 0. It says nothing, and holding a value like 1e-300
# exactly would make every sum five times as long.
NEGLIGIBLE = 2.0**-40
# A block's inputs, results and temporaries together are fewer than 60 arrays of floats. This size must stay below
# 32 MiB, beyond which glibc does not raise its threshold: see `_keep_block_memory_mapped`.
_BLOCK_BYTES = 60 * 8 * BLOCK_PRICES


class TileResult(NamedTuple):
    tally: StressTally
    part_index: int
    fraction: float
    rows_read: int
    """These three say how far the job has come, for `Progress`."""


@dataclass(frozen=True, kw_only=True)
class StressTile:
    """The one function that every engine runs on each tile."""

    scenarios: Scenarios
    market: Market | None
    grouping: Grouping
    settings: Settings

    def __call__(self, tile: Tile) -> TileResult:
        _keep_block_memory_mapped()
        today = self._price_today(tile)
        tally = StressTally.empty(tile.scenarios)
        if tile.scenarios.start == 0:
            _record_today(tally, today, self.scenarios)

        positions = _in_pricing_order(today.chunk.prepared.rows, today.ok_positions)
        shock_rows = self.scenarios.rows_for(tile.scenarios, today.tickers.distinct)
        for start in range(0, len(positions), BLOCK_POSITIONS):
            _Repricer(self, today, positions[start : start + BLOCK_POSITIONS], tally).run(shock_rows)
        return TileResult(tally, tile.part.index, tile.chunk.fraction, tile.chunk.start + len(tile.chunk.batch))

    def _price_today(self, tile: Tile) -> "_Today":
        plan = replace(tile.plan, market=self.market)
        prepared = plan.prepare(tile.chunk.batch)
        # Each model recurs in many scenarios. Today's prices must come by the same method as theirs.
        prepared = replace(prepared, rows=replace(prepared.rows, shared_models=True))
        priced = price_rows(prepared.rows, self.settings)
        groups = self.grouping.groups(plan, tile.part.partitions, prepared)
        check_size(len(self.scenarios), len(groups.keys))
        return _Today(
            part_index=tile.part.index,
            chunk=PricedChunk(tile.part.name, tile.chunk.start, plan, prepared, priced),
            values=_values_to_sum(priced),
            ok_positions=np.flatnonzero(priced.status == Status.OK),
            groups=groups,
            tickers=self.scenarios.match_tickers(prepared.underlying, len(prepared.rows)),
        )


@dataclass(frozen=True, kw_only=True)
class _Today:
    """A tile's positions before any shock."""

    part_index: int
    chunk: PricedChunk
    values: Floats
    ok_positions: Indices
    """Only these take part in the scenarios."""
    groups: Groups
    tickers: HeldTickers


def _keep_block_memory_mapped() -> None:
    """Stop glibc from returning a block's memory to the system, only to fault it in again for the next block.

    That can take a third of the time. glibc keeps free memory up to twice the largest allocation that has been freed
    (see M_MMAP_THRESHOLD in mallopt(3)), so it is enough to free one, whose pages are never touched.
    """
    np.empty(_BLOCK_BYTES, np.uint8)


def _record_today(tally: StressTally, today: _Today, scenarios: Scenarios) -> None:
    prepared = today.chunk.prepared
    status = today.chunk.priced.status
    tally.sums.today_value.add(*today.groups.among(today.ok_positions), [today.values[today.ok_positions]])
    tally.sums.today_unpriced.add(*today.groups, [(status != Status.OK) & (status != Status.EXPIRED)])
    tally.today = today.chunk.tally()
    tally.matched_tickers = set(today.tickers.distinct.tolist())
    tally.fx_rates = _fx_rates(prepared)
    if prepared.underlying is not None and scenarios.shocks_only_named_tickers:
        is_unnamed = today.tickers.distinct == scenarios.tickers.unknown
        is_unshocked = prepared.rows.instruments.have_underlyings() & is_unnamed[today.tickers.of_position]
        unshocked = today.ok_positions[is_unshocked[today.ok_positions]]
        codes, tickers = arrow.distinct_texts(prepared.underlying)
        tally.add_unshocked(tickers[code] for code in np.unique(codes[unshocked]).tolist())


def _fx_rates(prepared: Prepared) -> set[CurrencyRate]:
    """Return each currency's least and greatest rate, which are enough to show whether it has more than one."""
    rates = prepared.rows.numbers.get("fx_rate")
    if rates is None:
        return set()
    currencies = groups_of(prepared.currency, len(rates))
    extremes: set[CurrencyRate] = set()
    for index, (currency,) in enumerate(currencies.keys):
        own = rates[(currencies.of_row == index) & ~np.isnan(rates)]
        if currency is not None and len(own):
            extremes |= {CurrencyRate(currency, float(own.min())), CurrencyRate(currency, float(own.max()))}
    return extremes


def _in_pricing_order(rows: Rows, positions: Indices) -> Indices:
    """Sort by model and then maturity, so that the positions that share one of the pricer's tables come together."""
    one_parameter = rows.numbers["v0"]  # two models hardly ever have it in common
    return positions[np.lexsort([rows.strike[positions], rows.maturity[positions], one_parameter[positions]])]


def _values_to_sum(priced: Priced) -> Floats:
    is_negligible = abs(priced.price) < NEGLIGIBLE * priced.error_estimate
    return np.where(is_negligible, 0.0, priced.value) if is_negligible.any() else priced.value


def _reached_by(shocks: Shocks, shape: tuple[int, int]) -> Indices | slice:
    """Return the elements of a flattened block that some shock moves."""
    is_reached = np.zeros(shape, np.bool_)
    for shock in sorted(shocks.values(), key=np.size):  # a shared shock is quick to test, and may reach them all
        is_reached |= shock != 0
        if is_reached.all():
            return slice(None)
    return np.flatnonzero(is_reached)


class _FlatInput(NamedTuple):
    given: Floats
    flattened: Floats


class _Repricer:
    """Takes some of a tile's positions through all its scenarios, a block at a time, and adds them to its tally."""

    def __init__(self, task: StressTile, today: _Today, positions: Indices, tally: StressTally) -> None:
        self._task = task
        self._today = today
        self._positions = positions
        self._tally = tally
        self._today_values = today.values[positions]
        self._ticker_of_position = today.tickers.of_position[positions]
        self._groups = today.groups.among(positions)
        prepared = today.chunk.prepared
        self._shocker = Shocker(prepared.rows, positions, today.chunk.plan, prepared.joined)
        self._has_model = self._shocker.today.instruments.where(lambda instrument: Need.MODEL in instrument.needs)
        self._latest_inputs: dict[str, _FlatInput] = {}

    def run(self, shock_rows: Indices) -> None:
        """`shock_rows` is the row of `Scenarios.shocks` for each of the tile's scenarios and each of its tickers."""
        scenarios_in_a_block = max(BLOCK_PRICES // len(self._positions), 1)
        for first_scenario in range(0, len(shock_rows), scenarios_in_a_block):
            block = shock_rows[first_scenario : first_scenario + scenarios_in_a_block]
            values = self._values_in(block, first_scenario)
            self._tally.sums.value.add(*self._groups, values, first_scenario)

    def _shocks_by_position(self, shock_rows: Indices) -> Shocks:
        """Leave out a shock that is 0 throughout, and keep just one column of a shock that all the tickers share."""
        shocks = {}
        for name, by_row in self._task.scenarios.shocks.items():
            by_ticker = by_row.take(shock_rows)
            if not by_ticker.any():
                continue
            first_column = by_ticker[:, :1]
            is_shared = (by_ticker == first_column).all()
            shocks[name] = first_column if is_shared else by_ticker.take(self._ticker_of_position, axis=1)
        return shocks

    def _values_in(self, shock_rows: Indices, first_scenario: int) -> Floats:
        """Return a block's values, as scenarios × positions. One that no shock reaches is as it is today."""
        shape = (len(shock_rows), len(self._positions))
        today_values = np.broadcast_to(self._today_values, shape)
        shocks = self._shocks_by_position(shock_rows)
        if not shocks:
            return today_values
        reached = _reached_by(shocks, shape)

        shocked = self._shocker.apply(shocks)
        self._count_clipped(shocked, shape)
        self._tally.ages_undated_dividends |= self._shocker.ages_undated_dividends(shocks)
        priced = price_rows(self._shocked_rows(shocked, shape, reached), self._task.settings)
        values = _values_to_sum(priced)
        if values.size < today_values.size:
            repriced = values
            values = today_values.flatten()
            values[reached] = repriced
        values = values.reshape(shape)

        is_failure = priced.status != Status.OK
        if is_failure.any():
            has_failed = np.zeros(shape, np.bool_)
            has_failed.reshape(-1)[reached] = is_failure
            values[has_failed] = 0
            self._sum_failures(has_failed, first_scenario)
            self._list_failures(has_failed, priced.faults.messages()[is_failure], first_scenario)
        return values

    def _shocked_rows(self, shocked: ShockedInputs, shape: tuple[int, ...], chosen: Indices | slice) -> Rows:
        """Return one row for each chosen element of the flattened block."""

        def flattened(by_position: np.ndarray) -> np.ndarray:
            return np.broadcast_to(by_position, shape).reshape(-1)[chosen]

        today = self._shocker.today
        numbers = {name: self._flattened(name, values, shape)[chosen] for name, values in shocked.numbers.items()}
        instruments = Instruments(flattened(today.instruments.codes))
        dividends = shocked.dividends
        if dividends:
            dividends = replace(dividends, first=flattened(dividends.first), count=flattened(dividends.count))
        return replace(today, instruments=instruments, numbers=numbers, rejected=None, dividends=dividends)

    def _flattened(self, name: str, values: Floats, shape: tuple[int, ...]) -> Floats:
        """Return an input for each element of the block. Most inputs are the very array of the block before."""
        size = math.prod(shape)
        latest = self._latest_inputs.get(name)
        if latest is None or latest.given is not values or len(latest.flattened) < size:
            flattened = np.broadcast_to(values, shape).reshape(-1)
            flattened.flags.writeable = False
            latest = self._latest_inputs[name] = _FlatInput(values, flattened)
        return latest.flattened[:size]

    def _count_clipped(self, shocked: ShockedInputs, shape: tuple[int, ...]) -> None:
        """Only options count, since no other instrument depends on the model."""
        for label, is_clipped in shocked.clipped.items():
            self._tally.clipped[label] += int(np.count_nonzero(np.broadcast_to(is_clipped & self._has_model, shape)))

    def _sum_failures(self, has_failed: Mask, first_scenario: int) -> None:
        columns = np.flatnonzero(has_failed.any(axis=0))
        groups = self._groups.among(columns)
        failed = has_failed[:, columns]
        self._tally.sums.failed_count.add(*groups, failed, first_scenario)
        self._tally.sums.failed_value.add(*groups, np.where(failed, self._today_values[columns], 0.0), first_scenario)

    def _list_failures(self, has_failed: Mask, messages: Objects, first_scenario: int) -> None:
        """Offer the tally the failures that come first in the book. There is a message for each failure."""
        scenarios, columns = np.nonzero(has_failed)
        positions = self._positions[columns]
        failures = [
            FailedRepricing(
                part_index=self._today.part_index,
                row=replace(self._today.chunk.example(int(positions[index])), message=messages[index]),
                scenario_index=self._tally.scenarios[first_scenario + scenarios[index]],
            )
            for index in np.argsort(positions, kind="stable")[:MOST_EXAMPLES].tolist()
        ]
        self._tally.add_failures(failures)
