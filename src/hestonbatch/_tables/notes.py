"""What a user should be told about how a book was read."""

from dataclasses import dataclass, field

_MOST = 50


@dataclass(frozen=True)
class Notes:
    """Filled while a plan is made, then only read."""

    mapped: dict[str, str] = field(default_factory=dict)
    """The user's column, by input, wherever the names differ: {"strike": "Strike Price"}."""
    joined: list[str] = field(default_factory=list)
    """The inputs taken from the market file."""
    defaults: dict[str, float] = field(default_factory=dict)
    """The value assumed, by input that has no column: {"dividend_yield": 0.0}."""
    choices: list[str] = field(default_factory=list)
    """Sentences: which form of an input was used, and how its text was read."""
    warnings: list[str] = field(default_factory=list)
    """Sentences for standard error or the log."""
    renamed: list[str] = field(default_factory=list)
    """Warnings that matter only where the table's own columns are written out."""

    def add(self, more: "Notes", without: str = "") -> None:
        """Take over another table's notes. What is true of a thousand files is said once, `without` their names."""
        for ours, theirs in more.mapped.items():
            self.mapped.setdefault(ours, theirs)
        self.defaults.update(more.defaults)
        for name in ("joined", "choices", "warnings", "renamed"):
            have = getattr(self, name)
            for text in (text.removeprefix(without) for text in getattr(more, name)):
                if text not in have and len(have) <= _MOST:
                    have.append(text if len(have) < _MOST else f"and more, beyond these first {_MOST}")
