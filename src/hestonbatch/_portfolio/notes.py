"""What a user should be told about how a book was read."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Notes:
    """Plain data for the summary: `dataclasses.asdict` gives JSON. Filled while a plan is made, then only read."""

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
