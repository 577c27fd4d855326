"""Series that are added to a monitor's panel: which of them a run takes up, and what is said of the others."""

from collections.abc import Callable, Iterator, Sequence

from spillnet.engine.protocol import Plan
from spillnet.errors import InvalidInput
from spillnet.kinds.planning import Work
from spillnet.specs import Notice, quoted
from spillnet.store.rows import MonitorRow, PanelRow


def passed_over(work: Work, panel: PanelRow) -> list[str]:
    """The panel's series that a request does not take for nodes. One with no value yet is still to be listed."""
    nodes = set(work.inputs.data.spec.series or ())
    return [series["name"] for series in panel.series if series["observations"] and series["name"] not in nodes]


def newcomers(monitor: MonitorRow, panel: PanelRow) -> tuple[list[str], list[str]]:
    """The new series that a run can try, and those that would cut its history short, since it drops gappy rows."""
    data = monitor.request["data"]
    new = set(monitor.series_in(panel)).difference(data["series"])
    start = max((series["start"] or "" for series in panel.series if series["name"] in data["series"]), default="")
    starts = {series["name"]: series["start"] for series in panel.series if series["name"] in new}
    is_late = {name: data["missing"] != "per_window" and first > start for name, first in starts.items()}
    return [name for name in starts if not is_late[name]], [name for name in starts if is_late[name]]


def planned(
    monitor: MonitorRow, panel: PanelRow, plan: Callable[[list[str]], tuple[Work, Plan]]
) -> tuple[Work, Plan, list[Notice]]:
    """A new series that cannot be analysed is left out, so that it never stops the monitor. plan: of these series."""
    new, late = newcomers(monitor, panel)
    series = [name for name in monitor.series_in(panel) if name not in (*new, *late)]
    warnings = [_too_late(monitor, late)] if late else []
    try:
        return *plan([*series, *new]), warnings
    except InvalidInput:
        if not new:
            raise
    best = plan(series)
    for name in new:
        try:
            best = plan([*series, name])
            series.append(name)
        except InvalidInput as error:
            warnings.append(_not_watched(monitor, [name], error.message))
    return *best, warnings


def append_warnings(monitor: MonitorRow, parent: PanelRow, panel: PanelRow) -> Iterator[Notice]:
    """For the series that this append gave their first value."""
    had = {series["name"] for series in parent.series if series["observations"]}
    added = [series["name"] for series in panel.series if series["observations"] and series["name"] not in had]
    if unwatched := [name for name in added if name not in monitor.series_in(panel)]:
        yield _not_watched(
            monitor, unwatched, "Its data.series is a fixed list. Add to that, or set watches_new_series."
        )
    taken, late = ([name for name in names if name in added] for names in newcomers(monitor, panel))
    if late:
        yield _too_late(monitor, late)
    window = monitor.request["analysis"].get("window") or 1
    if old := [one["name"] for one in panel.series if one["name"] in taken and one["observations"] > window]:
        message = (
            f'"{monitor.name}" takes up {quoted(old)} from where that begins. So its earlier values change, and so may '
            "its alerts. To keep them, undo this and send only the new rows."
        )
        yield Notice(code="membership_changed", message=message, series=old)


def _too_late(monitor: MonitorRow, names: Sequence[str]) -> Notice:
    cause = (
        "It drops the rows that any series lacks, and so would lose its history. Set its data.missing to per_window."
    )
    return _not_watched(monitor, names, cause)


def _not_watched(monitor: MonitorRow, names: Sequence[str], cause: str) -> Notice:
    message = (
        f'{quoted(names)} {"is" if len(names) == 1 else "are"} stored, and not watched by "{monitor.name}". {cause}'
    )
    return Notice(code="series_not_watched", message=message, series=list(names))
