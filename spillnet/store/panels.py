"""Panels, which never change once stored."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
from sqlalchemy import Connection, delete, func, insert, select

from spillnet.arrays import Dates
from spillnet.errors import Conflict, InvalidInput
from spillnet.panels.panel import Panel
from spillnet.panels.reading.reader import Reading
from spillnet.specs import counted, suggestion
from spillnet.store import records
from spillnet.store.database import Database, Record
from spillnet.store.parts import (
    MIN_PART_ROWS,
    PART_CELLS,
    Part,
    StoredTable,
    decode,
    encode_parts,
    insert_parts,
    list_parts,
)
from spillnet.store.schema import jobs, panel_parts, panels
from spillnet.tables import DATE, Column, TableSchema, date_array, number_array


@dataclass(frozen=True)
class PackedPanel:
    """A panel as the database takes it, built before the transaction opens."""

    row: dict[str, Any]
    parts: list[Part]


def pack(reading: Reading) -> PackedPanel:
    panel = reading.panel
    block = max(MIN_PART_ROWS, PART_CELLS // (len(panel.names) + 1))
    pieces = (
        (field, _wide_table(panel, field, slice(first, first + block)))
        for field in panel.fields
        for first in range(0, len(panel.dates), block)
    )
    row = {
        "rows": len(panel.dates),
        "start": str(panel.dates[0]),
        "end": str(panel.dates[-1]),
        "frequency": panel.frequency,
        "series": [series.model_dump() for series in panel.describe_series()],
        "fields": list(panel.fields),
        "detected": reading.detected,
        "warnings": [warning.model_dump() for warning in reading.warnings],
    }
    return PackedPanel(row, list(encode_parts(pieces)))


def _wide_table(panel: Panel, field: str, rows: slice) -> pa.Table:
    series = {str(i): number_array(column) for i, column in enumerate(panel.fields[field][rows].T)}
    return pa.table({"date": date_array(panel.dates[rows]), **series})


def create(connection: Connection, workspace: UUID, name: str, packed: PackedPanel) -> Record:
    new = insert(panels).values(workspace_id=workspace, name=name, **packed.row).returning(panels)
    panel = connection.execute(new).one()
    insert_parts(connection, insert(panel_parts), packed.parts, workspace_id=workspace, panel_id=panel.id)
    return panel


def get(connection: Connection, workspace: UUID, id: UUID | str) -> Record:
    return records.find(connection, panels, workspace, id)


def page(connection: Connection, workspace: UUID, limit: int, cursor: str | None) -> tuple[list[Record], str | None]:
    return records.newest_first(connection, panels, workspace, limit, cursor)


def remove(connection: Connection, workspace: UUID, id: str) -> None:
    panel = records.find(connection, panels, workspace, id, read=False)
    if users := connection.scalar(select(func.count()).where(jobs.c.panel_id == panel.id)):
        raise Conflict(
            "panel_in_use",
            f"The panel is used by {counted(users, 'job')}. Delete the jobs first: "
            f"GET /v1/jobs?panel_id={panel.id} lists them.",
        )
    connection.execute(delete(panels).where(panels.c.id == panel.id))


def table(connection: Connection, panel: Record, field: str | None = None) -> StoredTable:
    field = field or panel.fields[0]
    if field not in panel.fields:
        message = f'The panel has no field "{field}". {suggestion(field, panel.fields)}'
        raise InvalidInput("unknown_field", message, "field")
    columns = [DATE, *(Column(name=series["name"], type="number") for series in panel.series)]
    mine = (panel_parts.c.panel_id == panel.id, panel_parts.c.name == field)
    return StoredTable(
        TableSchema(name="data", description="The panel as it was read.", columns=columns),
        list_parts(connection, panel_parts, *mine),
    )


def load(database: Database, panel: Record, series: Collection[str] | None = None, patience: float = 0) -> Panel:
    """The panel, cut down to `series` if it has them all; else whole, for the error's sake."""
    names = [info["name"] for info in panel.series]
    wanted = set(series) if series is not None and set(series) <= set(names) else set(names)
    positions = [position for position, name in enumerate(names) if name in wanted]
    stored = database.run(lambda c: {f: table(c, panel, f) for f in panel.fields}, patience)
    fields = {}
    dates: list[Dates] = []
    for field, held in stored.items():
        fields[field], dates, first = np.empty((panel.rows, len(positions))), [], 0
        for part in held.parts:
            rows = decode(database.run(part.fetch, patience), [0, *(p + 1 for p in positions)])
            dates.append(rows["date"].to_numpy())
            for column, values in enumerate(rows.columns[1:]):
                fields[field][first : first + len(rows), column] = values.to_numpy()
            first += len(rows)
    unit = "datetime64[s]" if panel.frequency == "intraday" else "datetime64[D]"
    return Panel(np.concatenate(dates).astype(unit), tuple(names[p] for p in positions), fields)
