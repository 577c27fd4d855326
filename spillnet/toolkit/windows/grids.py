"""From a stored table back to arrays."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.utils.arrays import Array, Dates


def read_grid(
    parts: Iterable[pa.Table], dates: Dates, keys: Mapping[str, Sequence[Any]], columns: Sequence[str]
) -> dict[str, Array]:
    """Each column as (date, *keys), with NaN where there is no row. Rows with other values of a key are passed over."""
    grids = {name: np.full((len(dates), *map(len, keys.values())), np.nan) for name in columns}
    for part in parts:
        places = []
        for key, labels in keys.items():
            places.append(pc.index_in(part[key], pa.array(labels)))
            if places[-1].null_count:
                is_wanted = places[-1].is_valid()
                part = part.filter(is_wanted)
                places = [place.filter(is_wanted) for place in places]
        at = (np.searchsorted(dates, part["date"].to_numpy()), *(place.to_numpy() for place in places))
        for name, grid in grids.items():
            grid[at] = part[name].cast(pa.float64()).to_numpy()
    return grids
