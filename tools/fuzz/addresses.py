"""The addresses of files in stores, and the secrets in them. Only the text is read: no store is reached."""

import re
from contextlib import suppress

from hestonbatch import InputError
from hestonbatch._declarations.paths import GivenPath, without_secrets
from hestonbatch._storage.address import locate
from hestonbatch._storage.small_files import path_beside, path_within
from tools.fuzz.target import Target, texts

MARK = "\u2603"
"""This begins and ends each secret, and stands between its letters."""


def addresses(data: bytes) -> None:
    """Keys and settings are hidden, whatever the path."""
    text = data.decode(errors="ignore").replace(MARK, "")
    _check_hidden(GivenPath(f"s3://key:{MARK}/x@books/{text}?region={MARK}"))
    with suppress(InputError):
        str(locate(text))


def secrets(data: bytes) -> None:
    """A secret is hidden, whatever its letters."""
    secret = MARK + data.decode(errors="ignore").replace("|", MARK) + MARK
    for scheme in ("s3", "sftp", "https"):
        _check_hidden(GivenPath(f"{scheme}://key:{secret}@books/a.csv"))


def _check_hidden(path: GivenPath) -> None:
    shown = [path, path_within(path, "b.csv"), GivenPath(path_beside(path, "b.csv"))]
    if not re.search(r"\s\S*://", path.whole):  # in a sentence, that is the next address
        shown.append(without_secrets(f"cannot read {path.whole}"))
    try:
        location = locate(path)
    except InputError as error:
        shown.append(error)
    else:
        shown += [location, location / "b.csv", location.cause_of(OSError(f"no answer from {path.whole}"))]
    assert MARK not in " ".join(map(str, shown)), list(map(str, shown))


_WORDS = ("://", " s3://", "?a=", "%40", "@", "/", ":", "|", "..")
TARGETS = [
    Target(addresses, texts("a b/c=1/*.parquet", "a?.csv", "az://box@desk.blob.core.windows.net/a.csv"), _WORDS),
    Target(secrets, texts("a/|+b", "a@|b", "a%40|/b"), _WORDS),
]
