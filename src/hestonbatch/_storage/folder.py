"""An output folder that appears whole or not at all, and the finished parts that a later run may take over."""

import ctypes
import errno
import json
import os
import secrets
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hestonbatch._errors import InputError
from hestonbatch._storage.location import Location
from hestonbatch._storage.staging import Sink, Staging, remove, sync, writing

_PARTS, _NEXT, _PREVIOUS = "parts", "next", "previous"


@dataclass(frozen=True)
class FinishedParts:
    """Finished parts, each under a key that covers everything it was made from. Any worker may use it.

    No name here ends in .parquet, so no reader's glob finds one. A worker that outlives its run can at worst
    put the same rows under the same key again.
    """

    folder: Path
    shown_as: object

    def path(self, key: str) -> Path:
        return self.folder / f"{key}.part"

    def find(self, key: str) -> dict[str, Any] | None:
        """The record of a finished part, if both are there and whole."""
        try:
            note = json.loads((self.folder / f"{key}.json").read_bytes())
            return dict(note["record"]) if self.path(key).stat().st_size == note["size"] else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    @contextmanager
    def open(self) -> Iterator[Sink]:
        path = self.folder / f"{secrets.token_hex(8)}.unfinished"
        try:
            yield Sink(path, self.shown_as)
        except BaseException:
            remove(path)
            raise

    def put(self, key: str, sink: Sink, record: Mapping[str, Any]) -> None:
        with writing(self.shown_as):
            note = json.dumps({"size": sink.path.stat().st_size, "record": record}, check_circular=False)
            sink.path.replace(self.path(key))
            (self.folder / f"{key}.json").write_text(note)


class StagedFolder(Staging):
    """Call `expect`, fill `finished`, then `assemble` and `publish`. After a failure the finished parts stay."""

    def __init__(self, location: Location, written_as: Callable[[Location], object]) -> None:
        """`written_as` gives the name under which we wrote a file, if we did."""
        super().__init__(location)
        self._written_as = written_as
        self._published = self._inherited = False

    @property
    def finished(self) -> FinishedParts:
        return FinishedParts(self.folder / _PARTS, self.path)

    def expect(self, keys: Collection[str]) -> None:
        """Drop whatever is among the finished parts that is not a finished part with one of these keys."""
        wanted = set(keys)
        for name in os.listdir(self.finished.folder):
            if name.partition(".")[0] not in wanted:
                remove(self.finished.folder / name)

    def assemble(self, names: Mapping[str, str]) -> None:
        """Lay the parts out under their names, given by key, still out of sight."""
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
            self._keep_permissions(tree)
            if not self.target.exists():
                tree.rename(self.target)
            elif not exchange(tree, self.target):
                try:
                    self.target.rename(self.folder / _PREVIOUS)
                    tree.rename(self.target)
                finally:
                    self._restore()
        self._published = True
        with suppress(OSError):  # the output is in place, so the run has not failed
            sync(self.target.parent)

    def _begin(self) -> None:
        self._inherited = self._has_parts()
        self._restore()
        self._check_ours()
        self._clear(keep=[_PARTS])
        self.finished.folder.mkdir(exist_ok=True)

    def _restore(self) -> None:
        """Undo the first of the two renames that stand in for an exchange, if the second never happened."""
        if (self.folder / _PREVIOUS).exists() and not self.target.exists():
            (self.folder / _PREVIOUS).rename(self.target)

    def _worth_keeping(self, error: BaseException | None) -> Collection[str]:
        if self._published:
            return ()
        # A stop is meant to leave things as they were: it keeps parts only if a crash had left some.
        stopped = isinstance(error, KeyboardInterrupt) and not self._inherited
        return [_PREVIOUS] + ([_PARTS] if self._has_parts() and not stopped else [])

    def _has_parts(self) -> bool:
        return any(self.finished.folder.glob("*.json"))

    def _check_ours(self) -> None:
        if not self.target.exists():
            return
        if not self.target.is_dir():
            raise InputError(f"cannot write {self.path}: it is a file, and the output of a dataset is a folder")
        if os.path.ismount(self.target) or Path.cwd().is_relative_to(self.target):
            what = "a mount point" if os.path.ismount(self.target) else "the working folder"
            raise InputError(f"cannot write {self.path}: {what} cannot be replaced; name a folder inside it")
        if stranger := self._stranger(self.target, ""):
            raise InputError(
                f"{self.path} holds {stranger}, which hestonbatch did not write there, so the folder is left as it is; "
                "choose another output, or move it away"
            )

    def _stranger(self, folder: Path, prefix: str) -> str | None:
        """The first thing below a folder that is not a part of ours in the very place where we wrote it."""
        for entry in list(os.scandir(folder)):
            name = prefix + entry.name
            if entry.is_dir(follow_symlinks=False):
                found = self._stranger(Path(entry), f"{name}/") if os.listdir(entry) else name
            else:
                ours = entry.is_file(follow_symlinks=False) and self._written_as(Location(entry)) == name
                found = None if ours else name
            if found:
                return found
        return None


def exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step. False where the system or the file system (NFS, for one) cannot."""
    libc = ctypes.CDLL(None, use_errno=True)
    swap, here = 2, -100  # RENAME_EXCHANGE or RENAME_SWAP; AT_FDCWD
    if hasattr(libc, "renameat2"):
        failed = libc.renameat2(here, os.fsencode(first), here, os.fsencode(second), swap)
    elif hasattr(libc, "renamex_np"):
        failed = libc.renamex_np(os.fsencode(first), os.fsencode(second), swap)
    else:
        return False
    number = ctypes.get_errno()
    if failed and number not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
        raise OSError(number, os.strerror(number))
    return not failed
