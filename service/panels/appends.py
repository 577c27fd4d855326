"""Appending an upload to a line of panels, and undoing that."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from uuid import UUID

from spillnet.errors import Conflict, InvalidInput, NotFound
from spillnet.kinds.request import AnalysisRequest
from spillnet.monitors.listings import append_warnings
from spillnet.panels import inherited_warnings
from spillnet.panels.appending import Consent, append_rows, differences
from spillnet.panels.continuing import read_like
from spillnet.panels.panel import Panel
from spillnet.panels.reading.layout.orientation import BlankTable
from spillnet.panels.reading.options import ReadOptions
from spillnet.panels.reading.reader import Reading
from spillnet.panels.renaming import read_renamings, renamed
from spillnet.profiling.new_rows import review_append
from spillnet.resources import AppendedPanel
from spillnet.specs import Notice
from spillnet.store import jobs, monitors, panels
from spillnet.store.parts import size_of
from spillnet.store.rows import Document, PanelRow

from ..dependencies import Resources
from ..storage import room_for
from .ingest import Upload, ingest
from .uploads import hashed

# Each try is lost only to another append that succeeds.
MOST_TRIES = 100


@dataclass(frozen=True)
class Terms:
    consent: Consent
    renames: Sequence[str]
    refuses_suspects: bool


def append(
    shared: Resources, workspace: UUID, id: str, uploads: Sequence[Upload], options: ReadOptions, terms: Terms
) -> tuple[AppendedPanel, bool]:
    """The line's newest panel afterwards, and whether it is new."""
    parent = shared.database.run(lambda c: panels.newest(c, workspace, id))
    old = panels.load(shared.database, parent)
    read = partial(_read_with_values, shared, uploads)
    reading = read_like(old, parent.detected, read, options, file_name=uploads[0][0])
    for _ in range(MOST_TRIES):
        packed = _merged(shared, parent, old, reading, terms)
        if packed is None:
            return _answer(parent), False
        if stored := _store(shared, parent, packed.made_from(hashed(uploads))):
            return stored, True
        parent = shared.database.run(lambda c: panels.newest(c, workspace, id))
        old = panels.load(shared.database, parent)
    raise Conflict("line_moved", "Very many other appends came first. Send this one again.")


def undo(shared: Resources, workspace: UUID, id: str) -> tuple[AppendedPanel, bool]:
    """A further panel with the rows of the one before, so that what was known in between stays on record."""
    newest = shared.database.run(lambda c: panels.newest(c, workspace, id))
    last_undo = newest.detected.get("undo", {})
    given = str(UUID(id))
    if given in last_undo.get("undone", ()):
        return _answer(newest), False
    undone = [str(newest.id), *filter(None, [last_undo.get("restored")])]
    if given not in (*undone, str(newest.line_id)):
        raise Conflict("cannot_undo", f"Only the last append can be undone, and that made panel {newest.id}.")
    if (earlier_id := _before_last_append(newest)) is None:
        raise Conflict("cannot_undo", "The panel has the rows of its upload, and no append to undo.")
    try:
        earlier = shared.database.run(lambda c: panels.get(c, workspace, earlier_id))
    except NotFound:
        message = f"Panel {earlier_id}, which came before the append, is gone. Correct it with restate or drop_date."
        raise Conflict("cannot_undo", message) from None

    restored = panels.load(shared.database, earlier)
    changes, unchanged = differences(panels.load(shared.database, newest), restored)
    undone = [one for one in undone if one != str(newest.line_id)]
    record: Document = {"undone": undone, "restored": str(earlier.id), "next": _before_last_append(earlier)}
    detected = {name: value for name, value in earlier.detected.items() if name != "append"} | {"undo": record}
    reading = Reading(restored, detected, [Notice(**warning) for warning in earlier.warnings])
    stored = _store(shared, newest, panels.pack_child(shared.database, reading, newest, unchanged, changes))
    if stored is None:
        raise Conflict("cannot_undo", "The line has just got another panel. See which append is the last now.")
    return stored, True


def _before_last_append(panel: PanelRow) -> str | None:
    """The id of the panel whose rows an undo would bring back."""
    id = panel.detected["undo"]["next"] if "undo" in panel.detected else panel.parent_id
    return str(id) if id else None


def _merged(
    shared: Resources, parent: PanelRow, old: Panel, reading: Reading | None, terms: Terms
) -> panels.PackedPanel | None:
    """None if nothing is new."""
    known = parent.detected.get("renamed", {})
    renamings = known | (read_renamings(terms.renames, old.names, [*reading.panel.names, *known]) if reading else {})
    requests = [
        AnalysisRequest.of_watched(one.request) for one in shared.database.run(lambda c: monitors.of_line(c, parent))
    ]
    amounts = [name for request in requests for name in request.analysis.amount_series]
    new = renamed(reading.panel, renamings) if reading else None
    merged = append_rows(old, new, terms.consent, shared.settings, amounts)
    if not (merged.is_new.any() or any(merged.counts.values())) and (merged.panel.names, renamings) == (
        old.names,
        known,
    ):
        return None
    review = review_append(old, new, merged.panel, [request.data for request in requests], amounts)
    if terms.refuses_suspects and review.news:
        findings = " ".join(f"{warning.code}: {warning.message}" for warning in review.news)
        message = f"Nothing was stored. {findings} If the file is right, send it with on_suspect=warn."
        raise InvalidInput("suspect_rows", message, "on_suspect")

    detected = {name: value for name, value in parent.detected.items() if name != "undo"}
    detected |= {"append": (reading.detected if reading else {}) | merged.counts} | (
        {"renamed": renamings} if renamings else {}
    )
    read = [warning for warning in reading.warnings if warning.code != "empty_series"] if reading else []
    warnings = inherited_warnings.for_appended(parent.warnings, [*review.warnings, *read, *merged.warnings])
    child = Reading(merged.panel, detected, warnings)
    return panels.pack_child(shared.database, child, parent, merged.unchanged_rows, merged.changes)


def _read_with_values(shared: Resources, uploads: Sequence[Upload], options: ReadOptions) -> Reading | None:
    """A holiday's file of blank cells is passed over. None if all are such."""
    with suppress(BlankTable):
        return panels.unpack(ingest(uploads, options, shared.settings))
    if len(uploads) == 1:
        return None
    with_values = [upload for upload in uploads if _read_with_values(shared, [upload], options)]
    return panels.unpack(ingest(with_values, options, shared.settings)) if with_values else None


def _store(shared: Resources, parent: PanelRow, packed: panels.PackedPanel) -> AppendedPanel | None:
    """Make it the line's next panel, and queue a run of each of the line's monitors. None if another came first."""
    with room_for(shared, parent.workspace_id, "panel_parts", size_of(packed.parts)) as connection:
        jobs.check_room(connection, parent.workspace_id, 0, shared.settings)
        newest = panels.newest(connection, parent.workspace_id, parent.line_id, lock=True)
        if newest.id != parent.id:
            return None
        panel = panels.create(connection, parent.workspace_id, newest.name, packed, parent)
        runs = monitors.run_all(connection, parent, panel)
    unwatched = [warning for monitor, _ in runs for warning in append_warnings(monitor, parent, panel)]
    return _answer(panel, [run.id for _, run in runs], unwatched)


def _answer(panel: PanelRow, job_ids: Sequence[UUID] = (), about_monitors: Sequence[Notice] = ()) -> AppendedPanel:
    return AppendedPanel.model_validate(
        {**vars(panel), "job_ids": job_ids, "warnings": [*panel.warnings, *about_monitors]}
    )
