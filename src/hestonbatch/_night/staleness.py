"""Whether tonight's prices come from the very quotes, or the very files, that an earlier night's did."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress

from hestonbatch._book.quote_rules import QUOTES
from hestonbatch._commands.calibrate.summary import CalibrateSummary
from hestonbatch._commands.run.summary import RunSummary
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.text import listing
from hestonbatch._declarations.paths import GivenPath
from hestonbatch._errors import InputError
from hestonbatch._job.parts import find_parts
from hestonbatch._market.options import InputOptions
from hestonbatch._market.rows import MARKET_VOCABULARY
from hestonbatch._night.plan import NightPlan, Skipped
from hestonbatch._night.records import GoodNight
from hestonbatch._night.sharing import quote_headers
from hestonbatch._tables.headers import Headers

_BLOCK_BYTES = 1 << 20
_CORRECTION = "Get the day's own, and run the night again"


class Freshness:
    """`digests` has one for each underlying's quotes, and for each undated market file that gave a level or a rate."""

    def __init__(self, plan: NightPlan, fits: CalibrateSummary | None, run: RunSummary) -> None:
        self._plan = plan
        self._quotes = fits.quote_digests if fits else {}
        self._levels = self._files_that_gave(run, "spot", "forward")
        self._exchange_rates = self._files_that_gave(run, "fx_rate")
        self.digests = sorted({*self._quotes.values(), *self._levels.values(), *self._exchange_rates.values()})

    def doubts(self) -> Iterator[Doubt]:
        for since, underlyings in self._seen_before(self._quotes).items():
            whose = f"of {listing(underlyings)} " if any(underlyings) else ""
            evidence = f"the quotes {whose}are the same as those of {since}, so tonight's prices are stale"
            yield Doubt(DoubtKind.STALE, underlyings[0] if len(underlyings) == 1 else None, evidence, _CORRECTION)
        for since, paths in self._seen_before(self._levels).items():
            evidence = f"{', '.join(paths)} is the same as on {since}, byte for byte, so tonight's spots are stale"
            yield Doubt(DoubtKind.STALE, None, evidence, _CORRECTION)
        if earlier := self._night_of_an_old_release_with_these_quotes():
            evidence = f"the quotes are the same as those of {earlier.day}, so tonight's prices are stale"
            yield Doubt(DoubtKind.STALE, None, evidence, _CORRECTION)

    def remarks(self) -> Iterator[str]:
        """Exchange rates may be fixed for a month, so those that have not moved are no doubt."""
        for since, paths in self._seen_before(self._exchange_rates).items():
            if others := [path for path in paths if path not in self._levels]:
                yield f"the exchange rates in {', '.join(others)} are the same as on {since}"

    def _seen_before(self, digests: Mapping[str, str]) -> dict[str, list[str]]:
        """Return the names of those that earlier nights had too, by the first such day."""
        wanted = set(digests.values())
        first_day: dict[str, str] = {}
        for night in self._plan.outbox.earlier:
            first_day |= dict.fromkeys(wanted.intersection(night.record.digests), night.day.isoformat())
        by_day: dict[str, list[str]] = {}
        for name, digest in digests.items():
            if digest in first_day:
                by_day.setdefault(first_day[digest], []).append(name)
        return by_day

    def _files_that_gave(self, run: RunSummary, *inputs: str) -> dict[str, str]:
        """Return the digest of each market file that is the first source of one of these inputs."""
        first_sources = {run.inputs.sources[name][0] for name in inputs if run.inputs.sources.get(name)}
        return {
            str(source): _digest(source)
            for source, options in self._plan.run.for_each_input("market")
            if isinstance(source, str) and source in first_sources and not _has_dates(source, options)
        }

    def _night_of_an_old_release_with_these_quotes(self) -> GoodNight | None:
        """Release 0.2.0 recorded no digests, but its last night's quotes may still be where its summary says."""
        plan = self._plan
        last = plan.outbox.last_with("calibrate")
        if last is None or last.record.digests or isinstance(plan.calibrate, Skipped):
            return None
        today = plan.calibrate.quotes
        earlier = last.summary_of("calibrate").get("source")
        if earlier and isinstance(today, str) and earlier != today:
            with suppress(InputError, OSError):
                return last if _digest(GivenPath(earlier, plan.options.filesystem)) == _digest(today) else None
        return None


def _digest(path: str) -> str:
    digest = hashlib.sha256()
    for part in find_parts(path).parts:
        assert part.location
        with part.location.open() as file:
            while block := file.read(_BLOCK_BYTES):
                digest.update(block)
    return digest.hexdigest()


def _has_dates(source: str, options: InputOptions) -> bool:
    """Say whether a market file has valuation dates. `run` itself doubts such a file if it lacks the day."""
    names = quote_headers(source, options)
    found = [Headers(source, names, each, options.columns) for each in (QUOTES.vocabulary, MARKET_VOCABULARY)]
    has_a_column = any(each.candidates("valuation_date") or each.fallback_aliases("valuation_date") for each in found)
    return has_a_column or "valuation_date" in options.derive
