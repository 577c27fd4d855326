"""Arrays as scratch rows, for what is no table: sums, draws and a sampler's state."""

import io
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spillnet.engine.seam import Piece

Arrays = dict[str, NDArray[Any]]


def blob(name: str, /, **arrays: NDArray[Any]) -> Piece:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return name, pa.table({"arrays": pa.array([buffer.getvalue()], pa.binary())})


def unblob(parts: Iterable[pa.Table]) -> Iterator[Arrays]:
    for part in parts:
        for content in part["arrays"].to_pylist():
            with np.load(io.BytesIO(content)) as arrays:
                yield dict(arrays)


def joined(parts: Iterable[pa.Table]) -> Arrays:
    """Each array of the blobs, end to end."""
    blobs = list(unblob(parts))
    if not blobs:
        return {}
    return {name: np.concatenate([one[name] for one in blobs]) for name in blobs[0]}
