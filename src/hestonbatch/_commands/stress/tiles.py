"""Cutting a stress test into tiles, each of which is some rows of the book in a range of the scenarios.

Sizes are counted in prices: one position in one scenario is one price.
"""

import math
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import pairwise, product

from hestonbatch._book.plan import Plan
from hestonbatch._job.books import Books, Chunk
from hestonbatch._job.engines import read_ahead
from hestonbatch._job.parts import Part

# A tile of listed options takes two seconds, which hides the cost of setting it up and lets workers finish together.
TILE_PRICES = 1 << 23
# A smaller tile would not repay its handing over, even to a worker that is idle.
SMALLEST_TILE_PRICES = 1 << 14
# Tiles are cut between scenarios rather than rows, since the more positions one has, the more of them share each of
# the pricer's tables. But each tile prices its rows for today again, which adds at most one part in this many.
FEWEST_SCENARIOS = 32


@dataclass(frozen=True, kw_only=True)
class Tile:
    part: Part
    plan: Plan
    """The part's plan without its market data, which is sent to each worker just once."""
    chunk: Chunk
    scenarios: range


def tiles_of(books: Books, scenarios: int, workers: int) -> Generator[Tile, None, None]:
    """Yield the tiles in the order of the book's rows. Each chunk is read once, while the one before is priced."""
    with closing(read_ahead(books.chunks())) as chunks:
        fraction_before = 0.0
        for part, book, chunk in chunks:
            if chunk.start == 0:
                fraction_before = 0.0
            plan = replace(book.plan, market=None)
            for piece, scenario_range in _cut(chunk, fraction_before, scenarios, workers):
                yield Tile(part=part, plan=plan, chunk=piece, scenarios=scenario_range)
            fraction_before = chunk.fraction


def _cut(chunk: Chunk, fraction_before: float, scenarios: int, workers: int) -> Iterator[tuple[Chunk, range]]:
    """Yield the rows and the scenarios of a chunk's tiles, which share out its advance from `fraction_before`."""
    rows = len(chunk.batch)
    wanted = _number_of_tiles(rows * scenarios, workers)
    scenario_ranges = _equal_ranges(scenarios, min(wanted, max(scenarios // FEWEST_SCENARIOS, 1)))
    row_ranges = _equal_ranges(rows, math.ceil(wanted / len(scenario_ranges)))
    tiles = list(product(row_ranges, scenario_ranges))
    for number, (row_range, scenario_range) in enumerate(tiles, start=1):
        fraction = fraction_before + (chunk.fraction - fraction_before) * number / len(tiles)
        batch = chunk.batch.slice(row_range.start, len(row_range))
        yield Chunk(chunk.start + row_range.start, batch, fraction), scenario_range


def _number_of_tiles(prices: int, workers: int) -> int:
    """Give each worker the same number of tiles, unless that would make them too small."""
    for_each_worker = math.ceil(prices / (TILE_PRICES * workers))
    return max(min(for_each_worker * workers, prices // SMALLEST_TILE_PRICES), 1)


def _equal_ranges(size: int, most: int) -> list[range]:
    """Cut range(size) into at most so many ranges, of nearly equal length. None of them is empty."""
    count = min(most, size)
    if not count:
        return []
    return [range(start, stop) for start, stop in pairwise(size * index // count for index in range(count + 1))]
