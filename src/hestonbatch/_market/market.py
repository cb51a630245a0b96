"""All of a job's market data: its files in order, and its dividends."""

import hashlib
import re
from collections.abc import Iterable

import numpy as np

from hestonbatch._declarations.inputs import DIVIDEND_COLUMNS, MARKET_INPUTS
from hestonbatch._errors import InputError
from hestonbatch._market.checks import review
from hestonbatch._market.dividends import Dividends
from hestonbatch._market.layout import GIVES, VOCABULARY, read_rows
from hestonbatch._market.market_file import MarketFile
from hestonbatch._market.options import InputOptions
from hestonbatch._tables.headers import listing
from hestonbatch._tables.notes import Doubt, Notes
from hestonbatch._tables.small_table import Shape, SmallTable

MAX_MARKET_ROWS = 5_000_000
_MAPPED = (*MARKET_INPUTS, "expiry", "valuation_date")


def load_market(options: InputOptions) -> "Market | None":
    """Read the files or frames of `options`, if there are any. Raises InputError for a fault of a whole one."""
    sources = (
        options.market if isinstance(options.market, tuple) else () if options.market is None else (options.market,)
    )
    files = [
        load_file(source, options, "the market data" + f" ({at})" * (len(sources) > 1))
        for at, source in enumerate(sources, 1)
    ]
    dividends = None
    if options.dividends is not None:
        shape = Shape("the dividends", DIVIDEND_COLUMNS, MAX_MARKET_ROWS, ("ex_date", "amount"))
        dividends = Dividends(SmallTable(options.dividends, shape, options, options.columns, options.scales))
    return Market(files, dividends, options.base_currency) if files or dividends else None


def load_file(source: object, options: InputOptions, role: str) -> MarketFile:
    shape = Shape(role, VOCABULARY, MAX_MARKET_ROWS, GIVES, ("strike", "contract"))
    mapping = {ours: theirs for ours, theirs in options.columns.items() if ours in _MAPPED}
    rows = read_rows(SmallTable(source, shape, options, mapping, options.scales), options)
    file = MarketFile(rows)
    review(rows, file, options)
    return file


class Market:
    """Never changed once made, and picklable. For each input and key, the last file that has both rules."""

    def __init__(self, files: list[MarketFile], dividends: Dividends | None, base_currency: str | None) -> None:
        self.files, self.dividends = files, dividends
        levels = [name for file in files for name in ("spot", "forward") if name in file.inputs]
        self.inputs = {name for file in files for name in file.inputs} - (set(levels) - set(levels[-1:]))
        tables: list[MarketFile | Dividends] = [*files, *filter(None, [dividends])]
        self.fingerprint = hashlib.sha256(repr([table.fingerprint for table in tables]).encode()).hexdigest()
        """A hash of the values that a book can take from it."""
        self.mapped = {name for file in files for name in file.mapped} | set(
            dividends.notes.mapped if dividends else ()
        )
        self.notes = Notes()
        for table in tables:
            where = "the market data" if len(tables) == 1 else table.name
            if table.notes.mapped:
                pairs = ", ".join(f"{name}={header}" for name, header in table.notes.mapped.items())
                self.notes.choices.append(f"columns mapped in {where}: {pairs}")
            self.notes.choices.extend(f"in {where}, {choice}" for choice in table.notes.choices)
            self.notes.warnings.extend(table.notes.warnings)
            self.notes.doubts.extend(table.notes.doubts)
        self._check_dividends()
        self._check_tickers()
        self._check_base(base_currency)

    def giving(self, name: str) -> list[MarketFile]:
        """The files that give an input, the last first."""
        return [file for file in reversed(self.files) if name in file.inputs]

    def keyed_by(self, key: str, names: Iterable[str]) -> list[MarketFile]:
        return [file for file in self.files if file.keyed_by == key and not file.inputs.isdisjoint(names)]

    def knows(self, ticker: str) -> bool:
        return any(ticker in file.keys for file in self.files if file.keyed_by == "underlying")

    def is_curved(self, name: str) -> bool:
        return any(name in file.curves for file in self.files)

    def describe_columns(self) -> str:
        return "; ".join(f"the columns of {file.name} are {listing(file.columns)}" for file in self.files)

    def _check_dividends(self) -> None:
        payers = self.dividends.tickers.keys if self.dividends else []
        if self.dividends and payers and self.keyed_by("underlying", GIVES) and not any(map(self.knows, payers)):
            evidence = f"no underlying of {self.dividends.name} is in the market data: {listing(payers[:5])}"
            self.notes.doubts.append(
                Doubt("dividends", self.dividends.name, evidence, "Spell them alike, or leave out --dividends")
            )
        elif self.dividends:
            strays = [name for name in payers if not self.knows(name)]
            for name in [x for x in strays if (stem := re.split("[ .]", x)[0]) not in payers and self.knows(stem)][:1]:
                evidence = f"{name!r} in {self.dividends.name} is not in the market data, though a like ticker is"
                self.notes.doubts.append(Doubt("dividends", name, evidence, "Spell them alike, or delete its rows"))
        for file in self.giving("dividend_yield")[:1] if self.dividends else ():
            if file.is_calibrated:
                evidence = (
                    f"the yields in {file.name} come from the quotes' forwards, which allow for dividends already"
                )
                self.notes.doubts.append(
                    Doubt("dividends", file.name, evidence, "Leave out --dividends, or they count twice")
                )

    def _check_tickers(self) -> None:
        """A file none of whose tickers is in any other would leave the others to rule, in silence."""
        keyed = [file for file in self.files if file.keyed_by == "underlying"]
        for at, file in enumerate(keyed):
            rivals = [other for other in keyed[:at] if other.inputs & file.inputs]
            firsts = {re.split("[ .]", name)[0] for name in file.keys.keys if not any(name in x.keys for x in rivals)}
            for name in sorted(
                name for name in firsts if name not in file.keys and any(name in x.keys for x in rivals)
            )[:1]:
                self.notes.warnings.append(f"{file.name} spells {name} another way, so an earlier file rules for it")

    def _check_base(self, base: str | None) -> None:
        for file in self.keyed_by("currency", ["fx_rate"]):
            cells = [cell for cell in range(file.missing) if file.describe(cell).split()[0].upper() == base]
            for rate in [rate for rate in file.values["fx_rate"][cells] if rate != 1 and not np.isnan(rate)][:1]:
                raise InputError(
                    f"{file.name} gives the base currency, {base}, an fx_rate of {rate:g}: its rates are in another"
                )
