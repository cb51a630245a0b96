"""What a user should be told about how the inputs were read."""

from dataclasses import dataclass, field

from hestonbatch._core.doubts import Doubt
from hestonbatch._core.statements import StatementOutcomes

_MOST_SENTENCES = 50


@dataclass
class Notes:
    """Notes are added to as a table is opened, and a job gathers those of all its tables."""

    mapped: dict[str, str] = field(default_factory=dict)
    """The user's column, by input, wherever the names differ: {"strike": "Strike Price"}."""
    joined: list[str] = field(default_factory=list)
    """The inputs taken from the market data."""
    sources: dict[str, list[str]] = field(default_factory=dict)
    """The files that give each joined input. The first that has a row for a position is used."""
    defaults: dict[str, float] = field(default_factory=dict)
    """The value assumed, by input that has no column: {"dividend_yield": 0.0}."""
    choices: list[str] = field(default_factory=list)
    """Sentences on which form of an input was used, and how its text was read."""
    warnings: list[str] = field(default_factory=list)
    """Sentences for standard error or the log."""
    doubts: list[Doubt] = field(default_factory=list)
    renamed: list[str] = field(default_factory=list)
    """Warnings that matter only where the table's own columns are written out."""
    statements: StatementOutcomes = field(default_factory=StatementOutcomes)

    def add(self, other: "Notes", *, without_prefix: str = "") -> None:
        """Take over another table's notes.

        What is true of a thousand files is said once: `without_prefix` takes the file's name off each sentence.
        """
        for name, header in other.mapped.items():
            self.mapped.setdefault(name, header)
        self.defaults.update(other.defaults)
        self.sources.update(other.sources)
        self.statements.add(other.statements)
        self.add_doubts(other.doubts)
        _add_sentences(self.joined, other.joined, without_prefix)
        _add_sentences(self.choices, other.choices, without_prefix)
        _add_sentences(self.warnings, other.warnings, without_prefix)
        _add_sentences(self.renamed, other.renamed, without_prefix)

    def add_doubts(self, doubts: list[Doubt]) -> None:
        """Add one table's doubts, leaving out any that an earlier table has raised."""
        known = {(doubt.acceptance, *doubt.scalable) for doubt in self.doubts}
        self.doubts += [doubt for doubt in doubts if (doubt.acceptance, *doubt.scalable) not in known]


def _add_sentences(known: list[str], more: list[str], prefix: str) -> None:
    for sentence in more:
        sentence = sentence.removeprefix(prefix)
        if sentence in known:
            continue
        if len(known) < _MOST_SENTENCES:
            known.append(sentence)
        elif len(known) == _MOST_SENTENCES:
            known.append(f"and more, beyond these first {_MOST_SENTENCES}")
