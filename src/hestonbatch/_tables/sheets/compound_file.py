"""A stream of a Microsoft compound file, which is what holds an xls workbook. [MS-CFB] specifies the format."""

import struct
from collections.abc import Collection, Sequence

from hestonbatch._tables.sheets.survey import DamagedWorkbookError

_HEADER = struct.Struct("<30xHH14xI4xII4xI4x109I")
_ENTRY = struct.Struct("<64sH50xII4x")
_LAST_SECTOR = 0xFFFFFFFA  # larger numbers end a chain
_SECTOR_SHIFTS = (9, 12)


def read_stream(data: bytes, names: Collection[str]) -> bytes | None:
    """Return the first stream that has one of these names, or None if there is none."""
    shift, small_shift, directory_start, least_large, small_table_start, index_start, *table_sectors = (
        _HEADER.unpack_from(data)
    )
    if shift not in _SECTOR_SHIFTS:
        raise DamagedWorkbookError("its header is damaged")
    file = _Sectors(memoryview(data)[1 << shift :], 1 << shift)

    # The header lists the first sectors of the table of chains. Each sector of the index lists more, and its successor.
    for _ in range(file.count):
        if index_start > _LAST_SECTOR:
            break
        *listed, index_start = _numbers(file.sector(index_start))
        table_sectors += listed
    used = [sector for sector in table_sectors if sector <= _LAST_SECTOR][: file.count]
    table = _numbers(b"".join(map(file.sector, used)))

    directory = file.chain(table, directory_start)
    entries = list(_ENTRY.iter_unpack(directory[: len(directory) - len(directory) % _ENTRY.size]))
    for name, name_bytes, start, size in entries:
        if name[:name_bytes].decode("utf-16-le", "replace").rstrip("\0") not in names:
            continue
        if size >= least_large:
            return file.chain(table, start)[:size]
        _, _, root_start, _ = entries[0]  # small streams are kept within the root's
        small = _Sectors(memoryview(file.chain(table, root_start)), 1 << min(small_shift, shift))
        return small.chain(_numbers(file.chain(table, small_table_start)), start)[:size]
    return None


def _numbers(data: bytes | memoryview) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)


class _Sectors:
    def __init__(self, data: memoryview, size: int) -> None:
        self._data = data
        self._size = size
        self.count = -(-len(data) // size)

    def sector(self, number: int) -> memoryview:
        if number >= self.count:
            raise DamagedWorkbookError("it is cut short")
        return self._data[number * self._size : (number + 1) * self._size]

    def chain(self, table: Sequence[int], start: int) -> bytes:
        """Join the sectors of a stream. `table` gives each sector's successor."""
        pieces: list[memoryview] = []
        number = start
        while number < len(table):
            if len(pieces) > self.count:
                raise DamagedWorkbookError("its sectors go in a circle")
            pieces.append(self.sector(number))
            number = table[number]
        return b"".join(pieces)
