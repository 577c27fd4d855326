"""Panels, which never change once stored."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from uuid import UUID, uuid4

import numpy as np
import pyarrow as pa
from sqlalchemy import Connection, delete, func, insert, select

from spillnet.errors import Conflict, InvalidInput
from spillnet.panels.panel import Panel
from spillnet.panels.reading.reader import Reading
from spillnet.specs import Notice, counted, suggestion
from spillnet.store import records
from spillnet.store.database import Database
from spillnet.store.parts import (
    Part,
    StoredTable,
    decode,
    encode_parts,
    insert_parts,
    list_parts,
    rows_per_part,
)
from spillnet.store.records import Page, locked
from spillnet.store.rows import PanelRow
from spillnet.store.schema import jobs, panel_parts, panels
from spillnet.tables import DATE, Column, TableSchema, date_array, number_array


@dataclass(frozen=True)
class PackedPanel:
    """A panel as the database takes it, built before the transaction opens."""

    row: dict[str, Any]
    parts: list[Part]


def pack(reading: Reading) -> PackedPanel:
    panel = reading.panel
    block = rows_per_part(1 + len(panel.names))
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
    """The dates, then a column for each series, named by its position."""
    series = {str(i): number_array(column) for i, column in enumerate(panel.fields[field][rows].T)}
    return pa.table({"date": date_array(panel.dates[rows]), **series})


def unpack(packed: PackedPanel) -> Reading:
    row = packed.row
    names = tuple(info["name"] for info in row["series"])
    parts = {field: [part.content for part in packed.parts if part.name == field] for field in row["fields"]}
    panel = _assemble(names, range(len(names)), row["rows"], row["frequency"], parts)
    return Reading(panel, row["detected"], [Notice(**warning) for warning in row["warnings"]])


def create(
    connection: Connection, workspace: UUID, name: str, packed: PackedPanel, parent: PanelRow | None = None
) -> PanelRow:
    id = uuid4()
    place_in_line: dict[str, object] = {"line_id": id}
    if parent:
        place_in_line = {"line_id": parent.line_id, "parent_id": parent.id, "position": parent.position + 1}
    new = insert(panels).values(id=id, workspace_id=workspace, name=name, **place_in_line, **packed.row)
    panel = PanelRow.one(connection, new.returning(panels))
    insert_parts(connection, insert(panel_parts), packed.parts, workspace_id=workspace, panel_id=panel.id)
    return panel


def get(connection: Connection, workspace: UUID, id: UUID | str) -> PanelRow:
    return records.find(connection, PanelRow, workspace, id)


def newest(connection: Connection, panel: PanelRow, lock: bool = False) -> PanelRow:
    """Of the panel's line. The lock keeps appends and new monitors of the line from passing each other."""
    query = select(panels).filter_by(line_id=panel.line_id).order_by(panels.c.position.desc()).limit(1)
    if lock:
        line_key = panel.line_id.int >> 65  # The id's first 63 bits, which fit a signed bigint.
        connection.execute(select(func.pg_advisory_xact_lock(line_key)))
        query = locked(query, "keep")
    # If the whole line was deleted meanwhile, `get` raises `NotFound`.
    return PanelRow.one_or_none(connection, query) or get(connection, panel.workspace_id, panel.id)


def page(
    connection: Connection, workspace: UUID, limit: int, cursor: str | None, line_id: UUID | None
) -> Page[PanelRow]:
    return records.newest_first(connection, PanelRow, workspace, limit, cursor, line_id=line_id)


def remove(connection: Connection, workspace: UUID, id: str) -> None:
    panel = records.find(connection, PanelRow, workspace, id, lock="delete")
    if users := connection.scalar(select(func.count()).where(jobs.c.panel_id == panel.id)):
        raise Conflict(
            "panel_in_use",
            f"The panel is used by {counted(users, 'job')}. Delete the jobs first: "
            f"GET /v1/jobs?panel_id={panel.id} lists them.",
        )
    connection.execute(delete(panels).where(panels.c.id == panel.id))


def table(connection: Connection, panel: PanelRow, field: str | None = None) -> StoredTable:
    field = field or panel.fields[0]
    if field not in panel.fields:
        message = f'The panel has no field "{field}". {suggestion(field, panel.fields)}'
        raise InvalidInput("unknown_field", message, "field")
    columns = [DATE, *(Column(name=series["name"], type="number") for series in panel.series)]
    schema = TableSchema(name="data", description="The panel as it was read.", columns=columns)
    parts = list_parts(connection, panel_parts, panel_parts.c.panel_id == panel.id, panel_parts.c.name == field)
    return StoredTable(schema, parts)


def load(database: Database, panel: PanelRow, series: Collection[str] | None = None, patience: float = 0) -> Panel:
    """The panel, cut down to `series` if it has them all; else whole, for the error's sake."""
    names = [info["name"] for info in panel.series]
    wanted = set(names)
    if series is not None and wanted.issuperset(series):
        wanted = set(series)
    positions = [position for position, name in enumerate(names) if name in wanted]

    tables = database.run(lambda c: {field: table(c, panel, field) for field in panel.fields}, patience)
    # Generators, so that one part is in memory at a time and no transaction stays open.
    parts = {field: (database.run(part.fetch, patience) for part in stored.parts) for field, stored in tables.items()}
    return _assemble(names, positions, panel.rows, panel.frequency, parts)


def _assemble(
    names: Sequence[str], positions: Sequence[int], row_count: int, frequency: str, parts: Mapping[str, Iterable[bytes]]
) -> Panel:
    """The series at `positions`, from each field's Parquet parts."""
    dates = np.empty(row_count, "datetime64[s]" if frequency == "intraday" else "datetime64[D]")
    stored_columns = [0, *(position + 1 for position in positions)]  # The dates come first.
    fields = {}
    for field, contents in parts.items():
        values = np.empty((row_count, len(positions)))
        first = 0
        for content in contents:
            part = decode(content, stored_columns)
            rows = slice(first, first + len(part))
            dates[rows] = part["date"].to_numpy()
            for column, series in enumerate(part.columns[1:]):
                values[rows, column] = series.to_numpy()
            first = rows.stop
        fields[field] = values
    return Panel(dates, tuple(names[position] for position in positions), fields)
