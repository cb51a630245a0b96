"""The outbox: a folder for each day, in which `night.json` vouches for a good night's files."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, field
from datetime import date
from functools import cached_property
from itertools import islice
from typing import Any

from hestonbatch._declarations.paths import GivenPath
from hestonbatch._errors import InputError
from hestonbatch._night.backtest import MOST_NIGHTS, Observation
from hestonbatch._storage.address import locate
from hestonbatch._storage.small_files import path_within, read_small_file

RECORD = "night.json"
INDEX = "index.html"
SPREADS = "spreads.parquet"
RECORD_FORMAT_VERSION = 1

_LARGEST_JSON = 1 << 28  # bytes


@dataclass(frozen=True)
class StepFiles:
    output: str
    summary: str
    report: str


STEP_FILES = {
    "calibrate": StepFiles("market.parquet", "calibrate.json", "calibrate.html"),
    "run": StepFiles("priced.parquet", "summary.json", "report.html"),
    "stress": StepFiles("stress.parquet", "stress.json", "stress.html"),
    "explain": StepFiles("explain.parquet", "explain.json", "explain.html"),
}
RESULT_NAMES = frozenset({RECORD, INDEX, SPREADS, *(name for each in STEP_FILES.values() for name in astuple(each))})


@dataclass(frozen=True, kw_only=True)
class NightRecord:
    """The content of `night.json`. Release 0.2.0 wrote only the first three fields."""

    format_version: int = RECORD_FORMAT_VERSION
    exit_code: int
    done: list[str]
    is_empty: bool = False
    concerns: list[str] = field(default_factory=list)
    is_stale: bool = False
    digests: list[str] = field(default_factory=list)
    """Of the quotes and the files that gave the prices."""
    has_probabilities: bool = True
    """Whether the scenarios were equally likely ones, and no grid."""
    backtest: list[Observation] = field(default_factory=list)
    """This night's own observations."""

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=2) + "\n"

    @staticmethod
    def of(data: Mapping[str, Any]) -> "NightRecord":
        """Read a record. Fields that a later release has added are passed over."""
        known: dict[str, Any] = {name: data[name] for name in NightRecord.__dataclass_fields__ if name in data}
        known["backtest"] = [
            Observation(**{name: each[name] for name in Observation.__dataclass_fields__})
            for each in data.get("backtest", ())
        ]
        return NightRecord(**known)


@dataclass(frozen=True)
class GoodNight:
    day: date
    folder: GivenPath
    record: NightRecord

    def output_of(self, step: str) -> GivenPath:
        return path_within(self.folder, STEP_FILES[step].output)

    def summary_of(self, step: str) -> dict[str, Any]:
        """Return a step's summary, or nothing if that step was not done, or its summary has been cleared away."""
        if step in self.record.done:
            with suppress(InputError, ValueError):
                return dict(
                    json.loads(read_small_file(path_within(self.folder, STEP_FILES[step].summary), _LARGEST_JSON))
                )
        return {}


class Outbox:
    """An outbox as one day sees it."""

    def __init__(self, root: GivenPath, day: date) -> None:
        self.folder = path_within(root, day.isoformat())
        self.damaged: list[str] = []
        """The records of earlier days that cannot be read."""
        self._root = root
        self._day = day

    def path(self, name: str) -> GivenPath:
        return path_within(self.folder, name)

    def holds(self, path: str) -> bool:
        return locate(path).plain().is_relative_to(locate(self._root).plain())

    def holds_tonight(self, path: str) -> bool:
        """Say whether a path is one of those that this night writes."""
        return any(path == self.path(name) for name in RESULT_NAMES)

    @cached_property
    def earlier(self) -> list[GoodNight]:
        """The good nights before this day, the latest first."""
        return list(islice(self._good_nights(), MOST_NIGHTS))

    def last_with(self, step: str) -> GoodNight | None:
        """Return the latest good night that has this step's output. An empty book is none to compare with."""
        for night in self.earlier:
            is_usable = step in night.record.done and not (step == "run" and night.record.is_empty)
            if is_usable and locate(night.output_of(step)).exists():
                return night
        return None

    def passed_over(self, since: date) -> list[date]:
        """Return the days after another that have a folder, but were no good nights to compare with."""
        return sorted(day for day in self._earlier_days() if day > since)

    def _good_nights(self) -> Iterator[GoodNight]:
        for day in sorted(self._earlier_days(), reverse=True):
            folder = path_within(self._root, day.isoformat())
            path = path_within(folder, RECORD)
            if not locate(path).exists():
                continue
            try:
                yield GoodNight(day, folder, NightRecord.of(json.loads(read_small_file(path, _LARGEST_JSON))))
            except (InputError, ValueError, TypeError, KeyError, AttributeError):
                self.damaged.append(str(path))

    def _earlier_days(self) -> set[date]:
        root = locate(self._root)
        days = set()
        for entry in root.entries() if root.is_folder() else ():
            with suppress(ValueError):
                days.add(date.fromisoformat(entry.name))
        return {day for day in days if day < self._day}
