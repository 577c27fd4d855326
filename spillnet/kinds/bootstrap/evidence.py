"""What the chunks leave for the comparisons, as scratch rows by date. Each variant of the model has its own tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spillnet.engine.protocol import Context, Piece
from spillnet.tables import date_array
from spillnet.utils.arrays import Array, Dates

DRAWS = "total_draws"
EVIDENCE = "evidence"


@dataclass(frozen=True)
class Evidence:
    """Of one window, on one set of series. An array is empty where it was not needed, or could not be had."""

    position: int
    series: bytes
    """The set's key."""
    totals: Array
    """(network,): the window's own index, if it is stable."""
    carried_from: np.datetime64
    draws: Array
    """(network, replicate). On the window's own series they are in the other table."""
    changes: Array
    """(path, lead, network): those of null paths."""


def scratch_tables(variants: int) -> list[str]:
    return [_table(name, variant) for name in (DRAWS, EVIDENCE) for variant in range(variants)]


def draws_piece(variant: int, dates: Dates, draws: Sequence[Array]) -> Piece:
    """For each window, the index's draws as (network, replicate)."""
    return _table(DRAWS, variant), pa.table({"date": date_array(dates), "draws": _binary(draws)})


def evidence_piece(variant: int, all_dates: Dates, found: Sequence[Evidence]) -> Piece:
    columns = {
        "date": date_array(all_dates[[one.position for one in found]]),
        "series": pa.array([one.series for one in found], pa.binary()),
        "totals": _binary([one.totals for one in found]),
        "carried_from": date_array(np.array([one.carried_from for one in found], all_dates.dtype)),
        "draws": _binary([one.draws for one in found]),
        "changes": _binary([one.changes for one in found]),
    }
    return _table(EVIDENCE, variant), pa.table(columns)


def read_draws(context: Context, variant: int, all_dates: Dates, networks: int) -> Iterator[tuple[int, Array]]:
    """Each window's position, and its draws."""
    for part in context.read(_table(DRAWS, variant)):
        positions = np.searchsorted(all_dates, part["date"].to_numpy()).tolist()
        for position, content in zip(positions, part["draws"].to_pylist(), strict=True):
            yield position, np.frombuffer(content).reshape(networks, -1)


def read_evidence(context: Context, variant: int, all_dates: Dates, networks: int, leads: int) -> Iterator[Evidence]:
    for part in context.read(_table(EVIDENCE, variant)):
        positions = np.searchsorted(all_dates, part["date"].to_numpy()).tolist()
        carried = part["carried_from"].to_numpy().astype(all_dates.dtype)
        rows = part.select(["series", "totals", "draws", "changes"]).to_pylist()
        for position, carried_from, row in zip(positions, carried, rows, strict=True):
            yield Evidence(
                position=position,
                series=row["series"],
                totals=np.frombuffer(row["totals"]),
                carried_from=carried_from,
                draws=np.frombuffer(row["draws"]).reshape(networks, -1),
                changes=np.frombuffer(row["changes"]).reshape(-1, leads, networks),
            )


def covers(context: Context, windows: int) -> bool:
    """False for a job that version 0.2 or earlier began: its chunks left no evidence."""
    return len({date for part in context.read(EVIDENCE) for date in part["date"].to_pylist()}) == windows


def _table(name: str, variant: int) -> str:
    return f"{name}/{variant}" if variant else name


def _binary(arrays: Sequence[Array]) -> pa.Array:
    return pa.array([array.tobytes() for array in arrays], pa.binary())
