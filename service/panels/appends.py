"""Appending an upload to a line of panels."""

from collections.abc import Sequence
from dataclasses import replace
from uuid import UUID

from spillnet.errors import Conflict, InvalidInput
from spillnet.panels import inherited_warnings
from spillnet.panels.appending import append_rows
from spillnet.panels.panel import Panel
from spillnet.panels.reading.formats.unpacking import File
from spillnet.panels.reading.options import ReadOptions
from spillnet.panels.reading.reader import Reading
from spillnet.resources import AppendedPanel
from spillnet.store import jobs, monitors, panels
from spillnet.store.parts import size_of
from spillnet.store.rows import PanelRow

from ..dependencies import Resources
from ..storage import room_for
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
    parent = shared.database.run(lambda c: panels.newest(c, workspace, id))
    reading = _read(shared, parent, uploads, options)
    old = panels.load(shared.database, parent)
    if _pairs_what_was_apart(old, reading.panel) and "price_fields" not in options.model_dump(exclude_defaults=True):
        reading = _read(shared, parent, uploads, options.model_copy(update={"price_fields": False}))
    new = _named_like(old, reading.panel, file_name=uploads[0][0])
    merged = append_rows(old, new, restate, new_series, shared.settings)
    changed = merged.new_rows or merged.restated_values or merged.panel.names != old.names
    if not changed:
        return _answer(parent, job_ids=[]), False

    counts = {"new_rows": merged.new_rows, "restated_values": merged.restated_values}
    detected = parent.detected | {"append": reading.detected | counts}
    own = [warning for warning in reading.warnings if warning.code != "empty_series"] + merged.warnings
    warnings = inherited_warnings.for_appended(parent.warnings, own)
    packed = panels.pack_child(
        shared.database, Reading(merged.panel, detected, warnings), parent, merged.unchanged_rows
    )
    return _store(shared, parent, packed), True


def _read(shared: Resources, parent: PanelRow, uploads: Sequence[Upload], options: ReadOptions) -> Reading:
    """Where the upload is ambiguous, read it again as the parent was read."""
    if options.times is None and parent.frequency == "intraday":
        options = options.model_copy(update={"times": "keep"})
    # first_date is never inherited: only the sender knows whether undated rows follow the history or repeat it.
    if options.first_date and options.spacing is None:
        options = options.model_copy(update={"spacing": parent.detected.get("spacing")})
    while True:
        try:
            return panels.unpack(ingest(uploads, options, shared.settings))
        except InvalidInput as error:
            option = error.field or ""
            if not (error.code.startswith("ambiguous") and _can_inherit(option, parent, options)):
                raise
            options = options.model_copy(update={option: parent.detected[option]})


def _pairs_what_was_apart(old: Panel, new: Panel) -> bool:
    """Whether columns such as X_H and X_L became one series X, where the panel holds them as two."""
    return len(old.fields) == 1 and len(new.fields) > 1 and not set(new.names) & set(old.names) and len(old.names) > 1


def _can_inherit(option: str, parent: PanelRow, options: ReadOptions) -> bool:
    if option not in INHERITED or getattr(options, option):
        return False
    # A history with the year first does not tell whether the day or the month leads here.
    return parent.detected.get(option) not in (None, "ymd")


def _named_like(old: Panel, new: Panel, file_name: str | None) -> Panel:
    """A lone series that only its file's name named continues the panel's lone series."""
    if len(old.names) == len(new.names) == 1 and new.names[0] in ("series 1", File(file_name, b"").stem):
        return replace(new, names=old.names)
    return new


def _store(shared: Resources, parent: PanelRow, packed: panels.PackedPanel) -> AppendedPanel:
    """Make it the line's next panel, and queue a run of each of the line's monitors."""
    with room_for(shared, parent.workspace_id, "panel_parts", size_of(packed.parts)) as connection:
        jobs.check_room(connection, parent.workspace_id, 0, shared.settings)
        if panels.newest(connection, parent.workspace_id, parent.line_id, lock=True).id != parent.id:
            raise Conflict("line_moved", "Another append came first. Send this one again.")
        panel = panels.create(connection, parent.workspace_id, parent.name, packed, parent)
        runs = monitors.run_all(connection, panel)
    return _answer(panel, job_ids=[run.id for run in runs])


def _answer(panel: PanelRow, job_ids: list[UUID]) -> AppendedPanel:
    return AppendedPanel.model_validate({**vars(panel), "job_ids": job_ids})
