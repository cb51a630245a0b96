"""An output folder that appears whole or not at all, and the finished parts that a later run may take over."""

import ctypes
import errno
import os
import secrets
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hestonbatch._errors import InputError
from hestonbatch._storage.location import Location
from hestonbatch._storage.outputs import FinishedParts, OutputFolder, Sink, not_ours, part_note, record_in, writing
from hestonbatch._storage.permissions import keep_tree_permissions
from hestonbatch._storage.staging import PREVIOUS, FileSink, Staging, remove, sync

SUCCESS = "_SUCCESS"
"""This empty file says that a folder is whole."""

# A file manager leaves these in any folder that it shows.
_BROWSING_FILES = (".DS_Store", "Thumbs.db", "desktop.ini", ".directory")

# The names within a working folder.
_PARTS = "parts"
_NEXT = "next"
_UNDONE = "undone"

_RENAME_EXCHANGE = 2  # on Linux; macOS has the same value for RENAME_SWAP
_AT_FDCWD = -100


@dataclass(frozen=True)
class LocalParts(FinishedParts):
    """Keeps each finished part as KEY.part, and its size and record as KEY.json."""

    folder: Path
    shown_as: object

    def path(self, key: str) -> Path:
        return self.folder / f"{key}.part"

    def find(self, key: str) -> dict[str, Any] | None:
        try:
            return record_in((self.folder / f"{key}.json").read_bytes(), self.path(key).stat().st_size)
        except OSError:
            return None

    @contextmanager
    def open(self, key: str) -> Iterator[Sink]:
        path = self.folder / f"{secrets.token_hex(8)}.unfinished"
        try:
            yield FileSink(path, self.shown_as)
        except BaseException:
            remove(path)
            raise

    def put(self, key: str, sink: FileSink, record: Mapping[str, Any]) -> None:
        with writing(self.shown_as):
            note = part_note(sink.path.stat().st_size, record)
            sink.path.replace(self.path(key))
            (self.folder / f"{key}.json").write_bytes(note)


class StagedFolder(Staging, OutputFolder):
    """An output folder on a disk."""

    finished: LocalParts

    def __init__(self, location: Location, written_as: Callable[[Location], object]) -> None:
        """`written_as` gives the name under which we wrote a file, if we did."""
        super().__init__(location)
        self._written_as = written_as
        self._published = False
        self._has_inherited_parts = False
        self.finished = LocalParts(self.folder / _PARTS, self.path)

    def expect(self, keys: Collection[str]) -> None:
        wanted = set(keys)
        for name in os.listdir(self.finished.folder):
            if name.partition(".")[0] not in wanted:
                remove(self.finished.folder / name)

    def assemble(self, names: Mapping[str, str]) -> None:
        tree = self.folder / _NEXT
        folders = {tree} | {tree / folder for name in names.values() for folder in Path(name).parents}
        with writing(self.path):
            for folder in sorted(folders):
                folder.mkdir()
            for key, name in names.items():
                try:
                    os.link(self.finished.path(key), tree / name)  # a crash now costs no finished part
                except OSError:
                    self.finished.path(key).replace(tree / name)
            for folder in folders:
                sync(folder)
            self._check_ours()  # again: the run may have taken hours

    def publish(self) -> None:
        tree = self.folder / _NEXT
        with writing(self.path):
            if self.target.exists():
                keep_tree_permissions(self.target, tree)
                self._replace_target(tree)
            else:
                tree.rename(self.target)
        self._published = True
        with suppress(OSError):  # the output is in place, so the run has not failed
            sync(self.target.parent)

    def _replace_target(self, tree: Path) -> None:
        if exchange(tree, self.target):
            return
        try:
            self.target.rename(self.folder / PREVIOUS)
            tree.rename(self.target)
        finally:
            self._restore()

    def undo(self) -> bool:
        # An exchange left the earlier output where the new one was assembled; two renames left it as PREVIOUS.
        earlier = next((self.folder / name for name in (_NEXT, PREVIOUS) if (self.folder / name).exists()), None)
        if earlier is None:
            self.target.rename(self.folder / _UNDONE)
        elif not exchange(earlier, self.target):
            self.target.rename(self.folder / _UNDONE)
            earlier.rename(self.target)
        self._published = False
        return True

    def _begin(self) -> None:
        self._has_inherited_parts = self._has_parts()
        self._restore()
        self._check_ours()
        self._clear(keep=[_PARTS])
        if self.target.exists() and not os.access(self.target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        self.finished.folder.mkdir(exist_ok=True)

    def _restore(self) -> None:
        """Undo the first of the two renames that stand in for an exchange, if the second never happened."""
        if (self.folder / PREVIOUS).exists() and not self.target.exists():
            (self.folder / PREVIOUS).rename(self.target)

    def _worth_keeping(self, error: BaseException | None) -> Collection[str]:
        if self._published:
            return ()
        # A stop is meant to leave things as they were: it keeps parts only if a crash had left some.
        stopped = isinstance(error, KeyboardInterrupt) and not self._has_inherited_parts
        if self._has_parts() and not stopped:
            return (PREVIOUS, _PARTS)
        return (PREVIOUS,)

    def _has_parts(self) -> bool:
        return any(self.finished.folder.glob("*.json"))

    def _check_ours(self) -> None:
        """Refuse to replace anything but a folder that holds only our own earlier output."""
        if not self.target.exists():
            return
        if not self.target.is_dir():
            raise InputError(f"cannot write {self.path}: it is a file, and the output of a dataset is a folder")
        if os.path.ismount(self.target) or _holds_working_folder(self.target):
            what = "a mount point" if os.path.ismount(self.target) else "the working folder"
            raise InputError(f"cannot write {self.path}: {what} cannot be replaced; name a folder inside it")
        if foreign := self._first_foreign_entry(self.target, prefix=""):
            raise not_ours(self.path, foreign)

    def _first_foreign_entry(self, folder: Path, prefix: str) -> str | None:
        """Find the first thing below a folder that is not a part of ours, under the very name that we gave it."""
        for entry in _contents(folder):
            name = prefix + entry.name
            if entry.is_dir(follow_symlinks=False) and _contents(Path(entry)):
                if foreign := self._first_foreign_entry(Path(entry), prefix=f"{name}/"):
                    return foreign
            elif not entry.is_file(follow_symlinks=False) or self._written_as(Location(entry)) != name:
                return name
        return None


def _contents(folder: Path) -> list[os.DirEntry[str]]:
    """List a folder, without the files that only describe it or its other entries, and so may go when those do."""
    entries = list(os.scandir(folder))
    descriptions = set(_BROWSING_FILES)
    for entry in entries:
        descriptions.add(f"._{entry.name}")  # macOS's attributes, on a share
        descriptions.add(f".{entry.name}.crc")  # Hadoop's checksum

    def is_description(entry: os.DirEntry[str]) -> bool:
        if not entry.is_file(follow_symlinks=False):
            return False
        return entry.name in descriptions or (entry.name == SUCCESS and entry.stat().st_size == 0)

    return [entry for entry in entries if not is_description(entry)]


def _holds_working_folder(folder: Path) -> bool:
    try:
        return Path.cwd().is_relative_to(folder)
    except FileNotFoundError:  # it has been deleted
        return False


def exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step. Returns False where the system or the file system (NFS, for one) cannot."""
    libc = ctypes.CDLL(None, use_errno=True)
    if hasattr(libc, "renameat2"):
        failed = libc.renameat2(_AT_FDCWD, os.fsencode(first), _AT_FDCWD, os.fsencode(second), _RENAME_EXCHANGE)
    elif hasattr(libc, "renamex_np"):
        failed = libc.renamex_np(os.fsencode(first), os.fsencode(second), _RENAME_EXCHANGE)
    else:
        return False
    number = ctypes.get_errno()
    if failed and number not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
        raise OSError(number, os.strerror(number))
    return not failed
