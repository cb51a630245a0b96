"""Collecting the results of a calibration's tasks, and summing them up."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from statistics import median
from typing import Any

from hestonbatch._commands.calibrate.arbitrage import Finding
from hestonbatch._commands.calibrate.carry import Carry
from hestonbatch._commands.calibrate.digests import Digests
from hestonbatch._commands.calibrate.forwards import Expiries
from hestonbatch._commands.calibrate.market_table import MarketRows
from hestonbatch._commands.calibrate.options import Weighting
from hestonbatch._commands.calibrate.outcomes import Inside, SurfaceOutcome, worst_first
from hestonbatch._commands.calibrate.reading import NO_DAY, SurfaceKey
from hestonbatch._commands.calibrate.smiles import MOST_PLOTTED_FITS, Smile
from hestonbatch._commands.calibrate.summary import (
    MOST_REPORTED_ARBITRAGE,
    MOST_REPORTED_FITS,
    MOST_REPORTED_REASONS,
    CalibrateSummary,
    DroppedQuotes,
    ReportedArbitrage,
    ReportedFit,
)
from hestonbatch._commands.calibrate.work import TaskResult
from hestonbatch._core.doubts import Doubt
from hestonbatch._declarations.fits import FitStatus
from hestonbatch._declarations.model import MODEL
from hestonbatch._job.fault_tally import FaultTally
from hestonbatch._job.skeleton import Job
from hestonbatch._tables.dates import day_text


class CalibrationResults:
    """What is kept of the tasks, which must be added in the order of the surfaces."""

    def __init__(self, surfaces: Sequence[SurfaceKey], *, with_spreads: bool) -> None:
        self.outcomes: list[SurfaceOutcome] = []
        self.quotes_done = 0
        self.doubt_of_units: Doubt | None = None
        self._surfaces = surfaces
        self._with_spreads = with_spreads
        self._carry: list[Carry] = []
        self._arbitrage: list[Finding] = []
        self._arbitrage_counts: Counter[str] = Counter()
        self._expiries: list[Expiries] = []
        self._dropped: FaultTally[None] = FaultTally()
        self._smiles: dict[int, list[Smile]] = {}
        self._kernel_builds: set[str] = set()

    def add(self, result: TaskResult) -> None:
        self.outcomes += result.outcomes
        self.quotes_done += sum(outcome.quotes_used + outcome.quotes_dropped for outcome in result.outcomes)
        self._expiries.append(result.expiries)
        self._carry.append(result.carry)
        self.doubt_of_units = self.doubt_of_units or result.doubt_of_units
        self._arbitrage_counts.update(finding.found_in for finding in result.arbitrage)
        self._arbitrage = sorted(self._arbitrage + result.arbitrage, key=_largest_first)[:MOST_REPORTED_ARBITRAGE]
        self._dropped.merge(result.dropped)
        self._kernel_builds.add(result.kernel_build)
        candidates = self._smiles | result.smiles
        plotted = worst_first(sorted(candidates), self.outcomes)[:MOST_PLOTTED_FITS]
        self._smiles = {surface: candidates[surface] for surface in plotted}

    def market_rows(self) -> MarketRows:
        return MarketRows(Expiries.concatenate(self._expiries), Carry.concatenate(self._carry))

    def plotted_fits(self) -> list[tuple[ReportedFit, list[Smile]]]:
        return [(self._reported_fit(surface), smiles) for surface, smiles in self._smiles.items()]

    def summary(self, job: Job, reported: list[int], weighting: Weighting, digests: Digests) -> CalibrateSummary:
        """Sum up the surfaces whose numbers are `reported`. The quotes of any other count as read and left out."""
        outcomes = [self.outcomes[surface] for surface in reported]
        counts = Counter(outcome.status for outcome in outcomes)
        errors = [outcome.fit.rmse_vol for outcome in outcomes if not outcome.has_failed]
        worst = worst_first(reported, self.outcomes)[:MOST_REPORTED_FITS]
        inside = Inside(*map(sum, zip(*(outcome.inside for outcome in outcomes), strict=True)))
        is_history = len({self._surfaces[surface].day for surface in reported}) > 1
        digest_texts = {self._surfaces[surface].underlying: f"{digests[surface]:016x}" for surface in reported}
        return CalibrateSummary(
            **job.facts(sorted(self._kernel_builds)),
            exit_code=0 if counts[FitStatus.OK] == len(outcomes) else 3,
            rows=self.quotes_done,
            surfaces=len(outcomes),
            is_history=is_history,
            quote_digests={} if is_history else digest_texts,
            status_counts={status.value: counts[status] for status in FitStatus},
            quotes_used=sum(outcome.quotes_used for outcome in outcomes),
            median_rmse_vol=median(errors) if errors else math.nan,
            dropped=self._commonest_dropped(),
            fits=[self._reported_fit(surface) for surface in worst],
            weighting=weighting.value,
            **self._shares(inside),
            arbitrage_counts={where: self._arbitrage_counts[where] for where in ("quotes", "spreads")},
            arbitrage=list(map(self._reported_arbitrage, self._arbitrage)),
        )

    def _commonest_dropped(self) -> list[DroppedQuotes]:
        kinds = [DroppedQuotes(count.first.message, count.rows) for count in self._dropped.counts.values()]
        kinds.sort(key=lambda kind: (-kind.quotes, kind.reason))
        return kinds[:MOST_REPORTED_REASONS]

    def _shares(self, inside: Inside) -> dict[str, Any]:
        return {
            "share_inside": inside.by_the_model / inside.quotes if inside.quotes else None,
            "share_inside_with_spreads": (
                inside.with_spreads / inside.quotes if inside.quotes and self._with_spreads else None
            ),
        }

    def _name(self, surface: int) -> dict[str, Any]:
        key = self._surfaces[surface]
        return {
            "underlying": key.underlying or None,
            "valuation_date": None if key.day == NO_DAY else day_text(key.day),
        }

    def _reported_arbitrage(self, finding: Finding) -> ReportedArbitrage:
        facts = asdict(finding)
        return ReportedArbitrage(**self._name(facts.pop("surface")), **facts)

    def _reported_fit(self, surface: int) -> ReportedFit:
        outcome = self.outcomes[surface]
        return ReportedFit(
            **self._name(surface),
            status=outcome.status.value,
            message=outcome.fit.verdict.message or None,
            parameters=dict(zip(MODEL, outcome.fit.parameters, strict=True)),
            rmse_vol=outcome.fit.rmse_vol,
            max_error_vol=outcome.fit.max_error_vol,
            quotes=outcome.quotes_used,
            quotes_dropped=outcome.quotes_dropped,
            **self._shares(outcome.inside),
        )


def _largest_first(finding: Finding) -> tuple[float, int, float, float]:
    return -finding.profit, finding.surface, finding.tenor, finding.low_strike
