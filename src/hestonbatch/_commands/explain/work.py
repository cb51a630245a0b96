"""The work on one range of keys, wherever it runs: join the books, explain each position, and total the results."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hestonbatch._commands.explain.book_market import currency_codes
from hestonbatch._commands.explain.cash_flows import Period
from hestonbatch._commands.explain.columns import NamedColumns, label_of
from hestonbatch._commands.explain.matching import MatchedDays, join_on_key, refuse_repeats
from hestonbatch._commands.explain.output import OutputLayout
from hestonbatch._commands.explain.positions import Positions
from hestonbatch._commands.explain.spilling import SpillFormat
from hestonbatch._commands.explain.steps import AMOUNTS, Explained, PnlStatus, explain_positions
from hestonbatch._commands.explain.totals import ExplainedRange, PnlTotals
from hestonbatch._core.arrays import Mask
from hestonbatch._core.faults import Fault, Faults, Reason
from hestonbatch._pricing.names import Status
from hestonbatch._pricing.rows import Rows
from hestonbatch._pricing.settings import Settings
from hestonbatch._pricing.validation import check_rows
from hestonbatch._tables import arrow

_CURRENCY_CHANGED = Fault(
    Reason.CURRENCY_CHANGED, "its currency has changed, so its two values cannot be compared without a base currency"
)
_NO_EXCHANGE_RATE = Fault(Reason.MISSING, "it has no fx_rate", "fx_rate")


class SpilledRange(NamedTuple):
    """Each book's rows in one range of keys."""

    before: pa.RecordBatch
    after: pa.RecordBatch


@dataclass(frozen=True, kw_only=True)
class ExplainRange:
    """The function that an engine maps over the ranges. It can be pickled."""

    source_before: str
    source_after: str
    format_before: SpillFormat
    format_after: SpillFormat
    columns: NamedColumns
    layout: OutputLayout
    period: Period
    in_base_currency: bool
    base_currency: str | None
    settings: Settings

    def __call__(self, spilled: SpilledRange) -> tuple[pa.RecordBatch, PnlTotals]:
        refuse_repeats(self.source_before, pa.table(spilled.before), self.columns)
        refuse_repeats(self.source_after, pa.table(spilled.after), self.columns)
        joined = join_on_key(spilled.before, spilled.after, self.columns)
        before = self.format_before.unpack(joined.before)
        after = self.format_after.unpack(joined.after)

        explained = self._explain(before, after)
        descriptions = self._describe(joined, is_gone=after.are_absent())
        explained_range = ExplainedRange(
            keys=joined.keys,
            before=before,
            after=after,
            explained=explained,
            markets=self.period.markets,
            currency=descriptions["base_currency" if self.in_base_currency else "currency"],
            underlying=descriptions["underlying"],
            groups=[descriptions[label_of(column)] for column in self.columns.by],
        )
        return self.layout.assemble(descriptions, explained), PnlTotals.of(explained_range)

    def _explain(self, before: Positions, after: Positions) -> Explained:
        has_other_currency = _currencies_differ(before.currency, after.currency)
        has_other_underlying = _tickers_differ(before.underlying, after.underlying)
        stepped = explain_positions(
            before,
            after,
            is_same_asset=~(has_other_underlying | has_other_currency),
            period=self.period,
            settings=self.settings,
        )

        # A row keeps its first fault, and what a run has said of it explains more than what a step then met.
        faults = Faults(len(before))
        _add_stored_faults(faults, "before", before, stepped)
        _add_stored_faults(faults, "after", after, stepped)
        faults.extend(stepped.faults)
        explained = replace(stepped, faults=faults)
        if not self.in_base_currency:
            _leave_out_changed_currencies(explained, has_other_currency)
        faults.add_where(explained.status != PnlStatus.OK, _NO_EXCHANGE_RATE)  # the only cause that is left
        return explained

    def _describe(self, joined: MatchedDays, *, is_gone: Mask) -> dict[str, pa.Array]:
        """Return the columns that describe each position, as they are on the last day that has it."""
        labels = [*map(label_of, self.columns.distinct), "underlying", "currency"]
        gone = arrow.from_mask(is_gone)
        descriptions = {label: pc.if_else(gone, joined.before[label], joined.after[label]) for label in labels}
        # A book may lack these. Amounts in different currencies would then be totalled together.
        currency_groups = [column for column in self.columns.by if column.name in self.columns.currency_groups]
        for label in ("underlying", "currency", *map(label_of, currency_groups)):
            descriptions[label] = pc.coalesce(descriptions[label], joined.before[label])
        descriptions["base_currency"] = arrow.plain(arrow.repeat(self.base_currency, len(is_gone)))
        return descriptions


def _add_stored_faults(faults: Faults, day: str, positions: Positions, explained: Explained) -> None:
    """Pass on the messages of a day's run, for the rows where they are the cause of the status."""
    is_inaccurate = positions.have_status(Status.INACCURATE) & (explained.status != PnlStatus.UNPRICED)
    rows = np.flatnonzero(positions.have_status(Status.INVALID) | is_inaccurate)
    messages = arrow.take(positions.message, rows).to_pylist()
    causes = _input_faults(positions.rows.take(rows)).to_array()
    stored = []
    for message, cause, status in zip(messages, causes, explained.status[rows].tolist(), strict=True):
        # A book keeps no reason codes, so the summary tells its faults apart by what is wrong with their inputs.
        subject = f"{day} {status} {cause.reason} {cause.subject}" if cause else f"{day} {status}"
        stored.append(Fault(Reason.UNPRICED, f"{day}: {message or 'it has no value'}", subject))
    faults.add(rows, stored)


@np.errstate(all="ignore")
def _input_faults(rows: Rows) -> Faults:
    faults = Faults(len(rows))
    check_rows(rows.without_unneeded(), faults)
    return faults


def _leave_out_changed_currencies(explained: Explained, has_other_currency: Mask) -> None:
    """A row is shown in its later currency, so of its amounts only the later value stays."""
    rows = np.flatnonzero(has_other_currency)
    explained.faults.add(rows, _CURRENCY_CHANGED)
    explained.status[rows] = PnlStatus.UNPRICED
    for name in AMOUNTS:
        if name != "value_after":
            explained.amounts[name][rows] = np.nan


def _tickers_differ(first: pa.Array, second: pa.Array) -> Mask:
    """Return the rows where both days name an underlying, and differ in more than letter case."""
    differ = arrow.to_mask(pc.not_equal(first, second))
    if not differ.any():
        return differ
    return arrow.to_mask(pc.not_equal(pc.utf8_upper(first), pc.utf8_upper(second)))


def _currencies_differ(first: pa.Array, second: pa.Array) -> Mask:
    """Return the rows where both days name a currency, and do not mean the same one."""
    differ = arrow.to_mask(pc.not_equal(first, second))
    if not differ.any():
        return differ
    return arrow.to_mask(pc.not_equal(currency_codes(first), currency_codes(second)))
