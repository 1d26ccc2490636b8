"""A matrix with a row for each subject, too large to hold."""

import contextlib
import math
import tempfile
import threading
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

BLOCK_BYTES = 2**21
_LEAST_COLUMNS = 512


class DiskMatrix:
    """Float32 rows in a nameless temporary file. Reading it, unlike mapping it, keeps nothing in memory."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._reading = threading.Lock()
        self.rows = self.columns = 0

    def append(self, row: np.ndarray) -> None:
        self.columns = row.size
        self.put(self.rows, 0, row)
        self.rows += 1

    def extend(self, rows: np.ndarray) -> None:
        self.columns = rows.shape[1]
        self.put(self.rows, 0, rows)
        self.rows += len(rows)

    def put(self, row: int, column: int, values: np.ndarray) -> None:
        self._file.seek(4 * (row * self.columns + column))
        self._file.write(np.ascontiguousarray(values, np.float32).data)

    def row(self, row: int, start: int = 0, count: int | None = None) -> np.ndarray:
        with self._reading:
            self._file.seek(4 * (row * self.columns + start))
            return np.frombuffer(self._file.read(4 * (count or self.columns)), np.float32)

    def stretch(self, start: int, stop: int) -> np.ndarray:
        """These rows, whole."""
        return self.row(start, 0, (min(stop, self.rows) - start) * self.columns).reshape(-1, self.columns)

    @property
    def block_count(self) -> int:
        return math.ceil(self.columns / self._block_width)

    @property
    def _block_width(self) -> int:
        return max(BLOCK_BYTES // (4 * self.rows), _LEAST_COLUMNS)

    def blocks(self) -> Iterator[tuple[int, np.ndarray]]:
        """The first column of each block, and every row's part of it."""
        width = self._block_width
        for start in range(0, self.columns, width):
            yield start, np.stack([self.row(row, start, min(width, self.columns - start)) for row in range(self.rows)])

    def combine(self, weights: np.ndarray, out: "DiskMatrix") -> None:
        """Fill `out` with `weights @ self`."""
        out.rows, out.columns = len(weights), self.columns
        for start, block in self.blocks():
            for row, values in enumerate(weights @ block):
                out.put(row, start, values)


@contextlib.contextmanager
def disk_matrix(rows: Iterable[np.ndarray] = ()) -> Iterator[DiskMatrix]:
    with tempfile.TemporaryFile(prefix="imatlas-") as file:
        matrix = DiskMatrix(file)
        for row in rows:
            matrix.append(row)
        yield matrix
