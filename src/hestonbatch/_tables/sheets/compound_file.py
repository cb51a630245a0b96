"""A stream of a Microsoft compound file, which is what holds an xls workbook. [MS-CFB] specifies the format."""

import struct
from collections.abc import Sequence

from hestonbatch._tables.sheets.survey import DamagedWorkbookError

_HEADER = struct.Struct("<30xH16xI4xII4xI4x109I")
_ENTRY = struct.Struct("<64sH50xII4x")
_LAST_SECTOR = 0xFFFFFFFA  # larger numbers end a chain
_SECTOR_SHIFTS = (9, 12)
_SMALL_SECTOR_BYTES = 64


class Stream:
    """This is a copy of a stream, which may be changed and then written back to the file's own bytes."""

    def __init__(self, pieces: list[memoryview], size: int) -> None:
        self._pieces = pieces
        self._whole_sectors = memoryview(bytearray().join(pieces))
        self.content = self._whole_sectors[:size]

    def write_back(self) -> None:
        start = 0
        for piece in self._pieces:
            piece[:] = self._whole_sectors[start : start + len(piece)]
            start += len(piece)


def find_stream(data: bytearray, names: Sequence[str]) -> Stream | None:
    """Return the stream of the first of these names that the file has, or None if it has none."""
    shift, directory_start, least_large, small_table_start, index_start, *table_sectors = _HEADER.unpack_from(data)
    if shift not in _SECTOR_SHIFTS:
        raise DamagedWorkbookError("its header is damaged")
    file = _Sectors([memoryview(data)[1 << shift :]], 1 << shift)

    # The header lists the first sectors of the table of chains. Each sector of the index lists more, and its successor.
    for _ in range(file.count):
        if index_start > _LAST_SECTOR:
            break
        index = file.sector(index_start)
        if len(index) < 1 << shift:  # only a stream's last sector can do without its end
            raise DamagedWorkbookError("it is cut short")
        *listed, index_start = _numbers(index)
        table_sectors += listed
    used = [sector for sector in table_sectors if sector <= _LAST_SECTOR][: file.count]
    table = _numbers(b"".join(map(file.sector, used)))

    directory = b"".join(file.chain(table, directory_start))
    entries = list(_ENTRY.iter_unpack(directory[: len(directory) - len(directory) % _ENTRY.size]))
    found = [name[:name_bytes].decode("utf-16-le", "replace").rstrip("\0") for name, name_bytes, _, _ in entries]
    for name in names:
        if name not in found:
            continue
        _, _, start, size = entries[found.index(name)]
        if size >= least_large:
            return Stream(file.chain(table, start), size)
        _, _, root_start, _ = entries[0]  # small streams are kept within the root's
        small = _Sectors(file.chain(table, root_start), _SMALL_SECTOR_BYTES)
        small_table = _numbers(b"".join(file.chain(table, small_table_start)))
        return Stream(small.chain(small_table, start), size)
    return None


def _numbers(data: bytes | memoryview) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)


class _Sectors:
    """These are the sectors of one size into which some pieces of the file are cut."""

    def __init__(self, pieces: list[memoryview], size: int) -> None:
        self._sectors = [piece[start : start + size] for piece in pieces for start in range(0, len(piece), size)]
        self.count = len(self._sectors)

    def sector(self, number: int) -> memoryview:
        if number >= self.count:
            raise DamagedWorkbookError("it is cut short")
        return self._sectors[number]

    def chain(self, table: Sequence[int], start: int) -> list[memoryview]:
        """Return the sectors of a stream. `table` gives each sector's successor."""
        pieces: list[memoryview] = []
        number = start
        while number < len(table):
            if len(pieces) > self.count:
                raise DamagedWorkbookError("its sectors go in a circle")
            pieces.append(self.sector(number))
            number = table[number]
        return pieces
