"""What is doubtful about a market file, or is in it and not read."""

from collections.abc import Iterator

import numpy as np

from hestonbatch._declarations.inputs import CURRENCIES
from hestonbatch._market.layout import GIVES, VOCABULARY, MarketRows
from hestonbatch._market.market_file import MarketFile
from hestonbatch._market.options import InputOptions
from hestonbatch._market.tickers import near_misses
from hestonbatch._tables import arrow
from hestonbatch._tables.dates import Moments, day_text, mostly_dates
from hestonbatch._tables.headers import in_percent, key, known_keys, listing
from hestonbatch._tables.likeness import numbers_of, texts_of
from hestonbatch._tables.notes import Doubt

HIGH_RATE = 0.2  # as a decimal, few rates and fewer yields are above this
_DEAR = {"USD", "EUR", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD"}  # every other currency is worth far less
_BOOK_ONLY = ("multiplier", "exercise")


def percent_doubt(name: str, header: str, where: str, high: float, given: float, span: str) -> Doubt:
    evidence = (
        f"{header!r}{where} is beyond {HIGH_RATE:.0%} in {high:,.0f} of {given:,.0f} rows ({span}), so it may be "
        f"in percent"
    )
    return Doubt("percent", header, evidence, f"If so, give --scale {name}=0.01; if it is right, give --scale {name}=1")


def other_date(file: MarketFile, options: InputOptions, valuation: str) -> Iterator[Doubt]:
    if (
        file.days is not None
        and file.inputs.isdisjoint(options.scales)
        and (numbers := sorted(file.inputs - {"currency"}))
    ):
        dates = " to ".join(dict.fromkeys(map(day_text, file.days[[0, -1]])))
        evidence = f"{file.name} is dated {dates}, but is used for {valuation}"
        yield Doubt(
            "market-date",
            file.name,
            evidence,
            f"Give the right file or --valuation-date; if it is meant, give --scale {numbers[0]}=1",
        )


def review(rows: MarketRows, file: MarketFile, options: InputOptions) -> None:
    headers, notes = rows.table.headers, file.notes
    if not rows.table.rows:
        notes.warnings.append(f"{file.name} has no rows")
    if len(places := np.unique(rows.places[rows.with_status("doubtful")])):
        doubtful = [rows.keys.keys[place] for place in places.tolist() if place < len(rows.keys.keys)]
        notes.warnings.append(
            f"{file.name} has doubtful fits, which are used" + f": {listing(doubtful[:5])}" * bool(file.keyed_by)
        )
    used = set(notes.mapped.values())
    for name in (*_BOOK_ONLY, "forward", "discount_factor"):
        for header in {headers.names[at] for at in headers.candidates(name) if name not in rows.numbers} - used:
            why = (
                f"{name} is read from the book alone"
                if name in _BOOK_ONLY
                else "a spot or a rate rules over it, and it needs pillars"
            )
            notes.warnings.append(f"{header!r} in {file.name} is ignored: {why}")
    for name in GIVES:
        is_wanted = name not in ("forward", "discount_factor", "fx_rate") and name not in {*file.inputs, file.keyed_by}
        if is_wanted and (hint := headers.hinted(name)) and hint not in used:
            evidence, remedy = (
                f"{hint!r} in {file.name} is ignored",
                f"If it is {name}, give {headers.advice(name, hint)}",
            )
            file.hints[name] = Doubt("unused-column", hint, evidence, remedy)

    for name in ("rate", "dividend_yield"):
        header = notes.mapped.get(name, name)
        if name in rows.numbers and name not in (*options.scales, *options.constants) and not in_percent(header):
            values = rows.numbers[name].values
            high, given = values[abs(values) > HIGH_RATE], int(np.count_nonzero(abs(values) > 0))
            if len(high) and 2 * len(high) >= given:
                span = " to ".join(dict.fromkeys(f"{x:g}" for x in (high.min(), high.max())))
                notes.doubts.append(percent_doubt(name, header, f" in {file.name}", len(high), given, span))
    notes.doubts.extend(_implausible(rows, file, options))
    if options.valuation_date and file.is_of_one_date:
        day = float(Moments.of([options.valuation_date]).days[0])
        notes.doubts.extend(
            other_date(file, options, day_text(day)) if file.days is not None and (file.days != day).any() else ()
        )
    if file.curves and file.keyed_by and not file.is_history and file.curves.keys().isdisjoint(options.scales):
        notes.doubts.extend(_misspellings(file))


def _implausible(rows: MarketRows, file: MarketFile, options: InputOptions) -> Iterator[Doubt]:
    table, scales = rows.table, options.scales
    own = sorted(
        rows.numbers.keys()
        - scales.keys()
        - ({"fx_rate", "rate", "discount_factor"} if file.keyed_by else {"rate", "discount_factor"})
    )
    if own and file.keyed_by != "underlying" and scales.keys().isdisjoint(rows.numbers):
        known = known_keys(VOCABULARY, options.columns)
        for at, header in enumerate(table.headers.names):
            texts = texts_of(table.head(at)) if key(header) not in known else []
            if (
                texts
                and arrow.is_text(table.head(at).type)
                and not numbers_of(texts)
                and not mostly_dates(table.head(at))
            ):
                ours = "currency" if own == ["fx_rate"] else "underlying"
                whom = f"every position{f' in its {file.keyed_by}' * bool(file.keyed_by)}"
                evidence = (
                    f"{header!r} ({arrow.shortened(texts[0])}) in {file.name} is not read, so {own[0]} applies "
                    f"to {whom}"
                )
                remedy = f"If it names the {ours}, call it {ours}; if not, give --scale {own[0]}=1"
                yield Doubt("unused-column", header, evidence, remedy)
                break
    tenors = np.empty(0) if rows.times is None or "tenor" in scales else rows.times.values[rows.times.values > 0]
    if (
        len(tenors)
        and (tenors % 1 == 0).all()
        and (tenors.max() > 60 or (tenors.min() >= 7 and (tenors % 7 == 0).all()))
    ):
        evidence = f"the tenors of {file.name} are read as years, but run from {tenors.min():g} to {tenors.max():g}"
        yield Doubt("unit", "tenor", evidence, "If those are days, give --scale tenor=1/365; if not, --scale tenor=1")
    if (
        "fx_rate" in file.values
        and file.keyed_by == "currency"
        and "fx_rate" not in scales
        and options.base_currency in _DEAR
    ):
        for cell in np.flatnonzero(file.values["fx_rate"] > 1).tolist():
            if (name := file.describe(cell).split()[0].upper()) in CURRENCIES - _DEAR:
                evidence = (
                    f"{file.name} makes one {name} worth {file.values['fx_rate'][cell]:g} {options.base_currency}"
                )
                yield Doubt(
                    "unit",
                    "fx_rate",
                    evidence,
                    "If the rates are the other way round, invert them; if not, give --scale fx_rate=1",
                )
                break
    for name in rows.numbers.keys() & {"rate", "dividend_yield"}:
        if (
            abs(scales.get(name, 1)) <= 0.01
            and 0 < np.nanmax(abs(rows.numbers[name].values), initial=0) < 0.01 * HIGH_RATE
        ):
            file.notes.warnings.append(
                f"the scale of {name} applies to every file, and leaves all of it in {file.name} under 0.2%; "
                "to scale one file alone, put % in its header"
            )


def _misspellings(file: MarketFile) -> Iterator[Doubt]:
    """A key with a pillar or two and nothing else of its own, beside a like key that lacks just those pillars."""
    sizes, names = np.bincount(file.pillar_owners)[:-1], [file.describe(cell) for cell in range(file.missing)]
    cell_of = {name: cell for cell, name in enumerate(names)}
    for suspect, other in near_misses([names[cell] for cell in np.flatnonzero(sizes <= 2)][:1000], names):
        mine, theirs = cell_of[suspect], cell_of[other]
        own = [values for name, values in file.values.items() if name != "currency"]
        if not all(np.isnan(values[mine]) or values[mine] == values[theirs] for values in own) or sizes[mine] > sizes[
            theirs
        ] + bool(own):
            continue
        times = [file.pillars.times[file.pillar_owners == cell] for cell in (mine, theirs)]
        if not np.intersect1d(*times).size:
            evidence = (
                f"in {file.name}, {suspect!r} may be a misspelling of {other!r}, whose curve then lacks the tenor "
                f"{times[0][0]:.6g}"
            )
            yield Doubt(
                "misspelling",
                suspect,
                evidence,
                f"Correct it; if it is another {file.keyed_by}, give --scale {min(file.curves)}=1",
            )
            return
