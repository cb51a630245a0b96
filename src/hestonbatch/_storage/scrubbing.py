"""Keeping credentials out of the errors that a store's client raises."""

import io
import re
from collections.abc import Callable
from typing import Any
from urllib.parse import quote, unquote

from hestonbatch._declarations.paths import AddressParts

_PUBLIC_SETTINGS = ("endpoint_override", "region", "blob_storage_authority", "dfs_storage_authority", "credential_kind")
_SHORTEST_TOKEN = 8  # a shorter value, such as the r of sp=r, is no secret, and occurs in ordinary words
# A client may quote a URL with credentials that we never saw, or with ours in another order and spelling.
_QUERY_OF_URL = re.compile(r"\?&?[A-Za-z_][\w%-]*=[^\s'\"]*")
_KEYS_OF_URL = re.compile(r"(?<=://)[^/@:\s]*:[^\s'\"]*@")


def _secrets_of(address: AddressParts) -> list[str]:
    """List every spelling of an address's credentials. The longest comes first, as it may hold another."""
    found = [address.key, address.secret, *re.split("[/@]", address.may_be_secret)]
    for setting in (address.query or "").split("&"):
        name, _, value = setting.partition("=")
        if name not in _PUBLIC_SETTINGS and len(value) >= _SHORTEST_TOKEN:
            found.append(value)
    spellings = {
        spelling
        for secret in filter(None, found)
        for spelling in (secret, unquote(secret), quote(unquote(secret), safe="", errors="replace"))
    }
    return sorted(spellings, key=len, reverse=True)


def scrubbed(text: str, address: AddressParts) -> str:
    """Return a text without the credentials of an address, or of any URL."""
    if address.keys or address.may_be_secret:  # these go first, since a piece of a secret may look like a query
        longest_keys, _, _ = f"{address.keys}{address.path}?{address.query or ''}".rpartition("@")
        text = text.replace(f"{longest_keys}@", "")
    text = _KEYS_OF_URL.sub("", _QUERY_OF_URL.sub("", text))
    for secret in _secrets_of(address):
        text = text.replace(secret, "…")
    return text


class ScrubbedFile(io.RawIOBase):
    """A file to read, whose failures are OSErrors in the words of `describe`."""

    def __init__(self, file: Any, describe: Callable[[BaseException], str]) -> None:
        self._file = file
        self._describe = describe

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        return bytes(self._call(self._file.read, size if size >= 0 else None))

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return int(self._call(self._file.seek, offset, whence))

    def tell(self) -> int:
        return int(self._call(self._file.tell))

    def close(self) -> None:
        super().close()
        self._call(self._file.close)

    def _call(self, method: Callable[..., Any], *arguments: object) -> Any:
        try:
            return method(*arguments)
        except MemoryError:
            raise
        except Exception as error:
            raise OSError(self._describe(error)) from None
