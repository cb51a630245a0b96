"""A small file that is read whole, such as a config file, and the paths that it names."""

import os
import posixpath

from hestonbatch._declarations.paths import SCHEME, GivenPath, split_address
from hestonbatch._errors import InputError
from hestonbatch._storage.address import locate
from hestonbatch._storage.location import FileKind


def read_small_file(path: GivenPath, most_bytes: int) -> bytes:
    """Return a file's content. Raises InputError if it cannot be read, or is larger."""
    location = locate(path)
    try:
        if (kind := location.status().kind) != FileKind.FILE:
            raise InputError(f"{path} is {kind.value}, not a file")
        with location.open() as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    if len(content) > most_bytes:
        raise InputError(f"{path} has more than {most_bytes:,} bytes, the limit")
    return content


def path_beside(file: GivenPath, path: str) -> str:
    """Return what a path means that a file names. In a store, it shares that file's keys and settings."""
    scheme = SCHEME.match(file.whole)
    if SCHEME.match(path) or not path:
        return path
    if not scheme:  # no shell has expanded a ~ in a file
        return os.path.join(os.path.dirname(file.whole), os.path.expanduser(path))
    if os.path.isabs(path):
        return path
    address = split_address(file.whole[scheme.end() :])
    joined = posixpath.normpath(posixpath.join(posixpath.dirname(address.path), path))
    keys = "" if address.key is None else f"{address.key}:{address.secret}@"
    closing_slash = "/" if path.endswith("/") else ""
    return f"{scheme[0]}{keys}{joined}{closing_slash}{'' if address.query is None else '?' + address.query}"
