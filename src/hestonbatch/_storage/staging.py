"""Outputs that appear whole or not at all, and that one run at a time may write.

Work happens in a hidden folder beside the output, `.NAME.hestonbatch`, under a lock that the system drops
when the process dies. The result is renamed into place. Whoever takes the lock next clears what a crash left.
"""

import errno
import fcntl
import hashlib
import os
import shutil
import stat
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import TracebackType
from typing import Self

import pyarrow as pa

from hestonbatch._errors import InputError
from hestonbatch._storage.location import Location
from hestonbatch._storage.stopping import signals_held, too_late_to_stop

_LOCK = "lock"
_LONGEST_NAME = 200  # bytes: with our additions it stays within the usual limit of 255
_ATTEMPTS = 20
_BUFFER_BYTES = 1 << 18


class WriteError(OSError):
    """An output could not be written. `filename` is the output, not the temporary file that failed."""

    def __str__(self) -> str:
        return f"cannot write {self.filename}: {self.strerror}"


@contextmanager
def writing(path: object) -> Iterator[None]:
    """Report a failure of the system as a failure to write `path`."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        raise WriteError(error.errno, os.strerror(error.errno) if error.errno else str(error), str(path)) from error


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)


class Sink:
    """A file that is being written out of sight. Write to `stream`, then call `finish` or `abandon`."""

    def __init__(self, path: Path, shown_as: object) -> None:
        self.path, self.shown_as = path, shown_as
        with writing(shown_as):
            self._file = pa.OSFile(os.fsencode(path), "wb")
            self.stream = pa.BufferedOutputStream(self._file, _BUFFER_BYTES)

    def start_writeback(self) -> None:
        """Send pages to the disk as we go. Gigabytes left to the final fsync would make it deaf to Ctrl-C."""
        if hasattr(os, "posix_fadvise"):
            with suppress(OSError):
                os.posix_fadvise(self._file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def finish(self) -> None:
        with writing(self.shown_as):
            self.stream.flush()
            os.fsync(self._file.fileno())
            self.stream.close()

    def abandon(self) -> None:
        """Nothing more reaches the file, so no writer can finish a part of the rows with a valid footer."""
        for stream in (self._file, self.stream):
            with suppress(OSError, pa.ArrowException):
                stream.close()


class Staging:
    """The locked working folder of one output. Leaving the context removes it."""

    def __init__(self, location: Location) -> None:
        self.path = location.shown
        self.target = Path(location.real())  # write through a link, as a shell would
        name = os.fsencode(self.target.name)
        short = self.target.name if len(name) <= _LONGEST_NAME else hashlib.sha256(name).hexdigest()
        self.folder = self.target.parent / f".{short}.hestonbatch"
        self._lock: int | None = None

    def __enter__(self) -> Self:
        try:
            with writing(self.path):
                with signals_held():
                    self._acquire()
                self._begin()
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        if self._lock is None:
            return
        with signals_held():
            try:
                self._clear(keep=self._worth_keeping(error))
                with suppress(OSError):  # not empty: something is kept, or the next run has begun
                    (self.folder / _LOCK).unlink()
                    self.folder.rmdir()
            finally:
                os.close(self._lock)
                self._lock = None

    def publish(self) -> None:
        """Put the finished result in place."""
        raise NotImplementedError

    def _begin(self) -> None:
        """Check that the target may be replaced, and deal with what an earlier run left."""
        raise NotImplementedError

    def _worth_keeping(self, error: BaseException | None) -> Collection[str]:
        return ()

    def _acquire(self) -> None:
        if not self.target.parent.is_dir():
            raise InputError(f"cannot write {self.path}: there is no folder {self.path.parent}")
        for _ in range(_ATTEMPTS):
            with suppress(FileExistsError):
                self.folder.mkdir()
            # The last holder removes the lock and the folder as it leaves, perhaps between any two steps here.
            with suppress(FileNotFoundError):
                if not stat.S_ISDIR(self.folder.lstat().st_mode):
                    raise InputError(f"cannot write {self.path}: {self.folder} is in the way")
                lock = os.open(self.folder / _LOCK, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    if os.path.samestat(os.fstat(lock), (self.folder / _LOCK).stat()):
                        self._lock = lock
                        return
                except BlockingIOError:
                    break
                finally:
                    if self._lock is None:
                        os.close(lock)
        raise WriteError(errno.EBUSY, "another run is writing it", str(self.path))

    def _clear(self, keep: Collection[str] = ()) -> None:
        with suppress(OSError):
            for name in set(os.listdir(self.folder)) - {_LOCK, *keep}:
                remove(self.folder / name)

    def _keep_permissions(self, new: Path) -> None:
        with suppress(OSError):  # there is no earlier output, or the file system has no modes
            shutil.copymode(self.target, new)


class StagedFile(Staging):
    """Write through `open` or `write_text`, then call `publish`."""

    @property
    def temporary(self) -> Path:
        return self.folder / "unfinished"

    def open(self) -> Sink:
        return Sink(self.temporary, self.path)

    def write_text(self, text: str) -> None:
        with writing(self.path):
            self.temporary.write_text(text, encoding="utf-8", errors="backslashreplace")
            sync(self.temporary)

    def publish(self) -> None:
        with writing(self.path):
            self._keep_permissions(self.temporary)
            self.temporary.replace(self.target)
        with suppress(OSError):  # the output is in place, so the run has not failed
            sync(self.target.parent)

    def _begin(self) -> None:
        self._clear()

    def _acquire(self) -> None:
        given = Path(self.path)  # /dev/stdout has no real path
        if given.exists() and not given.is_file():
            kind = "a folder" if given.is_dir() else "not a regular file"
            raise InputError(f"cannot write {self.path}: it is {kind}; give the name of a file")
        super()._acquire()


def publish(outputs: Iterable[Staging | None]) -> None:
    """Put finished outputs in place, in this order. From here on it is too late to stop."""
    too_late_to_stop()
    with signals_held():
        for output in outputs:
            if output is not None:
                output.publish()


def remove(path: Path) -> None:
    """Remove a file or a folder of ours, if it is there."""
    for _ in range(_ATTEMPTS):  # a worker that has yet to learn of a stop may be adding a file
        with suppress(OSError):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
            return
