"""Arrays as scratch rows, for what is no table: sums, draws and a sampler's state."""

import io
from collections.abc import Iterable, Iterator
from threading import Lock
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spillnet.engine.protocol import Piece
from spillnet.tables import date_array

Arrays = dict[str, NDArray[Any]]
AXES = "axes of "
# NumPy parses an array's header with `ast`, which in Python 3.11 can fail while another thread uses it.
_READING = Lock()


def blob(name: str, /, **arrays: NDArray[Any]) -> Piece:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return name, pa.table({"arrays": pa.array([buffer.getvalue()], pa.binary())})


def dated_blob(name: str, date: np.datetime64, /, **arrays: NDArray[Any]) -> Piece:
    """A monitor's later runs take it over, while no row up to that date changes."""
    _, row = blob(name, **arrays)
    return name, row.append_column("date", date_array(np.array([date])))


def unblob(parts: Iterable[pa.Table]) -> Iterator[Arrays]:
    for part in parts:
        for content in part["arrays"].to_pylist():
            with _READING, np.load(io.BytesIO(content)) as arrays:
                read = dict(arrays)
            yield read


def joined(parts: Iterable[pa.Table]) -> Arrays:
    """Each array of the blobs, end to end."""
    blobs = list(unblob(parts))
    if not blobs:
        return {}
    return {name: np.concatenate([one[name] for one in blobs]) for name in blobs[0]}


def exact_blob(name: str, arrays: Arrays) -> Piece:
    """With each array's order of axes in memory, which NumPy's order of summing follows."""
    laid_out = {}
    for key, array in arrays.items():
        axes = np.argsort([-abs(stride) for stride in array.strides], kind="stable")
        laid_out[key] = array.transpose(axes.tolist())
        laid_out[AXES + key] = axes
    return blob(name, **laid_out)


def unblob_exact(parts: Iterable[pa.Table]) -> Iterator[Arrays]:
    for arrays in unblob(parts):
        keys = [key for key in arrays if not key.startswith(AXES)]
        yield {key: arrays[key].transpose(np.argsort(arrays[AXES + key]).tolist()) for key in keys}
