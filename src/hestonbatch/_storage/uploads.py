"""Outputs in a store that has neither locks nor a rename. docs/object-stores.md says what is promised.

A file is uploaded under its own name, and the upload is completed only when the job is, as by Hadoop's S3A committers.
A folder cannot change at once. While it does, it holds a file that no parquet reader can read.
"""

import ctypes
import errno
import json
import secrets
import shutil
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from types import TracebackType
from typing import Any, Self

from hestonbatch._errors import InputError
from hestonbatch._storage.address import OBJECT_STORES, Address
from hestonbatch._storage.location import Location
from hestonbatch._storage.outputs import FinishedParts, OutputFile, OutputFolder, Sink, WriteError, not_ours, writing

UNFINISHED = "0-UNFINISHED-"
_SUCCESS = "_SUCCESS"
_WARNING = b"hestonbatch is replacing this folder, or was stopped while it did. Run the job again.\n"
_PATIENCE_SECONDS = 5
_LARGEST_COPY = 4 << 30  # S3 copies at most 5 GB in one request


@contextmanager
def _storing(address: Address) -> Iterator[None]:
    try:
        with address.reaching("write"):
            yield
    except InputError as error:
        raise WriteError(errno.EIO, str(error).removeprefix(f"cannot write {address}: "), str(address)) from None


class Upload(Sink):
    """Nothing appears before `commit`."""

    def __init__(self, address: Address) -> None:
        self.shown_as = self._address = self._hidden = address
        with _storing(address):
            if address.store.type_name not in OBJECT_STORES:  # a reader could see it grow
                self._hidden = address.at(address.shown.with_name(f".{secrets.token_hex(8)}.unfinished"))
            self.stream = address.store.open_output_stream(self._hidden.key, compression=None)
        # pyarrow has no way to abort an upload, and completes it when the stream is collected. So it never is.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(self.stream))
        self.size, self._is_open = 0, True

    def finish(self) -> None:
        self.size = self.stream.tell()

    def abandon(self) -> None:
        """There is nothing to do, as only `commit` shows anything."""

    def commit(self) -> None:
        with _storing(self._address):
            self._close()
            if self._hidden is not self._address:
                self._address.store.move(self._hidden.key, self._address.key)

    def discard(self) -> None:
        if self._is_open and self._hidden is not self._address:
            with suppress(Exception):
                self._close()
                self._address.store.delete_file(self._hidden.key)

    def _close(self) -> None:
        self.stream.close()
        self._is_open = False
        ctypes.pythonapi.Py_DecRef(ctypes.py_object(self.stream))


def _put(address: Address, data: bytes) -> None:
    upload = Upload(address)
    with writing(address):
        upload.stream.write(data)
    upload.commit()


def _check_bucket(address: Address) -> None:
    if len(address.plain().parts) < 2 and address.store.type_name in OBJECT_STORES:
        raise InputError(f"cannot write {address}: it is a bucket; add a name")
    if missing := address.missing_bucket():
        raise InputError(f"cannot write {address}: {missing}")


def _make_folder(address: Address) -> None:
    if address.store.type_name not in OBJECT_STORES:
        address.store.create_dir(address.key)


class UploadedFile(OutputFile):
    def __init__(self, address: Address) -> None:
        self.path = self._address = address

    def __enter__(self) -> Self:
        _check_bucket(self._address)
        if self._address.is_folder():
            raise InputError(f"cannot write {self.path}: it is a folder; give the name of a file")
        self._upload = Upload(self._address)  # now, so that a lack of rights shows before the work is done
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        self._upload.discard()

    def open(self) -> Sink:
        return self._upload

    def publish(self) -> None:
        self._upload.commit()


@dataclass(frozen=True)
class UploadedParts(FinishedParts):
    folder: Address

    def find(self, key: str) -> dict[str, Any] | None:
        part, note = (self.folder / f"{key}.part").status_or_none(), self.folder / f"{key}.json"
        if part is None or not note.exists():
            return None
        with note.reaching("read"), note.open() as file:
            found = json.load(file)
        return dict(found["record"]) if part.size == found["size"] else None

    @contextmanager
    def open(self, key: str) -> Iterator[Sink]:
        upload = Upload(self.folder / f"{key}.part")
        try:
            yield upload
        finally:
            upload.discard()

    def put(self, key: str, sink: Upload, record: Mapping[str, Any]) -> None:
        sink.commit()
        _put(self.folder / f"{key}.json", json.dumps({"size": sink.size, "record": record}).encode())


class UploadedFolder(OutputFolder):
    finished: UploadedParts

    def __init__(self, address: Address, written_as: Callable[[Location], object]) -> None:
        self.path = self._address = address
        self._written_as, self._published = written_as, False
        self._marker = f"{UNFINISHED}{secrets.token_hex(8)}.parquet"

    def __enter__(self) -> Self:
        address = self._address
        _check_bucket(address)
        self.finished = UploadedParts(address.at(address.shown.with_name(f".{address.name}.hestonbatch")))
        self._check_ours()
        with _storing(address):
            _make_folder(self.finished.folder)
        self._inherited = set(self.finished.folder.files_below())
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        if self._published:
            parts = self.finished.folder
            with suppress(Exception):  # the output is in place, so the run has not failed
                found = parts.files_below()
                spent = [name for name in found if name in self._inherited or name.partition(".")[0] in self._names]
                if len(spent) == len(found):
                    parts.store.delete_dir(parts.key)
                    return
                for name in spent:  # the others are those of a run that has begun meanwhile
                    parts.store.delete_file((parts / name).key)

    def expect(self, keys: Collection[str]) -> None:
        """Other parts may be those of a job that is running, so they stay until the folder is published."""

    def assemble(self, names: Mapping[str, str]) -> None:
        self._check_ours()  # again: the run may have taken hours
        self._wait_for_others()
        self._names, self._sizes = names, self.finished.folder.files_below()
        if not all(f"{key}.part" in self._sizes for key in names):
            raise WriteError(errno.EBUSY, "another run has written it meanwhile", str(self.path))

    def _wait_for_others(self) -> None:
        """While another run's marker is there and the folder keeps changing. If it stands still, that run has died."""
        seen, since = None, time.monotonic()
        while time.monotonic() - since < _PATIENCE_SECONDS:
            found = self._address.files_below()
            if not any(name.startswith(UNFINISHED) for name in found):
                return
            if found != seen:
                seen, since = found, time.monotonic()
            time.sleep(0.2)

    def publish(self) -> None:
        """It removes any other marker. A run that loses its own gives up, and leaves the folder marked."""
        folder, wanted = self._address, {name: self._sizes[f"{key}.part"].size for key, name in self._names.items()}
        with _storing(folder):
            _make_folder(folder)
            _put(folder / self._marker, _WARNING)
            for name in sorted(folder.files_below().keys() - {*wanted, self._marker}, key=_SUCCESS.__ne__):
                self._delete(name)
            for key, name in self._names.items():
                self._copy(self.finished.folder / f"{key}.part", folder / name, wanted[name])
                if not (folder / self._marker).exists():
                    break
            if {name: x.size for name, x in folder.files_below().items()} != wanted | {self._marker: len(_WARNING)}:
                _put(folder / self._marker, _WARNING)  # our last copy may have spoilt the other's result
                self._delete(_SUCCESS)
                raise InputError("another run was replacing it at the same moment; run one of them again")
            self._delete(self._marker)
            _put(folder / _SUCCESS, b"")
        self._published = True

    def _delete(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._address.store.delete_file((self._address / name).key)

    def _copy(self, part: Address, target: Address, size: int) -> None:
        _make_folder(target.at(target.shown.parent))
        if size <= _LARGEST_COPY:
            target.store.copy_file(part.key, target.key)
            return
        upload = Upload(target)
        with part.open() as file:
            shutil.copyfileobj(file, upload.stream, 1 << 23)
        upload.commit()

    def _check_ours(self) -> None:
        folder = self._address
        if folder.exists() and not folder.is_folder():
            raise InputError(f"cannot write {folder}: it is a file, and the output of a dataset is a folder")
        for name in sorted(folder.files_below().keys() - {_SUCCESS}):
            is_passing = name.startswith(UNFINISHED) or name.endswith(".unfinished")
            if not is_passing and self._written_as(folder / name) != name:
                raise not_ours(folder, name)
