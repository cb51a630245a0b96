"""All of a job's market data: its files in order, and its dividends."""

from collections.abc import Iterable

from hestonbatch._core.notes import Notes
from hestonbatch._core.text import listing
from hestonbatch._market.dividends import Dividends
from hestonbatch._market.market_file import MarketFile, fingerprint_of


class Market:
    """A market gives each input and key from the last file that has both. It never changes, and can be pickled."""

    def __init__(self, files: list[MarketFile], dividends: Dividends | None, notes: Notes) -> None:
        self.files = files
        self.dividends = dividends
        self.notes = notes

        self.inputs = {name for file in files for name in file.inputs}
        """What a book can take from the files. Of spots and forwards, that is whichever the later file has."""
        levels = [name for file in files for name in ("spot", "forward") if name in file.inputs]
        if levels:
            self.inputs -= {"spot", "forward"} - {levels[-1]}

    def fingerprint(self) -> str:
        """Return a hash of all that a book can take from the market data."""
        return fingerprint_of(table.fingerprint() for table in (*self.files, self.dividends) if table)

    def giving(self, name: str) -> list[MarketFile]:
        """Return the files that give an input, the last first."""
        return [file for file in reversed(self.files) if name in file.inputs]

    def keyed_by(self, key: str, names: Iterable[str]) -> list[MarketFile]:
        """Return the files that give any of these inputs by underlying, or by currency."""
        return [file for file in self.files if file.keyed_by == key and not file.inputs.isdisjoint(names)]

    def knows(self, ticker: str) -> bool:
        return any(ticker in file.keys for file in self.files if file.keyed_by == "underlying")

    def has_curve_of(self, name: str) -> bool:
        return any(name in file.curves for file in self.files)

    def uses_dates(self) -> bool:
        """Say whether a valuation date can make a difference to what a book takes."""
        files = self.files
        return self.dividends is not None or any(file.days is not None or file.curves or file.spreads for file in files)

    def maps(self, name: str) -> bool:
        """Say whether the `--column` for an input names a column of one of these tables."""
        if self.dividends and name in self.dividends.notes.mapped:
            return True
        return any(name in file.columns.mapped for file in self.files)

    def describe_columns(self) -> str:
        return "; ".join(f"the columns of {file.name} are {listing(file.columns.headers)}" for file in self.files)
