"""Finding a day's inputs: in an inbox by their names, or by paths with {day} in them."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import PurePath
from typing import Any

from hestonbatch._core.text import listing
from hestonbatch._declarations.option_values import path_text
from hestonbatch._declarations.outputs import ResultTag
from hestonbatch._declarations.own_options import PATH_KEY
from hestonbatch._declarations.paths import GivenPath
from hestonbatch._errors import InputError
from hestonbatch._storage.address import locate
from hestonbatch._storage.small_files import path_within

OF_ONE_DAY = ("positions", "quotes", "market", "marks", "spreads")
OF_ANY_DAY = ("fx", "dividends", "scenarios", "history")
"""These may also lie in the inbox itself, for every day."""

_DAY = re.compile(r"\{day(?::([^{}]+))?\}")
_RESULT_SUFFIXES = {f".{tag}" for tag in ResultTag}  # of outputs that may lie beside the inputs


def on_day(value: Any, day: date) -> Any:
    """Return the value of an option for files, with the date wherever a path has {day}."""
    if isinstance(value, list | tuple):
        return [on_day(each, day) for each in value]
    if isinstance(value, Mapping):
        return {**value, PATH_KEY: on_day(value[PATH_KEY], day)}
    if not isinstance(value, str | PurePath):
        return value
    return _DAY.sub(lambda match: day.strftime(match[1] or "%Y-%m-%d"), path_text("path", value).whole)


@dataclass(frozen=True)
class Inbox:
    """What an inbox holds for one day."""

    folder: GivenPath | None = None
    paths: Mapping[str, list[str]] = field(default_factory=dict)
    """By the name of the input."""
    of_the_day: tuple[str, ...] = ()
    """All the paths in the day's own folder."""

    @staticmethod
    def of(root: GivenPath | None, day: date, results: GivenPath, result_names: Collection[str]) -> "Inbox":
        """List a day's inputs. If the night writes its results into the same folder, those are left out."""
        if root is None:
            return Inbox()
        has_the_day = _DAY.search(root.whole) is not None
        folder = GivenPath(on_day(root, day), root.filesystem) if has_the_day else path_within(root, day.isoformat())
        shared = {} if has_the_day else _by_stem(root, ())
        own = _by_stem(folder, ())
        if "quotes" in own and locate(folder).real() == locate(results).real():
            own = _by_stem(folder, result_names)
        paths = {stem: shared[stem] for stem in OF_ANY_DAY if stem in shared}
        paths |= {stem: own[stem] for stem in (*OF_ONE_DAY, *OF_ANY_DAY) if stem in own}
        return Inbox(folder, paths, tuple(path for stem in sorted(own) for path in own[stem]))

    def unread(self, read: Collection[str]) -> list[str]:
        """Return the names of the day's files that are not among some paths."""
        places = {locate(path).plain() for path in read}
        found = [locate(GivenPath(path, self.folder and self.folder.filesystem)) for path in self.of_the_day]
        return [location.name for location in found if location.plain() not in places]

    def find(self, stem: str) -> str | None:
        """Return the one file or folder of this name, with any suffix. Raises InputError if there are several."""
        found = self.paths.get(stem, [])
        if len(found) > 1:
            names = listing(PurePath(GivenPath(path)).name for path in found)
            raise InputError(f"{self.folder} should hold one '{stem}' file or folder, not {len(found)}: {names}")
        return found[0] if found else None

    def lacks(self, *stems: str) -> InputError:
        flags = " or ".join(f"--{stem}" for stem in stems)
        if self.folder is None:
            return InputError(f"give {flags}, or an --inbox that holds a folder for each day")
        names = " or ".join(f"'{stem}'" for stem in stems)
        return InputError(f"{self.folder} should hold one {names} file or folder, not 0; or else give {flags}")


def _by_stem(folder: GivenPath, left_out: Collection[str]) -> dict[str, list[str]]:
    """Return a folder's entries by what precedes their first dot, in lower case. Results and hidden files are none."""
    location = locate(folder)
    found: dict[str, list[str]] = {}
    for name in sorted(entry.name for entry in location.entries()) if location.is_folder() else ():
        if (
            not name.startswith((".", "_", "~"))
            and name not in left_out
            and _RESULT_SUFFIXES.isdisjoint(PurePath(name).suffixes)
        ):
            found.setdefault(name.partition(".")[0], []).append(path_within(folder, name).whole)
    # Another letter case counts only where the very name is not there.
    for stem in sorted(found):
        if stem.lower() not in found:
            found[stem.lower()] = found.pop(stem)
    return found
