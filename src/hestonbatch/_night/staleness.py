"""Whether tonight's prices come from the very files that an earlier night's did."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from hestonbatch._book.quote_rules import QUOTES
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

_Files = Sequence[tuple[Any, InputOptions]]


def price_digests(plan: NightPlan) -> dict[str, str]:
    """Return a digest of the quotes, or without any of the market files. A frame has none."""
    name, files = _price_files(plan)
    if not files or not all(isinstance(source, str) for source, _ in files):
        return {}
    return {name: _digest([source for source, _ in files])}


def stale_inputs(plan: NightPlan, digests: Mapping[str, str]) -> Iterator[str]:
    """Yield a sentence if the files are an earlier night's, and have no dates by which tonight's rows were chosen."""
    name, files = _price_files(plan)
    same = [night for night in plan.outbox.earlier if _digests_of(night, plan).get(name) == digests.get(name, "")]
    if same and not any(_has_dates(source, options) for source, options in files):
        paths = ", ".join(str(source) for source, _ in files)
        yield (
            f"the {name} of {plan.day} ({paths}) are the same as those of {same[-1].day}, byte for byte, "
            "so tonight's prices are stale. Get the day's own, and run the night again"
        )


def _price_files(plan: NightPlan) -> tuple[str, _Files]:
    if isinstance(plan.calibrate, Skipped):
        return "market data", plan.run.for_each_input("market")
    return "quotes", plan.calibrate.for_each_input("quotes")


def _digests_of(night: GoodNight, plan: NightPlan) -> Mapping[str, str]:
    """Release 0.2.0 recorded none, but its last night's quotes may still be where its summary says."""
    if night.record.digests or night is not plan.outbox.earlier[0]:
        return night.record.digests
    source = night.summary_of("calibrate").get("source")
    if source and not isinstance(plan.calibrate, Skipped) and source != plan.calibrate.quotes:
        with suppress(InputError, OSError):
            return {"quotes": _digest([GivenPath(source, plan.options.filesystem)])}
    return {}


def _digest(paths: Sequence[str]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        for part in find_parts(path).parts:
            assert part.location
            with part.location.open() as file:
                while block := file.read(_BLOCK_BYTES):
                    digest.update(block)
    return digest.hexdigest()


def _has_dates(source: str, options: InputOptions) -> bool:
    names = quote_headers(source, options)
    found = [
        Headers(source, names, vocabulary, options.columns) for vocabulary in (QUOTES.vocabulary, MARKET_VOCABULARY)
    ]
    has_a_column = any(each.candidates("valuation_date") or each.fallback_aliases("valuation_date") for each in found)
    return has_a_column or "valuation_date" in options.derive
