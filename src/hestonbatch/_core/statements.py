"""What came of a user's `--where`, `--derive` and `--ignore` in a job's tables. Importing this is cheap."""

from dataclasses import dataclass, field, replace

IN_THE_SUMMARY = "is_in_the_summary"
"""A record of the log that has this attribute says what the command line prints in a job's summary."""

_MOST_REASONS = 3


@dataclass(frozen=True)
class FilterCount:
    """How many rows a condition has left out of one input."""

    input: str
    """What messages call the input, such as "the book"."""
    condition: str
    rows: int
    left_out: int
    undecided: int
    """Of those that are left out, the rows in which a blank cell left the condition neither true nor false."""

    def __str__(self) -> str:
        text = f"{self.left_out:,} of the {self.rows:,} rows of {self.input}, which fail {self.condition}"
        return f"{text} ({self.undecided:,} for a blank cell)" if self.undecided else text


@dataclass
class StatementOutcomes:
    filters: dict[tuple[str, str], FilterCount] = field(default_factory=dict)
    """By input and file."""
    derived: set[str] = field(default_factory=set)
    """The inputs that a shared `--derive` has given in some table."""
    underived: dict[str, list[str]] = field(default_factory=dict)
    """Why it could not give an input in the other tables that take it."""
    ignored: set[str] = field(default_factory=set)
    """The names of `--ignore` that some table has."""
    like_ignored: dict[str, str] = field(default_factory=dict)
    """For the other names, a header that is nearly the same."""

    def add(self, other: "StatementOutcomes") -> None:
        self.filters |= other.filters
        self.derived |= other.derived
        self.ignored |= other.ignored
        self.like_ignored = other.like_ignored | self.like_ignored
        for name, reasons in other.underived.items():
            self.underived[name] = list(dict.fromkeys([*self.underived.get(name, []), *reasons]))

    def why_underived(self, name: str) -> str:
        return ". ".join(self.underived[name][:_MOST_REASONS])

    def filter_totals(self) -> list[FilterCount]:
        """Return a count for each input and condition. The files of a dataset are counted together."""
        totals: dict[tuple[str, str], FilterCount] = {}
        for count in self.filters.values():
            total = totals.get((count.input, count.condition), replace(count, rows=0, left_out=0, undecided=0))
            totals[count.input, count.condition] = replace(
                total,
                rows=total.rows + count.rows,
                left_out=total.left_out + count.left_out,
                undecided=total.undecided + count.undecided,
            )
        return list(totals.values())
