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
_SMALL_BYTES = 64 << 20


@dataclass(frozen=True)
class Content:
    location: Location
    member: str | None = None
    """Of a zip archive."""
    gzipped: bool = False

    def __str__(self) -> str:
        return f"{self.location} ({self.member})" if self.member else str(self.location)

    @contextmanager
    def stream(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            file: Any = stack.enter_context(self.location.open())
            if self.member:
                archive = stack.enter_context(zipfile.ZipFile(file))
                try:
                    file = stack.enter_context(archive.open(self.member))
                except (RuntimeError, NotImplementedError):
                    raise InputError(f"{self} has a password, or is packed by an unknown method; unpack it") from None
            if self.gzipped:
                file = stack.enter_context(gzip.GzipFile(fileobj=file))
            yield file

    @contextmanager
    def seekable(self) -> Iterator[Any]:
        """For the binary formats, which are read from the end: the file, or a temporary copy of what it holds."""
        if not (self.member or self.gzipped):
            with self.location.open_for_arrow() as file:
                yield file
            return
        with self.stream() as file, scratch_file() as copy:
            shutil.copyfileobj(file, copy)
            copy.flush()
            yield copy


def check_size(name: object, members: list[zipfile.ZipInfo], limit: int = MAX_UNPACKED_BYTES) -> None:
    """By the archive's own list, which is quick, and which `zipfile` never reads beyond."""
    size, packed = sum(member.file_size for member in members), sum(member.compress_size for member in members)
    if size > limit or size > max(_SMALL_BYTES, MAX_PACKING * packed):
        raise InputError(
            f"{name} unpacks to {size:,} bytes; the limit is {limit:,}, and {MAX_PACKING} times the packed size. "
            "Unpack it, or save the table as CSV or parquet"
        )


def choose_member(location: Location, archive: zipfile.ZipFile, endings: tuple[str, ...], wanted: str | None) -> str:
    """The one table in an archive. Beside a file that is named like one, the others are taken for notes."""
    files = [each for each in archive.infolist() if not each.is_dir() and "__MACOSX/" not in each.filename]
    files = [each for each in files if not each.filename.rpartition("/")[2].startswith(".")]
    tables = [
        each
        for each in files
        if each.filename.lower().endswith((*endings, ".txt")) and not _NOTES.search(each.filename)
    ] or files
    chosen = [each for each in files if wanted in (each.filename, each.filename.rpartition("/")[2])] or tables
    if len(chosen) != 1:
        held = ", ".join(repr(each.filename) for each in tables[:20]) or "no file"
        raise InputError(f"{location} holds {held}; choose one with --sheet NAME, or unpack it and give the folder")
    check_size(location, chosen)
    return chosen[0].filename
