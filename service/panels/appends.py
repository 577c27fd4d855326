"""Appending an upload to a line of panels."""

from collections.abc import Sequence
from dataclasses import replace
from uuid import UUID

from spillnet.errors import Conflict, InvalidInput
from spillnet.panels.appending import append_rows
from spillnet.panels.reading.options import ReadOptions
from spillnet.panels.reading.reader import Reading
from spillnet.panels.reading.unpacking import File
from spillnet.resources import AppendedPanel
from spillnet.store import jobs, monitors, panels
from spillnet.store.rows import PanelRow

from ..dependencies import Resources
from .ingest import Upload, ingest

# A row or two cannot settle what the whole history did.
INHERITED = ("date_order", "decimal")


def append(
    shared: Resources,
    workspace: UUID,
    id: str,
    uploads: Sequence[Upload],
    options: ReadOptions,
    restate: bool,
    new_series: bool,
) -> tuple[AppendedPanel, bool]:
    """The line's newest panel afterwards, and whether it is new."""
    parent = shared.database.run(lambda c: panels.newest(c, panels.get(c, workspace, id)))
    reading, old = _read(shared, parent, uploads, options), panels.load(shared.database, parent)
    new = reading.panel
    if len(old.names) == len(new.names) == 1 and new.names[0] in ("series 1", File(uploads[0][0], b"").stem):
        new = replace(new, names=old.names)  # One instrument, which only its file's name named.
    merged = append_rows(old, new, restate, new_series, shared.settings)
    if not (merged.new_rows or merged.restated_values or merged.panel.names != old.names):
        return AppendedPanel.model_validate({**vars(parent), "job_ids": []}), False
    counts = {"new_rows": merged.new_rows, "restated_values": merged.restated_values}
    warnings = [warning for warning in reading.warnings if warning.code != "empty_series"] + merged.warnings
    packed = panels.pack(Reading(merged.panel, parent.detected | {"append": reading.detected | counts}, warnings))
    with shared.database.transaction() as connection:
        jobs.check_room(connection, workspace, 0, shared.settings)
        if panels.newest(connection, parent, lock=True).id != parent.id:
            raise Conflict("line_moved", "Another append came first. Send this one again.")
        panel = panels.create(connection, workspace, parent.name, packed, parent)
        runs = [job.id for job in monitors.run_all(connection, panel)]
    return AppendedPanel.model_validate({**vars(panel), "job_ids": runs}), True


def _read(shared: Resources, parent: PanelRow, uploads: Sequence[Upload], options: ReadOptions) -> Reading:
    known = {name: parent.detected.get(name) for name in INHERITED}
    options = options.model_copy(
        update={"times": options.times or ("keep" if parent.frequency == "intraday" else None)}
    )
    while True:
        try:
            return panels.unpack(ingest(uploads, options, shared.settings))
        except InvalidInput as error:
            name = error.field or ""
            settles = error.code.startswith("ambiguous") and known.get(name) not in (None, "ymd")
            if not settles or getattr(options, name):
                raise
            options = options.model_copy(update={name: known[name]})
