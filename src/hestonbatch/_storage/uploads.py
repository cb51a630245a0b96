"""Outputs in a store that has neither locks nor a rename. docs/reference/stores.md says what is promised.

A file is uploaded under its own name, and the upload is completed only when the job is, as by Hadoop's S3A committers.
Where an open upload would show, the file has a hidden name until then.
A folder cannot change at once. While it does, it holds a file that no parquet reader can read.
"""

import ctypes
import errno
import secrets
import shutil
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from types import TracebackType
from typing import Any, Self

from hestonbatch._errors import InputError
from hestonbatch._storage.address import Address
from hestonbatch._storage.folder import SUCCESS
from hestonbatch._storage.location import Location
from hestonbatch._storage.outputs import (
    FinishedParts,
    OutputFile,
    OutputFolder,
    Sink,
    WriteError,
    not_ours,
    part_note,
    record_in,
    writing,
)

UNFINISHED = "0-UNFINISHED-"
_WARNING = b"hestonbatch is replacing this folder, or was stopped while it did. Run the job again.\n"
_PATIENCE_SECONDS = 5
_POLL_SECONDS = 0.2
_COPY_BUFFER_BYTES = 1 << 23
_LARGEST_COPY = 4 << 30  # S3 copies at most 5 GB in one request


@contextmanager
def _storing(address: Address) -> Iterator[None]:
    """Turn any failure of the store into a WriteError without credentials."""
    try:
        yield
    except MemoryError:
        raise
    except InputError as error:  # a read or a listing failed, and has been described already
        raise WriteError(errno.EIO, str(error), str(address)) from None
    except Exception as error:
        raise WriteError(errno.EIO, address.cause_of(error), str(address)) from None


class Upload(Sink):
    """A file that is being uploaded. Nothing appears at its address before `commit`."""

    def __init__(self, address: Address) -> None:
        self.shown_as = address
        self._address = address
        self._hidden = address  # where the bytes go until the commit
        with _storing(address):
            if not address.hides_open_uploads:  # a reader could see it grow
                self._hidden = address.at(address.shown.with_name(f".{secrets.token_hex(8)}.unfinished"))
            self.stream = address.store.open_output_stream(self._hidden.key, compression=None)
        # pyarrow has no way to abort an upload, and completes it when the stream is collected. So it never is.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(self.stream))
        self.size = 0
        self._is_open = True

    def finish(self) -> None:
        self.size = self.stream.tell()

    def abandon(self) -> None:
        """There is nothing to do, as only `commit` shows anything."""

    def commit(self) -> None:
        with _storing(self._address):
            self._close()
            if self._hidden is not self._address:
                self._move_into_place()

    def discard(self) -> None:
        if self._hidden is not self._address:
            with suppress(Exception):
                self._close()
            self._delete_hidden()

    def _move_into_place(self) -> None:
        store = self._address.store
        try:
            store.move(self._hidden.key, self._address.key)
        except NotImplementedError:  # as in an Azure account without a hierarchical namespace
            store.copy_file(self._hidden.key, self._address.key)
            self._delete_hidden()
        self._hidden = self._address

    def _delete_hidden(self) -> None:
        with suppress(Exception):  # a hidden file that stays spoils no result
            self._address.store.delete_file(self._hidden.key)

    def _close(self) -> None:
        if not self._is_open:
            return
        self.stream.close()
        self._is_open = False
        ctypes.pythonapi.Py_DecRef(ctypes.py_object(self.stream))


def _put(address: Address, data: bytes) -> None:
    upload = Upload(address)
    try:
        with writing(address):
            upload.stream.write(data)
        upload.commit()
    finally:
        upload.discard()


def _check_bucket(address: Address) -> None:
    with address.reaching("reach"):  # this may be the first use of the address, which connects
        is_bucket = address.is_bucket
    if is_bucket:
        raise InputError(f"cannot write {address}: it is a bucket; add a name")
    if missing := address.missing_bucket():
        raise InputError(f"cannot write {address}: {missing}")


def _make_folder(address: Address) -> None:
    if not address.is_in_object_store:
        address.store.create_dir(address.key)


class UploadedFile(OutputFile):
    """An output file in a store."""

    def __init__(self, address: Address) -> None:
        self.path = address
        self._address = address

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
    """Keeps each finished part as KEY.part, and its size and record as KEY.json."""

    folder: Address

    def find(self, key: str) -> dict[str, Any] | None:
        part = (self.folder / f"{key}.part").status_or_none()
        note = self.folder / f"{key}.json"
        if part is None or not note.exists():
            return None
        with note.reaching("read"), note.open() as file:
            text = file.read()
        return record_in(text, part.size)

    @contextmanager
    def open(self, key: str) -> Iterator[Sink]:
        upload = Upload(self.folder / f"{key}.part")
        try:
            yield upload
        finally:
            upload.discard()

    def put(self, key: str, sink: Upload, record: Mapping[str, Any]) -> None:
        sink.commit()
        _put(self.folder / f"{key}.json", part_note(sink.size, record))


class UploadedFolder(OutputFolder):
    """An output folder in a store. While a run replaces its files, it holds that run's marker."""

    finished: UploadedParts

    def __init__(self, address: Address, written_as: Callable[[Location], object]) -> None:
        self.path = address
        self._address = address
        self._written_as = written_as
        self._published = False
        self._name_of_key: Mapping[str, str] = {}
        self._size_of_name: dict[str, int] = {}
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
            with suppress(Exception):  # the output is in place, so the run has not failed
                self._delete_spent_parts()

    def _delete_spent_parts(self) -> None:
        """Delete our own finished parts and those of earlier runs, but not those of a run that has begun meanwhile."""
        parts = self.finished.folder
        found = parts.files_below()
        spent = [name for name in found if name in self._inherited or name.partition(".")[0] in self._name_of_key]
        if len(spent) == len(found):
            parts.store.delete_dir(parts.key)
            return
        for name in spent:
            parts.store.delete_file((parts / name).key)

    def expect(self, keys: Collection[str]) -> None:
        """Other parts may be those of a job that is running, so they stay until the folder is published."""

    def assemble(self, names: Mapping[str, str]) -> None:
        self._check_ours()  # again: the run may have taken hours
        self._wait_for_others()
        stored = self.finished.folder.files_below()
        if not all(f"{key}.part" in stored for key in names):
            raise WriteError(errno.EBUSY, "another run has written it meanwhile", str(self.path))
        self._name_of_key = names
        self._size_of_name = {name: stored[f"{key}.part"].size for key, name in names.items()}

    def _wait_for_others(self) -> None:
        """Wait while another run's marker is there and the folder keeps changing. If it stands still, that run died."""
        last_seen = None
        last_change = time.monotonic()
        while time.monotonic() - last_change < _PATIENCE_SECONDS:
            found = self._address.files_below()
            if not any(name.startswith(UNFINISHED) for name in found):
                return
            if found != last_seen:
                last_seen = found
                last_change = time.monotonic()
            time.sleep(_POLL_SECONDS)

    def publish(self) -> None:
        """Replace the files, and remove any other run's marker. A run that loses its own gives up."""
        folder = self._address
        with _storing(folder):
            _make_folder(folder)
            _put(folder / self._marker, _WARNING)
            self._delete_other_files()
            self._copy_parts()
            if not self._holds_just_our_files():
                _put(folder / self._marker, _WARNING)  # our last copy may have spoilt the other's result
                self._delete(SUCCESS)
                raise InputError("another run was replacing it at the same moment; run one of them again")
            self._delete(self._marker)
            _put(folder / SUCCESS, b"")
        self._published = True

    def _delete_other_files(self) -> None:
        others = self._address.files_below().keys() - {*self._size_of_name, self._marker}
        if SUCCESS in others:  # first, so that it never vouches for a folder with files missing
            self._delete(SUCCESS)
        for name in others - {SUCCESS}:
            self._delete(name)

    def _copy_parts(self) -> None:
        for key, name in self._name_of_key.items():
            self._copy(self.finished.folder / f"{key}.part", self._address / name, self._size_of_name[name])
            if not (self._address / self._marker).exists():  # another run has taken the folder over
                return

    def _holds_just_our_files(self) -> bool:
        sizes = {name: file.size for name, file in self._address.files_below().items()}
        return sizes == self._size_of_name | {self._marker: len(_WARNING)}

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
            shutil.copyfileobj(file, upload.stream, _COPY_BUFFER_BYTES)
        upload.commit()

    def _check_ours(self) -> None:
        """Refuse to replace anything but a folder that holds only our own earlier output."""
        folder = self._address
        if folder.exists() and not folder.is_folder():
            raise InputError(f"cannot write {folder}: it is a file, and the output of a dataset is a folder")
        for name in sorted(folder.files_below().keys() - {SUCCESS}):
            is_temporary = name.startswith(UNFINISHED) or name.endswith(".unfinished")
            if not is_temporary and self._written_as(folder / name) != name:
                raise not_ours(folder, name)
