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
from abc import abstractmethod
from collections.abc import Collection
from contextlib import ExitStack, suppress
from pathlib import Path, PurePath
from types import TracebackType
from typing import Self

import pyarrow as pa

from hestonbatch._errors import InputError
from hestonbatch._storage.location import Location
from hestonbatch._storage.outputs import Output, OutputFile, Sink, WriteError, writing
from hestonbatch._storage.permissions import is_protected_by_sticky_folder, keep_permissions
from hestonbatch._storage.stopping import signals_held

# The names within a working folder.
_LOCK = "lock"
_UNFINISHED = "unfinished"
PREVIOUS = "previous"

_LONGEST_NAME = 200  # bytes: with our additions it stays within the usual limit of 255
_ATTEMPTS = 20
_BUFFER_BYTES = 1 << 18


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


class FileSink(Sink):
    """A file on a disk that is being written. Errors name it as `shown_as`."""

    def __init__(self, path: Path, shown_as: object) -> None:
        self.path = path
        self.shown_as = shown_as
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
        for stream in (self._file, self.stream):
            with suppress(OSError, pa.ArrowException):
                stream.close()


class Staging(Output):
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
                with suppress(OSError):
                    (self.folder / _LOCK).unlink()
            finally:
                os.close(self._lock)
                self._lock = None
            with suppress(OSError):  # only now, as NFS keeps an open file; it stays if the next run has begun
                self.folder.rmdir()

    @abstractmethod
    def _begin(self) -> None:
        """Check that the target may be replaced, and deal with what an earlier run left."""

    def _worth_keeping(self, error: BaseException | None) -> Collection[str]:
        """Name what a later run can use in the working folder, after this one ended with `error`."""
        return ()

    def _acquire(self) -> None:
        if not self.target.parent.is_dir():
            raise InputError(f"cannot write {self.path}: there is no folder {PurePath(str(self.path)).parent}")
        for _ in range(_ATTEMPTS):
            with suppress(FileExistsError):
                self.folder.mkdir()
            # The last holder removes the lock and the folder as it leaves, perhaps between any two steps here.
            try:
                self._lock = self._take_lock()
            except FileNotFoundError:
                continue
            except BlockingIOError:
                break
            if self._lock is not None:
                return
        raise WriteError(errno.EBUSY, "another run is writing it", str(self.path))

    def _take_lock(self) -> int | None:
        """Lock the lock file, and give its descriptor, or None if the file was replaced meanwhile.

        Raises BlockingIOError if another run holds it.
        """
        descriptor = self._open_lock_file()
        with ExitStack() as unless_locked:
            unless_locked.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not os.path.samestat(os.fstat(descriptor), (self.folder / _LOCK).stat()):
                return None
            unless_locked.pop_all()
        return descriptor

    def _open_lock_file(self) -> int:
        if not stat.S_ISDIR(self.folder.lstat().st_mode):
            raise InputError(f"cannot write {self.path}: {self.folder} is in the way")
        try:
            return os.open(self.folder / _LOCK, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        except PermissionError:
            cause = f"{self.folder} belongs to another user's run; if that has ended, remove it"
            raise WriteError(errno.EACCES, cause, str(self.path)) from None

    def _clear(self, keep: Collection[str] = ()) -> None:
        with suppress(OSError):
            for name in set(os.listdir(self.folder)) - {_LOCK, *keep}:
                remove(self.folder / name)


class StagedFile(Staging, OutputFile):
    """An output file on a disk."""

    _was_there = False
    """Whether `publish` has replaced a file."""

    def open(self) -> Sink:
        return FileSink(self.folder / _UNFINISHED, self.path)

    def publish(self) -> None:
        self._was_there = self.target.exists()
        with writing(self.path):
            keep_permissions(self.target, self.folder / _UNFINISHED)
            if self._was_there:
                with suppress(OSError):  # a file system without links cannot undo
                    os.link(self.target, self.folder / PREVIOUS)
            (self.folder / _UNFINISHED).replace(self.target)
        with suppress(OSError):  # the output is in place, so the run has not failed
            sync(self.target.parent)

    def undo(self) -> bool:
        if self._was_there:
            (self.folder / PREVIOUS).replace(self.target)
        else:
            self.target.unlink()
        return True

    def _begin(self) -> None:
        self._clear()
        if is_protected_by_sticky_folder(self.target):
            cause = "it is another user's, in a folder where only they may replace it"
            raise WriteError(errno.EPERM, cause, str(self.path))

    def _acquire(self) -> None:
        given = Path(str(self.path))  # /dev/stdout has no real path
        if given.exists() and not given.is_file():
            kind = "a folder" if given.is_dir() else "not a regular file"
            raise InputError(f"cannot write {self.path}: it is {kind}; give the name of a file")
        super()._acquire()


def remove(path: Path) -> None:
    """Remove a file or a folder of ours, if it is there."""
    for _ in range(_ATTEMPTS):  # a worker that has yet to learn of a stop may be adding a file
        with suppress(OSError):
            if path.is_dir() and not path.is_symlink():
                _make_writable(path)
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
            return


def _make_writable(folder: Path) -> None:
    """Let us empty a folder and those below it, since an earlier output may have been made read-only."""
    with suppress(OSError):
        folder.chmod(folder.stat().st_mode | stat.S_IRWXU)
    for entry in list(os.scandir(folder)):
        if entry.is_dir(follow_symlinks=False):
            _make_writable(Path(entry))
