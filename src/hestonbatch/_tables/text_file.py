"""A text file in any encoding, perhaps gzipped, as blocks of whole lines in UTF-8."""

import codecs
import re
from collections.abc import Iterator

from hestonbatch._errors import InputError
from hestonbatch._tables.content import Content
from hestonbatch._tables.sources import SUPPORTED

MAX_LINE_BYTES = 1 << 20

_BYTE_ORDER_MARKS = {  # UTF-32's first, since UTF-16's is the start of it
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ADVICE = "save it as UTF-8, or name its encoding with --encoding (encoding= in Python)"
_LINE_END = re.compile(rb"[\r\n]")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
# Western words have an accent here and there; Cyrillic, Greek and East Asian code pages give runs of high bytes.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


def count_lines(block: bytes) -> int:
    feeds = block.count(b"\n")
    return feeds + block.count(b"\r") - block.count(b"\r\n") if b"\r" in block else feeds


class TextFile:
    def __init__(self, content: Content, encoding: str | None) -> None:
        self.name, self._content = str(content), content
        self.warnings: tuple[str, ...] = ()
        self._encoding = self._detect(encoding)

    def blocks(self) -> Iterator[bytes]:
        """Only the last may lack a line end."""
        return self._lines(self._chunks() if self._encoding == "utf-8" else self._transcoded())

    def _detect(self, given: str | None) -> str:
        """What the file shows comes before the user's option, since that is shared by the book and the market file."""
        start = next(self._chunks(), b"")[:4096]
        for mark, encoding in _BYTE_ORDER_MARKS.items():
            if start.startswith(mark):
                return encoding
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
            return "utf-16-be" if even > odd else "utf-16-le"
        if given and given.startswith(("utf-32", "iso2022")):
            return given
        if len(_CONTROL.findall(start)) > len(start) / 50:
            raise InputError(f"{self.name} is not in a known format; {SUPPORTED}")

        # The whole file is looked at, since its only accent may be in the last line.
        line, first_fault, foreign, has_utf8 = 1, 0, False, False
        for block in self._lines(self._chunks()):
            if not block.isascii():
                try:
                    block.decode()
                    has_utf8 = True
                except UnicodeDecodeError as error:
                    if given:
                        return given
                    first_fault = first_fault or line + count_lines(block[: error.start])
                    foreign = foreign or bool(_NOT_WESTERN.search(block))
                    has_utf8 = has_utf8 or bool(_UTF8_LETTER.search(block))
            line += count_lines(block)
        if not first_fault:
            return "utf-8"
        if foreign or has_utf8:
            raise InputError(f"{self.name}: line {first_fault} is not UTF-8, nor is the file Windows-1252; {_ADVICE}")
        self.warnings = (
            f"{self.name} is read as Windows-1252, since line {first_fault} is not UTF-8 (see --encoding)",
        )
        return "cp1252"

    def _chunks(self) -> Iterator[bytes]:
        with self._content.stream() as stream:
            chunk = stream.read(MAX_LINE_BYTES).removeprefix(codecs.BOM_UTF8)
            while chunk:
                yield chunk
                chunk = stream.read(MAX_LINE_BYTES)

    def _transcoded(self) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self._encoding)()
        line = 1
        try:
            for chunk in self._chunks():
                block = decoder.decode(chunk).encode()
                line += count_lines(block)
                yield block
            yield decoder.decode(b"", final=True).encode()
        except UnicodeDecodeError as error:
            line += count_lines(error.object[: error.start].decode(self._encoding, "ignore").encode())
            raise InputError(f"{self.name}: line {line} is not {self._encoding}; {_ADVICE}") from None

    def _lines(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        rest = b""
        for chunk in chunks:
            data = rest + chunk
            end = _LINE_END.search(data)
            if (end.start() if end else len(data)) > MAX_LINE_BYTES:
                raise InputError(f"{self.name} has a line of more than {MAX_LINE_BYTES:,} bytes, the limit")
            # A final CR may be half of a CR LF.
            cut = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
            if cut:
                yield data[:cut]
            rest = data[cut:]
        if rest := rest.rstrip(b"\x1a"):  # the end-of-file mark of DOS
            yield rest
