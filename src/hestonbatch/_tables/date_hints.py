"""What a file says about a column's dates that Arrow's types cannot. It is kept in the metadata of the field.

So it stays with a column that is reshaped, and with one that passes through to a parquet output.
"""

from datetime import date
from enum import StrEnum

import pyarrow as pa

from hestonbatch._tables.date_text import SERIAL_ORIGIN

_SERIAL_ORIGIN = b"hestonbatch.serial_origin"
_STORED_CLOCK = b"hestonbatch.stored_clock"


class StoredClock(StrEnum):
    """This is the clock on which a program keeps timestamps whose type has no means to say, as with parquet's INT96."""

    UTC = "utc"
    LOCAL = "local"
    UNKNOWN = "unknown"


def with_stored_clock(field: pa.Field, clock: StoredClock) -> pa.Field:
    return field.with_metadata({**(field.metadata or {}), _STORED_CLOCK: clock.value})


def stored_clock_of(field: pa.Field) -> StoredClock | None:
    """Return None for any column whose type says all that there is to know."""
    if not pa.types.is_timestamp(field.type) or field.type.tz:
        return None
    try:
        return StoredClock(field.metadata[_STORED_CLOCK].decode())
    except (TypeError, KeyError, ValueError):
        return None


def with_serial_origin(schema: pa.Schema, origin: date) -> pa.Schema:
    """Return a sheet's schema with the date that its serial number 0 stands for, if that is not the usual one."""
    if origin == SERIAL_ORIGIN:
        return schema
    return pa.schema([field.with_metadata({_SERIAL_ORIGIN: origin.isoformat()}) for field in schema])


def serial_origin_of(field: pa.Field) -> date:
    try:
        return date.fromisoformat(field.metadata[_SERIAL_ORIGIN].decode())
    except (TypeError, KeyError, ValueError):
        return SERIAL_ORIGIN
