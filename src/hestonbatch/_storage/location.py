"""Where a file or a folder is, and all that the layers above may do to read it."""

import os
import stat
import tempfile
from enum import Enum
from pathlib import Path, PurePath
from typing import IO, NamedTuple, Self

import pyarrow as pa

from hestonbatch._errors import InputError


class Sort(Enum):
    FILE = "a file"
    FOLDER = "a folder"
    OTHER = "a pipe or a device"


class Status(NamedTuple):
    sort: Sort
    size: int
    signature: tuple[object, ...]
    """Changes whenever the file does. It includes the inode's change time, which no copying tool can set back."""
    identity: tuple[object, ...]
    """The same by whatever path or link the file is reached."""


class Entry(NamedTuple):
    name: str
    is_folder: bool


class Location:
    """It reads as the user's own path, and means the same file in a worker with another working folder."""

    is_local = True

    def __init__(self, given: str | os.PathLike[str]) -> None:
        self.shown: PurePath = PurePath(given)
        try:
            self.path = Path(given).absolute()
        except FileNotFoundError:
            raise InputError(f"cannot find {given}: the working folder has been deleted") from None

    def __str__(self) -> str:
        return str(self.shown)

    def __truediv__(self, name: str | PurePath) -> Self:
        child = type(self).__new__(type(self))
        vars(child).update(vars(self), shown=self.shown / name, path=self.path / name)
        return child

    @property
    def name(self) -> str:
        return self.shown.name

    def plain(self) -> PurePath:
        """The whole path, without `..`."""
        return PurePath(os.path.normpath(self.path))

    def real(self) -> PurePath:
        """The whole path, without links either."""
        return PurePath(os.path.realpath(self.path))

    def at(self, path: PurePath) -> "Location":
        """Another path in the same store."""
        return Location(path)

    def beside(self, name: str) -> "Location":
        return self.at((self.plain() if self.name in ("", "..") else self.shown).with_name(name))

    def exists(self) -> bool:
        """True of a broken link too."""
        return os.path.lexists(self.path)

    def is_folder(self) -> bool:
        return os.path.isdir(self.path)

    def status(self) -> Status:
        """Raises InputError if there is nothing here."""
        try:
            found = self.path.stat()
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read {self}: {getattr(error, 'strerror', error)}") from None
        sort = Sort.FILE if stat.S_ISREG(found.st_mode) else Sort.FOLDER if stat.S_ISDIR(found.st_mode) else Sort.OTHER
        signature = found.st_size, found.st_mtime_ns, found.st_ctime_ns
        return Status(sort, found.st_size, signature, (found.st_dev, found.st_ino))

    def status_or_none(self) -> Status | None:
        try:
            return self.status()
        except InputError:
            return None

    def entries(self) -> list[Entry]:
        try:
            return [Entry(entry.name, entry.is_dir()) for entry in os.scandir(self.path)]
        except OSError as error:
            raise InputError(f"cannot list {self}: {error.strerror}") from None

    def open(self) -> IO[bytes]:
        return self.path.open("rb")

    def open_for_arrow(self) -> pa.NativeFile:
        """Arrow reads this without the GIL."""
        return pa.OSFile(os.fsencode(self.path))


def scratch_file() -> IO[bytes]:
    """A file without a name, which is gone once it is closed."""
    return tempfile.TemporaryFile()
