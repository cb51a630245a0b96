"""Where files are. Importing this is cheap."""

import os
from typing import Any

from hestonbatch._declarations.option import Option, Options, Recorded, Values
from hestonbatch._declarations.paths import GivenPath
from hestonbatch._errors import InputError


def _filesystem(name: str, given: object) -> object:
    if not {each.__name__ for each in type(given).__mro__} & {"FileSystem", "AbstractFileSystem"}:
        raise InputError(f"{name} must be a file system of pyarrow or of fsspec, not {type(given).__name__}")
    return given


def exists(path: str) -> bool:
    return os.path.exists(path)


class StorageOptions(Options):
    heading = "files"

    filesystem: Option[Any, Any] = Option(
        Values(_filesystem, has_flag=False, recorded=Recorded.NOWHERE),
        "a file system of pyarrow or fsspec, which holds every path of the call that does not start with file://",
        default=None,
    )

    def check_together(self) -> dict[str, Any]:
        def placed(given: object) -> object:
            if isinstance(given, tuple):
                return tuple(map(placed, given))
            return GivenPath(given.whole, self.filesystem) if isinstance(given, GivenPath) else given

        return super().check_together() | {
            name: placed(vars(self)[name]) for name, x in self.declared().items() if x.values.is_a_path
        }
