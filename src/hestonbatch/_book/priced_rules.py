"""An output of `run`, of any release, read back as the inputs that it was priced with."""

from collections.abc import Mapping

from hestonbatch._book import book_rules
from hestonbatch._book.binder import Binder, TableKind
from hestonbatch._book.earlier_run import EarlierRun
from hestonbatch._book.output_columns import BASE_VALUE
from hestonbatch._book.time_rules import bind_time, holds_dates
from hestonbatch._declarations.forward import ForwardForm
from hestonbatch._declarations.inputs import BOOK_INPUTS, MARKET_INPUTS
from hestonbatch._declarations.model import MODEL
from hestonbatch._errors import InputError
from hestonbatch._tables.headers import in_percent

# These do not enter a price, so a run may have passed over a column of them that `explain` has a use for.
_DESCRIPTIVE_INPUTS = ("underlying", "currency", "valuation_date")


def bind_priced_book(binder: Binder) -> None:
    run = binder.earlier_run
    if run is None:
        raise InputError(f"{binder.source.name} is not an output of run: it lacks price, value, status or a diagnostic")
    recorded = {name: header for name, header in run.input_columns.items() if name in BOOK_INPUTS}
    if recorded and set(recorded.values()) <= set(binder.columns.headers):
        _bind_recorded_inputs(binder, run, recorded)
    else:
        _infer_inputs(binder, run)


PRICED_BOOK = TableKind(
    role="the priced book",
    vocabulary=BOOK_INPUTS,
    bind=bind_priced_book,
    is_priced_already=True,
    needs_every_column=True,
)


def _bind_recorded_inputs(binder: Binder, run: EarlierRun, recorded: Mapping[str, str]) -> None:
    binder.positions = {name: binder.columns.headers.index(header) for name, header in recorded.items()}
    for name in _DESCRIPTIVE_INPUTS:
        if name not in recorded and not run.options.get(name):
            binder.bind(name)

    # An input that none of the book's instruments needs may have no column.
    form = ForwardForm.among(recorded) or ForwardForm.SPOT_AND_RATE
    required = ("strike", "maturity", form.level, form.discounting, *MODEL)
    binder.missing = [name for name in required if name not in recorded]
    book_rules.excuse_unneeded(binder)


def _infer_inputs(binder: Binder, run: EarlierRun) -> None:
    """Work out the inputs of a table that does not record them: a frame, a CSV file, or an older release's file."""
    # The user's own --column is not checked: it may have been meant for a market file, or for the other day.
    binder.use_mapping(_recorded_mapping(run) | dict(binder.options.columns))
    book_rules.bind_contract(binder)
    binder.bind("option_type", required=True)
    binder.bind("strike", required=True)
    _bind_time(binder, run)
    if _has_an_imposed_spot(binder, run):
        book_rules.bind_forward_form(binder, ForwardForm.SPOT_AND_RATE)
    else:
        book_rules.bind_forward(binder)
    for name in MODEL:
        binder.bind(name, required=True)
    for name in ("vol_risk_premium", *book_rules.OPTIONAL_INPUTS, "underlying"):
        binder.bind(name)
    book_rules.bind_asset_class(binder)
    book_rules.bind_dividends(binder)
    if BASE_VALUE.name in run.headers:
        binder.bind("fx_rate")
    book_rules.excuse_unneeded(binder)


def _recorded_mapping(run: EarlierRun) -> dict[str, str]:
    """Return the run's `--column` options, less those of inputs that it went on to write under their own names."""
    written = {*run.options.get("scales", ()), *run.options.get("constants", ())}
    if run.options.get("market"):
        written |= MARKET_INPUTS.keys() - {"underlying"}
    mapping = {}
    for ours, theirs in run.options.get("columns", {}).items():
        was_written = ours in run.headers and (ours in written or in_percent(theirs))
        if not was_written:
            mapping[ours] = theirs
    return mapping


def _bind_time(binder: Binder, run: EarlierRun) -> None:
    """Bind the maturity that was priced. It is in `maturity`, unless the user named another column of years."""
    if "maturity" not in binder.columns.headers:
        bind_time(binder)
        return
    named = [] if "expiry" in binder.headers.mapped else binder.headers.mapped.get("maturity", [])
    in_years = [position for position in named if not holds_dates(binder, position)]
    binder.positions["maturity"] = in_years[0] if in_years else binder.columns.headers.index("maturity")
    if not run.options.get("valuation_date"):
        binder.bind("valuation_date")


def _has_an_imposed_spot(binder: Binder, run: EarlierRun) -> bool:
    """Say whether a spot that was joined or set overrode the book's own forwards. It was written after them."""
    forwards = binder.headers.candidates("forward")
    could_be_imposed = run.options.get("market") or "spot" in run.options.get("constants", ())
    return bool(could_be_imposed and forwards) and "spot" in binder.columns.headers[max(forwards) :]
