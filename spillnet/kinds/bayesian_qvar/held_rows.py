"""The draws of a sample that is one item of work, which never go to the job's tables."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from spillnet.engine.journal import Journal
from spillnet.engine.protocol import KEPT, Piece


class HeldRows:
    """Blobs in a journal. Those of kept tables serve the scenarios, and the others one quantile alone."""

    def __init__(self, journal: Journal) -> None:
        self._kept = journal.part("kept")
        self._passing = journal.part("passing")

    def hold(self, pieces: Iterable[Piece]) -> None:
        for name, rows in pieces:
            for content in rows["arrays"]:
                self._table(name).add(content=np.frombuffer(content.as_buffer(), np.uint8))

    def read(self, name: str) -> Iterator[pa.Table]:
        for entry in self._table(name).entries():
            content = pa.py_buffer(entry["content"])
            ends = pa.py_buffer(np.array([0, content.size], np.int32))
            yield pa.table({"arrays": pa.Array.from_buffers(pa.binary(), 1, [None, ends, content])})

    def end_quantile(self) -> None:
        self._passing.clear()

    def _table(self, name: str) -> Journal:
        return (self._kept if name.startswith(KEPT) else self._passing).part(name)
