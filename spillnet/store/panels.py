"""Panels, whose data never changes once stored."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any
from uuid import UUID, uuid4

import numpy as np
import pyarrow as pa
from sqlalchemy import Connection, Select, delete, func, insert, select, update

from spillnet.errors import Conflict, InvalidInput, NotFound
from spillnet.panels.appending import CHANGES
from spillnet.panels.panel import Panel
from spillnet.panels.reading.reader import Reading
from spillnet.resources import DataFile
from spillnet.specs import Notice, counted, suggestion
from spillnet.store import audit, records, sharing
from spillnet.store.database import Database
from spillnet.store.parts import (
    Part,
    PartRef,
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

MOST_CHANGES_SHOWN = 20
# How the counts among an append's findings end, as in `restated_values`.
COUNTED = ("_rows", "_values")
# No field has a control character in its name.
_CHANGES_PART = "\tchanges"


@dataclass(frozen=True)
class PackedPanel:
    """A panel as the database takes it, built before the transaction opens."""

    row: dict[str, Any]
    parts: list[Part]
    borrowed: Sequence[PartRef] = ()
    """The parent's parts that come before those."""

    def made_from(self, files: Iterable[DataFile]) -> "PackedPanel":
        return replace(self, row=self.row | {"files": [file.model_dump() for file in files]})

    def sent_under(self, idempotency_key: str | None, fingerprint: str) -> "PackedPanel":
        return replace(self, row=self.row | {"idempotency_key": idempotency_key, "fingerprint": fingerprint})


def pack(reading: Reading) -> PackedPanel:
    panel = reading.panel
    parts = [part for field in panel.fields for part in _encode(panel, field, 0, len(panel.dates))]
    return PackedPanel(_row(reading), parts)


def pack_child(
    database: Database, reading: Reading, parent: PanelRow, unchanged: int, changes: pa.Table
) -> PackedPanel:
    """changes: the past values that differ from the parent's."""
    packed = _sharing_rows(database, reading, parent, unchanged) if unchanged else pack(reading)
    shown = [cell | {"date": cell["date"].isoformat()} for cell in changes[:MOST_CHANGES_SHOWN].to_pylist()]
    parts = [*packed.parts, *encode_parts([(_CHANGES_PART, changes)])]
    return replace(packed, row=packed.row | {"changed_cells": shown}, parts=parts)


def _sharing_rows(database: Database, reading: Reading, parent: PanelRow, unchanged: int) -> PackedPanel:
    """It borrows what it can of the first rows, which are the parent's."""
    panel = reading.panel
    through = panel.dates[unchanged - 1].astype("datetime64[s]").item()
    borrowed = []
    parts = []
    for field, stored in database.run(lambda c: _parts(c, parent)).items():
        shared = sharing.inherit(stored, through).borrowed
        first = sum(part.row_count for part in shared)
        # The new rows stay apart, since they are the likeliest to be restated.
        own = chain(_encode(panel, field, first, unchanged), _encode(panel, field, unchanged, len(panel.dates)))
        parts += [replace(part, sequence=sequence) for sequence, part in enumerate(own)]
        borrowed += shared
    return PackedPanel(_row(reading), parts, borrowed)


def _row(reading: Reading) -> dict[str, Any]:
    panel = reading.panel
    return {
        "rows": len(panel.dates),
        "start": str(panel.dates[0]),
        "end": str(panel.dates[-1]),
        "frequency": panel.frequency,
        "series": [series.model_dump() for series in panel.describe_series()],
        "fields": list(panel.fields),
        "detected": reading.detected,
        "warnings": [warning.model_dump() for warning in reading.warnings],
    }


def _encode(panel: Panel, field: str, first: int, stop: int) -> Iterator[Part]:
    block = rows_per_part(1 + len(panel.names))
    blocks = (slice(start, min(start + block, stop)) for start in range(first, stop, block))
    return encode_parts((field, _wide_table(panel, field, rows)) for rows in blocks)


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
    panel = PanelRow.one(connection, new.values(created_by=audit.acting.get().id).returning(panels))
    sharing.borrow(connection, panel_parts, packed.borrowed, panel_id=panel.id)
    insert_parts(connection, insert(panel_parts), packed.parts, workspace_id=workspace, panel_id=panel.id)
    _record_making(connection, panel)
    return panel


def _record_making(connection: Connection, panel: PanelRow) -> None:
    facts = {name: getattr(panel, name) for name in ("name", "files", "line_id", "rows", "start", "end")}
    if "undo" in panel.detected:
        audit.record(connection, "panel.append_undone", panel, **facts, parent_id=panel.parent_id)
    elif panel.parent_id:
        counts = {name: count for name, count in panel.detected.get("append", {}).items() if name.endswith(COUNTED)}
        changed = {"changed_cells": panel.changed_cells, "renamed": panel.detected.get("renamed", {})}
        facts["warnings"] = [warning["code"] for warning in panel.warnings]
        audit.record(connection, "panel.appended", panel, **facts, parent_id=panel.parent_id, **counts, **changed)
    elif "job_id" in panel.detected:
        audit.record(connection, "panel.derived", panel, **facts, job_id=panel.detected["job_id"])
    else:
        audit.record(connection, "panel.uploaded", panel, **facts)


def replay(connection: Connection, workspace: UUID, idempotency_key: str | None, fingerprint: str) -> PanelRow | None:
    """The panel that this key already made, if any."""
    return records.replay(connection, PanelRow, workspace, idempotency_key, fingerprint)


def get(connection: Connection, workspace: UUID, id: UUID | str) -> PanelRow:
    try:
        return records.find(connection, PanelRow, workspace, id)
    except NotFound as error:
        latest = newest_if_any(connection, workspace, records.as_uuid(id))
        if latest is None:
            raise
        message = f"Panel {id} was deleted, or has expired. The newest panel of its line is {latest.id}."
        raise NotFound(error.code, message) from None


def newest(connection: Connection, workspace: UUID, id: UUID | str, lock: bool = False) -> PanelRow:
    """Of a line, given its id or that of any of its panels. The line's own id outlives the panel that it came from.

    The lock keeps appends and new monitors of the line from passing each other.
    """
    given = records.as_uuid(id)
    line_id = connection.scalar(select(panels.c.line_id).filter_by(workspace_id=workspace, id=given)) or given
    query = _newest_of(workspace, line_id)
    if lock and line_id:
        line_key = line_id.int >> 65  # The id's first 63 bits, which fit a signed bigint.
        connection.execute(select(func.pg_advisory_xact_lock(line_key)))
        query = locked(query, "keep")
    return PanelRow.one_or_none(connection, query) or get(connection, workspace, id)


def newest_if_any(connection: Connection, workspace: UUID, line_id: UUID | None) -> PanelRow | None:
    return PanelRow.one_or_none(connection, _newest_of(workspace, line_id))


def first_if_any(connection: Connection, panel: PanelRow) -> PanelRow | None:
    """The upload with which its line began."""
    return PanelRow.one_or_none(connection, select(panels).filter_by(workspace_id=panel.workspace_id, id=panel.line_id))


def _newest_of(workspace: UUID, line_id: UUID | None) -> Select[*tuple[Any, ...]]:
    return select(panels).filter_by(workspace_id=workspace, line_id=line_id).order_by(panels.c.position.desc()).limit(1)


def page(
    connection: Connection, workspace: UUID, limit: int, cursor: str | None, line_id: UUID | None
) -> Page[PanelRow]:
    return records.newest_first(connection, PanelRow, workspace, limit, cursor, line_id=line_id)


def rename(connection: Connection, workspace: UUID, id: str, name: str) -> PanelRow:
    """Its whole line, since an append takes its parent's name."""
    latest = newest(connection, workspace, id, lock=True)
    if changes := audit.changes({"name": latest.name}, {"name": name}):
        connection.execute(update(panels).filter_by(workspace_id=workspace, line_id=latest.line_id).values(name=name))
        audit.record(connection, "panel.renamed", latest, line_id=latest.line_id, changes=changes)
    return get(connection, workspace, id)


def remove(connection: Connection, workspace: UUID, id: str) -> None:
    panel = records.find(connection, PanelRow, workspace, id, lock="delete")
    if users := connection.scalar(select(func.count()).where(jobs.c.panel_id == panel.id)):
        raise Conflict(
            "panel_in_use",
            f"The panel is used by {counted(users, 'job')}. Delete the jobs first: "
            f"GET /v1/jobs?panel_id={panel.id} lists them.",
        )
    sharing.release(connection, panel_parts.c.panel_id, [panel.id])
    connection.execute(delete(panels).where(panels.c.id == panel.id))
    audit.record(connection, "panel.deleted", panel, name=panel.name, line_id=panel.line_id)


def table(connection: Connection, panel: PanelRow, field: str | None = None) -> StoredTable:
    field = field or panel.fields[0]
    if field not in panel.fields:
        message = f'The panel has no field "{field}". {suggestion(field, panel.fields)}'
        raise InvalidInput("unknown_field", message, "field")
    columns = [DATE, *(Column(name=series["name"], type="number") for series in panel.series)]
    schema = TableSchema(name="data", description="The panel as it was read.", columns=columns)
    return StoredTable(schema, list_parts(connection, panel_parts.c.panel_id, panel.id, field))


def changes(connection: Connection, panel: PanelRow) -> StoredTable:
    return StoredTable(CHANGES, list_parts(connection, panel_parts.c.panel_id, panel.id, _CHANGES_PART))


def _parts(connection: Connection, panel: PanelRow) -> dict[str, list[PartRef]]:
    return {field: list_parts(connection, panel_parts.c.panel_id, panel.id, field) for field in panel.fields}


def load(database: Database, panel: PanelRow, series: Collection[str] | None = None, patience: float = 0) -> Panel:
    """The panel, cut down to `series` if it has them all; else whole, for the error's sake."""
    names = [info["name"] for info in panel.series]
    wanted = set(names)
    if series is not None and wanted.issuperset(series):
        wanted = set(series)
    positions = [position for position, name in enumerate(names) if name in wanted]

    def listed(connection: Connection) -> tuple[dict[str, list[PartRef]], dict[int, bytes]]:
        """With the first part's content, which is all of most panels."""
        stored = _parts(connection, panel)
        return stored, {part.id: part.fetch(connection) for part in stored[panel.fields[0]][:1]}

    def content(part: PartRef) -> bytes:
        return fetched.pop(part.id, None) or database.run(part.fetch, patience)

    stored, fetched = database.run(listed, patience)
    # Lazily, so that one part is in memory at a time and no transaction stays open.
    parts = {field: map(content, own) for field, own in stored.items()}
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
            if positions:
                (batch,) = part.remove_column(0).combine_chunks().to_batches()
                values[rows] = batch.to_tensor(null_to_nan=True, row_major=False).to_numpy()
            first = rows.stop
        if first != row_count:
            raise NotFound("panel_not_found", "The panel was deleted while it was being read.")
        fields[field] = values
    return Panel(dates, tuple(names[position] for position in positions), fields)
