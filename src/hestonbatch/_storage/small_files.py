"""Small files that are read whole or withdrawn, such as a config file or a record, and the paths around them."""

import os
import posixpath

from hestonbatch._declarations.paths import SCHEME, GivenPath, split_address
from hestonbatch._errors import InputError
from hestonbatch._storage.address import Address, locate
from hestonbatch._storage.location import FileKind, Location
from hestonbatch._storage.outputs import writing
from hestonbatch._storage.staging import sync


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
    if SCHEME.match(path) or not path:
        return path
    if not SCHEME.match(file.whole):  # no shell has expanded a ~ in a file
        return os.path.join(os.path.dirname(file.whole), os.path.expanduser(path))
    if os.path.isabs(path):
        return path
    return path_within(file, posixpath.join("..", path)).whole


def path_within(folder: GivenPath, name: str) -> GivenPath:
    """Return the path of something in a folder. In a store, it has that folder's keys and settings."""
    scheme = SCHEME.match(folder.whole)
    if not scheme:
        return GivenPath(os.path.join(folder.whole, name), folder.filesystem)
    address = split_address(folder.whole[scheme.end() :])
    joined = posixpath.normpath(posixpath.join(address.path, name)) + ("/" if name.endswith("/") else "")
    settings = "" if address.query is None else f"?{address.query}"
    return GivenPath(f"{scheme[0]}{address.keys}{joined}{settings}", folder.filesystem)


def make_folder(location: Location) -> None:
    """Make a folder and those above it, where the store has folders. Raises WriteError."""
    with writing(location):
        if not isinstance(location, Address):
            location.path.mkdir(parents=True, exist_ok=True)
        elif not location.is_in_object_store:
            location.store.create_dir(location.key)


def withdraw(location: Location) -> None:
    """Remove a file of ours, if it is there, before anything that it speaks of changes. Raises WriteError."""
    if not location.exists() or location.is_folder():
        return
    with writing(location):
        if isinstance(location, Address):
            location.store.delete_file(location.key)
        else:
            location.path.unlink()
            sync(location.path.parent)
