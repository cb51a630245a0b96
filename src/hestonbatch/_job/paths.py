"""Paths as users give them, checked."""

import os
from pathlib import Path

from hestonbatch._errors import InputError

PathLike = str | os.PathLike[str]


def path_of(name: str, given: PathLike) -> Path:
    if not isinstance(given, str | os.PathLike) or not os.fspath(given) or "\0" in os.fspath(given):
        raise InputError(f"{name} must be a path, not {given if isinstance(given, str) else type(given).__name__!r}")
    return Path(given)


def output_path(name: str, given: PathLike | None, *, may_be_folder: bool = False) -> Path | None:
    """`Path` drops a closing slash, so `priced/` would otherwise become a file called `priced`."""
    if given is None:
        return None
    path = path_of(name, given)
    if os.fspath(given).endswith(os.sep) and not may_be_folder:
        raise InputError(f"{name} is one file, but {os.fspath(given)} names a folder; add the file's name")
    return path
