"""Files in an object store, or in any other file system of pyarrow or fsspec."""

import hashlib
import io
import os
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from pathlib import PurePath, PurePosixPath
from typing import IO, Any, NamedTuple, Self

import pyarrow as pa

from hestonbatch._declarations.paths import SCHEME, AddressParts, GivenPath, hiding, split_address
from hestonbatch._errors import InputError
from hestonbatch._storage.connections import AZURE_HOST, Bucket, connect
from hestonbatch._storage.location import Entry, FileKind, FileStatus, Location
from hestonbatch._storage.scrubbing import ScrubbedFile, scrubbed

_OBJECT_STORES = ("s3", "gcs", "abfs")  # as pyarrow names its file systems
_SHOWN_ONLY_WHEN_CLOSED = ("s3", "gcs")  # Arrow empties an Azure blob as it opens the stream
_QUOTE_NO_CREDENTIALS = ("s3", "gcs")  # their keys travel in headers, and so are in no URL that an error names
_SCHEMES = {"s3": "s3", "s3a": "s3", "gs": "gs", "gcs": "gs", "abfs": "abfs", "abfss": "abfss", "az": "abfss"}
_READ_BUFFER_BYTES = 1 << 16
_DIGEST_BLOCK_BYTES = 1 << 23

# The stores' own error codes. pyarrow gives them only within an error's text.
_DENIED_CODES = (
    "ACCESS_DENIED",
    "INVALID_ACCESS_KEY",
    "SIGNATURE_DOES_NOT",
    "UNAUTHENTICATED",
    "PERMISSION_DENIED",
    "AuthorizationFailure",
    "AuthorizationPermissionMismatch",
    "AuthorizationResourceTypeMismatch",
    "AuthenticationFailed",
)
_UNREACHABLE_CODE = "NETWORK_CONNECTION"


class StoredFile(NamedTuple):
    size: int
    modified_ns: int | None


def locate(given: str | os.PathLike[str] | Location) -> Location:
    """Turn a path or an address into a Location. Raises InputError for an address that names no known store."""
    if isinstance(given, Location):
        return given
    path = given if isinstance(given, GivenPath) else GivenPath(os.fspath(given))
    match = SCHEME.match(path)
    scheme = match[1].lower() if match else None
    if scheme == "file":
        return Location(str(path)[len("file://") :])
    hides_an_address = scheme is None and str(path) != path.whole
    if scheme is None and not hides_an_address and _is_the_disk(path.filesystem):
        return Location(str(path))
    if hides_an_address or (scheme not in _SCHEMES and path.filesystem is None):
        raise InputError(f"{path}: the addresses that are known start with s3://, gs://, abfs:// or az://")
    return Address(path, scheme)


def _is_the_disk(filesystem: object) -> bool:
    # pyarrow and fsspec each have a class of this name, and neither need be imported to recognise it.
    return filesystem is None or type(filesystem).__name__ == "LocalFileSystem"


def _is_denial(error_text: str) -> bool:
    return any(code in error_text for code in _DENIED_CODES)


class Address(Location):
    """A path in a store. `shown` is that path without the scheme and the credentials.

    As text it also lacks the start of that path, if that may be the end of a secret.
    """

    is_local = False

    def __init__(self, given: GivenPath, scheme: str | None) -> None:
        self._prefix = given[: len(f"{scheme}://")] if scheme else ""  # in the user's own spelling
        parts = split_address(given.whole.removeprefix(self._prefix)) if scheme else AddressParts(given.whole)
        self.shown = PurePosixPath(parts.path if parts.may_be_secret else given.removeprefix(self._prefix))
        self._may_be_secret = str(PurePosixPath(parts.may_be_secret)) if parts.may_be_secret else ""
        self._parts = parts
        self._given_filesystem = given.filesystem
        self._bucket = Bucket(
            scheme=_SCHEMES.get(scheme or ""),
            name=parts.path.split("/")[0],
            access_key=parts.key,
            secret=parts.secret,
            query=parts.query,
        )

    def __str__(self) -> str:
        return self._prefix + hiding(self._may_be_secret, str(self.shown))

    def __truediv__(self, name: str | PurePath) -> Self:
        return self.at(self.shown / name)

    def at(self, path: PurePath) -> Self:
        other = copy(self)
        other.shown = path
        return other

    @property
    def store(self) -> Any:
        """The pyarrow file system. Each process makes its own, from its own environment."""
        from hestonbatch._storage.filesystems import for_arrow

        if self._given_filesystem is None:
            return connect(self._bucket).filesystem
        return for_arrow(self._given_filesystem)

    @property
    def is_shared(self) -> bool:
        from hestonbatch._storage.filesystems import is_shared

        return self._given_filesystem is None or is_shared(self.store)

    @property
    def is_in_memory(self) -> bool:
        from hestonbatch._storage.filesystems import is_in_memory

        return self._given_filesystem is not None and is_in_memory(self.store)

    @property
    def _kind(self) -> str:
        from hestonbatch._storage.filesystems import innermost

        return str(innermost(self.store).type_name)

    @property
    def _starts_at_a_bucket(self) -> bool:
        """Whether the first step of `key` is a bucket. It is not in a SubTreeFileSystem."""
        return self.store.type_name in _OBJECT_STORES

    @property
    def is_bucket(self) -> bool:
        return self._starts_at_a_bucket and "/" not in self.key

    @property
    def is_in_object_store(self) -> bool:
        """Whether the store has buckets, and needs no folder to be made before a file is put in it."""
        return self._kind in _OBJECT_STORES

    @property
    def hides_open_uploads(self) -> bool:
        """Whether the earlier object stays as it is until the stream of the new one is closed."""
        return self._kind in _SHOWN_ONLY_WHEN_CLOSED

    @property
    def key(self) -> str:
        """The path that `store` knows. It lacks the account, which Azure's addresses also name."""
        path = self.plain()
        if self._given_filesystem is None and self._bucket.scheme != "s3":
            _, *within_bucket = path.parts
            return posixpath.join(connect(self._bucket).root, *within_bucket)
        if azure := AZURE_HOST.match(str(path)):
            return posixpath.join(azure["container"] or "", *path.parts[1:])
        return str(path)

    def plain(self) -> PurePath:
        return PurePosixPath(posixpath.normpath(self.shown))

    def real(self) -> PurePath:
        path = str(self.plain()).lstrip("/")
        if azure := AZURE_HOST.match(path):  # a blob has one name, by whichever host it is reached
            path = f"{azure['account']}/{azure['container'] or ''}{path[azure.end() :]}"
        return PurePosixPath(f"{self._bucket.scheme or 'store'}:", path)

    def exists(self) -> bool:
        return self.status_or_none() is not None

    def is_folder(self) -> bool:
        return bool(self._info().type.name == "Directory")

    def status(self) -> FileStatus:
        if status := self.status_or_none():
            return status
        raise InputError(f"cannot read {self}: {self.missing_bucket() or 'No such file or directory'}")

    def status_or_none(self) -> FileStatus | None:
        info = self._info()
        if info.type.name == "NotFound":
            return None
        version, times = self._version_and_times() if info.is_file else (None, ())
        return FileStatus(
            kind=FileKind.FILE if info.is_file else FileKind.FOLDER,
            size=info.size or 0,
            signature=(info.size, info.mtime_ns, version, *times),
            identity=(self.real(),),
        )

    def content_digest(self) -> str | None:
        version, _ = self._version_and_times()
        if version:
            return None
        digest = hashlib.sha256()
        with self.reaching("read"), self.open_for_arrow() as file:
            while block := file.read(_DIGEST_BLOCK_BYTES):
                digest.update(block)
        return digest.hexdigest()

    def _version_and_times(self) -> tuple[str | None, tuple[str, ...]]:
        from hestonbatch._storage.filesystems import version_and_times

        with self.reaching("read"):
            return version_and_times(self.store, self.key)

    def missing_bucket(self) -> str | None:
        """Say that the bucket does not exist, if the store says so."""
        bucket = self.key.partition("/")[0]
        if self._starts_at_a_bucket and self._info(bucket).type.name == "NotFound":
            return f"there is no bucket {hiding(self._may_be_secret, bucket)}{self._advice_on_the_secret}"
        return None

    def entries(self) -> list[Entry]:
        from pyarrow.fs import FileSelector

        with self.reaching("list"):
            found = self.store.get_file_info(FileSelector(self.key))
        return [Entry(info.base_name, is_folder=not info.is_file) for info in found]

    def files_below(self) -> dict[str, StoredFile]:
        """List the files at any depth below this folder, by their paths from it."""
        from pyarrow.fs import FileSelector

        with self.reaching("list"):
            found = self.store.get_file_info(FileSelector(self.key, allow_not_found=True, recursive=True))
        folder = self.key.lstrip("/") + "/"
        return {
            info.path.lstrip("/").removeprefix(folder): StoredFile(info.size, info.mtime_ns)
            for info in found
            if info.is_file
        }

    def open(self) -> IO[bytes]:
        return io.BufferedReader(self.open_for_arrow(), _READ_BUFFER_BYTES)

    def open_for_arrow(self) -> pa.NativeFile:
        with self.reaching("read"):
            file = self.store.open_input_file(self.key)
        if self._kind in _QUOTE_NO_CREDENTIALS:  # so Arrow may read them without the GIL
            return file
        return pa.PythonFile(ScrubbedFile(file, self.cause_of), mode="r")

    @contextmanager
    def reaching(self, verb: str) -> Iterator[None]:
        """Turn any failure of the store into an InputError without credentials. fsspec's may be of any type."""
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise InputError(f"cannot {verb} {self}: {self.cause_of(error)}") from None

    def cause_of(self, error: BaseException) -> str:
        """Describe a failure of the store in one line, without credentials."""
        text = " ".join(scrubbed(str(error), self._parts).split()) or type(error).__name__
        if _is_denial(str(error)):
            text = f"access is denied, so check the credentials and their rights ({text})"
        elif _UNREACHABLE_CODE in str(error):
            text = f"the store does not answer ({text})"
        return text + self._advice_on_the_secret

    @property
    def _advice_on_the_secret(self) -> str:
        return "; if the secret has an @, write it as %40" if self._may_be_secret else ""

    def _info(self, key: str | None = None) -> Any:
        from pyarrow import fs

        with self.reaching("reach"):
            key = key or self.key
            try:
                return self.store.get_file_info(key)
            except OSError as error:
                # Rights on a prefix do not include asking after its bucket. Wrong keys show at the next request.
                if self._starts_at_a_bucket and "/" not in key and _is_denial(str(error)):
                    return fs.FileInfo(key, fs.FileType.Directory)
                raise
