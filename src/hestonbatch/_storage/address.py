"""Files in an object store, or in any other file system of pyarrow or fsspec."""

import io
import os
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from functools import lru_cache
from pathlib import PurePath, PurePosixPath
from typing import IO, Any, NamedTuple, Self
from urllib.parse import parse_qsl, unquote

import pyarrow as pa

from hestonbatch._declarations.paths import SCHEME, GivenPath
from hestonbatch._errors import InputError
from hestonbatch._storage.location import Entry, Location, Sort, Status

OBJECT_STORES = ("s3", "gcs", "abfs")
"""In these an object appears whole, once its stream is closed."""
_SCHEMES = {"s3": "s3", "s3a": "s3", "gs": "gs", "gcs": "gs", "abfs": "abfs", "abfss": "abfss", "az": "abfss"}
_PARTS = re.compile(r"(?:(?P<key>[^/@:]+):(?P<secret>[^@]+)@)?(?P<path>.*?)(?:\?(?P<query>[A-Za-z_]+=.*))?", re.DOTALL)
_S3_SETTINGS = ("endpoint_override", "region", "scheme", "anonymous")
_CONNECT_SECONDS, _STALL_SECONDS, _ATTEMPTS = 5, 15, 3


class Stored(NamedTuple):
    size: int
    time: int | None


def locate(given: str | os.PathLike[str] | Location) -> Location:
    """Raises InputError for an address that names no known store."""
    if isinstance(given, Location):
        return given
    path = given if isinstance(given, GivenPath) else GivenPath(os.fspath(given))
    scheme = match[1].lower() if (match := SCHEME.match(path)) else None
    if scheme == "file" or (
        not scheme and (path.filesystem is None or type(path.filesystem).__name__ == "LocalFileSystem")
    ):
        return Location(str(path)[len("file://") * bool(scheme) :])
    if scheme not in _SCHEMES and path.filesystem is None:
        raise InputError(f"{path}: the addresses that are known start with s3://, gs://, abfs:// or az://")
    return Address(path, scheme)


class Address(Location):
    """`shown` is the path without the scheme and the credentials."""

    is_local = False

    def __init__(self, given: GivenPath, scheme: str | None) -> None:
        self._prefix = given[: len(scheme) + 3] if scheme else ""
        self.shown = PurePosixPath(given.removeprefix(self._prefix))
        parts = _PARTS.fullmatch(given.whole.removeprefix(self._prefix))
        assert parts
        self._secrets = [text for text in (parts["key"], parts["secret"], parts["query"]) if text and scheme]
        self._given = given.filesystem
        self._store = (
            _SCHEMES.get(scheme or ""),
            parts["key"],
            parts["secret"],
            parts["path"].split("/")[0],
            parts["query"],
        )

    def __str__(self) -> str:
        return self._prefix + str(self.shown)

    def __truediv__(self, name: str | PurePath) -> Self:
        return self.at(self.shown / name)

    def at(self, path: PurePath) -> Self:
        other = copy(self)
        other.shown = path
        return other

    @property
    def store(self) -> Any:
        """A pyarrow file system. Each process makes its own, from its own environment."""
        from pyarrow import fs

        if self._given is None:
            variables = tuple(sorted(pair for pair in os.environ.items() if pair[0].startswith("AWS_")))
            return _connect(*self._store, variables)[0]
        return self._given if isinstance(self._given, fs.FileSystem) else fs.PyFileSystem(fs.FSSpecHandler(self._given))

    @property
    def key(self) -> str:
        """The path that `store` knows. Azure's addresses also name the account."""
        path = self.plain()
        if self._given is None and self._store[0] != "s3":
            return posixpath.join(_connect(*self._store, ())[1], *path.parts[1:])
        return re.sub(r"^([^/@]+)@[^/]+\.windows\.net", r"\1", str(path))

    def plain(self) -> PurePath:
        return PurePosixPath(posixpath.normpath(self.shown))

    def real(self) -> PurePath:
        return PurePosixPath(f"{self._store[0] or 'store'}:", str(self.plain()).lstrip("/"))

    def exists(self) -> bool:
        return self.status_or_none() is not None

    def is_folder(self) -> bool:
        return bool(self._info().type.name == "Directory")

    def status(self) -> Status:
        if status := self.status_or_none():
            return status
        raise InputError(f"cannot read {self}: {self.missing_bucket() or 'No such file or directory'}")

    def status_or_none(self) -> Status | None:
        info = self._info()
        if info.type.name == "NotFound":
            return None
        version = None
        if info.is_file and self.store.type_name == "s3":  # its times are in whole seconds
            with self.open_for_arrow() as file:
                version = file.metadata().get("ETag")
        sort = Sort.FILE if info.is_file else Sort.FOLDER
        return Status(sort, info.size or 0, (info.size, info.mtime_ns, version), (self.real(),))

    def missing_bucket(self) -> str | None:
        bucket = self.at(PurePosixPath(self.plain().parts[0]))
        is_missing = self.store.type_name in OBJECT_STORES and not bucket.is_folder()
        return f"there is no bucket {bucket.name}" if is_missing else None

    def entries(self) -> list[Entry]:
        from pyarrow.fs import FileSelector

        with self.reaching("list"):
            return [Entry(x.base_name, not x.is_file) for x in self.store.get_file_info(FileSelector(self.key))]

    def files_below(self) -> dict[str, Stored]:
        """By their paths from here."""
        from pyarrow.fs import FileSelector

        with self.reaching("list"):
            found = self.store.get_file_info(FileSelector(self.key, allow_not_found=True, recursive=True))
        return {
            x.path.lstrip("/").removeprefix(self.key.lstrip("/") + "/"): Stored(x.size, x.mtime_ns)
            for x in found
            if x.is_file
        }

    def open(self) -> IO[bytes]:
        return io.BufferedReader(self.open_for_arrow(), 1 << 16)

    def open_for_arrow(self) -> pa.NativeFile:
        with self.reaching("read"):
            return self.store.open_input_file(self.key)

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
        text = " ".join(str(error).split()) or type(error).__name__
        for secret in self._secrets:
            text = text.replace(secret, "…").replace(unquote(secret), "…")
        if re.search("ACCESS_DENIED|INVALID_ACCESS_KEY|SIGNATURE_DOES_NOT|UNAUTHENTICATED|PERMISSION_DENIED", text):
            return f"access is denied, so check the credentials and their rights ({text})"
        return f"the store does not answer ({text})" if "NETWORK_CONNECTION" in text else text

    def _info(self) -> Any:
        with self.reaching("reach"):
            return self.store.get_file_info(self.key)


@lru_cache(maxsize=16)
def _connect(
    scheme: str,
    key: str | None,
    secret: str | None,
    bucket: str,
    query: str | None,
    variables: tuple[tuple[str, str], ...],
) -> tuple[Any, str]:
    """The file system, and its name for the bucket. Credentials that the address lacks are found as usual."""
    from pyarrow import fs

    if scheme != "s3":
        if scheme != "gs" and "." not in bucket and (account := os.environ.get("AZURE_STORAGE_ACCOUNT_NAME")):
            bucket = f"{bucket}@{account}.dfs.core.windows.net"
        store, root = fs.FileSystem.from_uri(
            f"{scheme}://{f'{key}:{secret}@' if key else ''}{bucket}/" + f"?{query}" * bool(query)
        )
        return store, root.rstrip("/")

    # pyarrow's own reading of an address would leave the waits without a limit.
    settings: dict[str, Any] = dict(parse_qsl(query or ""))
    if settings.keys() - set(_S3_SETTINGS):
        raise ValueError(f"an S3 address takes only the settings {', '.join(_S3_SETTINGS)}")
    environment = dict(variables)
    settings["anonymous"] = settings.get("anonymous", "").lower() in ("1", "true")
    settings.setdefault(
        "endpoint_override", environment.get("AWS_ENDPOINT_URL_S3") or environment.get("AWS_ENDPOINT_URL")
    )
    region = environment.get("AWS_REGION") or environment.get("AWS_DEFAULT_REGION")
    if "region" not in settings:
        settings["region"] = (region or "us-east-1") if settings["endpoint_override"] else fs.resolve_s3_region(bucket)
    store = fs.S3FileSystem(
        access_key=key and unquote(key),
        secret_key=secret and unquote(secret),
        connect_timeout=_CONNECT_SECONDS,
        request_timeout=_STALL_SECONDS,
        retry_strategy=fs.AwsStandardS3RetryStrategy(_ATTEMPTS),
        background_writes=False,  # or a slow link would pile the parts up in memory
        **settings,
    )
    return store, bucket
