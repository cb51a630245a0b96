"""Finding the files of a source: one file, a folder, a glob or a hive-partitioned dataset. A frame is one part.

`pyarrow.dataset` is not used for this. It has no globs, takes one format at a time, gives partition values a guessed
type, and knows neither table logs nor unfinished outputs.
"""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from itertools import takewhile
from pathlib import PurePath, PurePosixPath
from typing import Any
from urllib.parse import unquote

from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._declarations.option import FRAME
from hestonbatch._declarations.outputs import ResultTag
from hestonbatch._errors import InputError
from hestonbatch._job.commits import HADOOP_WORK_FOLDER, Sign, Writers, final_name
from hestonbatch._storage.address import locate
from hestonbatch._storage.folder import SUCCESS
from hestonbatch._storage.location import Entry, FileKind, Location
from hestonbatch._storage.uploads import UNFINISHED
from hestonbatch._tables.formats import PACKED_SUFFIXES, TABLE_SUFFIXES
from hestonbatch._tables.sources import reading

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_MOST_LISTED_FILES = 5
# A file that is not read may hold rows if it has one of these endings, or a name that Hadoop or Hive gives a part.
_ARCHIVE_SUFFIXES = (".tar", ".tgz", ".7z", ".rar", ".gz", ".bz2", ".xz", ".zst", ".lz4", ".snappy", ".deflate")
_UNREAD_SUFFIXES = (*PACKED_SUFFIXES, *_ARCHIVE_SUFFIXES, ".xlsb", ".orc", ".avro")
_PART_NAME = re.compile(r"part-(\w-)?\d{5}|\d{6}_\d")
_EXCEL_LOCK = "~$"
_ICEBERG_LOG = "metadata"
_ICEBERG_DATA = "data"
# A folder with one of these names marks a table that keeps a log.
_TABLE_LOGS = {
    "_delta_log": "a Delta table",
    ".hoodie": "a Hudi table",
    "_spark_metadata": "the output of a Spark stream",
    _ICEBERG_LOG: "an Iceberg table",
}


@dataclass(frozen=True)
class Part:
    index: int
    location: Location | None
    """A frame has none."""
    name: str
    """This is its path within the dataset, or the name of a lone file."""
    partitions: Mapping[str, str | None] = field(default_factory=dict)
    """These values come from folders named like `underlying=SPX`."""
    size: int = 1
    signature: tuple[object, ...] = ()

    def check_unchanged(self) -> None:
        if self.location and self.location.status().signature != self.signature:
            raise InputError(f"{self.location} changed while it was being read; run again once it is complete")


@dataclass(frozen=True)
class Dataset:
    given: str
    root: Location | None
    """This is the lone file, or the folder that the parts' names start from. A frame has none."""
    parts: tuple[Part, ...]
    is_folder: bool = False
    takes_all_below: bool = False
    """This is true if a book file put anywhere under `root` would become a part."""
    warnings: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    frame: Any = field(default=None, repr=False)

    def beside(self, tag: ResultTag, *, folder: bool) -> Location:
        """Return a default output, such as `portfolio.priced.parquet` for the tag "priced"."""
        if not self.root or not self.root.plain().name:
            raise InputError(f"{self.given} has no name to call its output after; give the output's path")
        stem = stem_of(self.root.plain().name)
        unpacked_name, ending = os.path.splitext(stem)
        if ending.lower() in PACKED_SUFFIXES:
            stem = stem_of(unpacked_name)
        return self.root.beside(f"{stem}.{tag}" if folder else f"{stem}.{tag}.parquet")


def find_parts(given: Any, skip: Collection[Location] = ()) -> Dataset:
    """Return a source's files in a fixed order. `skip` names files that are no part of a dataset they lie in."""
    if not isinstance(given, str):
        return Dataset(FRAME, None, (Part(0, None, FRAME),), frame=given)
    location = locate(given)
    shown = str(given)
    if not location.exists() and _is_pattern(str(location.shown)):
        root, pattern = _split_glob(shown, location)
        return _dataset_below(shown, root, pattern, skip)
    if location.is_folder():
        return _dataset_below(shown, location.at(location.shown), (), skip)
    return Dataset(shown, location, (_part(0, location, location.name, {}),))


def _split_glob(given: str, location: Location) -> tuple[Location, Sequence[str]]:
    """Return the folder above a glob's first wildcard, and the steps from there on."""
    steps = location.shown.parts
    fixed = list(takewhile(lambda step: not _is_pattern(step), steps))
    pattern = steps[len(fixed) :]
    if ".." in pattern:
        raise InputError(f"{given}: '..' cannot follow a wildcard")
    return location.at(PurePath(*fixed)), pattern


def _dataset_below(given: str, root: Location, pattern: Sequence[str], skip: Collection[Location]) -> Dataset:
    """Return the books below a folder: those that match the steps of a glob, or all if there are no steps."""
    writers = Writers()
    _check_enclosing_folders(root, writers)
    files = _files_below(root, pattern, skip, writers)
    books, warnings, unread = _books_among(files, writers)
    unfinished = [sign for _, sign in sorted(writers.unfinished.items())]
    if not books:
        if unfinished:
            raise InputError(f"{given} has no finished book: {unfinished[0].evidence}")
        if not root.is_local:
            root.at(PurePath(root.plain().parts[0])).status()  # it raises if there is no such bucket
        raise InputError(f"{given} {'matches' if pattern else 'holds'} no book: no parquet, Arrow, CSV or TSV file")

    inherited = inherited_partitions(root.plain())
    parts = []
    for index, file in enumerate(books):
        name = PurePosixPath(file.shown.relative_to(root.shown))
        parts.append(_part(index, file, str(name), inherited | partition_values(name.parent.parts)))
    takes_all_below = not pattern or any("**" in step for step in pattern)
    doubts = (
        *_doubts_of(DoubtKind.UNFINISHED, unfinished, "Rows may be missing, so run again once the writer has ended"),
        *_doubts_of(DoubtKind.LEFT_OUT, unread, "If it is part of the dataset, unpack it or save it as parquet or CSV"),
    )
    return Dataset(
        given,
        root,
        tuple(parts),
        is_folder=True,
        takes_all_below=takes_all_below,
        warnings=tuple(warnings),
        doubts=doubts,
    )


def _doubts_of(kind: DoubtKind, signs: Sequence[Sign], correction: str) -> list[Doubt]:
    """Return a doubt for each sign, so that each can be accepted by its name; or one for all, if they are many."""
    if len(signs) > _MOST_LISTED_FILES:
        return [Doubt(kind, None, f"{signs[0].evidence}; there are {len(signs) - 1:,} more like it", correction)]
    return [Doubt(kind, sign.name, sign.evidence, correction) for sign in signs]


def _check_enclosing_folders(folder: Location, writers: Writers) -> None:
    """Raise InputError if a folder is a partition of a table that keeps a log, or of an unfinished output."""
    while folder.is_folder() and ("=" in folder.plain().name or folder.plain().name == _ICEBERG_DATA):
        folder = folder / ".."
        is_above_the_bucket = not folder.is_local and not folder.plain().name
        if is_above_the_bucket:
            return
        _refuse_table(folder)
        writers.inspect(folder, [name for name in (HADOOP_WORK_FOLDER, SUCCESS) if (folder / name).exists()])
        if not folder.is_local:  # on a disk, an output is replaced in one step
            _refuse_unfinished(folder, folder.entries())


def _files_below(
    root: Location, pattern: Sequence[str], skip: Collection[Location], writers: Writers
) -> list[Location]:
    """Return each file that matches once, in the order of the paths."""
    if not root.is_folder():
        return []
    by_path = {file.shown: file for file in _matches(root, pattern, (), writers)}
    files = [by_path[path] for path in sorted(by_path)]
    if not skip:
        return files
    skipped = {file.real() for file in skip}
    return [file for file in files if file.real() not in skipped]


def partition_values(folders: Collection[str]) -> dict[str, str | None]:
    """Return the values that folders named like `underlying=SPX` stand for."""
    values: dict[str, str | None] = {}
    for folder in folders:
        if "=" in folder[1:]:
            key, value = folder.split("=", 1)
            values[unquote(key)] = None if value == _NULL_PARTITION else unquote(value)
    return values


def inherited_partitions(folder: PurePath) -> dict[str, str | None]:
    """Return the values of the partition folders in which a path ends."""
    innermost_first = list(takewhile(lambda name: "=" in name, reversed(folder.parts)))
    return partition_values(innermost_first[::-1])


def stem_of(name: str) -> str:
    """Return a file's name without the ending that tells its format: `book.2026.csv.gz` gives `book.2026`."""
    for endings in ((".gz",), TABLE_SUFFIXES):
        stem, ending = os.path.splitext(name)
        if ending.lower() in endings:
            name = stem
    return name


def _is_pattern(text: str) -> bool:
    return any(wildcard in text for wildcard in "*?[")


def _is_hidden(name: str) -> bool:
    """Apply Spark's and pyarrow's rule, which covers `_SUCCESS`, checksums and unfinished work."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _matches(
    folder: Location, pattern: Sequence[str], ancestors: tuple[PurePath, ...], writers: Writers
) -> Iterator[Location]:
    """Yield the files that the steps of a glob lead to, and all those below the folders that they do."""
    real = folder.real()
    if real in ancestors:
        raise InputError(f"{folder} is a link to a folder that contains it")
    step = pattern[0] if pattern else "*"
    rest = pattern[1:]
    if step == "**":
        yield from _matches(folder, rest, ancestors, writers)  # it may stand for no folder at all
        step = "*"
        rest = pattern
    entries = folder.entries()
    _refuse_table(folder, [entry.name for entry in entries])
    _refuse_unfinished(folder, entries)
    writers.inspect(folder, [entry.name for entry in entries])
    for name, is_folder in entries:
        is_match = fnmatchcase(name, step) or (not is_folder and fnmatchcase(final_name(name), step))
        if is_match and not _is_hidden(name):
            if is_folder:
                yield from _matches(folder / name, rest, (*ancestors, real), writers)
            elif not rest:
                yield folder / name
            else:
                (folder / name).status()  # it raises for a broken link, which may have been a folder of parts


def _refuse_unfinished(folder: Location, entries: Collection[Entry]) -> None:
    if any(entry.name.startswith(UNFINISHED) for entry in entries):
        raise InputError(f"{folder} is being replaced, or its run was stopped while it was; run that again")


def _refuse_table(folder: Location, names: Collection[str] | None = None) -> None:
    """Raise InputError for a table that keeps a log. `names` are the folder's entries, if they have been listed."""
    for log_name, what in _TABLE_LOGS.items():
        if (names is None or log_name in names) and _is_table_log(folder, log_name):
            shown = folder.plain() if names is None else folder
            raise InputError(f"{shown} is {what}, whose files include deleted rows; export it to parquet")


def _is_table_log(folder: Location, name: str) -> bool:
    log = folder / name
    if not log.is_folder():
        return False
    if name == _ICEBERG_LOG:  # anybody may call a folder that
        return any(".metadata.json" in entry.name for entry in log.entries())
    return True


def _books_among(files: list[Location], writers: Writers) -> tuple[list[Location], list[str], list[Sign]]:
    """Return the files that are parts, a warning for each kind that is left out, and those that may hold rows."""
    committed = writers.committed(files)
    books = []
    others = []
    for file in committed:
        if _is_book(file):
            books.append(file)
        else:
            others.append(file)
    # Taking a book and its own earlier result would count each position twice.
    results = _earlier_results(books)

    warnings = []
    if uncommitted := sorted(set(files) - set(committed), key=str):
        warnings.append(_left_out("files that their writer has not committed, or has replaced", uncommitted))
    if others:
        warnings.append(_left_out("not book files", others))
    if results:
        warnings.append(_left_out("earlier results of files or folders beside them", results))
    left_out = set(results)
    unread = [Sign(file.name, f"{file} may hold rows, but is left out") for file in others if _may_hold_rows(file.name)]
    return [file for file in books if file not in left_out], warnings, unread


def _may_hold_rows(name: str) -> bool:
    if name.startswith(_EXCEL_LOCK):
        return False
    return name.lower().endswith(_UNREAD_SUFFIXES) or bool(_PART_NAME.match(name))


def _earlier_results(books: list[Location]) -> list[Location]:
    """Return the files that have the default name of another's output, or lie in a folder that has."""
    paths_by_file = {file: _stem_and_folders(file) for file in books}
    sources = {path for paths in paths_by_file.values() for path in paths}
    outputs = {f"{source}.{tag}" for source in sources for tag in ResultTag}
    return [file for file, paths in paths_by_file.items() if not outputs.isdisjoint(paths)]


def _stem_and_folders(file: Location) -> list[str]:
    """Return a file's path without its ending, and the path of each folder above it."""
    return [str(file.shown.with_name(stem_of(file.name))), *map(str, file.shown.parents)]


def _left_out(why: str, files: list[Location]) -> str:
    warning = f"left out as {why}: {', '.join(map(str, files[:_MOST_LISTED_FILES]))}"
    if len(files) > _MOST_LISTED_FILES:
        warning += f" and {len(files) - _MOST_LISTED_FILES:,} more"
    return warning


def _is_book(file: Location) -> bool:
    has_table_ending = stem_of(file.name) != file.name.removesuffix(".gz")
    if has_table_ending:
        return True
    if file.status().kind != FileKind.FILE:  # it raises for a broken link, which may have been a folder of parts
        return False
    with reading(str(file)), file.open() as stream:  # Hive and Trino give their parquet files no ending
        return stream.read(4) == b"PAR1"


def _part(index: int, file: Location, name: str, partitions: Mapping[str, str | None]) -> Part:
    status = file.status()
    return Part(index, file, name, partitions, status.size, status.signature)
