"""A path or an address as the user gave it. Importing this is cheap."""

import re
from itertools import takewhile
from operator import eq
from typing import Any, NamedTuple, Self

SCHEME = re.compile(r"([a-z][a-z\d+]{1,31})://", re.IGNORECASE)
_BEFORE_AN_ADDRESS = re.compile(r"(?=\s[^\s/]*://)")
# A secret may hold an @, and so may a folder's name. The / that follows the first @ is taken to end the bucket.
_KEYS = re.compile(r"(?P<key>[^/@:]*):(?P<secret>[^@]*(?:@[^/@?]*(?=@))*)@", re.DOTALL)
# Nothing tells such a folder from a secret with an @ and then a /. So nothing before the last @ is ever shown.
_UP_TO_THE_LAST_AT = re.compile(r"[^/:]*:.*@", re.DOTALL)
# Settings may hold a token. A glob's ? is followed by no NAME=.
_QUERY = re.compile(r"\?(?=&?[A-Za-z_][\w%-]*=)")
# A web address has no globs, and its token may lack a name: [USER@]PATH[?QUERY or #FRAGMENT]
_WEB_SCHEMES = ("http", "https")
_WEB_PATH = re.compile(r"(?:[^/?#]*@)?([^?#]*)")


class AddressParts(NamedTuple):
    """What follows the scheme: [KEY:SECRET@]PATH[?QUERY]."""

    path: str
    key: str | None = None
    secret: str | None = None
    query: str | None = None
    may_be_secret: str = ""
    """This start of `path` may instead be the end of a secret."""

    @property
    def keys(self) -> str:
        return "" if self.key is None else f"{self.key}:{self.secret}@"


def split_address(text: str) -> AddressParts:
    """Split what follows the scheme. Only `path` may be shown, and only after `may_be_secret`."""
    longest_keys = _UP_TO_THE_LAST_AT.match(text)
    query_start = _QUERY.search(text, text.find("@") + 1 if _KEYS.match(text) else 0)
    query = None
    if query_start:
        query = text[query_start.end() :]
        text = text[: query_start.start()]
    keys = _KEYS.match(text)
    path_start = keys.end() if keys else 0
    return AddressParts(
        path=text[path_start:],
        key=keys["key"] if keys else None,
        secret=keys["secret"] if keys else None,
        query=query,
        may_be_secret=text[path_start : longest_keys.end()] if longest_keys else "",
    )


def hiding(start: str, path: str) -> str:
    """Return a path with an ellipsis in place of as much of `start` as it begins with."""
    length = sum(takewhile(bool, map(eq, start, path)))
    return f"…{path[length:]}" if length else path


def without_secrets(text: str) -> str:
    """Remove the keys and settings of each address in a text. Settings reach to the next address, or to the end."""
    return "".join(map(_address_without_secrets, _BEFORE_AN_ADDRESS.split(text)))


def _address_without_secrets(text: str) -> str:
    shown = ""
    while scheme := SCHEME.search(text):  # one address may enclose another
        shown += text[: scheme.end()]
        parts = split_address(text[scheme.end() :])
        text = hiding(parts.may_be_secret, parts.path)
        if scheme[1].lower() in _WEB_SCHEMES:
            web_path = _WEB_PATH.match(text)
            assert web_path
            # HOST:PORT/PATH?QUERY@ can pass for keys, and what follows them is then a piece of the query.
            text = "…" if "?" in parts.keys + parts.may_be_secret else web_path[1]
    return shown + text


class GivenPath(str):
    """As text it has no credentials, so no message, summary or report can show them."""

    whole: str
    filesystem: Any

    def __new__(cls, whole: str, filesystem: Any = None) -> Self:
        path = super().__new__(cls, _address_without_secrets(whole))
        path.whole = whole
        path.filesystem = filesystem
        return path

    def __reduce__(self) -> tuple[Any, ...]:
        return GivenPath, (self.whole, self.filesystem)
