"""Finding the files of a source: one file, a folder, a glob or a hive-partitioned dataset."""

import glob
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from hestonbatch._errors import InputError
from hestonbatch._portfolio.book import BOOK_SUFFIXES

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_RESULT_TAGS = (".priced", ".stress")
_LISTED = 5


@dataclass(frozen=True)
class Part:
    index: int
    path: Path
    name: str
    """Its path within the dataset, or the name of a lone file."""
    constants: Mapping[str, str | None]
    """Partition values, from folders named like `underlying=SPX`."""
    size: int
    signature: tuple[int, ...]
    """Changes whenever the file does. It includes the inode's change time, which no copying tool can set back."""

    def check_unchanged(self) -> None:
        if _signature(_stat(self.path)) != self.signature:
            raise InputError(f"{self.path} changed while it was being read; run again once it is complete")


@dataclass(frozen=True)
class Source:
    given: str
    root: Path
    """The lone file, or the folder that the parts' names start from."""
    parts: tuple[Part, ...]
    is_dataset: bool
    takes_all_below: bool = False
    """Whether a book file put anywhere under `root` would become a part."""
    warnings: tuple[str, ...] = ()

    def beside(self, tag: str, *, folder: bool) -> Path:
        """A default output, such as `portfolio.priced.parquet` for the tag "priced"."""
        root = Path(os.path.abspath(self.root)) if self.root.name in ("", "..") else self.root
        if not root.name:
            raise InputError(f"{self.given} has no name to call its output after; give the output's path")
        return root.with_name(f"{stem_of(root.name)}.{tag}" + ("" if folder else ".parquet"))


def find_parts(source: str | os.PathLike[str], skip: Collection[Path] = ()) -> Source:
    """The source's files in a fixed order. `skip` names files that are no part of a dataset they lie in."""
    given = os.fspath(source)
    path = Path(given)
    if not given:
        raise InputError("the book's path is empty")
    is_glob = not os.path.lexists(given) and _is_pattern(given)
    if not is_glob and not os.path.isdir(given):
        if "://" in given and not os.path.lexists(given):
            raise InputError(f"{given}: only paths of the file system are read; mount or copy the book first")
        return Source(given, path, (_part(0, path, path.name, {}),), is_dataset=False)

    root = Path(*takewhile(lambda name: not _is_pattern(name), path.parts)) if is_glob else path
    found = _matches(given, root) if is_glob else _files_below(root, ())
    skipped = {os.path.realpath(other) for other in skip}
    files = sorted(file for file in set(found) if not skipped or os.path.realpath(file) not in skipped)
    books, warnings = _books_among(files)
    if not books:
        what = "matches" if is_glob else "holds"
        raise InputError(f"{given} {what} no book: no parquet, Arrow, CSV or TSV file")

    inherited = list(takewhile(lambda name: "=" in name, reversed(Path(os.path.abspath(root)).parts)))[::-1]
    parts = []
    for index, file in enumerate(books):
        name = PurePosixPath(file.relative_to(root))
        if ".." in name.parts:
            raise InputError(f"{given}: '..' cannot follow a wildcard")
        parts.append(_part(index, file, str(name), partition_values([*inherited, *name.parent.parts])))
    return Source(given, root, tuple(parts), True, not is_glob or "**" in given, tuple(warnings))


def partition_values(folders: Collection[str]) -> dict[str, str | None]:
    pairs = (folder.split("=", 1) for folder in folders if "=" in folder[1:])
    return {unquote(key): None if value == _NULL_PARTITION else unquote(value) for key, value in pairs}


def stem_of(name: str) -> str:
    """A file's name without the ending that tells its format: `book.2026.csv.gz` gives `book.2026`."""
    for endings in ((".gz",), BOOK_SUFFIXES):
        stem, ending = os.path.splitext(name)
        if ending.lower() in endings:
            name = stem
    return name


def _is_pattern(text: str) -> bool:
    return any(mark in text for mark in "*?[")


def _is_hidden(name: str) -> bool:
    """Spark's and pyarrow's rule, which covers `_SUCCESS`, checksums and unfinished work."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _matches(pattern: str, root: Path) -> Iterator[Path]:
    for match in map(Path, glob.iglob(pattern, recursive=True)):
        if not any(map(_is_hidden, match.relative_to(root).parts)):
            yield from _files_below(match, ()) if match.is_dir() else [match]


def _files_below(folder: Path, ancestors: tuple[str, ...]) -> Iterator[Path]:
    real = os.path.realpath(folder)
    if real in ancestors:
        raise InputError(f"{folder} is a link to a folder that contains it")
    try:
        entries = [(entry.name, entry.is_dir()) for entry in os.scandir(folder)]
    except OSError as error:
        raise InputError(f"cannot list {folder}: {error.strerror}") from None
    for name, is_folder in entries:
        if name == "_delta_log":
            raise InputError(f"{folder} is a Delta table, whose files include deleted rows; export it to parquet")
        if not _is_hidden(name):
            yield from _files_below(folder / name, (*ancestors, real)) if is_folder else [folder / name]


def _books_among(files: list[Path]) -> tuple[list[Path], list[str]]:
    """The files that are parts, and a warning for each kind that is left out."""
    books = [file for file in files if _is_book(file)]
    books = [file for file in books if file.suffix.lower() != ".txt"] or books  # beside others, it is a note
    stems = {file: os.path.join(os.path.dirname(file), stem_of(file.name)) for file in books}
    results = {stem + tag for stem in stems.values() for tag in _RESULT_TAGS}
    left_out = {
        "not book files": [file for file in files if file not in stems],
        # Taking a book and its own earlier result would count each position twice.
        "earlier results of files beside them": [file for file in books if stems[file] in results],
    }
    warnings = [
        f"left out as {why}: {', '.join(map(str, which[:_LISTED]))}"
        + (f" and {len(which) - _LISTED:,} more" if len(which) > _LISTED else "")
        for why, which in left_out.items()
        if which
    ]
    return [file for file in books if stems[file] not in results], warnings


def _is_book(file: Path) -> bool:
    if stem_of(file.name) != file.name.removesuffix(".gz"):
        return True
    _stat(file)  # a broken link may have been a folder of parts
    if not file.is_file():
        return False
    try:
        with file.open("rb") as stream:  # Hive and Trino give their parquet files no ending
            return stream.read(4) == b"PAR1"
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None


def _part(index: int, path: Path, name: str, constants: Mapping[str, str | None]) -> Part:
    status = _stat(path)
    return Part(index, path, name, constants, status.st_size, _signature(status))


def _stat(path: Path) -> os.stat_result:
    try:
        return path.stat()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def _signature(status: os.stat_result) -> tuple[int, ...]:
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
