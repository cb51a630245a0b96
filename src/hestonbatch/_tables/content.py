"""The bytes of a table, however they are packed: as they stand, gzipped, or in a zip archive."""

import gzip
import re
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO, Any

from hestonbatch._errors import InputError
from hestonbatch._storage.location import Location, scratch_file

# Tables pack to a twentieth at best. Something much larger than that was made to fill a disk or the memory.
MAX_UNPACKED_BYTES = 4 << 30
MAX_PACKING = 200
_NOTES = re.compile(r"(read.?me|licen[cs]e|notes?|disclaimer)[^/]*\.txt$", re.IGNORECASE)
_HARMLESS_BYTES = 64 << 20  # up to this size, any packing ratio is allowed
_MOST_LISTED_MEMBERS = 20


@dataclass(frozen=True)
class Content:
    location: Location
    member: str | None = None
    """This names the file within a zip archive."""
    gzipped: bool = False

    def __str__(self) -> str:
        return f"{self.location} ({self.member})" if self.member else str(self.location)

    @contextmanager
    def stream(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            file: Any = stack.enter_context(self.location.open())
            if self.member:
                archive = stack.enter_context(open_archive(file))
                try:
                    file = stack.enter_context(archive.open(self.member))
                except (RuntimeError, NotImplementedError):
                    raise InputError(f"{self} has a password, or is packed by an unknown method; unpack it") from None
            if self.gzipped:
                file = stack.enter_context(gzip.GzipFile(fileobj=file))
            yield file

    @contextmanager
    def seekable(self) -> Iterator[Any]:
        """Open the file, or a temporary copy of what it holds, for the binary formats, which are read from the end."""
        if not (self.member or self.gzipped):
            with self.location.open_for_arrow() as file:
                yield file
            return
        with self.stream() as file, scratch_file() as copy:
            shutil.copyfileobj(file, copy)
            copy.flush()
            yield copy


def open_archive(file: IO[bytes]) -> zipfile.ZipFile:
    """Open a zip archive. Any damage to its list of files raises BadZipFile, which `zipfile` does only for some."""
    try:
        archive = zipfile.ZipFile(file)
    except NotImplementedError as error:
        raise zipfile.BadZipFile(f"it is damaged, or of an unknown {error}") from None
    if not all(member.filename and 0 <= member.header_offset < archive.start_dir for member in archive.infolist()):
        raise zipfile.BadZipFile("its list of files is damaged")
    return archive


def check_size(name: object, members: list[zipfile.ZipInfo], limit: int = MAX_UNPACKED_BYTES) -> None:
    """Raise InputError if members would unpack to too much. `zipfile` never reads beyond the sizes that are listed."""
    size = sum(member.file_size for member in members)
    packed_size = sum(member.compress_size for member in members)
    if size > limit or size > max(_HARMLESS_BYTES, MAX_PACKING * packed_size):
        raise InputError(
            f"{name} unpacks to {size:,} bytes; the limit is {limit:,}, and {MAX_PACKING} times the packed size. "
            "Unpack it, or save the table as CSV or parquet"
        )


def choose_member(location: Location, archive: zipfile.ZipFile, endings: tuple[str, ...], wanted: str | None) -> str:
    """Return the name of the `wanted` file in an archive, or else of its one table."""
    files = [member for member in archive.infolist() if _is_visible_file(member)]
    # Beside a file that is named like a table, the others are taken for notes.
    tables = [member for member in files if _is_named_like_a_table(member, endings)] or files
    named = [member for member in files if is_named(member.filename, wanted)]
    chosen = named or tables
    if len(chosen) != 1:
        held = ", ".join(repr(member.filename) for member in tables[:_MOST_LISTED_MEMBERS]) or "no file"
        raise InputError(f"{location} holds {held}; choose one with --sheet NAME, or unpack it and give the folder")
    check_size(location, chosen)
    return chosen[0].filename


def is_named(member: str, wanted: str | None) -> bool:
    """Say whether a name is that of a file in an archive, with its folders or without them."""
    return wanted in (member, _base_name(member))


def _base_name(member: str) -> str:
    return member.rpartition("/")[2]


def _is_visible_file(member: zipfile.ZipInfo) -> bool:
    return not (member.is_dir() or "__MACOSX/" in member.filename or _base_name(member.filename).startswith("."))


def _is_named_like_a_table(member: zipfile.ZipInfo, endings: tuple[str, ...]) -> bool:
    return member.filename.lower().endswith((*endings, ".txt")) and not _NOTES.search(member.filename)
