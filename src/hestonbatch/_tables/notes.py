"""What a user should be told about how a book was read."""

from dataclasses import dataclass, field

_MOST = 50


@dataclass(frozen=True)
class Doubt:
    """A warning that the values may not be what the user meant."""

    kind: str
    column: str | None
    """The user's own name for it."""
    evidence: str
    remedy: str
    """How to settle it, either way."""
    message: str = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "message", f"{self.evidence}. {self.remedy}")


@dataclass(frozen=True)
class Notes:
    """Filled while a plan is made, then only read."""

    mapped: dict[str, str] = field(default_factory=dict)
    """The user's column, by input, wherever the names differ: {"strike": "Strike Price"}."""
    joined: list[str] = field(default_factory=list)
    """The inputs taken from the market file."""
    sources: dict[str, list[str]] = field(default_factory=dict)
    """By joined input, the files that give it. The first that has a row for a position rules."""
    defaults: dict[str, float] = field(default_factory=dict)
    """The value assumed, by input that has no column: {"dividend_yield": 0.0}."""
    choices: list[str] = field(default_factory=list)
    """Sentences: which form of an input was used, and how its text was read."""
    warnings: list[str] = field(default_factory=list)
    """Sentences for standard error or the log."""
    doubts: list[Doubt] = field(default_factory=list)
    renamed: list[str] = field(default_factory=list)
    """Warnings that matter only where the table's own columns are written out."""

    def add(self, more: "Notes", without: str = "") -> None:
        """Take over another table's notes. What is true of a thousand files is said once, `without` their names."""
        for ours, theirs in more.mapped.items():
            self.mapped.setdefault(ours, theirs)
        self.defaults.update(more.defaults)
        self.sources.update(more.sources)
        known = {(doubt.kind, doubt.column) for doubt in self.doubts}
        self.doubts.extend(doubt for doubt in more.doubts if (doubt.kind, doubt.column) not in known)
        for name in ("joined", "choices", "warnings", "renamed"):
            have = getattr(self, name)
            for text in (text.removeprefix(without) for text in getattr(more, name)):
                if text not in have and len(have) <= _MOST:
                    have.append(text if len(have) < _MOST else f"and more, beyond these first {_MOST}")
