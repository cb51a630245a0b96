"""The XML files within an xlsx or ods workbook."""

import codecs
import io
import zipfile
from collections.abc import Mapping
from xml.parsers import expat

from hestonbatch._tables.content import open_archive
from hestonbatch._tables.sheets.survey import DamagedWorkbookError

_CHUNK_BYTES = 1 << 20
# Exports hold control characters, wrong encodings and bare ampersands, which calamine accepts and expat would not.
# A survey needs only the markup and the length of each text, so it reads bytes, with those among them replaced.
_UNWANTED = bytes(code for code in range(32) if code not in b"\t\n\r") + b"&"
_HARMLESS = bytes.maketrans(_UNWANTED, b"_" * len(_UNWANTED))

Attributes = Mapping[str, str]


class ZippedXml:
    def __init__(self, data: bytes) -> None:
        self._archive = open_archive(io.BytesIO(data))
        self._members = {_key(member.filename): member for member in self._archive.infolist()}
        if len(self._members) < len(set(self._archive.namelist())):  # and calamine might load the other
            raise DamagedWorkbookError("two of its parts have the same name")

    def __contains__(self, name: str) -> bool:
        return _key(name) in self._members

    def read(self, name: str) -> bytes:
        """Return an XML file, from its first tag on."""
        return self.read_bytes(name).removeprefix(codecs.BOM_UTF8).lstrip()

    def read_bytes(self, name: str) -> bytes:
        if name not in self:
            raise DamagedWorkbookError(f"it lacks its part {name}")
        try:
            return self._archive.read(self._members[_key(name)])
        except (RuntimeError, NotImplementedError):
            raise DamagedWorkbookError("it has a password, or is packed by an unknown method") from None

    def with_member(self, name: str, content: bytes) -> bytes:
        """Return a copy of the archive in which one file has another content."""
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for key, member in self._members.items():
                archive.writestr(member.filename, content if key == _key(name) else self.read_bytes(key))
        return copy.getvalue()


def _key(name: str) -> str:
    return name.replace("\\", "/").lower()


class XmlWalk:
    """A subclass is told of each element in turn, and may have `parser` hand it the text within one."""

    def __init__(self) -> None:
        self.parser = expat.ParserCreate("iso-8859-1")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self.start

    def start(self, tag: str, attributes: Attributes) -> None:
        raise NotImplementedError

    def walk(self, xml: bytes) -> None:
        try:
            for start in range(0, len(xml), _CHUNK_BYTES):
                self.parser.Parse(xml[start : start + _CHUNK_BYTES].translate(_HARMLESS))
            self.parser.Parse(b"", True)
        except (expat.ExpatError, ValueError, OverflowError) as error:
            raise DamagedWorkbookError(f"its XML is damaged ({error})") from None


class Elements(XmlWalk):
    """This gathers the attributes of every element of a small file, by their names without prefixes."""

    def __init__(self, xml: bytes) -> None:
        super().__init__()
        self._found: dict[str, list[Attributes]] = {}
        self.walk(xml)

    def start(self, tag: str, attributes: Attributes) -> None:
        plain = {name.rpartition(":")[2]: value for name, value in attributes.items()}
        self._found.setdefault(tag.rpartition(":")[2], []).append(plain)

    def named(self, tag: str) -> list[Attributes]:
        return self._found.get(tag, [])
