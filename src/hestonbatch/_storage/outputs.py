"""What every output offers, wherever it is: it appears whole or not at all."""

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from types import TracebackType
from typing import Any, Self

import pyarrow as pa

from hestonbatch._errors import InputError
from hestonbatch._storage.address import Address
from hestonbatch._storage.stopping import signals_held, too_late_to_stop


class WriteError(OSError):
    """An output could not be written. `filename` is the output, not the temporary file that failed."""

    def __str__(self) -> str:
        return f"cannot write {self.filename}: {self.strerror}"


@contextmanager
def writing(path: object) -> Iterator[None]:
    """Report a failure of the system as a failure to write `path`."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        raise WriteError(error.errno, _cause_of(error, path), str(path)) from None


def _cause_of(error: OSError, path: object) -> str:
    if error.errno:
        return os.strerror(error.errno)
    if isinstance(path, Address):
        return path.cause_of(error)
    return str(error)


class Sink(ABC):
    """A file that is being written out of sight. Write to `stream`, then call `finish` or `abandon`."""

    stream: pa.NativeFile
    shown_as: object

    def start_writeback(self) -> None:  # noqa: B027 - only a disk has anything to do
        """Let what has been written leave the memory."""

    @abstractmethod
    def finish(self) -> None: ...

    @abstractmethod
    def abandon(self) -> None:
        """Nothing more reaches the output, so no writer can finish a part of the rows. Harmless after `finish`."""


class Output(ABC):
    """Entering the context claims the output, and leaving it clears away unfinished work."""

    path: object

    @abstractmethod
    def __enter__(self) -> Self: ...

    @abstractmethod
    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None: ...

    @abstractmethod
    def publish(self) -> None:
        """Put the finished result in place."""

    def undo(self) -> bool:
        """Put back what `publish` replaced, and say whether that could be done."""
        return False


class OutputFile(Output):
    @abstractmethod
    def open(self) -> Sink: ...

    def write_text(self, text: str) -> None:
        sink = self.open()
        try:
            with writing(sink.shown_as):
                sink.stream.write(text.encode(errors="backslashreplace"))
            sink.finish()
        finally:
            sink.abandon()


class FinishedParts(ABC):
    """Finished parts, each under a key that covers everything it was made from. Any worker may use it.

    No name here ends in .parquet, so no reader's glob finds one. A worker that outlives its run can at worst
    put the same rows under the same key again.
    """

    @abstractmethod
    def find(self, key: str) -> dict[str, Any] | None:
        """Give the record of a finished part, if both the part and its record are there and whole."""

    @abstractmethod
    def open(self, key: str) -> AbstractContextManager[Sink]: ...

    @abstractmethod
    def put(self, key: str, sink: Any, record: Mapping[str, Any]) -> None:
        """Keep a part with its record. `sink` is the one from `open`, finished."""


def part_note(size: int, record: Mapping[str, Any]) -> bytes:
    """Return the content of KEY.json, which vouches for the finished part KEY.part of this size."""
    return json.dumps({"size": size, "record": record}, check_circular=False).encode()


def record_in(note: bytes, size: int) -> dict[str, Any] | None:
    """Return the record in a part's note, or None if the note is damaged or is for a part of another size."""
    try:
        found = json.loads(note)
        return dict(found["record"]) if found["size"] == size else None
    except (ValueError, KeyError, TypeError):
        return None


class OutputFolder(Output):
    """Call `expect`, fill `finished`, then `assemble` and `publish`. After a failure the finished parts stay."""

    finished: FinishedParts

    @abstractmethod
    def expect(self, keys: Collection[str]) -> None:
        """Drop whatever is among the finished parts that is not a finished part with one of these keys."""

    @abstractmethod
    def assemble(self, names: Mapping[str, str]) -> None:
        """Settle the parts' names, given by key, still out of sight."""


def not_ours(folder: object, foreign_file: str) -> InputError:
    """Make the refusal to replace a folder that holds somebody else's file."""
    return InputError(
        f"{folder} holds {foreign_file}, which hestonbatch did not write there, so the folder is left as it is; "
        "choose another output, or move it away"
    )


def publish(outputs: Iterable[Output | None]) -> None:
    """Put finished outputs in place, in this order. From here on it is too late to stop.

    If one cannot be, those before it are taken back. Where a store does not allow that, the error names them.
    """
    too_late_to_stop()
    done: list[Output] = []
    with signals_held():
        try:
            for output in filter(None, outputs):
                output.publish()
                done.append(output)
        except WriteError as error:
            for output in reversed(done):
                if not _try_to_undo(output):
                    error.strerror = f"{error.strerror}; {output.path} was written already, and is whole"
            raise


def _try_to_undo(output: Output) -> bool:
    try:
        return output.undo()
    except OSError:
        return False
