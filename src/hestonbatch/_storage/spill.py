"""Rows that are put aside on the disk, and taken back bucket by bucket."""

import os
from collections import defaultdict
from collections.abc import Iterator
from tempfile import gettempdir
from threading import Lock

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hestonbatch._storage.location import scratch_file
from hestonbatch._storage.outputs import writing


class Spill:
    """In a file without a name, which is gone once it is closed. Any thread may add or take.

    The schema may not have dictionaries.
    """

    def __init__(self, schema: pa.Schema) -> None:
        self.schema, self._end, self._lock = schema, 0, Lock()
        self._name = f"a temporary file in {gettempdir()} (TMPDIR moves it)"
        self._pieces: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        with writing(self._name):
            self._file = scratch_file()

    def close(self) -> None:
        self._file.close()

    @property
    def buckets(self) -> list[int]:
        return sorted(self._pieces)

    def add(self, batch: pa.RecordBatch, bucket: int) -> None:
        data = memoryview(batch.serialize())
        with self._lock:
            start, self._end = self._end, self._end + len(data)
            self._pieces[bucket].append((start, len(data)))
        with writing(self._name):
            while data:
                done = os.pwrite(self._file.fileno(), data, start)
                data, start = data[done:], start + done

    def scatter(self, batch: pa.RecordBatch, buckets: NDArray[np.integer]) -> None:
        """Each row to its own bucket, in which the rows keep their order."""
        counts = np.bincount(buckets)
        order = np.argsort(buckets.astype(np.min_scalar_type(len(counts))), kind="stable")
        batch = batch.take(pa.Array.from_buffers(pa.int64(), len(order), [None, pa.py_buffer(order)]))
        for bucket, end in zip(np.flatnonzero(counts).tolist(), counts.cumsum()[counts > 0].tolist(), strict=True):
            self.add(batch.slice(end - counts[bucket], counts[bucket]), bucket)

    def pieces(self, bucket: int) -> Iterator[pa.RecordBatch]:
        for start, size in self._pieces.get(bucket, ()):
            yield pa.ipc.read_record_batch(pa.py_buffer(os.pread(self._file.fileno(), size, start)), self.schema)

    def take(self, bucket: int) -> pa.RecordBatch:
        pieces = list(self.pieces(bucket))
        if pieces:
            return pa.concat_batches(pieces)
        return pa.RecordBatch.from_arrays([pa.nulls(0, kind) for kind in self.schema.types], schema=self.schema)
